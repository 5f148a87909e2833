//! An iterative bound that can be paused and continued.

use super::{Context, Report, Tracker};
use crate::Result;

/// An iterative method for a lower bound, which can be paused and resumed.
pub(crate) trait IterativeBound {
    /// Takes `steps` steps and goes on to the next bound, unless `tracker` stops it first. Every bound is offered to
    /// `tracker`. Returns the number of steps to the following bound, or `None` if the method has no more to gain.
    fn iterate(
        &mut self,
        steps: usize,
        tracker: &mut Tracker<'_>,
        context: &mut Context,
    ) -> Result<Option<usize>>;

    /// Whether the method's bounds so far say nothing of those to come.
    #[cfg(feature = "relaxations")]
    fn is_warming_up(&self) -> bool {
        false
    }
}

/// Runs one method until it converges or reaches a limit. `set_up` is not called if the limits allow no step.
pub(crate) fn run_to_end<C: IterativeBound>(
    mut tracker: Tracker<'_>,
    context: &mut Context,
    set_up: impl FnOnce(&mut Context) -> Result<C>,
) -> Result<Report> {
    if tracker.is_last() {
        tracker.proceed();
    } else {
        set_up(context)?.iterate(usize::MAX, &mut tracker, context)?;
    }
    Ok(tracker.finish())
}
