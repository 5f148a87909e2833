//! What several methods share.

mod assigner;
pub(crate) mod bitonic;
pub(crate) mod certify;
mod context;
mod iterative;
mod outcome;
mod rank_one;
mod row_sorter;
mod spectra;
mod tracker;

pub(crate) use assigner::Assigner;
pub(crate) use context::Context;
pub(crate) use iterative::{IterativeBound, run_to_end};
pub(crate) use outcome::{Approximate, Estimate, Outcome, plus_reduced_cost};
pub use outcome::{Path, Terms};
pub(crate) use rank_one::RankOne;
pub(crate) use row_sorter::RowSorter;
pub(crate) use spectra::{Eigenpairs, Spectra, Spectrum, embed};
pub(crate) use tracker::{Limits, Report, Tracker, Watch};
pub use tracker::{Progress, Stop};
