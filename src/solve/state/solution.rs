//! What a search returns.

use std::time::Duration;

use crate::{Cost, Node};

/// How a search ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "kebab-case"))]
#[non_exhaustive]
pub enum Status {
    /// With integer data, no permutation is cheaper. With other data, `lower` is below the cost by at
    /// most 10⁻⁹ of the summed magnitudes of the permutation's own terms.
    Optimal,
    /// A limit or the observer ended it first, or rounding did: see [`Solution::note`].
    Stopped,
    /// The search is complete, and no permutation is cheaper than the [cutoff](crate::SolveOptions::cutoff).
    /// The one returned may not be the best.
    Cutoff,
}

/// A [`Status`] with its cause.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename = "Status", rename_all = "kebab-case"))]
pub(crate) enum Ending {
    Optimal,
    Stopped,
    /// Too many permutations lie within rounding error of the best one.
    Unresolved,
    Cutoff,
}

/// A part of the search that remains. It can be solved on its own with
/// [`Solver::solve_node`](crate::Solver::solve_node), which may find it infeasible if pairs are forbidden.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[non_exhaustive]
pub struct Subtree {
    /// The subtree's fixed and forbidden pairs.
    pub node: Node,
    /// A lower bound on the subtree's permutations that beat the solution returned with it.
    pub lower: f64,
}

/// The best permutation found, and what is proven about it.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Solution {
    #[cfg_attr(feature = "serde", serde(rename = "status"))]
    pub(crate) ending: Ending,
    pub(crate) permutation: Vec<usize>,
    pub(crate) cost: Cost,
    pub(crate) lower: f64,
    pub(crate) nodes: u64,
    pub(crate) open: Vec<Subtree>,
}

impl Solution {
    /// Whether the permutation is proven optimal.
    pub fn status(&self) -> Status {
        match self.ending {
            Ending::Optimal => Status::Optimal,
            Ending::Stopped | Ending::Unresolved => Status::Stopped,
            Ending::Cutoff => Status::Cutoff,
        }
    }

    /// Why a search is [`Stopped`](Status::Stopped) although no limit or observer ended it.
    pub fn note(&self) -> Option<&'static str> {
        (self.ending == Ending::Unresolved).then_some(
            "not proven optimal: the entries span so many digits that f64 cannot tell the remaining \
             permutations from the best one, and there are too many to try them all",
        )
    }

    /// The location of each facility, counted from 0.
    pub fn permutation(&self) -> &[usize] {
        &self.permutation
    }

    /// The permutation's cost.
    pub fn cost(&self) -> Cost {
        self.cost
    }

    /// A proven lower bound on the optimum.
    pub fn lower(&self) -> f64 {
        self.lower
    }

    /// How far [`lower`](Self::lower) is below the cost, as [`Cost::gap_percent`] gives it, but 0 once the
    /// permutation is [optimal](Status::Optimal). What a proof leaves may be a large share of a cost near 0.
    pub fn gap_percent(&self) -> Option<f64> {
        if self.ending == Ending::Optimal { Some(0.0) } else { self.cost.gap_percent(self.lower) }
    }

    /// The number of nodes that were bounded, not counting trials for branching.
    pub fn nodes(&self) -> u64 {
        self.nodes
    }

    /// What a stopped search left. The optimum is the least of this cost and these subtrees' optima.
    pub fn open(&self) -> &[Subtree] {
        &self.open
    }
}

/// The state of a search, as its observer sees it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SolveProgress {
    /// The cost of the best permutation so far.
    pub cost: Cost,
    /// A proven lower bound on the optimum.
    pub lower: f64,
    /// The nodes bounded so far.
    pub nodes: u64,
    /// The time since the call began.
    pub elapsed: Duration,
    /// A rough guess at the share of the proof that is done, from 0 to 1.
    pub done: f64,
}
