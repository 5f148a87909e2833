//! Projection of the blocks on the semidefinite cone, with one eigenvalue threshold τ that fixes their total trace.
//!
//! ```text
//! M = Σ λ·vvᵗ on the face        R = Σ max(λ − τ, 0)·vvᵗ        multiplier = R − M + τ·I = Σ max(τ − λ, 0)·vvᵗ
//! ```
//!
//! A block comes with a row for each facility and direction. One Householder reflection of the facilities turns their
//! constant vector into the first, after which the face is a subset of the rows: the first facility with the constant
//! direction, and the other facilities with the other directions.

use std::ops::Range;

use super::householder::Householder;
use crate::Result;
use crate::backends::TypedEngine;
use crate::backends::dense::mirror_lower;
use crate::problem::Square;
use crate::relaxations::lifted::face::Constraints;
use crate::relaxations::lifted::projection::{Projector, StepPlan, trace_threshold_with_free};
use crate::relaxations::regions::geometry::formulation::{DirectionBlock, Formulation};
use crate::system::sorting;
use crate::system::threads;

/// One semidefinite block, with the workspace for its projection.
#[derive(Debug)]
pub(crate) struct PsdBlock {
    /// The order of `full_matrix`.
    pub(crate) order: usize,
    /// The block's lower triangle, with a row for each facility and direction: the input of the projection, and then
    /// its output.
    pub(crate) full_matrix: Vec<f32>,
    copies: f64,
    householder: Householder,
    /// The rows of `full_matrix` that span the face, in runs.
    kept: Vec<Range<usize>>,
    /// The block's order on the face.
    size: usize,
    /// A matrix on the face: the input M, and after the projection the semidefinite multiplier.
    multiplier: Vec<f32>,
    projector: Projector<f32>,
    engine: TypedEngine<f32>,
}

impl PsdBlock {
    fn new(block: &DirectionBlock, n: usize, engine: &TypedEngine<f32>) -> Self {
        let width = block.width();
        let order = n * width;
        let kept: Vec<Range<usize>> = match block.has_constant() {
            true => (0..n).map(|i| if i == 0 { 0..1 } else { i * width + 1..(i + 1) * width }).collect(),
            false => std::iter::once(width..order).collect(),
        };
        let size = kept.iter().map(Range::len).sum();
        Self {
            order,
            full_matrix: vec![0.0; order * order],
            copies: block.copies() as f64,
            householder: Householder::new(n, width),
            kept,
            size,
            multiplier: vec![0.0; size * size],
            projector: Projector::new(&Constraints::new(size, &[])),
            engine: engine.clone(),
        }
    }

    /// Reflects `full_matrix`, and copies its part on the face to the projector and to `multiplier`.
    fn change_to_face_basis(&mut self) {
        self.householder.apply(&mut self.full_matrix);
        let rows = self
            .projector
            .matrix
            .chunks_exact_mut(self.size)
            .zip(self.multiplier.chunks_exact_mut(self.size));
        for (r, ((row, copy), i)) in rows.zip(self.kept.iter().cloned().flatten()).enumerate() {
            let source = &self.full_matrix[i * self.order..];
            for (on_face, columns) in runs_up_to(&self.kept, i) {
                row[on_face].copy_from_slice(&source[columns]);
            }
            copy[..=r].copy_from_slice(&row[..=r]);
        }
    }

    /// Writes the multiplier to `full_matrix` if `as_multiplier`, and else the projection, and reflects it back.
    fn change_from_face_basis(&mut self, as_multiplier: bool) {
        let source = if as_multiplier { &self.multiplier } else { &self.projector.matrix };
        self.full_matrix.chunks_exact_mut(self.order).enumerate().for_each(|(i, row)| row[..=i].fill(0.0));
        for (row, i) in source.chunks_exact(self.size).zip(self.kept.iter().cloned().flatten()) {
            let target = &mut self.full_matrix[i * self.order..];
            for (on_face, columns) in runs_up_to(&self.kept, i) {
                target[columns].copy_from_slice(&row[on_face]);
            }
        }
        self.householder.apply(&mut self.full_matrix);
    }

    /// Computes the projection R for this threshold τ, and the multiplier R − M + τ·I.
    fn project(&mut self, threshold: f64) -> Result<()> {
        let threshold = self.projector.finish(&mut self.engine, threshold)?;
        let rows =
            self.multiplier.chunks_exact_mut(self.size).zip(self.projector.matrix.chunks_exact(self.size));
        for (r, (row, projected)) in rows.enumerate() {
            row[..=r].iter_mut().zip(projected).for_each(|(x, projected)| *x = projected - *x);
            row[r] += threshold as f32;
        }
        Ok(())
    }

    /// The multiplier of the last step, with a row for each facility and direction. But for rounding, it is
    /// positive semidefinite.
    pub(crate) fn full_multiplier(&mut self) -> Square {
        self.change_from_face_basis(true);
        mirror_lower(self.order, &mut self.full_matrix);
        Square::from_rows(self.order, self.full_matrix.iter().map(|&x| x.into()).collect())
    }

    /// The rounding error in an eigenvalue of the block.
    pub(crate) fn rounding(&self) -> f64 {
        f64::from(f32::EPSILON * self.projector.values.iter().fold(1.0, |largest, x| x.abs().max(largest)))
    }
}

/// The kept columns up to the diagonal of a row: the range of each run on the face, and in the full matrix.
fn runs_up_to(kept: &[Range<usize>], row: usize) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    kept.iter().take_while(move |run| run.start <= row).scan(0, move |done, run| {
        let columns = run.start..run.end.min(row + 1);
        *done += columns.len();
        Some((*done - columns.len()..*done, columns))
    })
}

/// All semidefinite blocks, and their common threshold.
#[derive(Debug)]
pub(crate) struct PsdBlocks {
    /// One entry for each of the formulation's blocks, in their order.
    pub(crate) blocks: Vec<PsdBlock>,
    /// The threshold τ by which the last step lowered all eigenvalues, to leave the trace of a permutation.
    pub(crate) threshold: f64,
    has_threshold: bool,
}

impl PsdBlocks {
    pub(crate) fn new(formulation: &Formulation, engine: &TypedEngine<f32>) -> Self {
        let psd_blocks =
            formulation.blocks.iter().map(|block| PsdBlock::new(block, formulation.n(), engine)).collect();
        Self { blocks: psd_blocks, threshold: 0.0, has_threshold: false }
    }

    /// Whether the last step took a block's positive part without its eigenvalues.
    pub(crate) fn is_inexact(&self) -> bool {
        self.blocks.iter().any(|block| block.projector.is_inexact())
    }

    /// Projects the blocks of a matrix with this trace on the face. If the formulation has a remainder, which keeps
    /// its entries, each block outputs its multiplier, and otherwise its projection. Only the latter `may_be_inexact`,
    /// because the remainder's trace follows from the blocks' eigenvalues.
    pub(crate) fn project(
        &mut self,
        formulation: &Formulation,
        face_trace: f64,
        may_be_inexact: bool,
        parallel: bool,
    ) -> Result<()> {
        let n = formulation.n();
        let mut psd_blocks: Vec<&mut PsdBlock> = self.blocks.iter_mut().collect();
        sorting::sort_by_key(&mut psd_blocks, |psd_block| std::cmp::Reverse(psd_block.order));
        let threshold_for = |weighted: Vec<(f64, f64)>| {
            let free = if formulation.has_remainder { (n - 1) * (n - formulation.column_count()) } else { 0 };
            let in_blocks: f64 = weighted.iter().map(|(value, copies)| value * copies).sum();
            let free_trace = if free > 0 { face_trace - in_blocks } else { 0.0 };
            trace_threshold_with_free(weighted, formulation.zones().count() as f64 - free_trace, free as f64)
        };
        let weighted =
            |values: &[f32], copies: f64| values.iter().map(|&x| (x.into(), copies)).collect::<Vec<_>>();
        let exact = |values: &[f32]| threshold_for(weighted(values, 1.0));
        let plan = StepPlan {
            last: self.has_threshold.then_some(self.threshold),
            of_only_block: (psd_blocks.len() == 1).then_some(&exact as _),
            may_be_inexact: may_be_inexact && !formulation.has_remainder,
        };
        threads::share_out(parallel, &mut psd_blocks, |psd_block| {
            psd_block.engine.set_threads(threads::executor(parallel));
            psd_block.change_to_face_basis();
            psd_block.projector.begin(&mut psd_block.engine, plan)
        })?;
        let threshold = threshold_for(
            psd_blocks
                .iter()
                .flat_map(|psd_block| weighted(&psd_block.projector.values, psd_block.copies))
                .collect(),
        );
        threads::share_out(parallel, &mut psd_blocks, |psd_block| {
            psd_block.project(threshold)?;
            psd_block.change_from_face_basis(formulation.has_remainder);
            Ok(())
        })?;
        self.threshold = threshold;
        self.has_threshold = true;
        Ok(())
    }
}
