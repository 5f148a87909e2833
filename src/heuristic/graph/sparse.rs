//! A problem with one sparse matrix, on which delta evaluation reads only the non-zeros of the two facilities.
//!
//! ```text
//! Δ(i,k) = Σ_l (A[i,l] − A[k,l])·(B[p(k),p(l)] − B[p(i),p(l)])  +  the same sum for Aᵗ and Bᵗ,  over l ≠ i, k
//!          + (A[i,k] − A[k,i])·(B[p(k),p(i)] − B[p(i),p(k)])  +  the change in the linear costs
//! ```
//!
//! The sparse form shares the problem's matrices, and copies at most one, where the distances are not symmetric.

use super::adjacency::Adjacency;
use crate::problem::{Factor, NodeIndexing, Slot, Square, inverse};
use crate::{Node, Problem};

/// A matrix is sparse if at most this share of the entries in use differ from the majority entry.
const LARGEST_DENSITY: f64 = 0.15;
/// The approximate number of rows in which the majority entry is sought.
const SAMPLED_ROWS: usize = 64;

/// One sum of flows times distances in the cost.
#[derive(Debug)]
struct Term {
    flows: Adjacency,
    /// The term's own distances, or `None` for the problem's.
    distances: Option<Square>,
}

/// A problem whose sparse matrix plays the part of the flows, and so gives the facilities.
///
/// A *placement* has the location of each facility, fixed ones too. Costs are in working units, and less a constant.
#[derive(Debug)]
pub(super) struct SparseProblem {
    problem: Problem,
    /// The matrix of the problem that is sparse.
    pub(super) side: Factor,
    /// The terms, whose sum is twice the quadratic cost. Without symmetry on either side there are two: the flows with
    /// the distances, and their transposes.
    terms: Vec<Term>,
    /// The undirected graph of the flows, A + Aᵗ.
    pub(super) edges: Adjacency,
    pub(super) is_fixed: Vec<bool>,
    pub(super) free_locations: Vec<usize>,
    /// For each facility, the locations that it must avoid, ascending.
    forbidden: Vec<Vec<usize>>,
    /// For each facility, whether it has a linear cost or a forbidden location.
    has_linear: Vec<bool>,
}

/// The off-diagonal entries of about `row_count` evenly spaced rows.
pub(super) fn sampled_entries(matrix: &Square, row_count: usize) -> impl Iterator<Item = &f64> {
    let rows = matrix.rows().enumerate().step_by(matrix.order().div_ceil(row_count));
    rows.flat_map(|(i, row)| row[..i].iter().chain(&row[i + 1..]))
}

/// The commonest off-diagonal entry, provided that it has a majority, by Boyer and Moore's vote on a sample of rows.
pub(in crate::heuristic) fn majority_entry(matrix: &Square) -> f64 {
    let vote = |(candidate, lead): (f64, usize), &x: &f64| match lead {
        0 => (x, 1),
        _ => (candidate, if x == candidate { lead + 1 } else { lead - 1 }),
    };
    sampled_entries(matrix, SAMPLED_ROWS).fold((0.0, 0), vote).0
}

/// The graph of a matrix less its majority entry, which costs every permutation the same. `None` unless that graph is
/// sparse and not empty.
pub(super) fn sparse_part(matrix: &Square) -> Option<Adjacency> {
    let n = matrix.order();
    let level = majority_entry(matrix);
    let most = |rows: usize| (LARGEST_DENSITY * (n * rows) as f64) as usize;
    let graph = Adjacency::of_matrix(matrix, most(n), |x| (x != level).then_some(x - level))?;
    let mut is_used: Vec<bool> = (0..n).map(|i| graph.degree(i) > 0).collect();
    (0..n).for_each(|i| graph.neighbours(i).for_each(|k| is_used[k] = true));
    let active = is_used.iter().filter(|&&is_used| is_used).count();
    (1..=most(active)).contains(&graph.entry_count()).then_some(graph)
}

impl SparseProblem {
    /// Builds the sparse form of a node. `flows` is the [`sparse_part`] of this side of the working data, and
    /// `indexing` is the node's.
    pub(super) fn new(
        problem: &Problem,
        node: &Node,
        indexing: &NodeIndexing,
        side: Factor,
        flows: Adjacency,
    ) -> Self {
        let n = problem.n();
        let data = problem.working();
        let symmetric = problem.summary().symmetric;
        let distances = data.factor(side.other());
        let edges = flows.plus_transpose();
        let terms = match (side.pick(symmetric.a, symmetric.b), side.pick(symmetric.b, symmetric.a)) {
            (_, true) => vec![Term { flows: edges.clone(), distances: None }],
            (true, false) => {
                let mut mean = distances.clone();
                mean.keep_symmetric_part();
                vec![Term { flows: edges.clone(), distances: Some(mean) }]
            }
            (false, false) => {
                let transposed = Term { flows: flows.transposed(), distances: Some(distances.transposed()) };
                vec![Term { flows, distances: None }, transposed]
            }
        };

        let mut forbidden = vec![Vec::new(); n];
        node.forbidden().iter().for_each(|&(i, j)| forbidden[side.pick(i, j)].push(side.pick(j, i)));
        forbidden.iter_mut().for_each(|locations| locations.sort_unstable());
        let has_own_distance = distances.diagonal().any(|x| x != distances[(0, 0)]);
        let mut has_linear: Vec<bool> = (0..n)
            .map(|i| !forbidden[i].is_empty() || (has_own_distance && data.factor(side)[(i, i)] != 0.0))
            .collect();
        for (i, row) in data.c.iter().flat_map(|c| c.rows().enumerate()) {
            (0..n).filter(|&j| row[j] != 0.0).for_each(|j| has_linear[side.pick(i, j)] = true);
        }
        let slots = side.pick(&indexing.row_slots, &indexing.col_slots);
        Self {
            problem: problem.clone(),
            side,
            terms,
            edges,
            is_fixed: slots.iter().map(|slot| matches!(slot, Slot::Fixed(_))).collect(),
            free_locations: side.pick(&indexing.cols, &indexing.rows).clone(),
            forbidden,
            has_linear,
        }
    }

    pub(super) fn n(&self) -> usize {
        self.edges.n()
    }

    /// Converts a permutation of the problem to a placement, or a placement to a permutation.
    pub(super) fn converted(&self, permutation: &[usize]) -> Vec<usize> {
        if self.side == Factor::A { permutation.to_vec() } else { inverse(permutation) }
    }

    /// The flows and the distances of each term. Only entries off the diagonals count.
    #[inline(always)]
    pub(super) fn terms(&self) -> impl Iterator<Item = (&Adjacency, &Square)> {
        let shared = self.problem.working().factor(self.side.other());
        self.terms.iter().map(move |term| (&term.flows, term.distances.as_ref().unwrap_or(shared)))
    }

    /// The distances by which the [`edges`](Self::edges) are multiplied. With no symmetry on either side, that only
    /// approximates the cost.
    #[inline(always)]
    pub(super) fn distances(&self) -> &Square {
        self.terms[0].distances.as_ref().unwrap_or(self.problem.working().factor(self.side.other()))
    }

    #[inline(always)]
    pub(super) fn has_linear(&self, i: usize) -> bool {
        self.has_linear[i]
    }

    /// The linear cost of facility i at location j, with the diagonals' product. +∞ if the pair is forbidden.
    #[inline(always)]
    pub(super) fn linear(&self, i: usize, j: usize) -> f64 {
        if !self.has_linear[i] {
            return 0.0;
        }
        if self.forbidden[i].binary_search(&j).is_ok() {
            return f64::INFINITY;
        }
        let data = self.problem.working();
        let pair = self.side.pick((i, j), (j, i));
        data.a[(pair.0, pair.0)] * data.b[(pair.1, pair.1)] + data.c.as_ref().map_or(0.0, |c| c[pair])
    }

    /// Whether a facility is free to move, and its location affects the cost.
    pub(super) fn is_active(&self, i: usize) -> bool {
        !self.is_fixed[i] && (self.has_linear[i] || self.terms.iter().any(|term| term.flows.degree(i) > 0))
    }

    pub(super) fn cost(&self, p: &[usize]) -> f64 {
        (0..self.n()).map(|i| self.cost_share(p, i, |_| true)).sum()
    }

    /// A facility's share of the cost of a set that contains it: its linear cost, all of its flows with facilities
    /// outside the set, and half of those within.
    pub(super) fn cost_share(&self, p: &[usize], i: usize, is_inside: impl Fn(usize) -> bool) -> f64 {
        let paid = self.terms().map(|(flows, distances)| {
            let from_here = distances.row(p[i]);
            let paid =
                |&(k, flow): &(usize, f64)| flow * from_here[p[k]] * if is_inside(k) { 0.5 } else { 1.0 };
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
            let (from_here, from_there) = (distances.row(here), distances.row(there));
            // The flow between i and k only reverses its direction. Each of its two entries takes half of that change.
            let reversal = 0.5 * (from_there[here] - from_here[there]);
            for &(l, flow) in flows.row(i) {
                delta += flow * if l == k { reversal } else { from_there[p[l]] - from_here[p[l]] };
            }
            for &(l, flow) in flows.row(k) {
                delta -= flow * if l == i { reversal } else { from_there[p[l]] - from_here[p[l]] };
            }
        }
        delta + (self.linear(i, there) + self.linear(k, here))
            - (self.linear(i, here) + self.linear(k, there))
    }

    /// Moves each facility that is at a forbidden location by its cheapest exchange, if there is one.
    pub(super) fn repair(&self, p: &mut [usize], among: &[usize]) {
        for &i in among.iter().filter(|&&i| !self.forbidden[i].is_empty()) {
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
