//! Householder reduction to tridiagonal form, from the last row up.
//!
//! Reflection k is I − uuᵗ on the first k indices, and changes the matrix by −uwᵗ − wuᵗ. These changes
//! are collected in a panel and applied as one product. Two threads each keep to their own rows of the matrix, which
//! then stay in their caches.

use std::ops::Range;

use crate::dense::{Part, Target, Update, multiply_on};
use crate::native::rows::{GROUP, Rows, finish_w, make_reflection, splats, view};
use crate::simd::InstructionSet;
use crate::{Halves, Scalar, compiled_for};

/// Reflections in a panel. More make the product faster, and each reflection's corrections slower.
const PANEL: usize = 16;
/// Below this order, a product with a vector takes less time than handing half of it to a thread.
const LEAST_PARTED_ORDER: usize = 400;

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    /// The matrix, up to the end of each diagonal entry's vector. Row k ends as u of reflection k.
    matrix: Rows<T>,
    /// u and w of each reflection in turn, and the same with w first.
    panel: Rows<T>,
    swapped: Rows<T>,
    /// u and w of the current reflection, and what the upper half of the matrix adds to w.
    u: Rows<T>,
    w: Rows<T>,
    upper_w: Rows<T>,
    /// Entry k couples k and k + 1.
    subdiagonal: Vec<T>,
}

impl<T: Scalar> Reducer<T> {
    /// Writes the diagonal of the tridiagonal form, and returns its subdiagonal.
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        matrix: &[T],
        diagonal: &mut [T],
        halves: Halves,
    ) -> &[T] {
        let n = diagonal.len();
        self.matrix.reset(n, n);
        for (i, row) in matrix.chunks_exact(n).enumerate() {
            let length = n.min((i + 1).next_multiple_of(T::lane_count::<S>()));
            self.matrix.row_mut(i)[..length].copy_from_slice(&row[..length]);
        }
        self.subdiagonal.resize(n, T::zero());
        self.u.reset(1, n);
        self.w.reset(1, n);
        self.upper_w.reset(1, n);

        let mut end = n;
        while end > 0 {
            let start = end.saturating_sub(PANEL);
            self.panel.reset(2 * PANEL, end);
            self.swapped.reset(2 * PANEL, end);
            let parting = parting(start);
            let halves = if parting > 0 { halves } else { Halves::default() };
            for k in (start..end).rev() {
                diagonal[k] = compiled_for!(simd, self.reflect_row(simd, k, end - 1 - k, parting, halves));
            }
            self.apply_panel(simd, start, if halves.are_shared() { parting } else { 0 }, halves);
            end = start;
        }
        &self.subdiagonal[..n - 1]
    }

    /// Changes the leading block of this order.
    fn apply_panel<S: InstructionSet>(&mut self, simd: S, order: usize, parting: usize, halves: Halves) {
        let stride = self.matrix.stride();
        let (upper, lower) = self.matrix.entries_mut().split_at_mut(parting * stride);
        let subtract = |rows: Range<usize>, cols: Range<usize>, entries: &mut [T]| {
            let part = if rows == cols { Part::Lower } else { Part::Whole };
            let [lhs, rhs] = [(&self.panel, rows), (&self.swapped, cols)]
                .map(|(all, own)| view(&all.from(0)[own.start..], (2 * PANEL, own.len()), all.stride()));
            multiply_on(
                simd,
                lhs.transposed(),
                rhs,
                Target { entries, stride, update: Update::Subtract, part },
            );
        };
        if parting == 0 {
            return subtract(0..order, 0..order, lower);
        }
        halves.run(
            || {
                subtract(parting..order, 0..parting, lower);
                subtract(parting..order, parting..order, &mut lower[parting..]);
            },
            || subtract(0..parting, 0..parting, upper),
        );
    }

    /// Makes reflection k, after `done` others in the panel. Returns diagonal entry k.
    #[inline(always)]
    fn reflect_row<S: InstructionSet>(
        &mut self,
        simd: S,
        k: usize,
        done: usize,
        parting: usize,
        halves: Halves,
    ) -> T {
        let length = (k + 1).div_ceil(T::lane_count::<S>());
        let padded = length * T::lane_count::<S>();
        let mut weights = [T::zero(); 2 * PANEL];
        let weights = &mut weights[..(2 * done).next_multiple_of(GROUP)];

        // Row k as it would be with the panel applied.
        let u = &mut self.u.row_mut(0)[..padded];
        u.copy_from_slice(&self.matrix.row(k)[..padded]);
        for (r, weight) in weights.iter_mut().enumerate() {
            *weight = -self.swapped.row(r)[k];
        }
        self.panel.add_combination(simd, weights, T::vectors_mut::<S>(u));
        let diagonal = u[k];
        u[k..].fill(T::zero());
        if k > 0 {
            self.subdiagonal[k - 1] = make_reflection(simd, u, k - 1);
        }

        // w = Mu − (uᵗMu/2)·u, likewise.
        let w = &mut self.w.row_mut(0)[..padded];
        let (matrix, upper_w) = (&self.matrix, &mut self.upper_w.row_mut(0)[..parting]);
        halves.run(
            || symmetric_product(simd, matrix, parting..k, u, w),
            || symmetric_product(simd, matrix, 0..parting, u, upper_w),
        );
        w.iter_mut().zip(upper_w).for_each(|(w, upper)| *w = *w + *upper);
        self.swapped.dots(simd, T::vectors::<S>(u), weights);
        weights.iter_mut().for_each(|weight| *weight = -*weight);
        self.panel.add_combination(simd, weights, T::vectors_mut::<S>(w));
        w[k..].fill(T::zero());
        finish_w(simd, u, w);

        self.matrix.row_mut(k)[..padded].copy_from_slice(u);
        // The product for the panel before may have written a little further.
        self.matrix.row_mut(k)[padded..].fill(T::zero());
        self.panel.set_pair(done, u, w);
        self.swapped.set_pair(done, w, u);
        diagonal
    }

    /// Row k is u of reflection k.
    pub(super) fn reflections(&self) -> &Rows<T> {
        &self.matrix
    }
}

/// The row that parts the lower triangle of this order into two halves, at a whole cache line. It is 0 for a small one.
fn parting(order: usize) -> usize {
    /// A little below √½, since the thread for the upper half starts later.
    const UPPER_SHARE: f64 = 0.68;
    const LINE: usize = 16;
    if order >= LEAST_PARTED_ORDER {
        ((UPPER_SHARE * order as f64) as usize).next_multiple_of(LINE)
    } else {
        0
    }
}

/// `product` ← Mu, for the M that has only these rows of the lower triangle and their mirror image. They start at a
/// whole vector, and where they end within one, u is 0 from there on.
#[inline(never)]
fn symmetric_product<T: Scalar, S: InstructionSet>(
    simd: S,
    matrix: &Rows<T>,
    rows: Range<usize>,
    u: &[T],
    product: &mut [T],
) {
    compiled_for!(simd, symmetric_product_on(simd, matrix, rows, u, product));
}

#[inline(always)]
fn symmetric_product_on<T: Scalar, S: InstructionSet>(
    simd: S,
    matrix: &Rows<T>,
    Range { start, end }: Range<usize>,
    u: &[T],
    product: &mut [T],
) {
    let lanes = T::lane_count::<S>();
    product.fill(T::zero());
    for first in (start..end).step_by(GROUP) {
        let mut own = [T::zero(); GROUP];
        own.iter_mut().zip(&u[first..]).for_each(|(own, &u)| *own = u);
        let own = splats(simd, &own);
        // The vectors before these rows' own also stand for the mirror images of their entries.
        let mirrored = first / lanes;
        let rows = matrix.group::<S>(first, mirrored);
        let mut sums = [T::everywhere(simd, T::zero()); GROUP];
        let u_vectors = &T::vectors::<S>(u)[..mirrored];
        let product_vectors = &mut T::vectors_mut::<S>(product)[..mirrored];
        for j in 0..mirrored {
            let mut sum = product_vectors[j];
            for r in 0..GROUP {
                sums[r] = T::fused(simd, rows[r][j], u_vectors[j], sums[r]);
                sum = T::fused(simd, rows[r][j], own[r], sum);
            }
            product_vectors[j] = sum;
        }
        for r in 0..GROUP {
            let i = first + r;
            if i >= end {
                break;
            }
            let row = T::vectors::<S>(matrix.row(i));
            // Where a vector is narrower than a group, there is one more to mirror.
            for j in mirrored..i / lanes {
                sums[r] = T::fused(simd, row[j], T::vectors::<S>(u)[j], sums[r]);
                let sum = &mut T::vectors_mut::<S>(product)[j];
                *sum = T::fused(simd, row[j], own[r], *sum);
            }
            product[i] =
                T::total(simd, T::fused(simd, row[i / lanes], T::vectors::<S>(u)[i / lanes], sums[r]));
        }
    }
}
