//! A problem in whichever form suits its data.

use std::collections::BTreeSet;

use super::{Expansion, SparseProblem};
use crate::lap::{self, HallViolator};
use crate::system::memory;
use crate::{Cost, Dense, Error, Node, Problem, Result};

/// A problem as a reader has chosen to hold it.
#[derive(Debug, Clone)]
pub enum AnyProblem {
    /// Each location takes one facility, and the problem is small or its flows are dense.
    Dense(Problem),
    /// The graph is large, or there are capacities.
    Sparse(SparseProblem),
    /// A sparse problem with its dense form, which may have linear costs too.
    Expanded(SparseProblem, Expansion),
}

impl AnyProblem {
    /// The number of facilities.
    pub fn facilities(&self) -> usize {
        match self {
            Self::Dense(problem) => problem.facilities(),
            Self::Sparse(problem) | Self::Expanded(problem, _) => problem.facilities(),
        }
    }

    /// The number of locations.
    pub fn locations(&self) -> usize {
        match self {
            Self::Dense(problem) => problem.n(),
            Self::Sparse(problem) | Self::Expanded(problem, _) => problem.locations(),
        }
    }

    /// Whether all costs are integers.
    pub fn is_integral(&self) -> bool {
        self.dense()
            .map_or_else(|| self.sparse().is_some_and(SparseProblem::is_integral), Problem::is_integral)
    }

    #[cfg(feature = "formats")]
    pub(crate) fn is_assignment(&self) -> bool {
        self.sparse().is_none_or(SparseProblem::is_assignment)
    }

    /// The dense form, if it has been made.
    pub fn dense(&self) -> Option<&Problem> {
        match self {
            Self::Dense(problem) => Some(problem),
            Self::Sparse(_) => None,
            Self::Expanded(_, expansion) => Some(expansion.problem()),
        }
    }

    /// The sparse form, if there is one.
    pub fn sparse(&self) -> Option<&SparseProblem> {
        match self {
            Self::Dense(_) => None,
            Self::Sparse(problem) | Self::Expanded(problem, _) => Some(problem),
        }
    }

    /// Makes the dense form, unless there is one.
    ///
    /// # Errors
    /// As [`SparseProblem::expand`].
    pub fn expand(&mut self) -> Result<()> {
        if let Self::Sparse(problem) = self {
            *self = Self::Expanded(problem.clone(), problem.expand()?);
        }
        Ok(())
    }

    /// The cost of putting facility `i` at location `placement[i]`.
    ///
    /// # Errors
    /// As [`Problem::cost`] and [`SparseProblem::cost`].
    pub fn cost(&self, placement: &[usize]) -> Result<Cost> {
        match self {
            Self::Dense(problem) => problem.cost(placement),
            Self::Sparse(problem) => problem.cost(placement),
            Self::Expanded(_, expansion) => {
                expansion.problem().cost(&self.permutation(placement, &Node::root())?)
            }
        }
    }

    /// Why no placement respects these fixed and forbidden pairs and the forbidden pairs of C: some facilities, the rows,
    /// compete for too few locations, the columns. `None` if there is a placement. Weights are not considered.
    ///
    /// # Errors
    /// [`Error::OutOfRange`] or [`Error::OutOfMemory`].
    pub fn hall_violator(&self, node: &Node) -> Result<Option<HallViolator>> {
        let (facilities, locations) = (self.facilities(), self.locations());
        if let Some(&(facility, location)) =
            node.fixed().iter().chain(node.forbidden()).find(|&&(i, j)| i >= facilities || j >= locations)
        {
            return Err(Error::OutOfRange { facility, location });
        }
        memory::require(memory::matrices(3.0, facilities.max(locations)), None)?;
        let mut costs = vec![0.0; facilities * locations];
        let of_linear = self
            .dense()
            .into_iter()
            .flat_map(Problem::forbidden)
            .map(|&(i, slot)| (i, self.placement(&[slot])[0]));
        let of_fixed = node
            .fixed()
            .iter()
            .flat_map(|&(i, j)| (0..locations).filter(move |&l| l != j).map(move |l| (i, l)));
        node.forbidden()
            .iter()
            .copied()
            .chain(of_linear)
            .chain(of_fixed)
            .for_each(|(i, j)| costs[i * locations + j] = f64::INFINITY);
        let capacities: Option<Vec<usize>> = self
            .sparse()
            .map(|sparse| sparse.capacities().iter().map(|&capacity| capacity as usize).collect());
        lap::hall_violator(&Dense::from_vec(facilities, locations, costs)?, capacities.as_deref())
    }

    /// The sentence for a node that has no placement, from its [`hall_violator`](Self::hall_violator). `name` names a
    /// facility, if its first argument is 0, or a location.
    pub fn why_infeasible(&self, node: &Node, name: &dyn Fn(usize, usize) -> String) -> String {
        let nouns = [["facility", "facilities"], ["location", "locations"]];
        let violator = self.hall_violator(node).ok().flatten();
        violator.map_or_else(|| Error::Infeasible.to_string(), |violator| violator.explain(nouns, name))
    }

    /// [`Expansion::node`] for an expanded problem, and else the node itself.
    pub fn node(&self, node: &Node) -> Result<Node> {
        if let Self::Expanded(_, expansion) = self { expansion.node(node) } else { Ok(node.clone()) }
    }

    /// The pairs of facilities and locations for a node of the dense form, such as a proof's. Each is listed once. Every
    /// placement that respects them has a permutation in that node.
    ///
    /// # Errors
    /// As [`expand`](Self::expand), unless the node is the root.
    pub fn pairs_of(&self, node: &Node) -> Result<Node> {
        let mut expanded = self.clone();
        if *node != Node::root() {
            expanded.expand()?;
        }
        let location = |slot: usize| {
            if let Self::Expanded(_, expansion) = &expanded { expansion.location_of(slot) } else { slot }
        };
        let [fixed, forbidden] = [node.fixed(), node.forbidden()]
            .map(|pairs| BTreeSet::from_iter(pairs.iter().map(|&(i, slot)| (i, location(slot)))));
        let node = fixed.into_iter().fold(Node::root(), |node, (i, j)| node.fix(i, j));
        Ok(forbidden.into_iter().fold(node, |node, (i, j)| node.forbid(i, j)))
    }

    /// [`Expansion::permutation`] for an expanded problem, and else the placement itself.
    pub fn permutation(&self, placement: &[usize], fixed: &Node) -> Result<Vec<usize>> {
        if let Self::Expanded(_, expansion) = self {
            expansion.permutation(placement, fixed)
        } else {
            Ok(placement.to_vec())
        }
    }

    /// The location of each facility, from the permutation of a result.
    pub fn placement(&self, permutation: &[usize]) -> Vec<usize> {
        match self {
            Self::Expanded(_, expansion) => expansion.placement(permutation),
            _ => permutation.iter().copied().take(self.facilities()).collect(),
        }
    }
}
