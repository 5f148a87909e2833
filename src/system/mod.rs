//! What the library needs of the machine: clocks, threads and memory.

pub(crate) mod clock;
pub(crate) mod helper;
pub(crate) mod memory;
pub(crate) mod sorting;
#[cfg(feature = "parallel")]
mod spin_wait;
pub(crate) mod threads;
