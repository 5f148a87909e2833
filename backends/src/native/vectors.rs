//! The eigenvectors, built up as reflections and rotations of the rows of the identity.
//!
//! They are stored in strips of twelve columns. Every transformation acts on each strip alone, so a
//! strip takes thousands of them while it is in the first-level cache.

use crate::Scalar;
use crate::simd::{Isa, Lanes, Quad};

type Row = [Quad; 3];
const WIDTH: usize = 12;
/// Rotations are applied once this many are waiting.
const BACKLOG: usize = 8192;

#[derive(Debug, Default)]
pub(super) struct Vectors {
    n: usize,
    strips: Vec<Row>,
    /// The sine and cosine of each waiting rotation, and the first and last row of each sweep.
    rotations: Vec<(f64, f64)>,
    sweeps: Vec<(usize, usize)>,
}

#[inline(always)]
fn load<I: Isa>(isa: I, row: &Row) -> [I::V; 3] {
    [isa.pack(row[0].0), isa.pack(row[1].0), isa.pack(row[2].0)]
}

impl Vectors {
    #[inline(always)]
    pub(super) fn set_identity(&mut self, n: usize) {
        self.n = n;
        self.rotations.clear();
        self.sweeps.clear();
        self.strips.clear();
        self.strips.resize(n * n.div_ceil(WIDTH), Row::default());
        for k in 0..n {
            self.strips[k / WIDTH * n + k][k % WIDTH / 4].0[k % 4] = 1.0;
        }
    }

    /// Starts as the product of the reflections I − τuuᵗ, whose vectors have lengths n − 1 down to 1.
    #[inline(always)]
    pub(super) fn reflect<I: Isa>(&mut self, isa: I, n: usize, reflections: &[Quad], taus: &[f64]) {
        self.set_identity(n);
        for strip in self.strips.chunks_exact_mut(n) {
            // One pass applies a reflection and multiplies by the vector of the next.
            let (mut u, mut rest, mut along) = (reflections, reflections, [isa.splat(0.0); 3]);
            for (len, &tau) in (1..n).rev().zip(taus) {
                let (next, mut sums) = (rest, [isa.splat(0.0); 3]);
                rest = &rest[len.div_ceil(4)..];
                for (i, row) in strip[..len].iter_mut().enumerate() {
                    let (old, new) = (isa.splat(u[i / 4].0[i % 4]), isa.splat(next[i / 4].0[i % 4]));
                    for q in 0..3 {
                        let x = isa.pack(row[q].0).minus(old, along[q]);
                        row[q].0 = x.unpack();
                        sums[q] = sums[q].plus(new, x);
                    }
                }
                if len + 1 < n {
                    subtract(isa, &mut strip[len], u[len / 4].0[len % 4], along);
                }
                (u, along) =
                    (next, [sums[0] * isa.splat(tau), sums[1] * isa.splat(tau), sums[2] * isa.splat(tau)]);
            }
            subtract(isa, &mut strip[0], u[0].0[0], along);
        }
    }

    /// Room for the rotations of one sweep: entry k turns rows `top + k` and the next, the last first.
    #[inline(always)]
    pub(super) fn sweep<I: Isa>(&mut self, isa: I, top: usize, end: usize) -> &mut [(f64, f64)] {
        if self.rotations.len() > BACKLOG {
            self.rotate(isa);
        }
        let start = self.rotations.len();
        self.sweeps.push((top, end));
        self.rotations.resize(start + end - top, (0.0, 1.0));
        &mut self.rotations[start..]
    }

    /// Applies the waiting rotations.
    #[inline(always)]
    pub(super) fn rotate<I: Isa>(&mut self, isa: I) {
        for strip in self.strips.chunks_exact_mut(self.n) {
            let mut rotations = &self.rotations[..];
            for &(top, end) in &self.sweeps {
                let (own, rows) = (&rotations[..end - top], &mut strip[top..end + 1]);
                rotations = &rotations[own.len()..];
                let mut lower = load(isa, &rows[own.len()]);
                for (k, &(sin, cos)) in own.iter().enumerate().rev() {
                    let (sin, cos, upper) = (isa.splat(sin), isa.splat(cos), load(isa, &rows[k]));
                    for q in 0..3 {
                        rows[k + 1][q].0 = (sin * upper[q]).plus(cos, lower[q]).unpack();
                        lower[q] = (cos * upper[q]).minus(sin, lower[q]);
                    }
                }
                rows[0] = [Quad(lower[0].unpack()), Quad(lower[1].unpack()), Quad(lower[2].unpack())];
            }
        }
        self.rotations.clear();
        self.sweeps.clear();
    }

    /// Writes the vectors as rows that are `stride` apart.
    pub(super) fn export<T: Scalar>(&self, matrix: &mut [T], stride: usize) {
        for k in 0..self.n {
            let vector = &mut matrix[k * stride..][..self.n];
            for (part, row) in vector.chunks_mut(WIDTH).zip(self.strips[k..].iter().step_by(self.n)) {
                let row = [row[0].0, row[1].0, row[2].0];
                part.iter_mut().zip(row.as_flattened()).for_each(|(to, &x)| *to = T::narrow(x));
            }
        }
    }
}

#[inline(always)]
fn subtract<I: Isa>(isa: I, row: &mut Row, factor: f64, along: [I::V; 3]) {
    for q in 0..3 {
        row[q].0 = isa.pack(row[q].0).minus(isa.splat(factor), along[q]).unpack();
    }
}
