//! What the threads of a search share, and what is saved of it. All costs here are the caller's own.

mod budget;
mod checkpoint;
mod fringe;
mod incumbent;
mod options;
mod part;
mod shared;
mod solution;

pub(crate) use budget::Budget;
pub use checkpoint::Checkpoint;
pub(crate) use fringe::{Hint, Task, TaskId};
pub(crate) use incumbent::Best;
pub use options::SolveOptions;
pub(crate) use part::Part;
pub(crate) use shared::Shared;
pub use solution::{Solution, SolveProgress, Status, Subtree};
