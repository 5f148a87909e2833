//! The backend without a linear-algebra crate.

mod blocked;
mod lanes;
mod rotations;
mod spectrum;
mod tiles;
mod vectors;

use std::ops::Range;

use crate::dense::{Target, multiply, widest};
use crate::simd::{Quad, gemm};
use crate::traits::select_among_all;
use crate::{BackendError, Dense, MatOps, MatView, Matrix, Scalar, SymEig, vectorized};

/// SIMD kernels of this crate's own, chosen at run time: AVX2 with FMA, or portable code.
///
/// For eigenvalues, small matrices are reduced four at a time, one in each lane, and larger ones in 4×4
/// tiles, always in `f64`. Products, and the eigenvectors of all but small matrices, are computed in
/// the given precision, and use AVX-512 or NEON too.
#[derive(Debug, Clone, Copy, Default)]
pub struct Native;

/// The largest order at which lanes beat tiles, by the number of matrices.
const LANE_LIMIT: [usize; 4] = [12, 32, 48, 56];

/// From this order on, divide and conquer finds eigenvectors faster than rotations do.
const BLOCKED_ORDER: usize = 48;

const STUCK: BackendError = BackendError::NoConvergence { backend: "native" };

#[derive(Debug, Default)]
pub struct Workspace<T> {
    blocked: blocked::Solver<T>,
    lanes: lanes::Reducer,
    tiles: tiles::Reducer,
    diagonal: Vec<Quad>,
    /// The squares of the subdiagonal.
    squares: Vec<Quad>,
    vectors: vectors::Vectors,
}

impl<T: Scalar> SymEig<T> for Native {
    const NAME: &'static str = "native";
    type Workspace = Workspace<T>;

    fn eigenvalues(
        work: &mut Workspace<T>,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
    ) -> Result<(), BackendError> {
        Self::eigenvalues_batch(work, n, &mut [matrix], values)
    }

    fn eigenvalues_batch(
        work: &mut Workspace<T>,
        n: usize,
        matrices: &mut [&mut [T]],
        values: &mut [T],
    ) -> Result<(), BackendError> {
        let Workspace { lanes, tiles, diagonal, squares, .. } = work;
        diagonal.resize(n, Quad::default());
        squares.resize(n, Quad::default());
        for (group, values) in matrices.chunks(4).zip(values.chunks_mut(4 * n)) {
            // Spare lanes repeat the last matrix, so they cost no extra sweeps.
            if n <= LANE_LIMIT[group.len() - 1] {
                let group = std::array::from_fn(|lane| &*group[lane.min(group.len() - 1)]);
                vectorized!(|isa| lanes.reduce(isa, group, diagonal, squares));
            } else {
                for (lane, matrix) in group.iter().enumerate() {
                    vectorized!(|isa| tiles.reduce(isa, n, matrix, false));
                    for k in 0..n {
                        diagonal[k].0[lane..].fill(tiles.diagonal[k]);
                        squares[k].0[lane..].fill(tiles.subdiagonal[k].powi(2));
                    }
                }
            }
            vectorized!(|isa| spectrum::diagonalize(isa, diagonal, squares)).ok_or(STUCK)?;
            for (lane, values) in values.chunks_mut(n).enumerate() {
                values.iter_mut().zip(&*diagonal).for_each(|(x, d)| *x = T::narrow(d.0[lane]));
            }
        }
        Ok(())
    }

    fn eigenpairs(
        work: &mut Workspace<T>,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
    ) -> Result<(), BackendError> {
        if n >= BLOCKED_ORDER {
            return Self::selected_eigenpairs(work, n, matrix, values, &mut |_| 0..n).map(drop);
        }
        let Workspace { tiles, vectors, .. } = work;
        vectorized!(|isa| {
            tiles.reduce(isa, n, matrix, true);
            vectors.reflect(isa, n, &tiles.reflections, &tiles.taus);
            rotations::diagonalize(isa, &mut tiles.diagonal, &mut tiles.subdiagonal, T::EPSILON, vectors)
        })
        .ok_or(STUCK)?;
        values.iter_mut().zip(&tiles.diagonal).for_each(|(to, &x)| *to = T::narrow(x));
        vectors.export(matrix, n);
        Ok(())
    }

    fn selected_eigenpairs(
        work: &mut Workspace<T>,
        n: usize,
        matrix: &mut [T],
        values: &mut [T],
        select: &mut dyn FnMut(&[T]) -> Range<usize>,
    ) -> Result<Range<usize>, BackendError> {
        if n >= BLOCKED_ORDER {
            return widest!(|simd| work.blocked.solve(simd, matrix, values, select)).ok_or(STUCK);
        }
        Self::eigenpairs(work, n, matrix, values)?;
        Ok(select_among_all(matrix, values, select))
    }
}

impl MatOps<f64> for Native {
    type Matrix = Dense<f64>;

    fn matmul(lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) {
        gemm(lhs, rhs, out);
    }
}

impl MatOps<f32> for Native {
    type Matrix = Dense<f32>;

    fn matmul(lhs: MatView<'_, f32>, rhs: MatView<'_, f32>, out: &mut [f32]) {
        multiply(lhs, rhs, Target::rows(out, rhs.dims().1));
    }
}
