//! The tree and its branching. Costs here are working costs of the model.
//!
//! A [`Tree`] bounds a node cheaply and lists its children, and a [`Path`] goes through a subtree of it
//! depth first. An [`Expander`] treats one node with a strong relaxation.

mod branching;
mod expansion;
mod full;
mod narrow;
mod path;
mod size;
mod symmetry;

pub(crate) use expansion::{Expander, Expansion};
pub(crate) use path::{Care, Open, Path, Tree};
pub(crate) use size::{Size, Sizer, weight};

use super::bounding::{Model, Monitor};

/// The tree that suits the problem.
pub(crate) fn for_model<'a>(model: &'a Model, monitor: &'a dyn Monitor) -> Box<dyn Tree + 'a> {
    match narrow::NarrowTree::new(model, monitor) {
        Some(narrow) => Box::new(narrow),
        None => Box::new(full::FullTree::new(model, monitor)),
    }
}
