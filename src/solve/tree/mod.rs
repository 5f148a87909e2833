//! The tree and its branching. Costs here are working costs of the model.
//!
//! A [`Tree`] bounds a node cheaply and lists its children, and a [`Path`] goes through a subtree of it depth first. An
//! [`Expander`] treats one node with a strong relaxation. `knuth` estimates the size of a subtree.

mod branching;
mod children;
mod expansion;
mod full;
mod interface;
mod knuth;
mod path;
mod rectangular;
mod rounding_budget;
mod size;
mod subset;
mod symmetry;
mod visit;

pub(crate) use children::OpenNode;
pub(crate) use expansion::{Expander, Expansion};
pub(crate) use interface::{StrongUse, Tree};
pub(crate) use knuth::{Dive, Tally, TreeSize, weight};
pub(crate) use path::Path;
pub(crate) use size::{SizeEstimate, SizeEstimator};
pub(crate) use visit::VisitMode;

use super::bounding::{Model, Monitor};
use crate::Result;

/// Which tree suits a problem, with what all threads' trees share.
#[derive(Debug)]
pub(crate) enum TreeKind {
    Full,
    Rectangular,
    Subset(subset::EqualFlowBlock),
}

impl TreeKind {
    pub(crate) fn of(model: &Model) -> Result<Self> {
        Ok(match subset::EqualFlowBlock::of(model)? {
            Some(block) => Self::Subset(block),
            None if rectangular::RectangularTree::suits(model) => Self::Rectangular,
            None => Self::Full,
        })
    }

    pub(crate) fn tree<'a>(&'a self, model: &'a Model, monitor: &'a dyn Monitor) -> Box<dyn Tree + 'a> {
        match self {
            Self::Full => Box::new(full::FullTree::new(model, monitor)),
            Self::Rectangular => Box::new(rectangular::RectangularTree::new(model, monitor)),
            Self::Subset(block) => Box::new(subset::SubsetTree::new(model, monitor, block)),
        }
    }
}
