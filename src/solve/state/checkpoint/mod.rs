//! The state of a search as a plain value, which can be saved, split and merged.

mod file;
mod pairs;
#[cfg(feature = "serde")]
mod record;

use super::incumbent::Best;
use super::part::Part;
use super::solution::{Ending, Solution, Subtree};
use crate::bounds::methods::trivial;
use crate::problem::NodeIndexing;
use crate::proof::fingerprint::fingerprint;
use crate::system::sorting;
use crate::{Cost, Error, Node, Problem, Result};

/// All that it takes to go on with a search: the best permutation so far, and the subtrees that are left.
///
/// [`Solver::resume`](crate::Solver::resume) advances it. To share the work, [`take`](Self::take)
/// subtrees, resume each anywhere, and [`merge`](Self::merge) them back. Taking removes nothing, so a
/// subtree that gets lost can be taken again, and merging one twice does no harm.
///
/// ```
/// use std::ops::ControlFlow::Continue;
/// use qapbound::{Checkpoint, Engine, Node, Problem, SolveOptions, Solver, Status};
///
/// let flows = [[0, 3, 0, 2], [3, 0, 0, 1], [0, 0, 0, 4], [2, 1, 4, 0]];
/// let distances = [[0, 22, 53, 53], [22, 0, 40, 62], [53, 40, 0, 55], [53, 62, 55, 0]];
/// let problem = Problem::new(&flows, &distances)?;
/// let solver = Solver::new(Engine::auto(4)?);
///
/// let mut whole = Checkpoint::new(&problem, &Node::root())?;
/// while let Some(mut part) = whole.take(0) {
///     solver.resume(&problem, &mut part, &SolveOptions::new().node_limit(1000), |_, _| Continue(()))?;
///     whole.merge(&problem, &part)?;
/// }
/// let solution = whole.solution(&problem)?;
/// assert_eq!((solution.status(), solution.cost().exact()), (Status::Optimal, Some(790)));
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Checkpoint {
    /// A hash of the problem and the root. It is empty within a search that nobody saves.
    pub(super) fingerprint: String,
    pub(super) root: Node,
    /// The subtree that this is about, if it was taken from another checkpoint.
    pub(super) taken: Option<Node>,
    pub(super) permutation: Vec<usize>,
    /// The open subtrees, the least bound first.
    pub(super) parts: Vec<Part>,
    /// The least bound of the nodes that were closed although they might hold something cheaper.
    pub(super) closed: Option<f64>,
    /// The nodes of this search's own tree, without those of its terms.
    pub(super) nodes: u64,
    pub(super) has_begun: bool,
    /// Whether every bound so far was certified.
    pub(super) certified: bool,
    /// The searches of the terms of the root's relaxations, each with the fingerprint of its own problem.
    pub(super) terms: Vec<Self>,
}

impl Checkpoint {
    /// A search of this node that has not begun.
    ///
    /// # Errors
    /// [`Error::Infeasible`] or [`Error::OutOfRange`].
    pub fn new(problem: &Problem, node: &Node) -> Result<Self> {
        Ok(Self { fingerprint: fingerprint(problem, node), ..Self::unsaved(problem, node)? })
    }

    pub(crate) fn unsaved(problem: &Problem, node: &Node) -> Result<Self> {
        let node = &*problem.restricted(node);
        let indexing = NodeIndexing::of(problem.n(), node)?;
        let mut permutation = Vec::new();
        indexing.expand(&trivial::any_assignment(node, &indexing)?, &mut permutation);
        Ok(Self {
            fingerprint: String::new(),
            root: node.clone(),
            taken: None,
            permutation,
            parts: vec![Part::whole(node, problem.trivial_bound())],
            closed: None,
            nodes: 0,
            has_begun: false,
            certified: false,
            terms: Vec::new(),
        })
    }

    /// The subtrees that are left, weakest first.
    pub fn subtrees(&self) -> impl ExactSizeIterator<Item = &Subtree> {
        self.parts.iter().map(|part| &part.subtree)
    }

    /// Whether the initial phase has found its first good permutation and bound.
    #[doc(hidden)]
    pub fn has_begun(&self) -> bool {
        self.has_begun
    }

    /// A rough guess at the share of the proof that is done, from 0 to 1.
    pub fn done(&self) -> f64 {
        Part::share_done(self.parts.iter())
    }

    /// A checkpoint of its own for one of the [`subtrees`](Self::subtrees), with the best permutation
    /// to prune against. What it later calls optimal is so only against that subtree.
    pub fn take(&self, subtree: usize) -> Option<Self> {
        let part = self.parts.get(subtree)?;
        Some(Self {
            fingerprint: self.fingerprint.clone(),
            root: self.root.clone(),
            taken: Some(part.subtree.node.clone()),
            permutation: self.permutation.clone(),
            parts: vec![Part { share: 1.0, ..part.clone() }],
            closed: None,
            nodes: 0,
            has_begun: self.has_begun,
            certified: self.certified,
            terms: if part.subtree.node == self.root { self.terms.clone() } else { Vec::new() },
        })
    }

    /// Takes in a checkpoint that was [taken](Self::take) from this one: its permutation if that is
    /// better, and what is left of its subtree if the subtree is still here.
    ///
    /// # Errors
    /// [`Error::Checkpoint`] if either belongs to another problem.
    pub fn merge(&mut self, problem: &Problem, other: &Self) -> Result<()> {
        self.check(problem)?;
        other.check_against(problem, &self.fingerprint)?;
        let [own, offered] = [&*self, other].map(|checkpoint| Best::of(problem, &checkpoint.permutation));
        let best = if offered.cost < own.cost { offered } else { own };
        self.permutation.clone_from(&best.permutation);

        if other.certified {
            self.forget_uncertified_bounds(problem);
        }
        let has_moved_on = other.parts.len() != 1 || other.parts[0].subtree.node != *other.top();
        if let Some(place) = self.parts.iter().position(|part| part.subtree.node == *other.top()) {
            let Part { subtree, share } = self.parts.remove(place);
            self.parts.extend(other.parts.iter().map(|part| Part {
                subtree: Subtree {
                    node: part.subtree.node.clone(),
                    lower: part.subtree.lower.max(subtree.lower),
                },
                share: part.share * share,
            }));
            self.closed = self.closed.into_iter().chain(other.closed).reduce(f64::min);
            self.nodes = self.nodes.saturating_add(if has_moved_on { other.nodes } else { 0 });
            self.certified = other.certified && (self.certified || !self.has_begun);
            self.has_begun |= other.has_begun;
            if !other.terms.is_empty() && other.nodes_of_terms() >= self.nodes_of_terms() {
                self.terms.clone_from(&other.terms);
            }
        }
        self.prune_and_sort(&best);
        Ok(())
    }

    /// The best permutation so far, and what is proven about it.
    ///
    /// # Errors
    /// [`Error::Checkpoint`] for another problem, or [`Error::Overflow`].
    pub fn solution(&self, problem: &Problem) -> Result<Solution> {
        self.check(problem)?;
        self.conclude(&Best::of(problem, &self.permutation), None)
    }

    /// The solution with this incumbent. `cutoff` is the bound that it takes to reach the search's cutoff.
    pub(crate) fn conclude(&self, best: &Best, cutoff: Option<f64>) -> Result<Solution> {
        let closed = self.closed.unwrap_or(f64::INFINITY);
        let lower = best.capped(self.subtrees().map(|open| open.lower).fold(closed, f64::min));
        let mut open: Vec<Subtree> = self.subtrees().cloned().collect();
        open.iter_mut().for_each(|open| open.lower = best.capped(open.lower));
        let mut ending = if open.is_empty() { Ending::Optimal } else { Ending::Stopped };
        if !best.is_proven_by(closed) {
            let is_cut_off = cutoff.is_some_and(|cutoff| closed >= cutoff);
            if open.is_empty() {
                ending = if is_cut_off { Ending::Cutoff } else { Ending::Unresolved };
            }
            if !is_cut_off {
                open = vec![Subtree { node: self.top().clone(), lower }];
            }
        }
        let cost: Cost = best.public_cost()?;
        let nodes = self.nodes.saturating_add(self.nodes_of_terms());
        Ok(Solution { ending, permutation: best.permutation.clone(), cost, lower, nodes, open })
    }

    /// The checkpoint with a bound on its whole search that is known from elsewhere.
    pub(crate) fn with_lower(mut self, lower: Option<f64>) -> Self {
        self.parts
            .iter_mut()
            .for_each(|part| part.subtree.lower = part.subtree.lower.max(lower.unwrap_or(f64::MIN)));
        self
    }

    pub(super) fn nodes_of_terms(&self) -> u64 {
        self.terms.iter().map(|term| term.nodes).fold(0, u64::saturating_add)
    }

    /// Whether a call was stopped in the initial phase, and left a permutation or a bound.
    pub(crate) fn has_partial_initial_phase(&self, problem: &Problem) -> bool {
        let has_moved = |fresh: Self| (&fresh.permutation, &fresh.parts) != (&self.permutation, &self.parts);
        self.is_saved() && !self.has_begun && Self::unsaved(problem, &self.root).is_ok_and(has_moved)
    }

    /// Prepares the checkpoint for a certified search to go on from, or fails if its tree has uncertified bounds.
    pub(crate) fn certifiable(mut self, problem: &Problem) -> Result<Self> {
        if self.has_begun && !self.certified {
            return Err(Error::Checkpoint(
                "its bounds were not certified, so going on from it cannot be".into(),
            ));
        }
        self.forget_uncertified_bounds(problem);
        Ok(self)
    }

    /// Before certified work on a search that was stopped in its initial phase: drops the bounds that the phase had
    /// found without a certificate. The permutation stays.
    fn forget_uncertified_bounds(&mut self, problem: &Problem) {
        if !self.has_begun && !self.certified {
            self.parts = vec![Part::whole(self.top(), problem.trivial_bound())];
            self.closed = None;
        }
    }

    pub(crate) fn is_saved(&self) -> bool {
        !self.fingerprint.is_empty()
    }

    /// The node that is searched: the root, or the subtree that was taken from it.
    pub(crate) fn top(&self) -> &Node {
        self.taken.as_ref().unwrap_or(&self.root)
    }

    /// Closes the parts that the best permutation prunes, and sorts the others by their bounds.
    pub(crate) fn prune_and_sort(&mut self, best: &Best) {
        sorting::sort_by(&mut self.parts, |x, y| x.subtree.lower.total_cmp(&y.subtree.lower));
        let open = self.parts.partition_point(|part| !best.is_proven_by(part.subtree.lower));
        if let Some(first) = self.parts.get(open).filter(|_| best.tolerance.is_some()) {
            self.closed = Some(first.subtree.lower.min(self.closed.unwrap_or(f64::MAX)));
        }
        self.parts.truncate(open);
    }

    /// Fails unless this is a sound checkpoint of `problem`.
    pub(crate) fn check(&self, problem: &Problem) -> Result<()> {
        self.check_against(problem, &fingerprint(problem, &self.root))
    }

    fn check_against(&self, problem: &Problem, fingerprint: &str) -> Result<()> {
        if self.fingerprint != fingerprint {
            return Err(Error::Checkpoint(
                "it belongs to another problem, or to other fixed or forbidden pairs".into(),
            ));
        }
        let n = problem.n();
        let is_within_root = |node: &Node| {
            node.fixed().iter().chain(node.forbidden()).all(|&(i, j)| i.max(j) < n)
                && node.fixed().starts_with(self.root.fixed())
                && node.forbidden().starts_with(self.root.forbidden())
        };
        let is_sound = |part: &Part| {
            is_within_root(&part.subtree.node) && part.subtree.lower.is_finite() && part.share.is_finite()
        };
        let has_permutation = self.permutation.len() == n
            && problem.complete(&self.permutation).is_ok()
            && self.root.allows(&self.permutation)
            && *problem.restricted(&self.root) == self.root;
        match has_permutation
            && is_within_root(self.top())
            && self.parts.iter().all(is_sound)
            && self.closed.is_none_or(f64::is_finite)
        {
            true => Ok(()),
            false => {
                Err(Error::Checkpoint("it is damaged: a permutation, a pair or a bound is impossible".into()))
            }
        }
    }
}
