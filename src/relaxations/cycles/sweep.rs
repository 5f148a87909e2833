//! Hildreth's method for the triangle inequalities |x[i,j] + x[j,k] − x[i,k]| ≤ 1, with only the active multipliers.
//!
//! ```text
//! s = x[i,j] + x[j,k] − x[i,k] + 3·m,    m⁺ = (s − clamp(s, −1, 1))/3,    x ← x − (m⁺ − m)·(1, 1, −1)
//! ```
//!
//! A triangle whose multiplier becomes 0 is forgotten, until a scan of all triangles finds it violated again.

use crate::backends::vectorized;

/// The triangles that a scan tests at once.
const LANES: usize = 16;
/// A scan adds the triangles that are violated by more than this.
const LEAST_VIOLATION: f32 = 0.01;

/// The triangle i < j < k in the list of its i, with its signed multiplier.
#[derive(Debug, Clone, Copy)]
pub(super) struct Triangle {
    pub(super) j: u16,
    pub(super) k: u16,
    pub(super) multiplier: f32,
}

/// The active triangles.
#[derive(Debug)]
pub(super) struct ActiveSet {
    /// For each i its triangles, ascending in j.
    pub(super) rows: Vec<Vec<Triangle>>,
    count: usize,
    most: usize,
    /// The new list of the row that is being swept.
    kept: Vec<Triangle>,
    /// For each k, the last pair i, j of this sweep that had an active triangle with it.
    last_pairs: Vec<usize>,
}

impl ActiveSet {
    /// The empty set for n facilities, which may grow to `most` triangles.
    pub(super) fn new(n: usize, most: usize) -> Self {
        Self { rows: vec![Vec::new(); n], count: 0, most, kept: Vec::new(), last_pairs: vec![0; n] }
    }

    /// Projects x, a matrix of which the upper triangle is used, on each active inequality in turn. The rows i for which
    /// `scans` holds are also scanned for violated ones.
    pub(super) fn sweep(&mut self, x: &mut [f32], scans: impl Fn(usize) -> bool) {
        let Self { rows, count, most, kept, last_pairs } = self;
        let n = rows.len();
        last_pairs.fill(0);
        for (i, row) in rows.iter_mut().enumerate() {
            let (own, later) = x[i * n..].split_at_mut(n);
            // Each row may take its share of the room, which is in proportion to its triangles.
            let share = (3.0 * *most as f64 * ((n - i) as f64).powi(2) / (n as f64).powi(3)) as usize + n;
            let room =
                if scans(i) { share.saturating_sub(row.len()).min(most.saturating_sub(*count)) } else { 0 };
            let (mut active, mut added) = (&row[..], 0);
            kept.clear();
            vectorized!(|_simd| for (j, other) in (i + 1..n).zip(later.chunks_exact_mut(n)) {
                let mut project = |own: &mut [f32], other: &mut [f32], k: usize, multiplier: f32| {
                    let sum = own[j] + other[k] - own[k] + 3.0 * multiplier;
                    let new = (sum - sum.clamp(-1.0, 1.0)) * (1.0 / 3.0);
                    let change = new - multiplier;
                    (own[j], other[k], own[k]) = (own[j] - change, other[k] - change, own[k] + change);
                    if new != 0.0 {
                        kept.push(Triangle { j: j as u16, k: k as u16, multiplier: new });
                    }
                };
                while let Some((triangle, rest)) =
                    active.split_first().filter(|(triangle, _)| usize::from(triangle.j) == j)
                {
                    project(own, other, triangle.k.into(), triangle.multiplier);
                    (last_pairs[usize::from(triangle.k)], active) = (i * n + j, rest);
                }
                for first in (j + 1..if added < room { n } else { 0 }).step_by(LANES) {
                    let is_violated = |sum: f32| sum.abs() > 1.0 + LEAST_VIOLATION;
                    if let (Some(to_k), Some(onwards)) =
                        (own[first..].first_chunk::<LANES>(), other[first..].first_chunk::<LANES>())
                        && !(0..LANES)
                            .fold(false, |any, lane| any | is_violated(own[j] + onwards[lane] - to_k[lane]))
                    {
                        continue;
                    }
                    for k in first..n.min(first + LANES) {
                        if is_violated(own[j] + other[k] - own[k]) && last_pairs[k] != i * n + j {
                            project(own, other, k, 0.0);
                            added += 1;
                        }
                    }
                }
            });
            *count = *count + kept.len() - row.len();
            *row = kept.clone();
        }
    }
}
