//! Strong relaxations, as `best` and the search know them, and the loop that solves one.

mod interface;
mod runner;
mod sweep;

pub(crate) use interface::{Pace, Parent, Plan, Relaxation, Unproven, WarmStart};
pub(crate) use runner::Climb;
pub(crate) use sweep::{Movement, Sweep};
