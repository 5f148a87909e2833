//! The library's tests, as one program so that they link once. Each runs on the newest version of every
//! compiled backend.

#[cfg(feature = "formats")]
mod capacities;
mod cases;
mod checkpoints;
mod distances;
mod extreme;
mod faulty;
#[cfg(feature = "formats")]
mod forms;
#[cfg(feature = "formats")]
mod graphs;
mod heuristic;
mod hosts;
mod iterative;
mod lap;
mod limits;
mod paper;
mod plot;
mod positive_part;
#[cfg(feature = "formats")]
mod proofs;
mod public;
mod qaplib_files;
#[cfg(feature = "formats")]
mod rankings;
#[cfg(feature = "formats")]
mod routes;
mod safety;
#[path = "../../src/seeds.rs"]
mod seeds;
mod signs;
mod solve;
mod sparse;
#[cfg(feature = "serde")]
mod stored;
mod strong;
#[cfg(feature = "formats")]
mod tables;
#[cfg(feature = "parallel")]
mod threads;
#[cfg(feature = "formats")]
mod workbooks;
