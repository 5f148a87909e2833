//! The Gilmore–Lawler bound, `glb`, as a cheap bound of the search.

use super::interface::{CheapBound, Properties};
use super::model::Model;
use super::node::{Child, LoadedNode};
use crate::Result;
use crate::bounds::methods::Glb;
use crate::bounds::parts::{Context, Outcome};

/// `glb` is dropped for a subtree once its gap is more than this multiple of the best other bound's.
const LARGEST_GAP_RATIO: f64 = 1.1;

#[derive(Debug, Default)]
pub(super) struct GlbBound {
    glb: Glb,
}

impl CheapBound for GlbBound {
    fn properties(&self) -> Properties {
        Properties { least_order: 1, is_iterative: false, largest_gap_ratio: LARGEST_GAP_RATIO }
    }

    fn begin(&mut self, _: &LoadedNode, _: Option<Child>, _: &Model, _: &mut Context) -> Result<()> {
        Ok(())
    }

    fn round(&mut self, node: &LoadedNode, context: &mut Context) -> Result<(Outcome, usize)> {
        // One product, and as much again for the sorts and the LAP.
        let work = node.order().saturating_pow(3).saturating_mul(2);
        Ok((self.glb.bound(&node.instance, context)?, work))
    }
}
