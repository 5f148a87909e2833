//! Accumulation of eigenvectors: Householder reflections and Givens rotations, applied to the rows Z of the
//! identity.
//!
//! ```text
//! reflection:    Z ← Z − τ·u·(uᵗZ)
//! rotation:      (Z[k], Z[k+1]) ← (cos·Z[k] − sin·Z[k+1], sin·Z[k] + cos·Z[k+1])
//! ```
//!
//! Z is stored in strips that are three SIMD vectors wide. Every transformation acts on each strip alone, so a
//! strip takes thousands of them while it is in the first-level cache.

use super::tiles::Reflections;
use crate::Scalar;
use crate::simd::{Aligned, InstructionSet, Real};

/// The SIMD vectors in a row of a strip.
const WIDTH: usize = 3;
/// The number of pending rotations above which they are applied.
const MAX_PENDING: usize = 8192;

type Row<T, S> = [<T as Real>::Vector<S>; WIDTH];

/// The eigenvectors as rows, with the rotations that have yet to be applied to them.
#[derive(Debug, Default)]
pub(super) struct Eigenvectors<T> {
    n: usize,
    /// The columns of a strip.
    columns: usize,
    strips: Aligned<T>,
    /// The sine and cosine of each pending rotation.
    rotations: Vec<(T, T)>,
    /// The first and last row of each pending sweep.
    sweeps: Vec<(usize, usize)>,
}

#[inline(always)]
fn rows<T: Real, S: InstructionSet>(strips: &mut [T]) -> &mut [Row<T, S>] {
    T::vectors_mut::<S>(strips).as_chunks_mut().0
}

impl<T: Scalar> Eigenvectors<T> {
    #[inline(always)]
    pub(super) fn set_identity<S: InstructionSet>(&mut self, _: S, n: usize) {
        let columns = WIDTH * T::lane_count::<S>();
        self.n = n;
        self.columns = columns;
        self.rotations.clear();
        self.sweeps.clear();
        self.strips.reset(n * n.next_multiple_of(columns), T::zero());
        for k in 0..n {
            self.strips[(k / columns * n + k) * columns + k % columns] = T::one();
        }
    }

    /// Sets the eigenvectors to the product of the reflections, whose vectors have lengths n − 1 down to 1.
    #[inline(always)]
    pub(super) fn reflect<S: InstructionSet>(&mut self, simd: S, n: usize, reflections: &Reflections<T>) {
        self.set_identity(simd, n);
        let zeros = [T::splat(simd, T::zero()); WIDTH];
        for strip in rows::<T, S>(&mut self.strips).chunks_exact_mut(n) {
            // One pass applies a reflection u, and multiplies by the vector of the next.
            let mut u = &reflections.vectors[..];
            let mut rest = u;
            let mut projection = zeros;
            for (len, &tau) in (1..n).rev().zip(&reflections.taus) {
                let next;
                (next, rest) = rest.split_at(len);
                let mut sums = zeros;
                for ((row, &old), &new) in strip[..len].iter_mut().zip(&u[..len]).zip(next) {
                    subtract::<T, S>(simd, row, old, projection);
                    for q in 0..WIDTH {
                        sums[q] = T::fmadd(simd, T::splat(simd, new), row[q], sums[q]);
                    }
                }
                if len + 1 < n {
                    subtract::<T, S>(simd, &mut strip[len], u[len], projection);
                }
                u = next;
                for q in 0..WIDTH {
                    projection[q] = T::times(simd, sums[q], T::splat(simd, tau));
                }
            }
            subtract::<T, S>(simd, &mut strip[0], u[0], projection);
        }
    }

    /// Queues a sweep, and returns the slots for its rotations: entry k rotates rows `top + k` and the next. The
    /// last entry is applied first.
    #[inline(always)]
    pub(super) fn sweep<S: InstructionSet>(&mut self, simd: S, top: usize, end: usize) -> &mut [(T, T)] {
        if self.rotations.len() > MAX_PENDING {
            self.rotate(simd);
        }
        let start = self.rotations.len();
        self.sweeps.push((top, end));
        self.rotations.resize(start + end - top, (T::zero(), T::one()));
        &mut self.rotations[start..]
    }

    /// Applies the pending rotations.
    #[inline(always)]
    pub(super) fn rotate<S: InstructionSet>(&mut self, simd: S) {
        for strip in rows::<T, S>(&mut self.strips).chunks_exact_mut(self.n) {
            let mut rotations = &self.rotations[..];
            for &(top, end) in &self.sweeps {
                let sweep_rotations;
                (sweep_rotations, rotations) = rotations.split_at(end - top);
                let rows = &mut strip[top..end + 1];
                let mut lower = rows[sweep_rotations.len()];
                for (k, &(sin, cos)) in sweep_rotations.iter().enumerate().rev() {
                    let (sin, cos) = (T::splat(simd, sin), T::splat(simd, cos));
                    let upper = rows[k];
                    for q in 0..WIDTH {
                        rows[k + 1][q] = T::fmadd(simd, cos, lower[q], T::times(simd, sin, upper[q]));
                        lower[q] = T::fnmadd(simd, sin, lower[q], T::times(simd, cos, upper[q]));
                    }
                }
                rows[0] = lower;
            }
        }
        self.rotations.clear();
        self.sweeps.clear();
    }

    /// Writes the vectors as rows that are `stride` apart.
    pub(super) fn export(&self, matrix: &mut [T], stride: usize) {
        for (first, strip) in (0..self.n).step_by(self.columns).zip(self.strips.chunks(self.n * self.columns))
        {
            let count = self.columns.min(self.n - first);
            for (k, row) in strip.chunks_exact(self.columns).enumerate() {
                matrix[k * stride + first..][..count].copy_from_slice(&row[..count]);
            }
        }
    }
}

/// `row` ← `row` − `factor`·`projection`
#[inline(always)]
fn subtract<T: Real, S: InstructionSet>(simd: S, row: &mut Row<T, S>, factor: T, projection: Row<T, S>) {
    for q in 0..WIDTH {
        row[q] = T::fnmadd(simd, T::splat(simd, factor), projection[q], row[q]);
    }
}
