//! Householder reduction of one matrix, stored as 4×4 tiles of its lower triangle.

use super::lanes::NEGLIGIBLE;
use crate::Scalar;
use crate::simd::{Isa, Lanes, Quad};

type Tile = [Quad; 4];

#[derive(Debug, Default)]
pub(super) struct Reducer {
    pub(super) diagonal: Vec<f64>,
    /// Entry k couples k and k + 1; the last is 0.
    pub(super) subdiagonal: Vec<f64>,
    /// Row by row. Tiles on the diagonal are stored whole, and the edge is padded with zeros.
    tiles: Vec<Tile>,
    vectors: Vec<Quad>,
    /// The vector u of each reflection I − τuuᵗ, in the order applied, and each τ.
    pub(super) reflections: Vec<Quad>,
    pub(super) taus: Vec<f64>,
}

/// All lanes of the last group of a vector of length `len` that lie within it.
#[inline(always)]
fn edge_mask<I: Isa>(isa: I, len: usize) -> I::V {
    isa.pack([0.0, 1.0, 2.0, 3.0]).lt(isa.splat(((len - 1) % 4 + 1) as f64))
}

impl Reducer {
    /// The same steps as in the lanes, vectorised along rows. `keep` stores the reflections.
    #[inline(always)]
    pub(super) fn reduce<I: Isa, T: Scalar>(&mut self, isa: I, n: usize, matrix: &[T], keep: bool) {
        let width = n.div_ceil(4);
        self.load(n, matrix);
        self.diagonal.resize(n, 0.0);
        self.subdiagonal.resize(n, 0.0);
        self.subdiagonal[n - 1] = 0.0;
        self.reflections.clear();
        self.taus.clear();
        self.vectors.clear();
        self.vectors.resize(4 * width, Quad::default());
        let (first, second) = self.vectors.split_at_mut(2 * width);
        let ((mut v, mut w), (mut u, mut p)) = (first.split_at_mut(width), second.split_at_mut(width));

        for k in (0..n).rev() {
            let (block, r) = (k / 4, k % 4);
            let row = &self.tiles[block * (block + 1) / 2..][..=block];
            let (vk, wk) = (isa.splat(v[block].0[r]), isa.splat(w[block].0[r]));
            for j in 0..block + 1 {
                u[j].0 =
                    isa.pack(row[j][r].0).minus(vk, isa.pack(w[j].0)).minus(wk, isa.pack(v[j].0)).unpack();
            }
            self.diagonal[k] = u[block].0[r];
            if k == 0 {
                break;
            }
            let (len, edge) = (k.div_ceil(4), edge_mask(isa, k));
            u[len - 1].0 = (isa.pack(u[len - 1].0) & edge).unpack();
            let norm = dot(isa, &u[..len], &u[..len]);
            let last = &mut u[len - 1].0[(k - 1) % 4];
            let length = norm.sqrt().copysign(*last);
            let tau = if norm > NEGLIGIBLE { 1.0 / (norm + *last * length) } else { 0.0 };
            *last += length;
            self.subdiagonal[k - 1] = -length;
            if keep {
                self.reflections.extend_from_slice(&u[..len]);
                self.taus.push(tau);
            }

            update_and_multiply(isa, &mut self.tiles, [&v[..len], &w[..len], &u[..len]], &mut p[..len]);
            p[len - 1].0 = (isa.pack(p[len - 1].0) & edge).unpack();
            let along = isa.splat(0.5 * tau * dot(isa, &p[..len], &u[..len]));
            for j in 0..len {
                p[j].0 = (isa.pack(p[j].0).minus(along, isa.pack(u[j].0)) * isa.splat(tau)).unpack();
            }
            std::mem::swap(&mut v, &mut u);
            std::mem::swap(&mut w, &mut p);
        }
    }

    #[inline(always)]
    fn load<T: Scalar>(&mut self, n: usize, matrix: &[T]) {
        let width = n.div_ceil(4);
        self.tiles.clear();
        self.tiles.resize(width * (width + 1) / 2, Tile::default());
        for (i, row) in matrix.chunks_exact(n).enumerate() {
            let tiles = &mut self.tiles[(i / 4) * (i / 4 + 1) / 2..][..=i / 4];
            let (quads, rest) = row.as_chunks::<4>();
            for (tile, x) in tiles.iter_mut().zip(quads) {
                tile[i % 4].0 = [x[0].widen(), x[1].widen(), x[2].widen(), x[3].widen()];
            }
            if let Some(tile) = tiles.get_mut(quads.len()) {
                tile[i % 4].0.iter_mut().zip(rest).for_each(|(to, x)| *to = x.widen());
            }
        }
    }
}

#[inline(always)]
fn dot<I: Isa>(isa: I, x: &[Quad], y: &[Quad]) -> f64 {
    let mut sum = isa.splat(0.0);
    for (x, y) in x.iter().zip(y) {
        sum = sum.plus(isa.pack(x.0), isa.pack(y.0));
    }
    sum.sum()
}

/// M ← M − vwᵗ − wvᵗ and p ← Mu on the leading tiles.
#[inline(always)]
fn update_and_multiply<I: Isa>(isa: I, tiles: &mut [Tile], [v, w, u]: [&[Quad]; 3], p: &mut [Quad]) {
    let zero = isa.splat(0.0);
    for i in 0..p.len() {
        let (mut vi, mut wi, mut ui, mut sums) = ([zero; 4], [zero; 4], [zero; 4], [zero; 4]);
        for r in 0..4 {
            (vi[r], wi[r], ui[r]) = (isa.splat(v[i].0[r]), isa.splat(w[i].0[r]), isa.splat(u[i].0[r]));
        }
        let len = i + 1;
        let (row, v, w, u, p) =
            (&mut tiles[i * len / 2..][..len], &v[..len], &w[..len], &u[..len], &mut p[..len]);
        for j in 0..len {
            let (vj, wj, uj) = (isa.pack(v[j].0), isa.pack(w[j].0), isa.pack(u[j].0));
            let mut pj = isa.pack(p[j].0);
            for r in 0..4 {
                let x = isa.pack(row[j][r].0).minus(vi[r], wj).minus(wi[r], vj);
                row[j][r].0 = x.unpack();
                sums[r] = sums[r].plus(x, uj);
                pj = pj.plus(x, ui[r]);
            }
            p[j].0 = pj.unpack();
        }
        // This overwrites what the diagonal tile just added, which the row sums already hold.
        let [a, b, c, d] = I::V::transpose(sums);
        p[i].0 = ((a + b) + (c + d)).unpack();
    }
}
