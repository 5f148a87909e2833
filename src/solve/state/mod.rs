//! What the threads of a search share, and what is saved of it. All costs here are the caller's own.

mod budget;
mod checkpoint;
mod incumbent;
mod open_nodes;
mod options;
#[cfg(feature = "serde")]
mod options_record;
mod part;
#[cfg(feature = "serde")]
mod record;
mod shared;
mod solution;

pub(crate) use budget::Budget;
pub use checkpoint::Checkpoint;
pub(crate) use incumbent::{Best, Incumbent};
pub(crate) use open_nodes::{Hint, Task, TaskId};
pub use options::SolveOptions;
pub(crate) use part::Part;
pub(crate) use shared::SharedState;
pub(crate) use solution::Ending;
pub use solution::{Solution, SolveProgress, Status, Subtree};
