//! The linear assignment problem (LAP): match rows with columns at least total cost.
//!
//! Every function here takes any [`Matrix`], and needs no backend.
//!
//! ```
//! let assignment = qapbound::lap::solve(&[[4.0, 1.0, 3.0], [2.0, 0.0, f64::INFINITY]])?;
//! assert_eq!(assignment.pairs().collect::<Vec<_>>(), [(0, 1), (1, 0)]);
//! assert_eq!(assignment.cost(), 3.0);
//! # Ok::<(), qapbound::Error>(())
//! ```

mod augment;
mod capacity;
mod hall;
pub(crate) mod kernel;
mod limit;
mod options;
mod sinkhorn;
mod start;
mod transportation;

pub use capacity::with_capacities;
pub use hall::{HallViolator, hall_violator};
use kernel::Observer;
pub(crate) use kernel::{DualBound, Kernel};
pub use options::{Options, maximize, maximize_with_limit, solve_with, solve_with_limit};
pub(crate) use sinkhorn::SinkhornScaling;

use crate::backends::simd::{InstructionSet, Real, for_each_vector, scale_by_power};
use crate::backends::{BackendError, Element, Matrix, vectorized};
use crate::{Error, Result};

/// Solves one LAP. See [`Solver::solve`], which also reuses its memory.
pub fn solve(costs: &(impl Matrix + ?Sized)) -> Result<Assignment> {
    let mut solver = Solver::new();
    solver.solve(costs)?;
    Ok(solver.result)
}

/// An optimal assignment with its duals.
///
/// Up to rounding, `row_duals[i] + col_duals[j] ≤ costs[i][j]`, with equality on the assigned pairs.
/// On the longer side of a rectangular matrix the duals are at most 0, and 0 where unassigned. So
/// all duals together sum to the cost.
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Assignment {
    cost: f64,
    columns: Vec<Option<usize>>,
    row_duals: Vec<f64>,
    col_duals: Vec<f64>,
}

impl Assignment {
    fn negated(mut self) -> Self {
        for x in self.row_duals.iter_mut().chain(&mut self.col_duals).chain([&mut self.cost]) {
            *x = 0.0 - *x;
        }
        self
    }

    /// Multiplies the cost and the duals by 2^`power`.
    #[inline]
    fn scale_back(&mut self, power: i32) -> Result<()> {
        if power != 0 {
            for part in [std::slice::from_mut(&mut self.cost), &mut self.row_duals, &mut self.col_duals] {
                scale_by_power(part, power);
                if !part.iter().all(|x| x.is_finite()) {
                    return Err(Error::Overflow);
                }
            }
        }
        Ok(())
    }

    /// The total cost.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The column of each row. Some are `None` only if there are more rows than columns, or under a limit.
    pub fn columns(&self) -> &[Option<usize>] {
        &self.columns
    }

    /// The assigned (row, column) pairs, by row.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> {
        self.columns.iter().enumerate().filter_map(|(row, col)| Some((row, (*col)?)))
    }

    /// The dual of each row.
    pub fn row_duals(&self) -> &[f64] {
        &self.row_duals
    }

    /// The dual of each column.
    pub fn col_duals(&self) -> &[f64] {
        &self.col_duals
    }
}

/// A reusable solver: Jonker and Volgenant's shortest augmenting paths, with vectorised scans.
#[derive(Debug, Clone, Default)]
pub struct Solver {
    kernel: Kernel,
    costs: Vec<f64>,
    result: Assignment,
}

impl Solver {
    /// A solver that has not allocated yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Assigns every row, or every column if there are fewer, in O(n³). +∞ forbids a pair.
    ///
    /// # Errors
    /// [`Error::Infeasible`] if the forbidden pairs leave no assignment, [`Error::Matrix`] for NaN
    /// or −∞, [`Error::Overflow`] and [`Error::OutOfMemory`].
    pub fn solve(&mut self, costs: &(impl Matrix + ?Sized)) -> Result<&Assignment> {
        self.run_on(costs, None)
    }

    /// [`solve`](Self::solve), starting from estimated duals, such as those of a similar problem.
    ///
    /// `duals` belong to the columns, or to the rows if there are more rows. They affect only the
    /// time taken and the choice among optima.
    ///
    /// # Errors
    /// Also [`Error::Shape`], for duals of the wrong length or not finite.
    pub fn solve_from(&mut self, costs: &(impl Matrix + ?Sized), duals: &[f64]) -> Result<&Assignment> {
        let (rows, cols) = costs.dims();
        if duals.len() != rows.max(cols) || !duals.iter().all(|x| x.is_finite()) {
            return Err(Error::Shape(format!("a warm start needs {} finite duals", rows.max(cols))));
        }
        self.run_on(costs, Some(duals))
    }

    fn run_on(&mut self, costs: &(impl Matrix + ?Sized), duals: Option<&[f64]>) -> Result<&Assignment> {
        let borrowed = costs.as_rows().and_then(Element::as_f64);
        if borrowed.is_none() {
            costs
                .copy_rows(&mut self.costs)
                .map_err(|cause| Error::of_copy("of costs", costs.dims(), cause))?;
        }
        self.run(borrowed, costs.dims(), duals, None)
    }

    fn run(
        &mut self,
        borrowed: Option<&[f64]>,
        (rows, cols): (usize, usize),
        duals: Option<&[f64]>,
        observer: Observer<'_>,
    ) -> Result<&Assignment> {
        let Self { kernel, costs: copy, result } = self;
        let mut costs = borrowed.unwrap_or(copy);
        let (largest, power) = magnitude(costs, cols)?;
        let (short, long) = (rows.min(cols), rows.max(cols));
        let mut changed = Vec::new();
        if rows > cols || power != 0 {
            let source = |at: usize| if rows > cols { at % rows * cols + at / rows } else { at };
            changed.try_reserve_exact(costs.len()).map_err(|_| Error::no_room_for(costs.len() as u64))?;
            changed.extend((0..rows * cols).map(|at| costs[source(at)]));
            scale_by_power(&mut changed, -power);
            costs = &changed;
        }

        // Duals far larger than the costs would round the costs away.
        let sane = |duals: &&[f64]| power == 0 && duals.iter().all(|x| x.abs() <= 4.0 * largest);
        match duals.filter(sane) {
            Some(duals) => {
                kernel.start(long).copy_from_slice(duals);
                kernel.solve_warm(costs, short, long)?;
            }
            None => kernel.solve_observed(costs, short, long, observer)?,
        }

        let Assignment { cost, columns, row_duals, col_duals } = result;
        let (implied, kept) = if rows > cols { (col_duals, row_duals) } else { (row_duals, col_duals) };
        kept.clear();
        kept.extend_from_slice(kernel.duals());
        implied.clear();
        columns.clear();
        columns.resize(rows, None);
        *cost = 0.0;
        for (i, &j) in kernel.assignment().iter().enumerate() {
            *cost += costs[i * long + j];
            implied.push(costs[i * long + j] - kept[j]);
            let (row, col) = if rows > cols { (j, i) } else { (i, j) };
            columns[row] = Some(col);
        }
        result.scale_back(power)?;
        Ok(result)
    }
}

/// The largest finite magnitude of some costs, and the power of two to divide them by, so that sums along paths
/// cannot overflow. Refuses NaN and −∞.
#[inline]
fn magnitude(costs: &[f64], cols: usize) -> Result<(f64, i32)> {
    let largest = vectorized!(|simd| largest_finite(simd, costs)).ok_or_else(|| {
        let at = costs.iter().position(|&x| x.is_nan() || x == f64::NEG_INFINITY).unwrap_or_default();
        Error::Matrix { name: "of costs", cause: BackendError::NotFinite { row: at / cols, col: at % cols } }
    })?;
    Ok((largest, if largest > 1e280 { 128 } else { 0 }))
}

/// The largest finite magnitude, or `None` if there is a NaN or −∞.
#[inline(always)]
fn largest_finite<S: InstructionSet>(simd: S, costs: &[f64]) -> Option<f64> {
    let infinity = simd.splat_f64s(f64::INFINITY);
    let mut largest = simd.splat_f64s(0.0);
    let mut valid = simd.equal_f64s(largest, largest);
    for_each_vector(
        simd,
        costs,
        #[inline(always)]
        |x| {
            valid = simd.and_m64s(valid, simd.less_than_f64s(simd.splat_f64s(f64::NEG_INFINITY), x));
            largest = simd.max_or_second(largest, f64::where_less(simd, x, infinity, simd.abs_f64s(x)));
        },
    );
    simd.all(valid).then_some(simd.reduce_max_f64s(largest))
}
