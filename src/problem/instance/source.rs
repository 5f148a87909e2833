//! The source of a bound's matrices, which supplies them one at a time, so that the bound need not hold them all.

use super::{Node, NodeIndexing, Problem};
use crate::Result;
use crate::problem::arithmetic::Rounding;
use crate::problem::matrix::{Pool, Square};

/// One of the two matrices of the quadratic term.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Factor {
    /// The flows, between facilities.
    A,
    /// The distances, between locations.
    B,
}

impl Factor {
    pub(crate) const BOTH: [Self; 2] = [Self::A, Self::B];

    /// The first of two things for A, and the second for B.
    #[inline]
    pub(crate) fn pick<T>(self, for_a: T, for_b: T) -> T {
        match self {
            Self::A => for_a,
            Self::B => for_b,
        }
    }
}

/// Which of A and B are known to be symmetric.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Symmetric {
    pub(crate) a: bool,
    pub(crate) b: bool,
}

impl Symmetric {
    pub(crate) const BOTH: Self = Self { a: true, b: true };

    pub(crate) fn either(self) -> bool {
        self.a || self.b
    }

    /// Averages this factor with its transpose if the other is symmetric, which changes no cost.
    pub(crate) fn symmetrize(self, factor: Factor, matrix: &mut Square) {
        if self.either() && !factor.pick(self.a, self.b) {
            matrix.keep_symmetric_part();
        }
    }
}

/// The summary of a node: all that a bound needs to know of it besides its matrices.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct NodeSummary {
    /// The number of free facilities.
    pub(crate) n: usize,
    /// The constant term: what every permutation costs beyond A, B and C.
    pub(crate) constant: f64,
    pub(crate) symmetric: Symmetric,
    pub(crate) rounding: Rounding,
}

/// A node as a smaller problem of its own (§5 of the paper), in working units.
///
/// Each matrix is taken at most once, and is then the bound's to overwrite.
pub(crate) trait Source {
    fn summary(&self) -> NodeSummary;

    /// Hands over A or B, restricted to the free facilities or locations.
    fn take_factor(&mut self, factor: Factor, pool: &mut Pool) -> Result<Square>;

    /// Hands over C, with +∞ for a forbidden pair, or `None` if it is known to be zero.
    fn take_linear(&mut self, pool: &mut Pool) -> Result<Option<Square>>;

    /// Hands over C as [`take_linear`](Self::take_linear) does, but a zero C as a matrix of zeros.
    fn take_full_linear(&mut self, pool: &mut Pool) -> Result<Square> {
        let n = self.summary().n;
        Ok(self.take_linear(pool)?.unwrap_or_else(|| pool.zeros(n)))
    }
}

/// A node of a [`Problem`], whose matrices are made when they are asked for.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Subproblem<'a> {
    problem: &'a Problem,
    node: &'a Node,
    indexing: &'a NodeIndexing,
    summary: NodeSummary,
}

impl<'a> Subproblem<'a> {
    /// The subproblem of `node`, whose free facilities and locations `indexing` must number.
    #[inline]
    pub(crate) fn new(problem: &'a Problem, node: &'a Node, indexing: &'a NodeIndexing) -> Self {
        let mut summary = problem.summary();
        if indexing.order() < problem.n() {
            let data = problem.working();
            summary.n = indexing.order();
            for (i, j) in indexing.fixed() {
                let linear = data.c.as_ref().map_or(0.0, |c| c[(i, j)]);
                let quadratic: f64 = indexing.fixed().map(|(k, l)| data.a[(i, k)] * data.b[(j, l)]).sum();
                summary.constant += quadratic + linear;
                summary.rounding.mass += linear.abs();
            }
            if !summary.symmetric.either() {
                summary.symmetric.a = is_symmetric_on(&data.a, &indexing.rows);
                summary.symmetric.b = is_symmetric_on(&data.b, &indexing.cols);
            }
        }
        Self { problem, node, indexing, summary }
    }
}

fn is_symmetric_on(matrix: &Square, free: &[usize]) -> bool {
    free.iter().enumerate().all(|(k, &i)| free[..k].iter().all(|&j| matrix[(i, j)] == matrix[(j, i)]))
}

impl Source for Subproblem<'_> {
    fn summary(&self) -> NodeSummary {
        self.summary
    }

    #[inline]
    fn take_factor(&mut self, factor: Factor, pool: &mut Pool) -> Result<Square> {
        let free = factor.pick(&self.indexing.rows, &self.indexing.cols);
        let mut matrix = pool.square();
        matrix.set_selection(self.problem.working().factor(factor), free, free);
        Ok(matrix)
    }

    fn take_linear(&mut self, pool: &mut Pool) -> Result<Option<Square>> {
        let Self { problem, node, indexing, .. } = *self;
        let data = problem.working();
        if data.c.is_none() && *node == Node::root() {
            return Ok(None);
        }
        let mut c = pool.square();
        match &data.c {
            Some(whole) => c.set_selection(whole, &indexing.rows, &indexing.cols),
            None => c.set_constant(indexing.order(), 0.0),
        }
        // C[k,l] += A[k,i]·B[l,j] + A[i,k]·B[j,l]: a free pair (k, l) pays for its flows with each fixed pair (i,
        // j).
        let mut scratch = pool.square();
        scratch.resize((2 * indexing.order()).isqrt() + 1);
        let (to_j, from_j) = scratch.entries_mut().split_at_mut(indexing.order());
        for (i, j) in indexing.fixed() {
            for (col, &l) in indexing.cols.iter().enumerate() {
                to_j[col] = data.b[(l, j)];
                from_j[col] = data.b[(j, l)];
            }
            for (row, &k) in c.rows_mut().zip(&indexing.rows) {
                let inward = data.a[(k, i)];
                let outward = data.a[(i, k)];
                for (x, (to_j, from_j)) in row.iter_mut().zip(to_j.iter().zip(&*from_j)) {
                    *x += inward * to_j + outward * from_j;
                }
            }
        }
        pool.give_square(scratch);
        for place in node.forbidden().iter().filter_map(|&(i, j)| indexing.place(i, j)) {
            c[place] = f64::INFINITY;
        }
        Ok(Some(c))
    }
}
