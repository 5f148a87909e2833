//! The library's tests, as one program so that they link once. Each runs on every compiled backend.

mod cases;
mod faulty;
mod hosts;
mod iterative;
mod lap;
mod paper;
mod public;
mod qaplib_files;
mod safety;
mod solve;
#[cfg(feature = "serde")]
mod stored;
#[cfg(feature = "formats")]
mod tables;
