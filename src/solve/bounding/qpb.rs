//! `qpb` in the search: warm from the parent, and with the decompositions kept for reuse.

use super::{NodeBound, Profile};
use crate::Result;
use crate::bounds::methods::Glb;
use crate::bounds::methods::qpb::{Relaxation, Side};
use crate::bounds::parts::{Context, Outcome};
use crate::problem::{Factor, Instance, Symmetric};
use crate::solve::branching::Child;
use crate::solve::level::Level;
use crate::solve::search::Search;
use crate::solve::tuning;

#[derive(Debug, Default)]
pub(super) struct QpbBound {
    /// By the order of the node. Those too large to be kept for their children share the last.
    relaxations: Vec<Relaxation>,
    of_a: Cache,
    of_b: Cache,
    /// For the skew parts.
    glb: Glb,
}

fn place_of(node: &Level) -> usize {
    node.order().min(tuning::KEPT_ORDER + 1)
}

impl NodeBound for QpbBound {
    fn profile(&self) -> Profile {
        Profile { least_order: tuning::QPB_ORDER, is_iterative: true, slack: tuning::QPB_SLACK }
    }

    fn begin(
        &mut self,
        node: &Level,
        child: Option<Child>,
        search: &Search<'_>,
        context: &mut Context,
    ) -> Result<()> {
        let limits = search.pruning.ordinary_limits;
        let mut relaxed = None;
        if node.instance.outline.symmetric != Symmetric::BOTH || limits != [None; 2] {
            let copy = Instance::load(&node.instance, &mut context.pool)?.capped(limits);
            relaxed = Some(self.glb.fold_skew_parts(copy, context)?);
        }
        let instance = relaxed.as_ref().unwrap_or(&node.instance);
        self.of_a.turn_to(&node.rows, instance, Factor::A, context)?;
        self.of_b.turn_to(&node.cols, instance, Factor::B, context)?;

        let place = place_of(node);
        if self.relaxations.len() < place + 2 {
            self.relaxations.resize_with(place + 2, Relaxation::default);
        }
        let (own, above) = self.relaxations.split_at_mut(place + 1);
        let parent = child.map(|child| (&above[0], child.row, child.col));
        own[place].start(instance.outline, &instance.c, [self.of_a.current(), self.of_b.current()], parent);
        if let Some(relaxed) = relaxed {
            relaxed.recycle(&mut context.pool);
        }
        Ok(())
    }

    fn round(&mut self, node: &Level, context: &mut Context) -> Result<(Outcome, usize)> {
        let relaxation = &mut self.relaxations[place_of(node)];
        let sides = [self.of_a.current(), self.of_b.current()];
        for step in 1..=tuning::QPB_STEPS {
            relaxation.step(sides, &mut context.engine)?;
            if step % tuning::QPB_STEPS_PER_DUALS == 0 {
                relaxation.choose_duals(sides);
            }
        }
        // Four products for each step, and as much for the bound.
        let work = node.order().saturating_pow(3).saturating_mul(4 * (tuning::QPB_STEPS + 1));
        Ok((relaxation.bound(sides, context)?, work))
    }
}

/// Decompositions of A or of B, by a hash of the free indices. Many nodes share one.
#[derive(Debug, Default)]
struct Cache {
    entries: Vec<(Vec<usize>, Side)>,
    current: usize,
}

impl Cache {
    /// Makes the decomposition of this factor of `instance`, which has these free indices, the current one.
    fn turn_to(
        &mut self,
        free: &[usize],
        instance: &Instance,
        factor: Factor,
        context: &mut Context,
    ) -> Result<()> {
        /// An entry has up to two matrices, and room to grow.
        const BYTES_PER_ENTRY_OF_A: usize = 4 * size_of::<f64>();
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        if self.entries.is_empty() {
            let bytes = BYTES_PER_ENTRY_OF_A * instance.outline.rounding.whole.pow(2);
            self.entries
                .resize_with((tuning::CACHE_BYTES / bytes).clamp(1, tuning::CACHE_ENTRIES), Default::default);
        }
        let hash =
            free.iter().fold(0u64, |hash, &k| (hash.rotate_left(5) ^ k as u64).wrapping_mul(GOLDEN_RATIO));
        self.current = (hash >> 32) as usize % self.entries.len();
        let (key, side) = &mut self.entries[self.current];
        if key != free {
            key.clear();
            side.set(factor, context.pool.copy_of(instance.factor(factor)), context)?;
            key.extend_from_slice(free);
        }
        Ok(())
    }

    fn current(&self) -> &Side {
        &self.entries[self.current].1
    }
}
