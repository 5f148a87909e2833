//! The strong bounds `routes`, `cycles`, `dnn` and `regions`, the portfolio `best`, and the making of their proofs.

pub(crate) mod best;
pub(crate) mod cycles;
pub(crate) mod descent;
mod dnn;
mod eigenvalues;
mod evidence;
pub(crate) mod extensions;
pub(crate) mod hooks;
pub(crate) mod lifted;
pub(crate) mod line;
pub(crate) mod planning;
mod proving;
mod regions;
pub(crate) mod routes;
pub(crate) mod scheduler;
pub(crate) mod strong;
pub(crate) mod symmetry;
mod timing;

use descent::local_search_cost;
use evidence::Evidence;
use timing::Timing;

use crate::bounds::methods::{Methods, NEGLIGIBLE};
