//! What the library needs of the machine: clocks, threads and memory, and the scheduler that divides the time.

pub(crate) mod clock;
pub(crate) mod helper;
pub(crate) mod memory;
pub(crate) mod scheduler;
pub(crate) mod sorting;
#[cfg(feature = "parallel")]
mod spin_wait;
pub(crate) mod threads;
