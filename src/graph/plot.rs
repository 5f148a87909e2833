//! The picture of a sparse problem's placement.

use std::borrow::Cow;

use super::{AnyProblem, SparseProblem};
use crate::Result;
use crate::distances::Topology;
use crate::plot::{Plot, Scene, Subject, drawn_flow};
use crate::problem::Square;
use crate::system::memory;

/// The matrices that it takes to place the locations by their distances.
const EMBEDDING_MATRICES: f64 = 5.0;

impl<'a> Plot<'a> {
    /// The layout of a placement, in which the facilities at one location stand on a ring around it.
    pub fn of_placement(problem: &'a AnyProblem, placement: &'a [usize]) -> Self {
        match problem {
            AnyProblem::Dense(problem) => Self::new(problem, placement),
            AnyProblem::Sparse(problem) | AnyProblem::Expanded(problem, _) => Self::of(problem, placement),
        }
    }
}

impl Subject for SparseProblem {
    fn scene(&self, placement: &[usize], _: bool) -> Result<Scene> {
        self.check(placement)?;
        let graph = &self.flows.graph;
        let flow = |i: usize, k: usize| {
            let row = graph.row(i);
            row.binary_search_by_key(&k, |entry| entry.0).map_or(0.0, |place| row[place].1)
        };
        let distance = |i: usize, k: usize| self.geometry.distance(placement[i], placement[k]);
        let pairs = graph.triplets().filter(|&(i, k, _)| k < i || flow(k, i) == 0.0);
        let flows = pairs
            .map(|(i, k, _)| (i.max(k), i.min(k)))
            .map(|(i, k)| (drawn_flow([flow(i, k), flow(k, i)], [distance(i, k), distance(k, i)]), i, k))
            .filter(|flow| flow.0 > 0.0)
            .collect();
        Ok(Scene { placement: placement.to_vec(), locations: self.locations(), flows, is_swapped: false })
    }

    fn coordinates(&self) -> Option<Vec<[f64; 2]>> {
        self.topology().map(Topology::drawing)
    }

    fn distances(&self, _: &Scene) -> Result<Cow<'_, Square>> {
        memory::require(memory::matrices(EMBEDDING_MATRICES, self.locations()), None)?;
        Ok(Cow::Owned(Square::from_fn(self.locations(), |j, l| self.geometry.distance(j, l))))
    }
}
