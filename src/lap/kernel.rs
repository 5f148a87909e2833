//! The Jonker–Volgenant algorithm for the LAP, on a row-major slice with no more rows than columns.
//!
//! The solver keeps only the column duals v. The row duals u follow from them, and by weak duality any v gives a
//! lower bound on a square problem:
//!
//! ```text
//! u[i] = min_j (c[i,j] − v[j])        reduced cost = c[i,j] − u[i] − v[j] ≥ 0        optimum ≥ Σu + Σv
//! ```
//!
//! The phases are column reduction, for a square problem without a warm start, and augmenting row reduction, both
//! in `start`; and then a shortest augmenting path for each row that is left, in `augment`.

use std::ops::ControlFlow;

use crate::backends::simd::{Aligned, InstructionSet, MAX_LANES, Real};
use crate::backends::vectorized;
use crate::{Error, Result};

/// The number of lanes whose comparisons are gathered in one bit mask before it is tested.
pub(super) const LANES_PER_WORD: usize = 32;
/// The partner of a row or column that is not assigned.
pub(super) const FREE: usize = usize::MAX;
/// The largest acceptable dual, as a multiple of the summed assigned costs. A larger one rounds their last digits
/// away.
const MAX_DUAL_RATIO: f64 = 64.0;

/// Asked between augmenting paths whether to go on.
pub(super) type Observer<'a> = Option<&'a dyn Fn() -> ControlFlow<()>>;

/// Rows of costs, padded to whole vectors with whatever follows them.
#[derive(Clone, Copy)]
pub(super) struct CostRows<'a> {
    pub(super) costs: &'a [f64],
    pub(super) cols: usize,
    /// A padded copy of the end of `costs`, from `tail_start` on.
    tail: &'a [f64],
    tail_start: usize,
}

impl<'a> CostRows<'a> {
    #[inline(always)]
    pub(super) fn get<S: InstructionSet>(&self, row: usize, width: usize) -> &'a [S::f64s] {
        let at = row * self.cols;
        let data = if at < self.tail_start { &self.costs[at..] } else { &self.tail[at - self.tail_start..] };
        &f64::vectors::<S>(data)[..width]
    }
}

/// A row reached by the search for an augmenting path.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Visit {
    pub(super) row: usize,
    /// The distance of the row's own column.
    pub(super) distance: f64,
    /// What is added to the row's reduced costs to give distances.
    pub(super) base: f64,
}

/// The LAP solver with its reusable workspace.
#[derive(Debug, Clone, Default)]
pub(crate) struct Kernel {
    /// The memory for [`CostRows::tail`].
    tail: Vec<f64>,
    state: State,
}

/// The duals, the partial assignment and the scratch space of the shortest-path search.
#[derive(Debug, Clone, Default)]
pub(super) struct State {
    /// The column duals. The padding is NaN, which every minimum here ignores.
    pub(super) v: Aligned<f64>,
    pub(super) col_of_row: Vec<usize>,
    pub(super) row_of_col: Vec<usize>,
    /// The rows without a column.
    pub(super) unassigned: Vec<usize>,
    /// A mask: 0 for a free column and NaN for any other.
    pub(super) taken: Aligned<f64>,
    pub(super) distances: Aligned<f64>,
    pub(super) visits: Vec<Visit>,
}

/// The dual bound of a square LAP, from duals that were made feasible.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct DualBound {
    /// Σu + Σv: a lower bound whatever the solver did, and the optimum if its duals are optimal.
    pub(crate) value: f64,
    /// Σ|u| + Σ|v|, to which the rounding error of `value` is proportional.
    pub(crate) magnitude: f64,
}

impl DualBound {
    #[inline(always)]
    pub(crate) fn add(&mut self, of_row: f64, of_column: f64) {
        self.value += of_row + of_column;
        self.magnitude += of_row.abs() + of_column.abs();
    }
}

impl Kernel {
    /// The column duals for [`solve_warm`](Self::solve_warm), to be overwritten.
    pub(crate) fn start(&mut self, cols: usize) -> &mut [f64] {
        self.state.v.set_len(cols.next_multiple_of(MAX_LANES));
        let (duals, padding) = self.state.v.split_at_mut(cols);
        padding.fill(f64::NAN);
        duals
    }

    /// Solves the LAP from a cold start.
    pub(crate) fn solve(&mut self, costs: &[f64], rows: usize, cols: usize) -> Result<()> {
        self.solve_observed(costs, rows, cols, None)
    }

    /// [`solve`](Self::solve) with an observer, which can end it with [`Error::Interrupted`].
    pub(super) fn solve_observed(
        &mut self,
        costs: &[f64],
        rows: usize,
        cols: usize,
        observer: Observer<'_>,
    ) -> Result<()> {
        self.start(cols).fill(0.0);
        self.run(costs, rows, cols, rows == cols, observer)
    }

    /// Solves the LAP from the duals in [`start`](Self::start), which are those of the last call if untouched. If
    /// they turn out to be a bad start, it solves again from a cold one.
    pub(crate) fn solve_warm(&mut self, costs: &[f64], rows: usize, cols: usize) -> Result<()> {
        self.run(costs, rows, cols, false, None)?;
        if self.accepts_warm_result(costs) { Ok(()) } else { self.solve(costs, rows, cols) }
    }

    fn run(
        &mut self,
        costs: &[f64],
        rows: usize,
        cols: usize,
        reduce_columns: bool,
        observer: Observer<'_>,
    ) -> Result<()> {
        let (state, rows) = self.prepare(costs, rows, cols);
        // With the length known, the compiler unrolls every scan.
        macro_rules! by_length {
            ($($length:literal)*) => {
                match cols.next_multiple_of(4) {
                    $($length => vectorized!(|simd| state.solve(simd, rows, $length, reduce_columns, None)),)*
                    _ => vectorized!(cols, |simd| state.solve(simd, rows, cols, reduce_columns, observer)),
                }
            };
        }
        by_length!(8 12 16 20 24 28 32).ok_or(Error::Infeasible)?;
        if state.unassigned.is_empty() { Ok(()) } else { Err(Error::Interrupted) }
    }

    /// Clears the assignment, and pads the costs.
    #[inline]
    fn prepare<'a>(
        &'a mut self,
        costs: &'a [f64],
        rows: usize,
        cols: usize,
    ) -> (&'a mut State, CostRows<'a>) {
        for (list, len) in [(&mut self.state.col_of_row, rows), (&mut self.state.row_of_col, cols)] {
            list.clear();
            list.resize(len, FREE);
        }
        let tail_start = (costs.len() + 1).saturating_sub(cols.next_multiple_of(MAX_LANES).max(1));
        self.tail.clear();
        self.tail.extend_from_slice(&costs[tail_start..]);
        self.tail.extend([0.0; MAX_LANES]);
        (&mut self.state, CostRows { costs, cols, tail: &self.tail, tail_start })
    }

    /// The column of each row.
    pub(crate) fn assignment(&self) -> &[usize] {
        &self.state.col_of_row
    }

    /// The column duals.
    pub(crate) fn duals(&self) -> &[f64] {
        &self.state.v[..self.state.row_of_col.len()]
    }

    /// Whether a warm start ended well: unused columns have the dual 0 and no column a higher one,
    /// and the duals are not so large that the assigned costs were rounded away.
    fn accepts_warm_result(&self, costs: &[f64]) -> bool {
        let (rows, cols) = (self.assignment().len(), self.duals().len());
        let mut columns = self.duals().iter().zip(&self.state.row_of_col);
        let assigned: f64 =
            self.assignment().iter().enumerate().map(|(i, j)| costs[i * cols + j].abs()).sum();
        self.duals().iter().all(|v| v.abs() <= MAX_DUAL_RATIO * assigned)
            && (rows == cols || columns.all(|(&v, &row)| v == 0.0 || (v < 0.0 && row != FREE)))
    }

    /// Returns the dual bound of the square LAP just solved, and replaces its `costs` by the reduced costs.
    ///
    /// Each row dual is computed afresh as the least of `costs[i][j] − v[j]`.
    pub(crate) fn reduce_costs(&self, costs: &mut [f64]) -> DualBound {
        vectorized!(|simd| reduce_costs(simd, self.duals(), costs))
    }
}

/// The least of `row[j] − v[j]`, in every lane.
#[inline(always)]
pub(crate) fn min_reduced_cost<S: InstructionSet>(simd: S, row: &[f64], v: &[f64]) -> S::f64s {
    let (vectors, rest) = S::as_simd_f64s(row);
    let (v_vectors, v_rest) = S::as_simd_f64s(v);
    let mut least = simd.splat_f64s(f64::INFINITY);
    for (&c, &v) in vectors.iter().zip(v_vectors) {
        least = simd.min_or_second(least, simd.sub_f64s(c, v));
    }
    for (c, v) in rest.iter().zip(v_rest) {
        least = simd.min_or_second(least, simd.splat_f64s(c - v));
    }
    simd.least(least)
}

/// Replaces square `costs` by `c[i,j] − u[i] − v[j]`, with each `u[i]` the highest that is feasible, and returns
/// the dual bound.
#[inline(always)]
fn reduce_costs<S: InstructionSet>(simd: S, v: &[f64], costs: &mut [f64]) -> DualBound {
    let mut bound = DualBound::default();
    let (v_vectors, v_rest) = S::as_simd_f64s(v);
    for (i, col_dual) in v.iter().enumerate() {
        let row = &mut costs[i * v.len()..][..v.len()];
        let least = min_reduced_cost(simd, row, v);
        let (vectors, rest) = S::as_mut_simd_f64s(row);
        let u = simd.first_lane(least);
        for (c, &v) in vectors.iter_mut().zip(v_vectors) {
            *c = simd.sub_f64s(simd.sub_f64s(*c, v), least);
        }
        for (c, v) in rest.iter_mut().zip(v_rest) {
            *c = *c - v - u;
        }
        bound.add(u, *col_dual);
    }
    bound
}

impl State {
    /// Runs the solver's phases, scanning the vectors that hold `length` columns. `None` if there is no assignment.
    /// If the observer ends it, rows are left in `unassigned`.
    #[inline(always)]
    fn solve<S: InstructionSet>(
        &mut self,
        simd: S,
        rows: CostRows<'_>,
        length: usize,
        reduce_columns: bool,
        observer: Observer<'_>,
    ) -> Option<()> {
        self.unassigned.clear();
        if self.col_of_row.is_empty() {
            return Some(());
        }
        let width = length.div_ceil(S::F64_LANES);
        self.distances.set_len(width * S::F64_LANES);
        if reduce_columns {
            self.reduce_columns(simd, rows, width)?;
        }
        self.unassigned.extend((0..self.col_of_row.len()).filter(|&row| self.col_of_row[row] == FREE));
        self.augmenting_row_reduction(simd, rows, width)?;
        if self.unassigned.is_empty() {
            return Some(());
        }
        self.visits.resize(rows.cols + 1, Visit::default());
        self.taken.reset(width * S::F64_LANES, f64::NAN);
        for (taken, &row) in self.taken.iter_mut().zip(&self.row_of_col) {
            *taken = if row == FREE { 0.0 } else { f64::NAN };
        }
        while observer.is_none_or(|observer| observer().is_continue())
            && let Some(row) = self.unassigned.pop()
        {
            self.augment(simd, rows, width, row)?;
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::{compiled_for, for_each_set};

    /// Feasible duals that sum to the assignment's cost prove it optimal.
    #[test]
    fn every_width_ends_with_tight_duals() {
        let mut rng = fastrand::Rng::with_seed(1);
        for (n, levels) in (1..75).flat_map(|n| [(n, 3), (n, 1000)]) {
            let mut entry = |at: usize| match rng.u8(0..10) {
                0 if !at.is_multiple_of(n + 1) => f64::INFINITY,
                _ => f64::from(rng.i32(-levels..levels)),
            };
            let costs: Vec<f64> = (0..n * n).map(&mut entry).collect();
            for_each_set!(|simd| {
                let mut kernel = Kernel::default();
                kernel.start(n).fill(0.0);
                let (state, rows) = kernel.prepare(&costs, n, n);
                compiled_for!(simd, state.solve(simd, rows, n, n % 2 == 0, None)).unwrap();
                let mut columns = kernel.assignment().to_vec();
                let cost: f64 = columns.iter().enumerate().map(|(i, j)| costs[i * n + j]).sum();
                assert_eq!(
                    compiled_for!(simd, reduce_costs(simd, kernel.duals(), &mut costs.clone())).value,
                    cost
                );
                columns.sort_unstable();
                assert!(columns.into_iter().eq(0..n));
            });
        }
    }
}
