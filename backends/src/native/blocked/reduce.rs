//! Householder reduction to tridiagonal form, from the last row up, and the way back.
//!
//! Reflection k is I − uuᵗ on the first k indices, and changes the matrix by −uwᵗ − wuᵗ. These changes
//! are collected in a panel and applied as one product.

use crate::dense::{Part, Target, Update, multiply_on};
use crate::native::rows::{GROUP, Rows, finish_w, make_reflection, splats, view};
use crate::simd::InstructionSet;
use crate::{Scalar, compiled_for};

/// Reflections in a panel. More make the product faster, and each reflection's corrections slower.
const PANEL: usize = 16;
/// Reflections that are applied to the eigenvectors at once.
const BLOCK: usize = 48;

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    n: usize,
    /// The matrix, up to the end of each diagonal entry's vector. Row k ends as u of reflection k.
    matrix: Rows<T>,
    /// u and w of each reflection in turn, and the same with w first.
    panel: Rows<T>,
    swapped: Rows<T>,
    /// u and w of the current reflection.
    u: Rows<T>,
    w: Rows<T>,
    /// Entry k couples k and k + 1.
    subdiagonal: Vec<T>,
    /// For a block of reflections I − UᵗTU: the rows of TU, and the eigenvectors times Uᵗ.
    combined: Rows<T>,
    along: Vec<T>,
}

impl<T: Scalar> Reducer<T> {
    /// Writes the diagonal of the tridiagonal form, and returns its subdiagonal.
    pub(super) fn reduce<S: InstructionSet>(&mut self, simd: S, matrix: &[T], diagonal: &mut [T]) -> &[T] {
        let n = diagonal.len();
        self.n = n;
        self.matrix.reset(n, n);
        for (i, row) in matrix.chunks_exact(n).enumerate() {
            let length = n.min((i + 1).next_multiple_of(T::lane_count::<S>()));
            self.matrix.row_mut(i)[..length].copy_from_slice(&row[..length]);
        }
        self.subdiagonal.resize(n, T::zero());
        self.u.reset(1, n);
        self.w.reset(1, n);

        let mut end = n;
        while end > 0 {
            let start = end.saturating_sub(PANEL);
            self.panel.reset(2 * PANEL, end);
            self.swapped.reset(2 * PANEL, end);
            for k in (start..end).rev() {
                diagonal[k] = compiled_for!(simd, self.reflect_row(simd, k, end - 1 - k));
            }
            let stride = self.matrix.stride();
            let rest = Target {
                entries: self.matrix.entries_mut(),
                stride,
                update: Update::Subtract,
                part: Part::Lower,
            };
            multiply_on(
                simd,
                self.panel.view(0, 2 * PANEL, start).transposed(),
                self.swapped.view(0, 2 * PANEL, start),
                rest,
            );
            end = start;
        }
        &self.subdiagonal[..n - 1]
    }

    /// Makes reflection k, after `done` others in the panel. Returns diagonal entry k.
    #[inline(always)]
    fn reflect_row<S: InstructionSet>(&mut self, simd: S, k: usize, done: usize) -> T {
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
        symmetric_product(simd, &self.matrix, k, u, w);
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

    /// Turns rows that are eigenvectors of the tridiagonal form into those of the matrix.
    pub(super) fn reflect<S: InstructionSet>(&mut self, simd: S, vectors: &mut [T]) {
        let n = self.n;
        let count = vectors.len() / n;
        if count == 0 {
            return;
        }
        self.along.resize(count.max(BLOCK) * BLOCK, T::zero());
        for first in (0..n).step_by(BLOCK) {
            let size = BLOCK.min(n - first);
            let length = first + size;
            let reflections = self.matrix.view(first, size, length);

            // T⁻¹ is I plus the part of UUᵗ above the diagonal, so TU comes by back substitution.
            multiply_on(simd, reflections, reflections.transposed(), Target::rows(&mut self.along, BLOCK));
            self.combined.reset(BLOCK, length);
            let padded = length.next_multiple_of(T::lane_count::<S>());
            compiled_for!(
                simd,
                for j in (0..size).rev() {
                    let mut weights = [T::zero(); BLOCK];
                    (j + 1..size).for_each(|l| weights[size - 1 - l] = -self.along[j * BLOCK + l]);
                    let row = &mut self.u.row_mut(0)[..padded];
                    row.copy_from_slice(&self.matrix.row(first + j)[..padded]);
                    let known = (size - 1 - j).next_multiple_of(GROUP);
                    self.combined.add_combination(simd, &weights[..known], T::vectors_mut::<S>(row));
                    // Stored from the last up, so that the rows known so far come first.
                    self.combined.row_mut(size - 1 - j)[..padded].copy_from_slice(row);
                }
            );

            multiply_on(
                simd,
                view(vectors, (count, length), n),
                reflections.transposed(),
                Target::rows(&mut self.along, BLOCK),
            );
            self.along.chunks_exact_mut(BLOCK).take(count).for_each(|row| row[..size].reverse());
            let target = Target { entries: vectors, stride: n, update: Update::Subtract, part: Part::Whole };
            multiply_on(
                simd,
                view(&self.along, (count, size), BLOCK),
                self.combined.view(0, size, length),
                target,
            );
        }
    }
}

/// `product` ← Mu for the leading block of order k. Entries of u from k on are 0.
#[inline(always)]
fn symmetric_product<T: Scalar, S: InstructionSet>(
    simd: S,
    matrix: &Rows<T>,
    k: usize,
    u: &[T],
    product: &mut [T],
) {
    let lanes = T::lane_count::<S>();
    product.fill(T::zero());
    for first in (0..k).step_by(GROUP) {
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
            if i >= k {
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
