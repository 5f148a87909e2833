//! The variants of the LAP: maximising, a cost limit, capacities, and stopping on request.

use std::fmt;
use std::ops::ControlFlow;

use super::kernel::Observer;
use super::{Assignment, capacity, limit};
use crate::backends::{Element, Matrix};
use crate::{Error, Result};

/// The settings of [`solve_with`], which can be combined freely.
///
/// ```
/// use qapbound::lap::{Options, solve_with};
///
/// let costs = [[1, 5], [2, 4], [3, 9]];
/// let assignment = solve_with(&costs, &Options::new().capacities(&[2, 1]))?;
/// assert_eq!((assignment.columns(), assignment.cost()), (&[Some(0), Some(1), Some(0)][..], 8.0));
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Clone, Copy, Default)]
#[must_use]
pub struct Options<'a> {
    maximize: bool,
    limit: Option<f64>,
    capacities: Option<&'a [usize]>,
    observer: Observer<'a>,
}

impl<'a> Options<'a> {
    /// The settings of [`solve`](super::solve).
    #[inline]
    pub fn new() -> Self {
        Self::default()
    }

    /// Finds the greatest total, as [`maximize`] does.
    #[inline]
    pub fn maximize(self, maximize: bool) -> Self {
        Self { maximize, ..self }
    }

    /// Lets a row and a column stay unmatched at this cost for the two, as [`solve_with_limit`] does.
    #[inline]
    pub fn limit(self, limit: f64) -> Self {
        Self { limit: Some(limit), ..self }
    }

    /// Lets each column take up to so many rows. The memory is a fixed multiple of the table's, whatever the capacities.
    ///
    /// A column without capacity has the dual 0, which bounds nothing.
    #[inline]
    pub fn capacities(self, capacities: &'a [usize]) -> Self {
        Self { capacities: Some(capacities), ..self }
    }

    /// Calls `observer` between augmenting paths, each of which takes O(n²) at most. If it breaks, the result is
    /// [`Error::Interrupted`]. Up to 32 columns, a plain LAP is solved without it.
    #[inline]
    pub fn observer(self, observer: &'a dyn Fn() -> ControlFlow<()>) -> Self {
        Self { observer: Some(observer), ..self }
    }
}

impl fmt::Debug for Options<'_> {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Options");
        fields.field("maximize", &self.maximize).field("limit", &self.limit);
        fields.field("capacities", &self.capacities).finish_non_exhaustive()
    }
}

/// Solves one LAP with these settings.
///
/// # Errors
/// Those of [`Solver::solve`](super::Solver::solve); [`Error::Unsupported`] unless a limit is finite; [`Error::Shape`]
/// unless there is a capacity for each column, and one is not 0; and [`Error::Interrupted`].
pub fn solve_with(costs: &(impl Matrix + ?Sized), options: &Options<'_>) -> Result<Assignment> {
    if let Some(entries) = costs.as_rows().and_then(Element::as_f64).filter(|_| !options.maximize) {
        return minimize(entries, costs.dims(), options);
    }
    let mut entries = Vec::new();
    costs.copy_rows(&mut entries).map_err(|cause| Error::of_copy("of costs", costs.dims(), cause))?;
    if !options.maximize {
        return minimize(&entries, costs.dims(), options);
    }
    entries.iter_mut().for_each(|x| *x = if x.is_infinite() { f64::INFINITY } else { -*x });
    let negated = Options { limit: options.limit.map(|limit| -limit), ..*options };
    Ok(minimize(&entries, costs.dims(), &negated)?.negated())
}

#[inline]
fn minimize(costs: &[f64], dims: (usize, usize), options: &Options<'_>) -> Result<Assignment> {
    match options.limit {
        Some(limit) => limit::minimize(costs, dims, limit, options.capacities, options.observer),
        None => capacity::minimize(costs, dims, options.capacities, options.observer),
    }
}

/// The assignment with the greatest total. Either infinity forbids a pair.
///
/// The duals have the caller's sign too, so the inequalities of [`Assignment`] are reversed.
///
/// # Errors
/// As [`Solver::solve`](super::Solver::solve).
pub fn maximize(values: &(impl Matrix + ?Sized)) -> Result<Assignment> {
    solve_with(values, &Options::new().maximize(true))
}

/// The cheapest partial assignment, where each row that stays unmatched, and each column, costs half of `limit`.
/// So no pair costs more than `limit`, and one that costs just that is matched. This is the `cost_limit` of
/// Python's `lap.lapjv`.
///
/// The cost is that of the matched pairs alone. The duals are those of the costs with the dearer ones lowered to
/// the limit.
///
/// ```
/// let tracks = qapbound::lap::solve_with_limit(&[[0.30, 0.10], [0.70, 0.45]], 0.4)?;
/// assert_eq!((tracks.columns(), tracks.cost()), (&[Some(1), None][..], 0.1));
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// As [`Solver::solve`](super::Solver::solve), but never infeasible; [`Error::Unsupported`] unless the limit is
/// finite.
pub fn solve_with_limit(costs: &(impl Matrix + ?Sized), limit: f64) -> Result<Assignment> {
    solve_with(costs, &Options::new().limit(limit))
}

/// The partial assignment with the greatest total, as [`solve_with_limit`] finds the cheapest: no pair is worth
/// less than `limit`. Either infinity forbids a pair.
///
/// # Errors
/// As [`solve_with_limit`].
pub fn maximize_with_limit(values: &(impl Matrix + ?Sized), limit: f64) -> Result<Assignment> {
    solve_with(values, &Options::new().maximize(true).limit(limit))
}
