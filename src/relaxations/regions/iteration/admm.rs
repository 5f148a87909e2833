//! Over-relaxed ADMM for `regions`, in its Douglas–Rachford form and in `f32`.
//!
//! ADMM alternates between the face and the box with its inequalities. One matrix, the *state* S, is Y plus the face's
//! multiplier over the penalty ρ. The projection on the box is inexact: the inequalities φ have multipliers λ, which
//! get one warm-started round of dual ascent in each step, and more in the full form. With the costs L, a step is
//!
//! ```text
//! λ ← a round of dual ascent on the moments of Y       see `constraints`
//! D = L/ρ + Σ λ·φ                                      the adjusted cost; +∞ where Y must be 0
//! Y = max(S − D, 0)
//! R = P_face(2Y − S)                                   see `blocks` and `off_face`
//! S ← S + ω·(R − Y)
//! S ← Y + (ρ/ρ′)·(S − Y)                               with Y of the new S, for the next penalty ρ′
//! ```

use std::ops::Range;

use super::blocks::PsdBlocks;
use super::chunks::{Chunk, chunk_ranges, for_each_row};
use super::constraints::MomentConstraints;
use super::costs::Costs;
use super::off_face::OffFace;
use super::passes::{CostInputs, Pass, Row, RowSums, Scratch, UpdateInputs};
use super::tables::Tables;
use crate::Result;
use crate::backends::TypedEngine;
use crate::bounds::parts::Context;
use crate::relaxations::regions::geometry::formulation::{Formulation, first_pair};
use crate::system::threads;

/// The largest factor by which the penalty rises in a step. A faster rise destabilises the multipliers.
const MOST_PENALTY_GROWTH: f64 = 1.4;

/// Whether the next step is the first from a cold start, the first from a warm start, or a later one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    Cold,
    Warm,
    Running,
}

/// The iterates and the workspace of the ADMM.
#[derive(Debug)]
pub(crate) struct Admm {
    pub(crate) tables: Tables,
    /// The state S: the cells of each pair of facilities.
    pub(crate) state: Vec<f32>,
    /// The adjusted costs D of the last step, laid out as the state.
    adjusted_cost: Vec<f32>,
    /// The moments ⟨φ, Y[i,k]⟩, by pair of facilities, and then by constraint.
    moments: Vec<f32>,
    /// The multiplier of XᵗX = I, which the face implies only where the zones are the locations.
    gram_multiplier: Vec<f32>,
    /// The penalty of the last step, by which the multipliers are scaled.
    pub(crate) penalty: f64,
    /// The penalty of the next step, by which the state is scaled.
    next_penalty: f64,
    stage: Stage,
    engine: TypedEngine<f32>,
    pub(crate) constraints: MomentConstraints,
    pub(crate) psd_blocks: PsdBlocks,
    pub(crate) off_face: OffFace,
    chunks: Vec<Chunk>,
}

/// Splits an array with equally many entries for each pair (i, k ≤ i) into a slice for each facility i.
fn by_facility(mut entries: &mut [f32], n: usize) -> impl Iterator<Item = &mut [f32]> {
    let length = entries.len() / first_pair(n);
    (0..n).map(move |i| entries.split_off_mut(..(i + 1) * length).unwrap_or_default())
}

fn rows<'a>(state: &'a mut [f32], adjusted_cost: &'a mut [f32], n: usize) -> impl Iterator<Item = Row<'a>> {
    by_facility(state, n)
        .zip(by_facility(adjusted_cost, n))
        .enumerate()
        .map(|(facility, (state, adjusted_cost))| Row { facility, state, adjusted_cost })
}

impl Admm {
    pub(crate) fn new(formulation: &Formulation, costs: &Costs, context: &mut Context) -> Result<Self> {
        let engine = context.engine.single();
        let zones = formulation.zones();
        let threads = threads::count(context.parallel).min(formulation.n());
        let constraints = MomentConstraints::new(formulation, &engine, threads);
        let constant = formulation.zone_columns()[0].0.iter().map(|&x| x as f32).collect();
        let tables = Tables::new(formulation, costs, &constraints, context)?;
        let chunk = |facilities: Range<usize>| Chunk {
            scratch: Scratch::new(formulation, &tables, &engine, facilities.end),
            facilities,
        };
        Ok(Self {
            state: vec![0.0; formulation.pairs() * zones.cell_count()],
            adjusted_cost: vec![0.0; formulation.pairs() * zones.cell_count()],
            moments: vec![0.0; formulation.pairs() * constraints.count()],
            gram_multiplier: vec![0.0; zones.cell_count()],
            penalty: 1.0,
            next_penalty: 1.0,
            stage: Stage::Cold,
            constraints,
            psd_blocks: PsdBlocks::new(formulation, &engine),
            off_face: OffFace::new(formulation.n(), zones, constant),
            chunks: chunk_ranges(formulation.n(), threads).into_iter().map(chunk).collect(),
            tables,
            engine,
        })
    }

    /// Takes a step with exact projections if the last step was inexact, so that a bound can follow.
    pub(crate) fn make_exact(&mut self, formulation: &Formulation, parallel: bool) -> Result<()> {
        if self.psd_blocks.is_inexact() {
            self.step(formulation, self.next_penalty, false, parallel)
        } else {
            Ok(())
        }
    }

    /// Takes one step. The new penalty takes effect as the step ends, which saves a pass over Y.
    pub(crate) fn step(
        &mut self,
        formulation: &Formulation,
        penalty: f64,
        may_be_inexact: bool,
        parallel: bool,
    ) -> Result<()> {
        match self.stage {
            Stage::Cold => self.next_penalty = penalty,
            Stage::Warm => {}
            Stage::Running => {
                self.update_multipliers(formulation, (self.penalty / self.next_penalty) as f32)?
            }
        }
        self.penalty = self.next_penalty;
        self.next_penalty = penalty.min(MOST_PENALTY_GROWTH * self.penalty);
        if self.stage == Stage::Running {
            (0..formulation.extra_rounds()).try_for_each(|_| self.extra_round(formulation))?;
        }
        let face_trace = self.gather(formulation)?;
        self.psd_blocks.project(formulation, face_trace, may_be_inexact, parallel)?;
        self.update(formulation)?;
        self.stage = Stage::Running;
        Ok(())
    }

    /// Marks a warm start: the caller will write the state and the multipliers, for a first step with this penalty.
    pub(crate) fn begin_warm(&mut self, penalty: f64) {
        (self.stage, self.penalty, self.next_penalty) = (Stage::Warm, penalty, penalty);
    }

    /// Rescales the multipliers to the state's penalty, with a last round on them, and frees what only a step needs.
    #[cfg(feature = "solve")]
    pub(crate) fn finish(&mut self, formulation: &Formulation) -> Result<()> {
        self.update_multipliers(formulation, (self.penalty / self.next_penalty) as f32)?;
        self.penalty = self.next_penalty;
        (self.adjusted_cost, self.chunks, self.psd_blocks.blocks) = Default::default();
        self.off_face = OffFace::new(0, formulation.zones(), Vec::new());
        Ok(())
    }

    /// A workspace with no room for partial sums, which serves for anything but the first pass.
    pub(crate) fn scratch(&self, formulation: &Formulation) -> Scratch {
        Scratch::new(formulation, &self.tables, &self.engine, 0)
    }

    /// The cells of Y for two facilities.
    #[cfg(feature = "solve")]
    pub(crate) fn pair_entries(&self, i: usize, k: usize) -> Vec<f32> {
        let (start, scale) =
            ((first_pair(i) + k) * self.gram_multiplier.len(), (self.penalty / self.next_penalty) as f32);
        let entries =
            self.state[start..][..self.gram_multiplier.len()].iter().zip(&self.adjusted_cost[start..]);
        entries.map(|(state, adjusted_cost)| (state - scale * adjusted_cost).max(0.0)).collect()
    }

    /// Y in a cell of a facility with itself, where the zones are the locations and there is no spectral constraint.
    pub(crate) fn diagonal_entry(&self, i: usize, cell: usize) -> f32 {
        let (pair, cells) = (first_pair(i) + i, self.gram_multiplier.len());
        let adjusted_cost = self.tables.linear[i * cells + cell] / self.penalty as f32;
        (self.state[pair * cells + cell] - adjusted_cost * (self.penalty / self.next_penalty) as f32).max(0.0)
    }

    fn update_multipliers(&mut self, formulation: &Formulation, scale: f32) -> Result<()> {
        if !formulation.zones().are_locations() {
            self.update_gram_multiplier(formulation, scale);
        }
        self.constraints.update_multipliers(formulation.n(), &self.moments, scale)
    }

    /// One more round on the multipliers, from the moments that they now leave.
    fn extra_round(&mut self, formulation: &Formulation) -> Result<()> {
        let Self { tables, state, adjusted_cost, moments, constraints, chunks, penalty, .. } = self;
        let pass = Pass { formulation, tables, constraints };
        let items = rows(state, adjusted_cost, formulation.n()).zip(by_facility(moments, formulation.n()));
        for_each_row(chunks, items, |(row, moments), scratch| {
            pass.recompute_moments(row, *penalty as f32, moments, scratch)
        })?;
        self.update_multipliers(formulation, 1.0)
    }

    /// A step of dual ascent on the constraint Σ Y[i,i] = GᵗG: μ ← `scale`·μ + (Σ Y[i,i] − GᵗG)/n.
    fn update_gram_multiplier(&mut self, formulation: &Formulation, scale: f32) {
        let (n, cells) = (formulation.n(), self.gram_multiplier.len());
        let diagonal_pairs = || (0..n).map(|i| first_pair(i + 1) - 1);
        for (cell, &wanted) in self.tables.gram.iter().enumerate().filter(|(_, wanted)| **wanted > 0.0) {
            // The state has been rescaled about Y for the new penalty, and the adjusted costs have not.
            let y = |at: usize| {
                let (state, adjusted_cost) = (self.state[at], self.adjusted_cost[at]);
                (state - scale * adjusted_cost).max(0.0)
            };
            let excess =
                (diagonal_pairs().map(|pair| y(pair * cells + cell)).sum::<f32>() - wanted) / n as f32;
            self.gram_multiplier[cell] = scale * self.gram_multiplier[cell] + excess;
        }
    }

    /// The first pass: forms X = 2Y − S, its blocks and its part off the face. Returns the trace of X on the face.
    fn gather(&mut self, formulation: &Formulation) -> Result<f64> {
        let Self {
            tables,
            state,
            adjusted_cost,
            gram_multiplier,
            constraints,
            psd_blocks,
            off_face,
            chunks,
            ..
        } = self;
        let n = formulation.n();
        let pass = Pass { formulation, tables, constraints };
        let start = (self.stage == Stage::Cold).then(|| mean_cells(formulation, &tables.gram));
        let cost_inputs = CostInputs { gram_multiplier, penalty: self.penalty as f32, start: start.as_ref() };
        let mut lines: Vec<_> = psd_blocks
            .blocks
            .iter_mut()
            .map(|psd_block| psd_block.full_matrix.chunks_exact_mut(psd_block.order * psd_block.order / n))
            .collect();
        let blocks =
            std::iter::repeat_with(|| lines.iter_mut().filter_map(Iterator::next).collect::<Vec<_>>());
        let sums = by_facility(&mut off_face.products, n)
            .zip(off_face.b.chunks_exact_mut(formulation.zones().cell_count()))
            .map(|(products, cells)| RowSums { products, cells });
        chunks.iter_mut().for_each(|chunk| chunk.scratch.totals.clear());
        for_each_row(
            chunks,
            rows(state, adjusted_cost, n).zip(sums).zip(blocks),
            |((row, sums), blocks), scratch| pass.gather(row, cost_inputs, sums, blocks, scratch),
        )?;
        let (first, others) = chunks.split_at_mut(1);
        let totals = &mut first[0].scratch.totals;
        others.iter().for_each(|chunk| totals.add(&chunk.scratch.totals));
        Ok(off_face.complete(formulation.zones(), totals, !others.is_empty()))
    }

    /// The second pass: forms R, moves the state, and writes the moments of the new Y.
    fn update(&mut self, formulation: &Formulation) -> Result<()> {
        let Self { tables, state, adjusted_cost, moments, constraints, psd_blocks, off_face, chunks, .. } =
            self;
        let pass = Pass { formulation, tables, constraints };
        let scale = (self.penalty / self.next_penalty) as f32;
        let inputs = UpdateInputs {
            psd_blocks: &psd_blocks.blocks,
            off_face,
            threshold: psd_blocks.threshold as f32,
            scale,
        };
        let items = rows(state, adjusted_cost, formulation.n()).zip(by_facility(moments, formulation.n()));
        for_each_row(chunks, items, |(row, moments), scratch| pass.update(row, inputs, moments, scratch))?;
        psd_blocks.threshold *= f64::from(scale);
        Ok(())
    }
}

/// The mean of Y over all permutations, for two facilities and for one with itself.
fn mean_cells(formulation: &Formulation, gram: &[f32]) -> [Vec<f32>; 2] {
    let zones = formulation.zones();
    let n = formulation.n() as f32;
    let root_size = |s: usize| (zones.members[s].len() as f32).sqrt();
    let apart =
        zones.cells().zip(gram).map(|((s, t), gram)| (root_size(s) * root_size(t) - gram) / (n * (n - 1.0)));
    [apart.collect(), gram.iter().map(|gram| gram / n).collect()]
}
