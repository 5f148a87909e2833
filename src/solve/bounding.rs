//! Bounding one node: `glb` first, then `qpb` where it pays, each with reduced-cost elimination.

use super::shared::Shared;
use crate::backends::Engine;
use crate::bounds::qpb::{Relaxation, Side};
use crate::bounds::{Estimate, Tools, glb, raised};
use crate::problem::Instance;
use crate::{Error, Node, Result};

/// The memory for eigendecompositions kept for reuse, per thread.
const CACHE_BYTES: usize = 32 << 20;

/// Smaller nodes get `glb` alone.
const CONVEX_ORDER: usize = 6;
/// A round of `qpb` is this many steps, with new duals after every third, and then a bound.
const STEPS: usize = 6;
pub(super) const ROUNDS: usize = 6;
/// The rounds for a node without a parent to start from.
const COLD_ROUNDS: usize = 25;
/// Each bound is dropped for a subtree once its gap is this many times the other's. `qpb` gets more
/// room, because it catches up with depth.
const GLB_SLACK: f64 = 1.1;
const QPB_SLACK: f64 = 1.5;

/// A node on the current path.
#[derive(Debug, Default)]
pub(super) struct Level {
    /// Pairs that cannot beat the incumbent are forbidden here as they are found.
    pub(super) instance: Instance,
    /// The free facilities and locations.
    pub(super) rows: Vec<usize>,
    pub(super) cols: Vec<usize>,
    pub(super) lower: f64,
    /// A safe bound for each child.
    pub(super) children: Vec<f64>,
    /// Whether A and B may still have symmetries.
    pub(super) symmetries: [bool; 2],
    /// Whether `glb` and `qpb` have each kept up with the other, on the way here, to be tried below.
    combinatorial: bool,
    convex: bool,
    /// Whether `relaxation` belongs to this node.
    relaxed: bool,
    relaxation: Relaxation,
}

impl Level {
    pub(super) fn load_child(&mut self, parent: &Self, row: usize, col: usize) {
        self.instance.load_child(&parent.instance, row, col);
        for (free, parents, gone) in
            [(&mut self.rows, &parent.rows, row), (&mut self.cols, &parent.cols, col)]
        {
            free.clone_from(parents);
            free.remove(gone);
        }
        (self.symmetries, self.combinatorial, self.convex) =
            (parent.symmetries, parent.combinatorial, parent.convex);
    }

    /// Frees the matrices.
    pub(super) fn release(&mut self) {
        (self.instance, self.children, self.relaxation) = Default::default();
    }

    /// Takes in a bound with its reduced costs, and says if the node is still open.
    fn absorb(&mut self, estimate: Estimate, reduced: &[f64], threshold: f64) -> bool {
        self.lower = self.lower.max(estimate.safe);
        if self.lower > threshold {
            return false;
        }
        let whole = self.instance.whole;
        for ((child, &rise), c) in self.children.iter_mut().zip(reduced).zip(&mut self.instance.c) {
            let bound = raised(estimate.safe, rise, whole);
            *child = if bound > *child { bound } else { *child };
            *c = if bound > threshold { f64::INFINITY } else { *c };
        }
        true
    }
}

/// How a node is to be bounded.
pub(super) struct Job<'a, 'b> {
    /// The most rounds of `qpb`, if there is a parent to start from.
    pub(super) rounds: usize,
    /// The parent, and the row and column that were fixed in it.
    pub(super) origin: Option<(&'a Level, usize, usize)>,
    pub(super) shared: &'a Shared<'b>,
    pub(super) poll: &'a dyn Fn(),
}

#[derive(Debug)]
pub(super) struct Bounder {
    tools: Tools,
    /// A copy of the instance, for bounds that change theirs.
    copy: Instance,
    reduced: Vec<f64>,
    /// Decompositions of A and of B, by a hash of the free set. Many nodes share one.
    caches: [Vec<(Vec<usize>, Side)>; 2],
    /// Multiplications done, roughly.
    pub(super) work: usize,
}

impl Bounder {
    pub(super) fn new(engine: Engine) -> Self {
        let (copy, reduced, caches) = Default::default();
        Self { tools: Tools::new(engine), copy, reduced, caches, work: 0 }
    }

    /// Loads a node from the problem itself.
    pub(super) fn load(&mut self, level: &mut Level, shared: &Shared<'_>, node: &Node) -> Result<()> {
        let (instance, frame) = Instance::of(shared.problem, node)?;
        level.instance = instance;
        level.instance.symmetrize();
        self.tools.level_linear(&mut level.instance)?;
        let mut permutation = Vec::new();
        frame.expand(&self.tools.assignment, &mut permutation);
        (level.rows, level.cols, level.symmetries) = (frame.rows, frame.cols, [true; 2]);
        (level.combinatorial, level.convex) = (true, true);
        shared.offer(&permutation)
    }

    /// Bounds a node of order 3 or more, and says if it is still open. An infeasible node is closed.
    pub(super) fn bound(&mut self, job: Job<'_, '_>, level: &mut Level) -> Result<bool> {
        self.try_bound(job, level)
            .or_else(|error| if error == Error::Infeasible { Ok(false) } else { Err(error) })
    }

    fn try_bound(
        &mut self,
        Job { rounds, origin, shared, poll }: Job<'_, '_>,
        level: &mut Level,
    ) -> Result<bool> {
        let rounds = if origin.is_none() { COLD_ROUNDS } else { rounds };
        let Self { tools, copy, reduced, caches, work } = self;
        let (m, threshold) = (level.instance.n, shared.threshold());
        level.children.clear();
        level.children.resize(m * m, f64::NEG_INFINITY);
        level.relaxed = false;

        *work += 2000 + 2 * m * m * m;
        let convex = level.convex && m >= CONVEX_ORDER;
        let mut glb_gap = f64::INFINITY;
        if level.combinatorial || !convex {
            copy.copy_from(&level.instance);
            let estimate = glb::bound(copy, tools)?;
            let open = level.absorb(estimate, &copy.c, threshold);
            if !open || !convex {
                return Ok(open);
            }
            glb_gap = threshold - estimate.safe;
        }

        copy.copy_from(&level.instance);
        glb::fold_skew_parts(copy, tools)?;
        let [for_a, for_b] = caches;
        let sides = [
            decomposition(for_a, &level.rows, copy, false, &mut tools.engine)?,
            decomposition(for_b, &level.cols, copy, true, &mut tools.engine)?,
        ];
        let warm =
            origin.filter(|(parent, ..)| parent.relaxed).map(|(parent, i, j)| (&parent.relaxation, i, j));
        level.relaxation.start(copy, sides, warm);
        level.relaxed = true;
        let mut best = f64::NEG_INFINITY;
        for round in 0..rounds {
            for step in 1..=STEPS {
                level.relaxation.step(sides, &mut tools.engine)?;
                if step % 3 == 0 {
                    level.relaxation.choose_duals(sides);
                }
                if m > 40 {
                    poll();
                    if shared.is_stopped() {
                        return Ok(true);
                    }
                }
            }
            *work += (4 * STEPS + 4) * m * m * m;
            let estimate = level.relaxation.bound(copy, sides, tools, reduced)?;
            if !level.absorb(estimate, reduced, threshold) {
                return Ok(false);
            }
            let gain = estimate.safe - best;
            best = best.max(estimate.safe);
            // Branch once the bound rises too slowly to prune.
            if origin.is_some() && round > 0 && best + 2.0 * gain < threshold {
                break;
            }
        }
        level.convex = threshold - best < QPB_SLACK * glb_gap;
        level.combinatorial = glb_gap < GLB_SLACK * (threshold - best);
        Ok(true)
    }
}

/// The decomposition of the instance's A, or its B, on these free indices.
fn decomposition<'a>(
    cache: &'a mut Vec<(Vec<usize>, Side)>,
    free: &[usize],
    instance: &Instance,
    of_b: bool,
    engine: &mut Engine,
) -> Result<&'a Side> {
    if cache.is_empty() {
        cache.resize_with(
            (CACHE_BYTES / (32 * instance.whole * instance.whole)).clamp(1, 4096),
            Default::default,
        );
    }
    let hash = free
        .iter()
        .fold(0u64, |hash, &k| (hash.rotate_left(5) ^ k as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let slot = (hash >> 32) as usize % cache.len();
    let (key, side) = &mut cache[slot];
    if key != free {
        key.clear();
        side.set(instance.n, if of_b { &instance.b } else { &instance.a }, of_b, engine)?;
        key.extend_from_slice(free);
    }
    Ok(side)
}
