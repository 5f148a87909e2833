//! The quadratic programming bound of Anstreicher and Brixius, `qpb`, as a cheap bound of the search. Its Frank–Wolfe
//! iteration is warm-started from the parent, and its eigendecompositions are cached.

use super::interface::{CheapBound, Properties};
use super::model::Model;
use super::node::{Child, KEPT_ORDER, LoadedNode};
use crate::Result;
use crate::bounds::methods::Glb;
use crate::bounds::methods::qpb::{ProjectedEigenpairs, QpbSolver};
use crate::bounds::parts::{Context, Outcome};
use crate::problem::{Factor, Instance};

/// Smaller nodes get `glb` alone: enumerating them is cheaper than a decomposition.
const LEAST_ORDER: usize = 6;
/// A round is this many steps and a bound, which costs about as much as one more step.
const STEPS: usize = 6;
/// The steps between two choices of the duals. New duals cost half a step, and gain little when chosen more often.
const STEPS_PER_DUALS: usize = 3;
/// `qpb` is dropped for a subtree once its gap is more than this multiple of the best other bound's. The ratio is
/// larger than `glb`'s, because `qpb` catches up with depth.
const LARGEST_GAP_RATIO: f64 = 1.5;
/// The most entries of a cache. Any more would seldom be asked for again.
const CACHE_ENTRIES: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct QpbBound {
    /// The iteration's state for each order of node. Orders above [`KEPT_ORDER`] share one.
    relaxations: Vec<QpbSolver>,
    of_a: Cache,
    of_b: Cache,
    /// Bounds the skew-symmetric parts.
    glb: Glb,
}

fn slot_of(node: &LoadedNode) -> usize {
    node.order().min(KEPT_ORDER + 1)
}

impl CheapBound for QpbBound {
    fn properties(&self) -> Properties {
        Properties { least_order: LEAST_ORDER, is_iterative: true, largest_gap_ratio: LARGEST_GAP_RATIO }
    }

    fn begin(
        &mut self,
        node: &LoadedNode,
        child: Option<Child>,
        model: &Model,
        context: &mut Context,
    ) -> Result<()> {
        let relaxed = model.spectral(&node.instance, [&node.rows, &node.cols], &mut self.glb, context)?;
        let instance = relaxed.as_ref().unwrap_or(&node.instance);
        self.of_a.select(&node.rows, instance, Factor::A, model, context)?;
        self.of_b.select(&node.cols, instance, Factor::B, model, context)?;

        let slot = slot_of(node);
        if self.relaxations.len() < slot + 2 {
            self.relaxations.resize_with(slot + 2, QpbSolver::default);
        }
        let (own, above) = self.relaxations.split_at_mut(slot + 1);
        let parent = child.map(|child| (&above[0], child.row, child.col));
        own[slot].start(instance.summary, &instance.c, [self.of_a.current(), self.of_b.current()], parent);
        if let Some(relaxed) = relaxed {
            relaxed.recycle(&mut context.pool);
        }
        Ok(())
    }

    fn round(&mut self, node: &LoadedNode, context: &mut Context) -> Result<(Outcome, usize)> {
        let relaxation = &mut self.relaxations[slot_of(node)];
        let sides = [self.of_a.current(), self.of_b.current()];
        for step in 1..=STEPS {
            relaxation.step(sides, &mut context.engine)?;
            if step % STEPS_PER_DUALS == 0 {
                relaxation.choose_duals(sides);
            }
        }
        // Four products for each step, and as much for the bound.
        let work = node.order().saturating_pow(3).saturating_mul(4 * (STEPS + 1));
        Ok((relaxation.bound(sides, context)?, work))
    }
}

/// A direct-mapped cache of the decompositions of A or of B, keyed by the free indices. Many nodes share one, since the
/// matrix of the [spectral form](Model::spectral) depends on nothing else.
#[derive(Debug, Default)]
struct Cache {
    entries: Vec<Entry>,
    current: usize,
}

#[derive(Debug, Default)]
struct Entry {
    free: Vec<usize>,
    side: ProjectedEigenpairs,
    /// What was decomposed, for test builds to check each hit against.
    #[cfg(debug_assertions)]
    matrix: crate::problem::Square,
}

impl Cache {
    /// Makes the decomposition of this factor of `instance`, which has these free indices, the current one.
    fn select(
        &mut self,
        free: &[usize],
        instance: &Instance,
        factor: Factor,
        model: &Model,
        context: &mut Context,
    ) -> Result<()> {
        /// An entry has up to two matrices, and room to grow.
        const BYTES_PER_ENTRY_OF_A: usize = 4 * size_of::<f64>();
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        if self.entries.is_empty() {
            let bytes = BYTES_PER_ENTRY_OF_A * instance.summary.rounding.root_order.pow(2);
            self.entries.resize_with((model.cache_bytes / bytes).clamp(1, CACHE_ENTRIES), Default::default);
        }
        let hash =
            free.iter().fold(0u64, |hash, &k| (hash.rotate_left(5) ^ k as u64).wrapping_mul(GOLDEN_RATIO));
        self.current = (hash >> 32) as usize % self.entries.len();
        let entry = &mut self.entries[self.current];
        let matrix = instance.factor(factor);
        if entry.free != free {
            entry.free.clear();
            entry.side.set(factor, context.pool.copy_of(matrix), context)?;
            entry.free.extend_from_slice(free);
            #[cfg(debug_assertions)]
            entry.matrix.clone_from(matrix);
        }
        #[cfg(debug_assertions)]
        assert_eq!(entry.matrix, *matrix, "the cache holds another matrix for these indices");
        Ok(())
    }

    fn current(&self) -> &ProjectedEigenpairs {
        &self.entries[self.current].side
    }
}
