//! The objective function of a node, in the numbering that the local searches use.

use crate::heuristic::ActiveIndices;
use crate::local_search::Placement;
use crate::problem::{Factor, Instance, NodeIndexing, Square, inverse};
use crate::relaxations::cycles;
use crate::system::sorting;
use crate::{Node, Problem, Result};

/// The objective function of a node, renumbered for local search.
///
/// An index is *empty* if it cannot affect the cost, and *in use* otherwise. The matrix with more empty indices plays
/// the part of the flows, and its facilities in use come first. The locations of a ranking or a one-way loop are in
/// their order.
#[derive(Debug)]
pub(crate) struct Objective {
    pub(super) instance: Instance,
    pub(super) is_symmetric: bool,
    /// The number of facilities in use.
    pub(super) active: usize,
    /// For each facility, the first facility that is interchangeable with it.
    pub(super) twins: Vec<usize>,
    /// The matrix of the problem whose indices are the facilities here.
    side: Factor,
    indexing: NodeIndexing,
    /// The index of each facility in the node's numbering.
    node_indices: Vec<usize>,
    /// The index of each location in the node's numbering, and the location of each such index.
    location_indices: Vec<usize>,
    locations: Vec<usize>,
}

impl Objective {
    pub(crate) fn new(problem: &Problem, node: &Node, used: &ActiveIndices) -> Result<Self> {
        let (mut root, indexing) = Instance::of(problem, node)?;
        let is_symmetric = root.symmetrize();
        let n = root.n();
        let order = cycles::find(&root).filter(|(factor, order)| {
            (*factor != used.side || used.count() == problem.n())
                && cycles::order::is_pure(root.factor(*factor), order)
        });
        let (side, locations) = order.map_or((used.side, Vec::from_iter(0..n)), |(factor, order)| {
            (factor.pick(Factor::B, Factor::A), order.ranks.into_iter().map(usize::from).collect())
        });
        let location_indices = inverse(&locations);
        let is_empty = |&index: &usize| {
            used.indices.binary_search(&side.pick(&indexing.rows, &indexing.cols)[index]).is_err()
        };
        let mut node_indices: Vec<usize> = (0..n).collect();
        sorting::sort_by_key(&mut node_indices, is_empty);
        let active = n - node_indices.iter().filter(|index| is_empty(index)).count();
        let instance = Instance {
            summary: root.summary,
            a: Square::from_fn(n, |i, k| root.factor(side)[(node_indices[i], node_indices[k])]),
            c: Square::from_fn(n, |i, j| {
                let (i, j) = (node_indices[i], location_indices[j]);
                root.c[side.pick((i, j), (j, i))]
            }),
            b: Square::from_fn(n, |j, l| {
                side.pick(&root.b, &root.a)[(location_indices[j], location_indices[l])]
            }),
        };
        let twins = instance.graph(Factor::A).twins();
        Ok(Self {
            instance,
            is_symmetric,
            active,
            twins,
            side,
            indexing,
            node_indices,
            location_indices,
            locations,
        })
    }

    pub(super) fn n(&self) -> usize {
        self.instance.n()
    }

    /// Whether no move can change the cost.
    pub(super) fn is_trivial(&self) -> bool {
        self.n() < 2 || self.active == 0
    }

    /// The work of one move of tabu search.
    pub(crate) fn move_work(&self) -> f64 {
        (self.n() * (2 * self.active).min(self.n())) as f64
    }

    /// Computes the cost of these locations from scratch.
    pub(super) fn evaluate(&self, location: Vec<usize>) -> Placement {
        Placement { cost: self.instance.cost(&location), location }
    }

    /// Exchanges two facilities, unless that would make a forbidden pair.
    pub(super) fn exchange_if_allowed(&self, location: &mut [usize], i: usize, k: usize) {
        let c = &self.instance.c;
        if (c[(i, location[k])] + c[(k, location[i])]).is_finite() {
            location.swap(i, k);
        }
    }

    /// Tries this many random exchanges, each of which involves a facility in use.
    pub(super) fn perturb(&self, location: &mut [usize], exchanges: usize, rng: &mut fastrand::Rng) {
        for _ in 0..exchanges {
            self.exchange_if_allowed(location, rng.usize(0..self.active), rng.usize(0..self.n()));
        }
    }

    /// A random permutation that the node allows, made by shuffling any allowed placement.
    pub(super) fn shuffled(&self, any: &Placement, rng: &mut fastrand::Rng) -> Vec<usize> {
        /// The random exchanges for each facility in use. They leave hardly any facility in its place.
        const EXCHANGES: usize = 4;
        let mut location = any.location.clone();
        self.perturb(&mut location, EXCHANGES * self.active, rng);
        location
    }

    /// Converts a permutation of the whole problem to a placement.
    pub(super) fn import(&self, permutation: &[usize]) -> Placement {
        let mut partners = vec![0; self.n()];
        for (row, col) in self.indexing.restrict(permutation).into_iter().enumerate() {
            partners[self.side.pick(row, col)] = self.side.pick(col, row);
        }
        self.evaluate(self.node_indices.iter().map(|&index| self.locations[partners[index]]).collect())
    }

    /// Converts a placement's locations to a permutation of the whole problem.
    pub(super) fn export(&self, location: &[usize]) -> Vec<usize> {
        let mut assignment = vec![0; self.n()];
        for (&index, &location) in self.node_indices.iter().zip(location) {
            let location = self.location_indices[location];
            assignment[self.side.pick(index, location)] = self.side.pick(location, index);
        }
        let mut permutation = Vec::new();
        self.indexing.expand(&assignment, &mut permutation);
        permutation
    }
}
