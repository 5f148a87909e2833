//! A node with all its matrices in memory, for work that reads them again and again.

use std::mem::take;

use super::{Factor, Node, NodeIndexing, NodeSummary, Problem, Source, Subproblem, Symmetric};
use crate::Result;
use crate::problem::matrix::{Pool, Square};

/// A node's subproblem in memory: minimise the constant in `summary` plus the cost in `a`, `b` and `c`.
#[derive(Debug, Default)]
pub(crate) struct Instance {
    pub(crate) summary: NodeSummary,
    pub(crate) a: Square,
    pub(crate) b: Square,
    /// The linear costs, with +∞ for a forbidden pair.
    pub(crate) c: Square,
}

impl Instance {
    pub(crate) fn load(mut source: impl Source, pool: &mut Pool) -> Result<Self> {
        Ok(Self {
            summary: source.summary(),
            a: source.take_factor(Factor::A, pool)?,
            b: source.take_factor(Factor::B, pool)?,
            c: source.take_full_linear(pool)?,
        })
    }

    /// A node of `problem` in new memory, and its numbering.
    pub(crate) fn of(problem: &Problem, node: &Node) -> Result<(Self, NodeIndexing)> {
        let indexing = NodeIndexing::of(problem.n(), node)?;
        let instance = Self::load(Subproblem::new(problem, node, &indexing), &mut Pool::default())?;
        Ok((instance, indexing))
    }

    /// Returns the instance's matrices to the pool.
    pub(crate) fn recycle(self, pool: &mut Pool) {
        for matrix in [self.a, self.b, self.c] {
            pool.give_square(matrix);
        }
    }

    #[inline]
    pub(crate) fn n(&self) -> usize {
        self.summary.n
    }

    pub(crate) fn factor(&self, factor: Factor) -> &Square {
        factor.pick(&self.a, &self.b)
    }

    /// Overwrites this instance with `parent` after fixing facility `i` at location `j`.
    pub(crate) fn set_child(&mut self, parent: &Self, i: usize, j: usize) {
        self.summary = parent.child_summary(i, j);
        self.a.set_minor(&parent.a, i, i);
        self.b.set_minor(&parent.b, j, j);
        parent.write_child_linear(i, j, &mut self.c);
    }

    /// The summary of the child that fixes facility `i` at location `j`.
    pub(crate) fn child_summary(&self, i: usize, j: usize) -> NodeSummary {
        let linear = self.c[(i, j)];
        let mut child = self.summary;
        child.n -= 1;
        child.constant += self.a[(i, i)] * self.b[(j, j)] + linear;
        child.rounding.mass += linear.abs();
        child
    }

    /// Writes the linear costs of the child that fixes `i` at `j`: `C[k,l] + A[k,i]·B[l,j] + A[i,k]·B[j,l]`.
    pub(crate) fn write_child_linear(&self, i: usize, j: usize, child: &mut Square) {
        child.resize(self.n() - 1);
        let from_j = self.b.row(j);
        for (k, out) in (0..self.n()).filter(|&k| k != i).zip(child.rows_mut()) {
            let inward = self.a[(k, i)];
            let outward = self.a[(i, k)];
            let (before, after) = out.split_at_mut(j);
            for (out, first) in [(before, 0), (after, j + 1)] {
                let entries = out.iter_mut().zip(&self.c.row(k)[first..]).zip(&from_j[first..]);
                if self.summary.symmetric.b {
                    entries.for_each(|((x, c), b)| *x = c + (inward + outward) * b);
                } else {
                    for (l, ((x, c), b)) in (first..).zip(entries) {
                        *x = c + (inward * self.b[(l, j)] + outward * b);
                    }
                }
            }
        }
    }

    /// Makes A and B both symmetric if one of them is, which changes no cost. Returns whether they now are.
    pub(crate) fn symmetrize(&mut self) -> bool {
        let mut symmetric = self.summary.symmetric;
        if !symmetric.either() {
            symmetric = Symmetric { a: self.a.is_symmetric(), b: self.b.is_symmetric() };
        }
        if symmetric.either() {
            symmetric.symmetrize(Factor::A, &mut self.a);
            symmetric.symmetrize(Factor::B, &mut self.b);
            self.summary.symmetric = Symmetric::BOTH;
        }
        symmetric.either()
    }
}

/// An instance that is no longer needed hands over its own matrices.
impl Source for Instance {
    fn summary(&self) -> NodeSummary {
        self.summary
    }

    fn take_factor(&mut self, factor: Factor, _: &mut Pool) -> Result<Square> {
        Ok(take(factor.pick(&mut self.a, &mut self.b)))
    }

    fn take_linear(&mut self, _: &mut Pool) -> Result<Option<Square>> {
        Ok(Some(take(&mut self.c)))
    }
}

/// A borrowed instance hands out copies.
impl Source for &Instance {
    fn summary(&self) -> NodeSummary {
        self.summary
    }

    fn take_factor(&mut self, factor: Factor, pool: &mut Pool) -> Result<Square> {
        Ok(pool.copy_of(self.factor(factor)))
    }

    fn take_linear(&mut self, pool: &mut Pool) -> Result<Option<Square>> {
        Ok(Some(pool.copy_of(&self.c)))
    }
}
