//! Strong relaxations, as `best` and the search know them, and the loop that solves one.

mod interface;
mod runner;
mod sweep;

#[cfg(feature = "solve")]
pub(crate) use interface::NodeSettings;
pub(crate) use interface::{Parent, Plan, Relaxation, Unproven, WarmStart};
pub(crate) use runner::RelaxationRunner;
pub(crate) use sweep::{PenaltySweep, StepNorms};
