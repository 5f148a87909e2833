//! Householder reduction of four matrices at once, one in each lane.

use crate::Scalar;
use crate::simd::{Isa, Lanes, Quad};

/// A row whose squares sum to less than this is taken as zero. The matrix has a norm near 1.
pub(super) const NEGLIGIBLE: f64 = 1e-60;

#[derive(Debug, Default)]
pub(super) struct Reducer {
    /// The lower triangles, row by row.
    packed: Vec<Quad>,
    vectors: Vec<Quad>,
}

impl Reducer {
    /// Writes the diagonals of the tridiagonal forms, and the squares of their subdiagonals.
    ///
    /// Works from the last row up. One pass over the triangle applies the previous reflection, as
    /// the rank-two update −vwᵗ − wvᵗ, and multiplies by the next reflection's vector u.
    #[inline(always)]
    pub(super) fn reduce<I: Isa, T: Scalar>(
        &mut self,
        isa: I,
        matrices: [&[T]; 4],
        diagonal: &mut [Quad],
        squares: &mut [Quad],
    ) {
        let n = diagonal.len();
        self.interleave(n, matrices);
        self.vectors.clear();
        self.vectors.resize(4 * n, Quad::default());
        let (first, second) = self.vectors.split_at_mut(2 * n);
        let ((mut v, mut w), (mut u, mut p)) = (first.split_at_mut(n), second.split_at_mut(n));
        let (zero, half) = (isa.splat(0.0), isa.splat(0.5));

        for k in (1..n).rev() {
            let row = &self.packed[k * (k + 1) / 2..][..=k];
            let (vk, wk) = (isa.pack(v[k].0), isa.pack(w[k].0));
            diagonal[k].0 = isa.pack(row[k].0).minus(vk + vk, wk).unpack();
            let mut norm = zero;
            for j in 0..k {
                let x = isa.pack(row[j].0).minus(vk, isa.pack(w[j].0)).minus(wk, isa.pack(v[j].0));
                norm = norm.plus(x, x);
                u[j].0 = x.unpack();
            }
            squares[k - 1].0 = norm.unpack();
            if k == 1 {
                let v0 = isa.pack(v[0].0);
                diagonal[0].0 = isa.pack(self.packed[0].0).minus(v0 + v0, isa.pack(w[0].0)).unpack();
                break;
            }
            let last = isa.pack(u[k - 1].0);
            let length = norm.sqrt() | (last & isa.splat(-0.0));
            u[k - 1].0 = (last + length).unpack();
            let tau = isa.splat(NEGLIGIBLE).lt(norm) & (isa.splat(1.0) / norm.plus(last, length));

            update_and_multiply(isa, &mut self.packed, [&v[..k], &w[..k], &u[..k]], &mut p[..k]);
            let mut along = zero;
            for j in 0..k {
                along = along.plus(isa.pack(p[j].0), isa.pack(u[j].0));
            }
            let along = along * (tau * half);
            for j in 0..k {
                p[j].0 = (isa.pack(p[j].0).minus(along, isa.pack(u[j].0)) * tau).unpack();
            }
            std::mem::swap(&mut v, &mut u);
            std::mem::swap(&mut w, &mut p);
        }
    }

    #[inline(always)]
    fn interleave<T: Scalar>(&mut self, n: usize, [a, b, c, d]: [&[T]; 4]) {
        self.packed.resize(n * (n + 1) / 2, Quad::default());
        for i in 0..n {
            let span = i * n..i * n + i + 1;
            let (a, b, c, d) = (&a[span.clone()], &b[span.clone()], &c[span.clone()], &d[span]);
            let row = &mut self.packed[i * (i + 1) / 2..][..i + 1];
            for j in 0..i + 1 {
                row[j].0 = [a[j].widen(), b[j].widen(), c[j].widen(), d[j].widen()];
            }
        }
    }
}

/// M ← M − vwᵗ − wvᵗ and p ← Mu on the leading block, two rows at a time to share the loads.
#[inline(always)]
fn update_and_multiply<I: Isa>(isa: I, packed: &mut [Quad], [v, w, u]: [&[Quad]; 3], p: &mut [Quad]) {
    let k = p.len();
    let mut i = k % 2;
    if i == 1 {
        let v0 = isa.pack(v[0].0);
        let corner = isa.pack(packed[0].0).minus(v0 + v0, isa.pack(w[0].0));
        packed[0].0 = corner.unpack();
        p[0].0 = (corner * isa.pack(u[0].0)).unpack();
    }
    while i < k {
        let (upper, lower) = packed[i * (i + 1) / 2..][..2 * i + 3].split_at_mut(i + 1);
        let (v0, w0, u0) = (isa.pack(v[i].0), isa.pack(w[i].0), isa.pack(u[i].0));
        let (v1, w1, u1) = (isa.pack(v[i + 1].0), isa.pack(w[i + 1].0), isa.pack(u[i + 1].0));
        let corner0 = isa.pack(upper[i].0).minus(v0 + v0, w0);
        let between = isa.pack(lower[i].0).minus(v1, w0).minus(w1, v0);
        let corner1 = isa.pack(lower[i + 1].0).minus(v1 + v1, w1);
        (upper[i].0, lower[i].0, lower[i + 1].0) = (corner0.unpack(), between.unpack(), corner1.unpack());
        let (mut sum0, mut sum1) = ((corner0 * u0).plus(between, u1), (between * u0).plus(corner1, u1));
        let (upper, lower, v, w, u, head) =
            (&mut upper[..i], &mut lower[..i], &v[..i], &w[..i], &u[..i], &mut p[..i]);
        for j in 0..i {
            let (vj, wj, uj) = (isa.pack(v[j].0), isa.pack(w[j].0), isa.pack(u[j].0));
            let x0 = isa.pack(upper[j].0).minus(v0, wj).minus(w0, vj);
            let x1 = isa.pack(lower[j].0).minus(v1, wj).minus(w1, vj);
            (upper[j].0, lower[j].0) = (x0.unpack(), x1.unpack());
            (sum0, sum1) = (sum0.plus(x0, uj), sum1.plus(x1, uj));
            head[j].0 = isa.pack(head[j].0).plus(x0, u0).plus(x1, u1).unpack();
        }
        (p[i].0, p[i + 1].0) = (sum0.unpack(), sum1.unpack());
        i += 2;
    }
}
