//! Sorting the rows of a matrix, one in each SIMD lane, through the [bitonic network](super::bitonic).

use super::bitonic;
use crate::backends::simd::{Aligned, InstructionSet, MAX_LANES, Real, lanes, lanes_mut, vector_from_fn};
use crate::backends::vectorized;
use crate::problem::Square;

#[derive(Debug, Default)]
pub(crate) struct RowSorter {
    lanes: Aligned<f64>,
}

impl RowSorter {
    /// Sorts the rows of `m`. Column i of `sorted` becomes row i of `m`: its off-diagonal entries in order, and then
    /// the diagonal one. `sums[i]` becomes the sum of the off-diagonal entries.
    pub(crate) fn sort(&mut self, m: &Square, descending: bool, sorted: &mut Square, sums: &mut Vec<f64>) {
        vectorized!(m.order(), |simd| self.sort_on(simd, m, descending, sorted, sums));
    }

    #[inline(always)]
    fn sort_on<S: InstructionSet>(
        &mut self,
        simd: S,
        m: &Square,
        descending: bool,
        sorted: &mut Square,
        sums: &mut Vec<f64>,
    ) {
        let n = m.order();
        self.lanes.set_len(n * S::F64_LANES);
        sorted.resize(n);
        sums.resize(n, 0.0);
        let columns = &mut f64::vectors_mut::<S>(&mut self.lanes)[..n];
        for start in (0..n).step_by(S::F64_LANES) {
            // The last group overlaps the one before.
            let first = start.min(n.saturating_sub(S::F64_LANES));
            let mut rows = [m.row(0); MAX_LANES];
            for lane in 0..S::F64_LANES {
                rows[lane] = m.row((first + lane).min(n - 1));
            }
            for k in 0..n {
                columns[k] = vector_from_fn::<f64, S>(|lane| rows[lane][k]);
            }
            for lane in 0..S::F64_LANES.min(n) {
                lanes_mut::<f64, S>(&mut columns[first + lane])[lane] = rows[lane][n - 1];
                lanes_mut::<f64, S>(&mut columns[n - 1])[lane] = rows[lane][first + lane];
            }
            bitonic::sort::<f64, S>(simd, &mut columns[..n - 1]);
            let mut sum = simd.splat_f64s(0.0);
            for k in 0..n - 1 {
                sum = simd.add_f64s(sum, columns[k]);
                store_lanes::<S>(
                    columns[k],
                    &mut sorted.row_mut(if descending { n - 2 - k } else { k })[first..],
                );
            }
            store_lanes::<S>(columns[n - 1], &mut sorted.row_mut(n - 1)[first..]);
            store_lanes::<S>(sum, &mut sums[first..]);
        }
    }
}

/// Copies as many lanes as fit.
#[inline(always)]
fn store_lanes<S: InstructionSet>(vector: S::f64s, out: &mut [f64]) {
    match f64::vectors_mut::<S>(out).first_mut() {
        Some(out) => *out = vector,
        None => out.copy_from_slice(&lanes::<f64, S>(&vector)[..out.len()]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::{compiled_for, for_each_set};

    #[test]
    fn every_width_sorts_every_order() {
        let mut rng = fastrand::Rng::with_seed(1);
        for n in 1..45 {
            let matrix = Square::from_fn(n, |_, _| f64::from(rng.i8(-20..20)));
            let descending = n % 2 == 0;
            for_each_set!(|simd| {
                let (mut sorted, mut sums) = (Square::default(), Vec::new());
                compiled_for!(
                    simd,
                    RowSorter::default().sort_on(simd, &matrix, descending, &mut sorted, &mut sums)
                );
                sorted.transpose();
                for i in 0..n {
                    let mut row = matrix.row(i).to_vec();
                    let diagonal = row.remove(i);
                    assert_eq!(sums[i], row.iter().sum::<f64>());
                    row.sort_by(|x, y| if descending { y.total_cmp(x) } else { x.total_cmp(y) });
                    row.push(diagonal);
                    assert_eq!(sorted.row(i), row);
                }
            });
        }
    }
}
