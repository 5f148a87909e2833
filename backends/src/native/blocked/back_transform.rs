//! Back-transformation of eigenvectors from the tridiagonal form, with the reflections in compact WY form.
//!
//! With the Householder vectors of a block as the rows of U, and the eigenvectors as the rows of Z:
//!
//! ```text
//! product of the block's reflections = I − UᵗTU        T⁻¹ = I + the strict upper triangle of UUᵗ
//! Z ← Z − (ZUᵗ)·(TU)
//! ```

use crate::dense::{Part, Target, Update, multiply_on};
use crate::native::rows::{GROUP, PaddedRows, view};
use crate::simd::InstructionSet;
use crate::{Scalar, compiled_for};

/// Reflections that are applied to the eigenvectors at once.
const BLOCK: usize = 48;

#[derive(Debug, Default)]
pub(super) struct BackTransform<T> {
    /// The rows of TU for a block of reflections I − UᵗTU, the last first.
    tu: PaddedRows<T>,
    /// The row of TU that is being computed.
    row: PaddedRows<T>,
    /// Inner products with the Householder vectors: first UUᵗ, and then ZUᵗ.
    inner_products: Vec<T>,
}

impl<T: Scalar> BackTransform<T> {
    /// Turns rows that are eigenvectors of the tridiagonal form into those of the matrix of order n. Row k of
    /// `reflections` is the u of I − uuᵗ on the first k indices.
    pub(super) fn apply<S: InstructionSet>(
        &mut self,
        simd: S,
        n: usize,
        reflections: &PaddedRows<T>,
        vectors: &mut [T],
    ) {
        let count = vectors.len() / n;
        self.row.reset(1, n);
        self.inner_products.resize(count.max(BLOCK) * BLOCK, T::zero());
        for first in (0..n).step_by(BLOCK) {
            let size = BLOCK.min(n - first);
            let length = first + size;
            let block = reflections.view(first, size, length);

            // T⁻¹ is I plus the part of UUᵗ above the diagonal, so TU comes by back substitution.
            multiply_on(simd, block, block.transposed(), Target::rows(&mut self.inner_products, BLOCK));
            self.tu.reset(BLOCK, length);
            let padded = length.next_multiple_of(T::lane_count::<S>());
            compiled_for!(
                simd,
                for j in (0..size).rev() {
                    let mut weights = [T::zero(); BLOCK];
                    (j + 1..size).for_each(|l| weights[size - 1 - l] = -self.inner_products[j * BLOCK + l]);
                    let row = &mut self.row.row_mut(0)[..padded];
                    row.copy_from_slice(&reflections.row(first + j)[..padded]);
                    let known = (size - 1 - j).next_multiple_of(GROUP);
                    self.tu.add_combination(simd, &weights[..known], T::vectors_mut::<S>(row));
                    // Stored from the last up, so that the rows known so far come first.
                    self.tu.row_mut(size - 1 - j)[..padded].copy_from_slice(row);
                }
            );

            multiply_on(
                simd,
                view(vectors, (count, length), n),
                block.transposed(),
                Target::rows(&mut self.inner_products, BLOCK),
            );
            self.inner_products.chunks_exact_mut(BLOCK).take(count).for_each(|row| row[..size].reverse());
            let target = Target { entries: vectors, stride: n, update: Update::Subtract, part: Part::Whole };
            multiply_on(
                simd,
                view(&self.inner_products, (count, size), BLOCK),
                self.tu.view(0, size, length),
                target,
            );
        }
    }
}
