//! Householder reduction of one matrix, with its lower triangle stored as tiles of four rows of one vector.

use super::lanes::updated;
use super::negligible;
use super::spectrum::Tridiagonal;
use crate::Scalar;
use crate::simd::{Aligned, InstructionSet, dot_vectors, exchanged, lanes, lanes_mut, vector_from_fn};

/// The rows of a tile.
const HEIGHT: usize = 4;
/// Of more tiles than this the caches keep too few to make up for the prefetcher, which follows only one way.
const NEARLY_CACHED_BYTES: usize = 512 << 10;

type Tile<T, S> = [<T as crate::simd::Real>::Vector<S>; HEIGHT];

#[derive(Debug, Default)]
pub(super) struct Reducer<T> {
    /// Row by row. The square blocks on the diagonal are stored whole, and the edge is padded with zeros.
    tiles: Aligned<T>,
    /// The first tile of each row of tiles.
    starts: Vec<usize>,
    vectors: Aligned<T>,
    /// 1 at the indices that the current reflection acts on, and 0 after them.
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

/// The vectors that hold so many entries, in whole blocks.
#[inline(always)]
fn span<T: Scalar, S: InstructionSet>(entries: usize) -> usize {
    entries.next_multiple_of(block_order::<T, S>()) / T::lane_count::<S>()
}

impl<T: Scalar> Reducer<T> {
    /// The same steps as in the lanes, vectorised along rows.
    #[inline(always)]
    pub(super) fn reduce<S: InstructionSet>(
        &mut self,
        simd: S,
        n: usize,
        matrix: &[T],
        result: &mut Tridiagonal,
        mut reflections: Option<&mut Reflections<T>>,
    ) {
        let width = T::lane_count::<S>();
        let padded = span::<T, S>(n) * width;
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
            let corner = lanes::<T, S>(&row[k / width][k % HEIGHT])[k % width];
            result.diagonal[k] = (corner + (v[k] + v[k]) * w[k]).widen();
            if k == 0 {
                break;
            }
            let len = span::<T, S>(k);
            let at_row = [T::everywhere(simd, v[k]), T::everywhere(simd, w[k])];
            let (row, edge) = (&row[..len], &T::vectors::<S>(active)[..len]);
            let (v_vectors, w_vectors) = (&T::vectors::<S>(v)[..len], &T::vectors::<S>(w)[..len]);
            let u_vectors = &mut T::vectors_mut::<S>(u)[..len];
            for j in 0..len {
                let entries = updated::<T, S>(simd, row[j][k % HEIGHT], at_row, [v_vectors[j], w_vectors[j]]);
                u_vectors[j] = T::times(simd, entries, edge[j]);
            }
            let norm = dot_vectors::<T, S>(simd, u_vectors, u_vectors);
            let last = u[k - 1];
            let length = norm.sqrt().copysign(last);
            let tau = if norm > negligible() { (norm + last * length).recip() } else { T::zero() };
            u[k - 1] = last + length;
            result.subdiagonal[k - 1] = -length.widen();
            if let Some(reflections) = &mut reflections {
                reflections.vectors.extend_from_slice(&u[..k]);
                reflections.taus.push(tau);
            }

            update_and_multiply(simd, tiles, &self.starts, k, [v, w, u], p);
            let u_vectors = &T::vectors::<S>(u)[..len];
            let p_vectors = &mut T::vectors_mut::<S>(p)[..len];
            let along = T::narrow(0.5) * tau * dot_vectors::<T, S>(simd, p_vectors, u_vectors);
            let along = T::everywhere(simd, along);
            for j in 0..len {
                let factor = T::times(simd, T::everywhere(simd, -tau), edge[j]);
                p_vectors[j] =
                    T::times(simd, T::fused_minus(simd, along, u_vectors[j], p_vectors[j]), factor);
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
            count += span::<T, S>(first + 1);
        }
        self.tiles.set_len(count * HEIGHT * T::lane_count::<S>());
        let tiles = T::vectors_mut::<S>(&mut self.tiles).as_chunks_mut::<HEIGHT>().0;
        for i in 0..n.next_multiple_of(HEIGHT) {
            let row = matrix.get(i * n..(i + 1) * n).unwrap_or_default();
            let tiles = &mut tiles[self.starts[i / HEIGHT]..][..span::<T, S>(i + 1)];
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
/// On a small matrix it goes down and up in turns, so that it starts with what is still in cache.
#[inline(always)]
fn update_and_multiply<T: Scalar, S: InstructionSet>(
    simd: S,
    tiles: &mut [Tile<T, S>],
    starts: &[usize],
    k: usize,
    [v, w, u]: [&[T]; 3],
    p: &mut [T],
) {
    let zero = T::everywhere(simd, T::zero());
    T::vectors_mut::<S>(p)[..span::<T, S>(k)].fill(zero);
    let count = k.div_ceil(HEIGHT);
    let goes_down = k.is_multiple_of(2) || k * k / 2 * size_of::<T>() > NEARLY_CACHED_BYTES;
    for step in 0..count {
        let i = if goes_down { step } else { count - 1 - step };
        let (v_own, w_own, u_own) = (own::<T>(v, i), own::<T>(w, i), own::<T>(u, i));
        let mut at_row = [[zero; 2]; HEIGHT];
        let mut weights = [zero; HEIGHT];
        for r in 0..HEIGHT {
            at_row[r] = [T::everywhere(simd, v_own[r]), T::everywhere(simd, w_own[r])];
            weights[r] = T::everywhere(simd, u_own[r]);
        }
        let len = span::<T, S>(i * HEIGHT + 1);
        let row = &mut tiles[starts[i]..][..len];
        let [v, w, u] = [&T::vectors::<S>(v)[..len], &T::vectors::<S>(w)[..len], &T::vectors::<S>(u)[..len]];
        let p_vectors = &mut T::vectors_mut::<S>(p)[..len];
        let mut sums = [zero; HEIGHT];

        // The tiles left of the diagonal block also stand for their mirror images.
        let mirrored = len.saturating_sub(span::<T, S>(1));
        for j in 0..mirrored {
            let (at_col, u_col) = ([v[j], w[j]], u[j]);
            let mut product = p_vectors[j];
            for r in 0..HEIGHT {
                let x = updated::<T, S>(simd, row[j][r], at_row[r], at_col);
                row[j][r] = x;
                sums[r] = T::fused(simd, x, u_col, sums[r]);
                product = T::fused(simd, x, weights[r], product);
            }
            p_vectors[j] = product;
        }
        for j in (0..span::<T, S>(1)).map(|j| mirrored + j) {
            let (at_col, u_col) = ([v[j], w[j]], u[j]);
            for r in 0..HEIGHT {
                let x = updated::<T, S>(simd, row[j][r], at_row[r], at_col);
                row[j][r] = x;
                sums[r] = T::fused(simd, x, u_col, sums[r]);
            }
        }
        let totals = totals::<T, S>(simd, sums);
        let own = &mut p.as_chunks_mut::<HEIGHT>().0[i];
        *own = [own[0] + totals[0], own[1] + totals[1], own[2] + totals[2], own[3] + totals[3]];
    }
}

/// The entries at the rows of one row of tiles.
#[inline(always)]
fn own<T>(vector: &[T], i: usize) -> &[T; HEIGHT] {
    &vector.as_chunks().0[i]
}

/// The sum of the lanes of each vector.
#[inline(always)]
fn totals<T: Scalar, S: InstructionSet>(simd: S, [a, b, c, d]: Tile<T, S>) -> [T; HEIGHT] {
    if T::lane_count::<S>() < HEIGHT {
        return [T::total(simd, a), T::total(simd, b), T::total(simd, c), T::total(simd, d)];
    }
    let mut sums = merged::<T, S>(simd, merged::<T, S>(simd, a, b, 1), merged::<T, S>(simd, c, d, 1), 2);
    for distance in [HEIGHT, 2 * HEIGHT] {
        if distance < T::lane_count::<S>() {
            sums = T::plus(simd, sums, exchanged::<T, S>(sums, distance));
        }
    }
    let sums = lanes::<T, S>(&sums);
    [sums[0], sums[1], sums[2], sums[3]]
}

/// Adds the lanes that are `distance` apart. The sums of `x` go to the lower lanes, and of `y` to the upper.
#[inline(always)]
fn merged<T: Scalar, S: InstructionSet>(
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
