//! Reduction of a symmetric band matrix to tridiagonal form by bulge chasing (Murata and Horikoshi's method).
//!
//! A Householder reflection I − uuᵗ clears one column. It acts on a block D of the diagonal, and fills the block B
//! below that. The next reflection I − vvᵗ clears only the first column of this bulge, and so on down the band;
//! later sweeps take the rest of the bulge away.
//!
//! ```text
//! D ← (I − uuᵗ)·D·(I − uuᵗ)        B ← (I − vvᵗ)·B·(I − uuᵗ)        u ← v, and on to the next blocks
//! ```

use super::WIDTH;
use crate::native::lanes::rank_two_update;
use crate::native::root_free_qr::Tridiagonal;
use crate::native::rows::{householder_vector, make_update_vector};
use crate::simd::{Aligned, InstructionSet, dot_vectors};
use crate::{Scalar, compiled_for};

/// The distance in memory between neighbours in a row. A column holds a block above the diagonal and two below it.
const STRIDE: usize = 3 * WIDTH;

type Column<T> = [T; WIDTH];

/// A band in reverse order, column by column, and padded with zeros so that every block is whole.
#[derive(Debug, Default)]
pub(super) struct Band<T> {
    n: usize,
    entries: Aligned<T>,
}

#[inline(always)]
fn at(row: usize, col: usize) -> usize {
    col * STRIDE + row
}

impl<T: Scalar> Band<T> {
    /// Takes the band from the lower triangle of a matrix.
    pub(super) fn load(&mut self, n: usize, matrix: &[T]) {
        self.n = n;
        self.entries.reset(at(n + 2 * WIDTH, n + WIDTH), T::zero());
        for col in 0..n {
            for row in col..n.min(col + WIDTH + 1) {
                let x = matrix[(n - 1 - col) * n + n - 1 - row];
                self.entries[at(row, col)] = x;
                self.entries[at(col, row)] = x;
            }
        }
    }

    /// Reduces the band to the tridiagonal `result`, with one sweep of bulge chasing for each column.
    pub(super) fn chase<S: InstructionSet>(&mut self, simd: S, result: &mut Tridiagonal) {
        let n = self.n;
        let entries = &mut self.entries[..];
        result.reset(n);
        for col in 0..n {
            result.diagonal[col] = entries[at(col, col)].widen();
            compiled_for!(simd, {
                let mut u = annihilate_column(simd, &mut entries[at(col + 1, col)..]);
                for first in (col + 1..n).step_by(WIDTH) {
                    let blocks = &mut entries[at(first, first)..];
                    reflect_diagonal_block(simd, blocks, &u);
                    u = chase_bulge(simd, &mut blocks[WIDTH..], &u);
                }
            });
            result.subdiagonal[col] = entries[at(col + 1, col)].widen();
        }
    }
}

#[inline(always)]
fn column<T: Scalar, S: InstructionSet>(block: &mut [T], col: usize) -> &mut [T::Vector<S>] {
    T::vectors_mut::<S>(&mut block[at(0, col)..][..WIDTH])
}

/// Reflects the first column of a block onto its first entry, and returns the u that does so.
#[inline(always)]
fn annihilate_column<T: Scalar, S: InstructionSet>(simd: S, block: &mut [T]) -> Column<T> {
    let mut u = [T::zero(); WIDTH];
    u.swap_with_slice(&mut block[..WIDTH]);
    block[0] = householder_vector(simd, &mut u, 0);
    u
}

/// The product of a square block with `u`.
#[inline(always)]
fn multiply<T: Scalar, S: InstructionSet>(simd: S, block: &mut [T], u: &Column<T>) -> Column<T> {
    let mut product = [T::zero(); WIDTH];
    for (col, &weight) in u.iter().enumerate() {
        for (sum, &x) in T::vectors_mut::<S>(&mut product).iter_mut().zip(&*column::<T, S>(block, col)) {
            *sum = T::fmadd(simd, T::splat(simd, weight), x, *sum);
        }
    }
    product
}

/// D ← (I − uuᵗ)·D·(I − uuᵗ), on both triangles.
#[inline(always)]
fn reflect_diagonal_block<T: Scalar, S: InstructionSet>(simd: S, block: &mut [T], u: &Column<T>) {
    // The sweep before had its block one place earlier, so the last column is there only as a row.
    for k in 0..WIDTH - 1 {
        block[at(k, WIDTH - 1)] = block[at(WIDTH - 1, k)];
    }
    let mut w = multiply(simd, block, u);
    make_update_vector(simd, u, &mut w);
    for col in 0..WIDTH {
        let at_col = [T::splat(simd, -u[col]), T::splat(simd, -w[col])];
        let at_rows = T::vectors::<S>(u).iter().zip(T::vectors::<S>(&w));
        for (x, (&u, &w)) in column::<T, S>(block, col).iter_mut().zip(at_rows) {
            *x = rank_two_update::<T, S>(simd, *x, [u, w], at_col);
        }
    }
}

/// B ← (I − vvᵗ)·B·(I − uuᵗ), for the v that clears the first column, which is returned.
#[inline(always)]
fn chase_bulge<T: Scalar, S: InstructionSet>(simd: S, block: &mut [T], u: &Column<T>) -> Column<T> {
    let block_u = multiply(simd, block, u);
    block.iter_mut().zip(block_u).for_each(|(x, y)| *x = *x - y * u[0]);
    let v = annihilate_column(simd, block);
    let (v_vectors, block_u) = (T::vectors::<S>(&v), T::vectors::<S>(&block_u));
    let v_block_u = dot_vectors::<T, S>(simd, v_vectors, block_u);
    let mut v_block = [T::zero(); WIDTH];
    for col in 1..WIDTH {
        v_block[col] = dot_vectors::<T, S>(simd, v_vectors, column::<T, S>(block, col)) - v_block_u * u[col];
    }
    for col in 1..WIDTH {
        let at_col = [T::splat(simd, -v_block[col]), T::splat(simd, -u[col])];
        for (x, (&y, &v)) in column::<T, S>(block, col).iter_mut().zip(block_u.iter().zip(v_vectors)) {
            *x = rank_two_update::<T, S>(simd, *x, [y, v], at_col);
        }
    }
    v
}
