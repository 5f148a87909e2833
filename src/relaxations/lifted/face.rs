//! Facial reduction. The *face* is the subspace of a block's coordinates in which all permutations lie.
//!
//! A permutation's row and column sums are all equal, which is a few linear constraints Cx = 0 on each block.
//! Gram–Schmidt makes them orthonormal, and a Householder QR factorisation then gives a basis whose first coordinates
//! span the constraints, and whose other coordinates span the face:
//!
//! ```text
//! Q = G·C,  QQᵗ = I        O = Π (I − uuᵗ) = I − UᵗX        M ← OᵗMO
//! ```

use crate::Result;
use crate::backends::dense::{Part, Target, Update, mirror_lower_with, multiply, multiply_with};
use crate::backends::simd::dot;
use crate::backends::{MatView, Scalar, Threads, vectorized};
use crate::problem::norm;

/// A constraint with less than this share of its length outside the span of the earlier ones is dropped as dependent.
const DEPENDENCE_TOLERANCE: f64 = 1e-6;

/// Orthonormal rows Q that every permutation is orthogonal to.
#[derive(Debug, Default)]
pub(crate) struct Constraints {
    pub(crate) order: usize,
    pub(crate) rows: Vec<f64>,
    /// ‖G‖_F·‖C‖_F, where Q = GC for the given constraints C: the factor by which errors in C can grow.
    pub(crate) error_growth: f64,
}

impl Constraints {
    /// Orthonormalises the given constraints by Gram–Schmidt.
    pub(crate) fn new(order: usize, given: &[Vec<f64>]) -> Self {
        let mut rows: Vec<f64> = Vec::new();
        // Each row of G expresses a row of Q in the given constraints.
        let mut g_rows: Vec<Vec<f64>> = Vec::new();
        for (k, constraint) in given.iter().enumerate() {
            let mut rest = constraint.clone();
            let mut g_row = vec![0.0; given.len()];
            g_row[k] = 1.0;
            for (row, other) in rows.chunks_exact(order.max(1)).zip(&g_rows) {
                let along = dot(row, &rest);
                add_multiple(&mut rest, -along, row);
                add_multiple(&mut g_row, -along, other);
            }
            let length = norm(&rest);
            if length > DEPENDENCE_TOLERANCE * norm(constraint).max(1.0) {
                g_row.iter_mut().for_each(|x| *x /= length);
                // The row is computed afresh as G·C, so that its error is that of one product.
                rest.fill(0.0);
                g_row
                    .iter()
                    .zip(&given[..=k])
                    .for_each(|(&weight, row)| add_multiple(&mut rest, weight, row));
                rows.extend(rest);
                g_rows.push(g_row);
            }
        }
        Self { order, rows, error_growth: norm(&g_rows.concat()) * norm(&given.concat()) }
    }

    pub(crate) fn rank(&self) -> usize {
        self.rows.len() / self.order.max(1)
    }
}

fn add_multiple(sum: &mut [f64], weight: f64, x: &[f64]) {
    vectorized!(|_simd| for (sum, x) in sum.iter_mut().zip(x) {
        *sum += weight * x;
    });
}

/// A product of Householder reflections in compact WY form: the orthogonal O = I − UᵗX whose first `rank` columns
/// span the constraints.
#[derive(Debug)]
pub(crate) struct Reflections<T> {
    pub(crate) order: usize,
    pub(crate) rank: usize,
    u: Vec<T>,
    x: Vec<T>,
    scratch: Vec<T>,
}

impl<T: Scalar> Reflections<T> {
    pub(crate) fn new(constraints: &Constraints) -> Self {
        let order = constraints.order;
        let rank = constraints.rank();
        // Householder's QR, with each reflection as I − uuᵗ.
        let mut u = constraints.rows.clone();
        for k in 0..rank {
            let (own, later) = u[k * order..].split_at_mut(order);
            own[..k].fill(0.0);
            let length = norm(own).copysign(own[k]);
            let scale = (length * (length + own[k])).sqrt().recip();
            own[k] += length;
            own.iter_mut().for_each(|x| *x *= scale);
            later.chunks_exact_mut(order).for_each(|row| add_multiple(row, -dot(own, row), own));
        }
        // (I − uuᵗ)(I − UᵗX) has the further row uᵗ − (Uu)ᵗX in X.
        let mut x = u.clone();
        for k in (0..rank).rev() {
            let (own, later) = x[k * order..].split_at_mut(order);
            for (x_row, u_row) in later.chunks_exact(order).zip(u[(k + 1) * order..].chunks_exact(order)) {
                add_multiple(own, -dot(&u[k * order..][..order], u_row), x_row);
            }
        }
        let [u, x] = [u, x].map(|rows| rows.into_iter().map(T::narrow).collect());
        Self { order, rank, u, x, scratch: Vec::new() }
    }

    /// M ← OᵗMO, on the lower triangle.
    pub(crate) fn change_to_face_basis(&mut self, matrix: &mut [T], threads: Threads) -> Result<()> {
        two_sided_update(self.order, matrix, &self.u, &self.x, T::zero(), &mut self.scratch, threads)
            .map(drop)
    }

    /// M ← OMOᵗ, on the lower triangle.
    pub(crate) fn change_from_face_basis(&mut self, matrix: &mut [T], threads: Threads) -> Result<()> {
        two_sided_update(self.order, matrix, &self.x, &self.u, T::zero(), &mut self.scratch, threads)
            .map(drop)
    }
}

/// M ← (I − XᵗU)·M·(I − UᵗX) + `shift`·XᵗX on the lower triangle, as M − XᵗK − KᵗX. Returns K.
pub(crate) fn two_sided_update<'a, T: Scalar>(
    order: usize,
    matrix: &mut [T],
    u: &[T],
    x: &[T],
    shift: T,
    scratch: &'a mut Vec<T>,
    threads: Threads,
) -> Result<&'a [T]> {
    if u.is_empty() {
        return Ok(&[]);
    }
    let rank = u.len() / order;
    let size = u.len();
    let threads = threads.at_order(order);
    mirror_lower_with(threads, order, matrix);
    // X, K and X again, so that the first two and the last two are the factors of one product.
    scratch.resize(3 * size + rank * rank, T::zero());
    let (stack, core) = scratch.split_at_mut(3 * size);
    stack[..size].copy_from_slice(x);
    stack[2 * size..].copy_from_slice(x);
    let k = &mut stack[size..2 * size];
    let u = MatView::row_major(u, rank, order)?;

    // K = UM − ½(UMUᵗ + shift·I)X
    multiply_with(threads, u, MatView::row_major(matrix, order, order)?, Target::rows(k, order));
    multiply(MatView::row_major(k, rank, order)?, u.transposed(), Target::rows(core, rank));
    core.iter_mut().step_by(rank + 1).for_each(|entry| *entry = *entry + shift);
    core.iter_mut().for_each(|entry| *entry = *entry * T::narrow(0.5));
    let less = Target { update: Update::Subtract, ..Target::rows(k, order) };
    multiply_with(threads, MatView::row_major(core, rank, rank)?, MatView::row_major(x, rank, order)?, less);

    let left = MatView::col_major(&stack[..2 * size], order, 2 * rank)?;
    let right = MatView::row_major(&stack[size..], 2 * rank, order)?;
    multiply_with(
        threads,
        left,
        right,
        Target { entries: matrix, stride: order, update: Update::Subtract, part: Part::Lower },
    );
    Ok(&scratch[size..2 * size])
}
