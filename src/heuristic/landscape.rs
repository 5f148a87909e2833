//! A node as the local searches see it.

use crate::problem::{Factor, Frame, InUse, Instance, Square};
use crate::system::sorting;
use crate::{Node, Problem, Result};

/// A permutation in a landscape's numbering, with its rounded cost there.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Placement {
    pub(super) location: Vec<usize>,
    pub(super) cost: f64,
}

/// The side that has more empty indices gives the facilities, and those in use come first.
#[derive(Debug)]
pub(crate) struct Landscape {
    pub(super) instance: Instance,
    pub(super) is_symmetric: bool,
    pub(super) in_use: usize,
    /// For each facility, the first that is interchangeable with it.
    pub(super) twins: Vec<usize>,
    few: Factor,
    frame: Frame,
    /// The place of each facility in the frame.
    places: Vec<usize>,
}

impl Landscape {
    pub(crate) fn new(problem: &Problem, node: &Node, used: &InUse) -> Result<Self> {
        let (mut root, frame) = Instance::of(problem, node)?;
        let is_symmetric = root.symmetrize();
        let n = root.n();
        let few = used.side;
        let is_empty =
            |&place: &usize| used.indices.binary_search(&few.pick(&frame.rows, &frame.cols)[place]).is_err();
        let mut places: Vec<usize> = (0..n).collect();
        sorting::sort_by_key(&mut places, is_empty);
        let in_use = n - places.iter().filter(|place| is_empty(place)).count();
        let instance = Instance {
            outline: root.outline,
            a: Square::from_fn(n, |i, k| root.factor(few)[(places[i], places[k])]),
            c: Square::from_fn(n, |i, j| root.c[few.pick((places[i], j), (j, places[i]))]),
            b: few.pick(root.b, root.a),
        };
        let twins = instance.graph(Factor::A).twins();
        Ok(Self { instance, is_symmetric, in_use, twins, few, frame, places })
    }

    pub(super) fn n(&self) -> usize {
        self.instance.n()
    }

    /// Whether no move can change the cost.
    pub(super) fn is_trivial(&self) -> bool {
        self.n() < 2 || self.in_use == 0
    }

    /// The work of one move of tabu search.
    pub(crate) fn move_work(&self) -> f64 {
        (self.n() * (2 * self.in_use).min(self.n())) as f64
    }

    pub(super) fn place(&self, location: Vec<usize>) -> Placement {
        Placement { cost: self.instance.cost(&location), location }
    }

    /// Exchanges two facilities, unless that makes a forbidden pair.
    pub(super) fn exchange_if_allowed(&self, location: &mut [usize], i: usize, k: usize) {
        let c = &self.instance.c;
        if (c[(i, location[k])] + c[(k, location[i])]).is_finite() {
            location.swap(i, k);
        }
    }

    /// Makes so many random exchanges, each with a facility in use.
    pub(super) fn shake(&self, location: &mut [usize], exchanges: usize, rng: &mut fastrand::Rng) {
        for _ in 0..exchanges {
            self.exchange_if_allowed(location, rng.usize(0..self.in_use), rng.usize(0..self.n()));
        }
    }

    /// A random permutation of the node, given any.
    pub(super) fn shuffled(&self, any: &Placement, rng: &mut fastrand::Rng) -> Vec<usize> {
        /// So many for each facility leave hardly one in its place.
        const EXCHANGES: usize = 4;
        let mut location = any.location.clone();
        self.shake(&mut location, EXCHANGES * self.in_use, rng);
        location
    }

    /// From a permutation of the whole problem.
    pub(super) fn import(&self, permutation: &[usize]) -> Placement {
        let mut partners = vec![0; self.n()];
        for (row, col) in self.frame.restrict(permutation).into_iter().enumerate() {
            partners[self.few.pick(row, col)] = self.few.pick(col, row);
        }
        self.place(self.places.iter().map(|&place| partners[place]).collect())
    }

    /// To a permutation of the whole problem.
    pub(super) fn export(&self, location: &[usize]) -> Vec<usize> {
        let mut assignment = vec![0; self.n()];
        for (&place, &location) in self.places.iter().zip(location) {
            assignment[self.few.pick(place, location)] = self.few.pick(location, place);
        }
        let mut permutation = Vec::new();
        self.frame.expand(&assignment, &mut permutation);
        permutation
    }
}

/// Sums over whole rows count the 2×2 block of an exchange wrongly, by the product of these for A and B.
#[inline(always)]
pub(super) fn corner_term(m: &Square, i: usize, k: usize) -> f64 {
    m[(i, i)] + m[(k, k)] - m[(i, k)] - m[(k, i)]
}
