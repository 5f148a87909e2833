//! A problem as the searches see it, on which delta evaluation reads only the non-zeros of the facilities that move.
//! The change from exchanging i and k is
//!
//! ```text
//! Δ(i,k) = Σ_l (A[i,l] − A[k,l])·(B[p(k),p(l)] − B[p(i),p(l)])  +  the same sum for Aᵗ and Bᵗ,  over l ≠ i, k
//!          + (A[i,k] − A[k,i])·(B[p(k),p(i)] − B[p(i),p(k)])  +  the change in the linear costs
//! ```

use std::fmt;

use super::distances::Distances;
use crate::graph::adjacency::Adjacency;
use crate::problem::inverse;

/// The linear cost of a facility at a location, which is +∞ for a forbidden pair.
pub(in crate::graph) type LinearCost = Box<dyn Fn(usize, usize) -> f64 + Send + Sync>;

/// Sparse flows between weighted facilities, and locations with capacities.
///
/// A *placement* has the location of each facility, fixed ones too. Costs are scaled, and less a constant.
pub(crate) struct GraphInstance {
    /// The undirected graph of the flows, A + Aᵗ without its diagonal.
    pub(super) edges: Adjacency,
    /// The distances by which the edges are multiplied. With no symmetry on either side, that only approximates the
    /// cost.
    pub(super) distances: Distances,
    /// With no symmetry on either side: A, Aᵗ and Bᵗ. The cost is then that of A with B and of Aᵗ with Bᵗ, halved.
    one_way: Option<(Adjacency, Adjacency, Distances)>,
    pub(super) weights: Vec<u64>,
    pub(super) capacities: Vec<u64>,
    /// Whether each location takes exactly one facility. Only such an instance has fixed facilities.
    pub(super) is_permutation: bool,
    pub(super) is_fixed: Vec<bool>,
    pub(super) free_locations: Vec<usize>,
    linear: LinearCost,
    /// For each facility, whether it has a linear cost or a forbidden location.
    has_linear: Vec<bool>,
    /// Whether the facilities here are the caller's locations, so that a placement is an inverse permutation.
    pub(super) is_transposed: bool,
}

impl fmt::Debug for GraphInstance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("GraphInstance").field("n", &self.n()).finish_non_exhaustive()
    }
}

impl GraphInstance {
    /// An instance without fixed facilities or linear costs. `flows` has no diagonal.
    pub(in crate::graph) fn new(
        flows: Adjacency,
        has_symmetric_flows: bool,
        distances: Distances,
        weights: Vec<u64>,
        capacities: Vec<u64>,
    ) -> Self {
        let (n, edges) = (flows.n(), flows.plus_transpose());
        let (distances, one_way) = match distances.asymmetric_table() {
            None => (distances, None),
            Some(table) if has_symmetric_flows => {
                let mut mean = table.clone();
                mean.keep_symmetric_part();
                (Distances::of_own_table(mean), None)
            }
            Some(table) => {
                let (transposed_flows, transposed) =
                    (flows.transposed(), Distances::of_own_table(table.transposed()));
                (distances, Some((flows, transposed_flows, transposed)))
            }
        };
        Self {
            edges,
            distances,
            one_way,
            is_permutation: n == capacities.len() && weights.iter().chain(&capacities).all(|&size| size == 1),
            is_fixed: vec![false; n],
            free_locations: (0..capacities.len()).collect(),
            weights,
            capacities,
            linear: Box::new(|_, _| 0.0),
            has_linear: vec![false; n],
            is_transposed: false,
        }
    }

    /// Gives linear costs to the facilities that `has_linear` marks.
    pub(in crate::graph) fn with_linear(self, has_linear: Vec<bool>, linear: LinearCost) -> Self {
        Self { linear, has_linear, ..self }
    }

    pub(super) fn n(&self) -> usize {
        self.edges.n()
    }

    /// Converts a permutation of the problem to a placement, or a placement to a permutation.
    pub(super) fn converted(&self, permutation: &[usize]) -> Vec<usize> {
        if self.is_transposed { inverse(permutation) } else { permutation.to_vec() }
    }

    /// The flows and the distances of each term. The terms add up to twice the quadratic cost.
    #[inline(always)]
    pub(super) fn terms(&self) -> impl Iterator<Item = (&Adjacency, &Distances)> {
        let first = (self.one_way.as_ref().map_or(&self.edges, |(flows, ..)| flows), &self.distances);
        std::iter::once(first).chain(self.one_way.as_ref().map(|(_, flows, distances)| (flows, distances)))
    }

    #[inline(always)]
    pub(super) fn has_linear(&self, i: usize) -> bool {
        self.has_linear[i]
    }

    /// The linear cost of facility i at location j, with the diagonals' product. +∞ if the pair is forbidden.
    #[inline(always)]
    pub(super) fn linear(&self, i: usize, j: usize) -> f64 {
        if self.has_linear[i] { (self.linear)(i, j) } else { 0.0 }
    }

    /// Whether a facility is free to move, and its location affects the cost.
    pub(super) fn is_active(&self, i: usize) -> bool {
        !self.is_fixed[i] && (self.has_linear[i] || self.terms().any(|(flows, _)| flows.degree(i) > 0))
    }

    pub(super) fn cost(&self, p: &[usize]) -> f64 {
        (0..self.n()).map(|i| self.cost_share(p, i, |_| true)).sum()
    }

    /// A facility's share of the cost of a set that contains it: its linear cost, all of its flows with facilities
    /// outside the set, and half of those within.
    pub(super) fn cost_share(&self, p: &[usize], i: usize, is_inside: impl Fn(usize) -> bool) -> f64 {
        let paid = self.terms().map(|(flows, distances)| {
            let from_here = distances.from(p[i]);
            let paid =
                |&(k, flow): &(usize, f64)| flow * from_here.to(p[k]) * if is_inside(k) { 0.5 } else { 1.0 };
            flows.row(i).iter().map(paid).sum::<f64>()
        });
        paid.sum::<f64>() + self.linear(i, p[i])
    }

    /// The change in cost from exchanging facilities i and k.
    #[inline(always)]
    pub(super) fn delta(&self, p: &[usize], i: usize, k: usize) -> f64 {
        let (here, there) = (p[i], p[k]);
        let mut delta = 0.0;
        for (flows, distances) in self.terms() {
            let (from_here, from_there) = (distances.from(here), distances.from(there));
            // The flow between i and k only reverses its direction. Each of its two entries takes half of that change.
            let reversal = 0.5 * (from_there.to(here) - from_here.to(there));
            for &(l, flow) in flows.row(i) {
                delta += flow * if l == k { reversal } else { from_there.to(p[l]) - from_here.to(p[l]) };
            }
            for &(l, flow) in flows.row(k) {
                delta -= flow * if l == i { reversal } else { from_there.to(p[l]) - from_here.to(p[l]) };
            }
        }
        delta + (self.linear(i, there) + self.linear(k, here))
            - (self.linear(i, here) + self.linear(k, there))
    }

    /// The change in cost from moving facility i to the location `there`.
    #[inline(always)]
    pub(super) fn move_delta(&self, p: &[usize], i: usize, there: usize) -> f64 {
        let mut delta = self.linear(i, there) - self.linear(i, p[i]);
        for (flows, distances) in self.terms() {
            let (from_here, from_there) = (distances.from(p[i]), distances.from(there));
            for &(l, flow) in flows.row(i) {
                delta += flow * (from_there.to(p[l]) - from_here.to(p[l]));
            }
        }
        delta
    }

    /// Moves each facility that is at a forbidden location by its cheapest exchange, if there is one.
    pub(super) fn repair(&self, p: &mut [usize], among: &[usize]) {
        for &i in among.iter().filter(|&&i| self.has_linear[i]) {
            if self.linear(i, p[i]).is_finite() {
                continue;
            }
            let mut cheapest = (f64::INFINITY, i);
            for &k in among {
                p.swap(i, k);
                let after = self.cost_share(p, i, |_| false) + self.cost_share(p, k, |_| false);
                p.swap(i, k);
                let increase = after - self.cost_share(p, k, |_| false).min(f64::MAX);
                cheapest = if increase < cheapest.0 { (increase, k) } else { cheapest };
            }
            p.swap(i, cheapest.1);
        }
    }
}
