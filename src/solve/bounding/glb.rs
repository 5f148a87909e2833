//! `glb` in the search.

use super::{NodeBound, Profile};
use crate::Result;
use crate::bounds::methods::Glb;
use crate::bounds::parts::{Context, Outcome};
use crate::solve::branching::Child;
use crate::solve::level::Level;
use crate::solve::search::Search;
use crate::solve::tuning;

#[derive(Debug, Default)]
pub(super) struct GlbBound {
    glb: Glb,
}

impl NodeBound for GlbBound {
    fn profile(&self) -> Profile {
        Profile { least_order: 1, is_iterative: false, slack: tuning::GLB_SLACK }
    }

    fn begin(&mut self, _: &Level, _: Option<Child>, _: &Search<'_>, _: &mut Context) -> Result<()> {
        Ok(())
    }

    fn round(&mut self, node: &Level, context: &mut Context) -> Result<(Outcome, usize)> {
        // One product, and as much again for the sorts and the LAP.
        let work = node.order().saturating_pow(3).saturating_mul(2);
        Ok((self.glb.bound(&node.instance, context)?, work))
    }
}
