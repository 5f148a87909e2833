//! Householder tridiagonalisation of one matrix, with its lower triangle stored as tiles of four rows of one
//! vector.
//!
//! For k from n − 1 down to 1, with x the part of row k left of the diagonal, and M the leading block of order k:
//!
//! ```text
//! σ = sign(x[k−1])·‖x‖        u = x + σ·e[k−1]        τ = 1/(‖x‖² + σ·x[k−1])        subdiagonal[k−1] = −σ
//! p = Mu        w = −τ·(p − (τ·uᵗp/2)·u)        M ← M + uwᵗ + wuᵗ
//! ```
//!
//! The update of M is delayed, with u kept as v, so that it shares one pass over M with the next step's product.

use super::lanes::rank_two_update;
use super::negligible;
use super::root_free_qr::Tridiagonal;
use crate::Scalar;
use crate::simd::{
    Aligned, InstructionSet, align_stack, dot_vectors, lanes, lanes_mut, swap_lanes, vector_from_fn,
};

/// The rows of a tile.
const HEIGHT: usize = 4;
/// The size of the tiles up to which passes alternate in direction. Beyond it, the caches keep too few tiles to
/// make up for the prefetcher, which follows only one direction.
const MAX_ALTERNATING_BYTES: usize = 512 << 10;

type Tile<T, S> = [<T as crate::simd::Real>::Vector<S>; HEIGHT];

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    /// The tiles, row by row. The square blocks on the diagonal are stored whole, and the edge is padded with
    /// zeros.
    tiles: Aligned<T>,
    /// The first tile of each row of tiles.
    starts: Vec<usize>,
    /// The vectors v and w of the previous reflection, and u and p of the current one.
    vectors: Aligned<T>,
    /// A mask: 1 at the indices that the current reflection acts on, and 0 after them.
    active: Aligned<T>,
}

/// The vector u of each reflection I − τuuᵗ, in the order applied, and each τ.
#[derive(Debug, Default)]
pub(super) struct Reflections<T> {
    pub(super) vectors: Vec<T>,
    pub(super) taus: Vec<T>,
}

/// The order of a block on the diagonal.
#[inline(always)]
fn block_order<T: Scalar, S: InstructionSet>() -> usize {
    T::lane_count::<S>().max(HEIGHT)
}

/// The number of SIMD vectors that hold `entries` numbers, rounded up to whole diagonal blocks.
#[inline(always)]
fn vector_count<T: Scalar, S: InstructionSet>(entries: usize) -> usize {
    entries.next_multiple_of(block_order::<T, S>()) / T::lane_count::<S>()
}

impl<T: Scalar> Reducer<T> {
    /// Writes the tridiagonal form of `matrix` to `result`, and appends the Householder vectors to `reflections` if
    /// given. The steps are those of [`lanes`](super::lanes), vectorised along rows.
    #[inline(always)]
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        n: usize,
        matrix: &[T],
        result: &mut Tridiagonal,
        mut reflections: Option<&mut Reflections<T>>,
    ) {
        align_stack();
        let width = T::lane_count::<S>();
        let padded = vector_count::<T, S>(n) * width;
        self.load::<S>(n, matrix);
        result.reset(n);
        let tiles = T::vectors_mut::<S>(&mut self.tiles).as_chunks_mut::<HEIGHT>().0;
        self.active.reset(padded, T::one());
        let active = &mut self.active[..];
        active[n - 1..].fill(T::zero());
        self.vectors.reset(4 * padded, T::zero());
        let (previous, next) = self.vectors.split_at_mut(2 * padded);
        let (mut v, mut w) = previous.split_at_mut(padded);
        let (mut u, mut p) = next.split_at_mut(padded);

        for k in (0..n).rev() {
            let row = &tiles[self.starts[k / HEIGHT]..];
            let diagonal_entry = lanes::<T, S>(&row[k / width][k % HEIGHT])[k % width];
            result.diagonal[k] = (diagonal_entry + (v[k] + v[k]) * w[k]).widen();
            if k == 0 {
                break;
            }
            let len = vector_count::<T, S>(k);
            let at_row = [T::splat(simd, v[k]), T::splat(simd, w[k])];
            let (row, mask) = (&row[..len], &T::vectors::<S>(active)[..len]);
            let (v_vectors, w_vectors) = (&T::vectors::<S>(v)[..len], &T::vectors::<S>(w)[..len]);
            let u_vectors = &mut T::vectors_mut::<S>(u)[..len];
            for j in 0..len {
                let entries =
                    rank_two_update::<T, S>(simd, row[j][k % HEIGHT], at_row, [v_vectors[j], w_vectors[j]]);
                u_vectors[j] = T::times(simd, entries, mask[j]);
            }
            let norm_squared = dot_vectors::<T, S>(simd, u_vectors, u_vectors);
            let last = u[k - 1];
            let length = norm_squared.sqrt().copysign(last);
            let tau =
                if norm_squared > negligible() { (norm_squared + last * length).recip() } else { T::zero() };
            u[k - 1] = last + length;
            result.subdiagonal[k - 1] = -length.widen();
            if let Some(reflections) = &mut reflections {
                reflections.vectors.extend_from_slice(&u[..k]);
                reflections.taus.push(tau);
            }

            update_and_multiply(simd, tiles, &self.starts, k, [v, w, u], p);
            let u_vectors = &T::vectors::<S>(u)[..len];
            let p_vectors = &mut T::vectors_mut::<S>(p)[..len];
            let correction = T::narrow(0.5) * tau * dot_vectors::<T, S>(simd, p_vectors, u_vectors);
            let correction = T::splat(simd, correction);
            for j in 0..len {
                let factor = T::times(simd, T::splat(simd, -tau), mask[j]);
                p_vectors[j] =
                    T::times(simd, T::fnmadd(simd, correction, u_vectors[j], p_vectors[j]), factor);
            }
            active[k - 1] = T::zero();
            std::mem::swap(&mut v, &mut u);
            std::mem::swap(&mut w, &mut p);
        }
    }

    #[inline(always)]
    fn load<S: InstructionSet>(&mut self, n: usize, matrix: &[T]) {
        self.starts.clear();
        let mut count = 0;
        for first in (0..n).step_by(HEIGHT) {
            self.starts.push(count);
            count += vector_count::<T, S>(first + 1);
        }
        self.tiles.set_len(count * HEIGHT * T::lane_count::<S>());
        let tiles = T::vectors_mut::<S>(&mut self.tiles).as_chunks_mut::<HEIGHT>().0;
        for i in 0..n.next_multiple_of(HEIGHT) {
            let row = matrix.get(i * n..(i + 1) * n).unwrap_or_default();
            let tiles = &mut tiles[self.starts[i / HEIGHT]..][..vector_count::<T, S>(i + 1)];
            let whole = T::vectors::<S>(row);
            for (tile, &vector) in tiles.iter_mut().zip(whole) {
                tile[i % HEIGHT] = vector;
            }
            for (j, tile) in tiles.iter_mut().enumerate().skip(whole.len()) {
                for (col, x) in (j * T::lane_count::<S>()..).zip(lanes_mut::<T, S>(&mut tile[i % HEIGHT])) {
                    *x = row.get(col).copied().unwrap_or(T::zero());
                }
            }
        }
    }
}

/// M ← M + vwᵗ + wvᵗ and p ← Mu on the tiles of the first k rows.
///
/// On a small matrix the pass goes down and up in turns, so that it starts with what is still in cache.
#[inline(always)]
fn update_and_multiply<T: Scalar, S: InstructionSet>(
    simd: S,
    tiles: &mut [Tile<T, S>],
    starts: &[usize],
    k: usize,
    [v, w, u]: [&[T]; 3],
    p: &mut [T],
) {
    let zero = T::splat(simd, T::zero());
    T::vectors_mut::<S>(p)[..vector_count::<T, S>(k)].fill(zero);
    let count = k.div_ceil(HEIGHT);
    let goes_down = k.is_multiple_of(2) || k * k / 2 * size_of::<T>() > MAX_ALTERNATING_BYTES;
    for step in 0..count {
        let i = if goes_down { step } else { count - 1 - step };
        let (v_rows, w_rows, u_rows) = (tile_rows::<T>(v, i), tile_rows::<T>(w, i), tile_rows::<T>(u, i));
        let mut at_row = [[zero; 2]; HEIGHT];
        let mut weights = [zero; HEIGHT];
        for r in 0..HEIGHT {
            at_row[r] = [T::splat(simd, v_rows[r]), T::splat(simd, w_rows[r])];
            weights[r] = T::splat(simd, u_rows[r]);
        }
        let len = vector_count::<T, S>(i * HEIGHT + 1);
        let row = &mut tiles[starts[i]..][..len];
        let [v, w, u] = [&T::vectors::<S>(v)[..len], &T::vectors::<S>(w)[..len], &T::vectors::<S>(u)[..len]];
        let p_vectors = &mut T::vectors_mut::<S>(p)[..len];
        let mut sums = [zero; HEIGHT];

        // The tiles left of the diagonal block also stand for their mirror images.
        let mirrored = len.saturating_sub(vector_count::<T, S>(1));
        for j in 0..mirrored {
            let (at_col, u_col) = ([v[j], w[j]], u[j]);
            let mut product = p_vectors[j];
            for r in 0..HEIGHT {
                let x = rank_two_update::<T, S>(simd, row[j][r], at_row[r], at_col);
                row[j][r] = x;
                sums[r] = T::fmadd(simd, x, u_col, sums[r]);
                product = T::fmadd(simd, x, weights[r], product);
            }
            p_vectors[j] = product;
        }
        for j in (0..vector_count::<T, S>(1)).map(|j| mirrored + j) {
            let (at_col, u_col) = ([v[j], w[j]], u[j]);
            for r in 0..HEIGHT {
                let x = rank_two_update::<T, S>(simd, row[j][r], at_row[r], at_col);
                row[j][r] = x;
                sums[r] = T::fmadd(simd, x, u_col, sums[r]);
            }
        }
        let horizontal_sums = horizontal_sums::<T, S>(simd, sums);
        let tile_rows = &mut p.as_chunks_mut::<HEIGHT>().0[i];
        *tile_rows = [
            tile_rows[0] + horizontal_sums[0],
            tile_rows[1] + horizontal_sums[1],
            tile_rows[2] + horizontal_sums[2],
            tile_rows[3] + horizontal_sums[3],
        ];
    }
}

/// The entries of `vector` at the matrix rows that tile row `i` covers.
#[inline(always)]
fn tile_rows<T>(vector: &[T], i: usize) -> &[T; HEIGHT] {
    &vector.as_chunks().0[i]
}

/// The sum of the lanes of each vector.
#[inline(always)]
fn horizontal_sums<T: Scalar, S: InstructionSet>(simd: S, [a, b, c, d]: Tile<T, S>) -> [T; HEIGHT] {
    if T::lane_count::<S>() < HEIGHT {
        return [T::total(simd, a), T::total(simd, b), T::total(simd, c), T::total(simd, d)];
    }
    let mut sums = add_lane_pairs::<T, S>(
        simd,
        add_lane_pairs::<T, S>(simd, a, b, 1),
        add_lane_pairs::<T, S>(simd, c, d, 1),
        2,
    );
    for distance in [HEIGHT, 2 * HEIGHT] {
        if distance < T::lane_count::<S>() {
            sums = T::plus(simd, sums, swap_lanes::<T, S>(sums, distance));
        }
    }
    let sums = lanes::<T, S>(&sums);
    [sums[0], sums[1], sums[2], sums[3]]
}

/// Adds the lanes that are `distance` apart. The sums of `x` go to the lower lanes, and of `y` to the upper.
#[inline(always)]
fn add_lane_pairs<T: Scalar, S: InstructionSet>(
    simd: S,
    x: T::Vector<S>,
    y: T::Vector<S>,
    distance: usize,
) -> T::Vector<S> {
    let source = |lane: usize| lanes::<T, S>(if lane & distance == 0 { &x } else { &y });
    let lower = vector_from_fn::<T, S>(|lane| source(lane)[lane & !distance]);
    let upper = vector_from_fn::<T, S>(|lane| source(lane)[lane | distance]);
    T::plus(simd, lower, upper)
}
