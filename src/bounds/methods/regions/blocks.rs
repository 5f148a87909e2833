//! The nearest semidefinite blocks.
//!
//! A block arrives with a row for each facility and direction. One reflection of the facilities turns their
//! constant vector into the first, after which the face is a choice of rows: the first facility with the
//! constant direction, and the others with the others.

use super::space::{Block, Space};
use crate::Result;
use crate::backends::TypedEngine;
use crate::backends::dense::mirror_lower;
use crate::bounds::methods::lifted::face::{Constraints, sandwich};
use crate::bounds::methods::lifted::projection::{Projector, cut_beside};
use crate::problem::Square;
use crate::system::sorting;
use crate::system::threads;

/// The cut is known only once all blocks are decomposed. Each computes one in so many of its eigenvectors
/// beyond the last cut, and is decomposed again if that was not enough.
const SPARE_SHARE: usize = 40;

#[derive(Debug)]
pub(super) struct Cone {
    /// The order of `wide`, whose lower triangle arrives and leaves.
    pub(super) order: usize,
    pub(super) wide: Vec<f32>,
    copies: f64,
    reflection: Vec<f32>,
    /// The rows of `wide` that span the face.
    kept: Vec<usize>,
    /// On the face: the matrix that arrived, and then the semidefinite multiplier.
    multiplier: Vec<f32>,
    projector: Projector<f32>,
    engine: TypedEngine<f32>,
    scratch: Vec<f32>,
}

impl Cone {
    fn new(block: &Block, n: usize, engine: &TypedEngine<f32>) -> Self {
        let width = block.width();
        let order = n * width;
        // I − wwᵗ exchanges the first unit vector with the constant one.
        let share = (n as f64).sqrt().recip();
        let entry = |i: usize| ((f64::from(i == 0) - share) / (1.0 - share).sqrt()) as f32;
        let reflection = (0..width)
            .flat_map(|p| (0..order).map(move |at| if at % width == p { entry(at / width) } else { 0.0 }));
        let kept: Vec<usize> =
            (0..order).filter(|at| (at / width == 0) == (block.has_constant() && at % width == 0)).collect();
        Self {
            order,
            wide: vec![0.0; order * order],
            copies: block.copies() as f64,
            reflection: reflection.collect(),
            multiplier: vec![0.0; kept.len() * kept.len()],
            projector: Projector::new(&Constraints::new(kept.len(), &[])),
            kept,
            engine: engine.clone(),
            scratch: Vec::new(),
        }
    }

    fn reflect(&mut self) -> Result<()> {
        sandwich(self.order, &mut self.wide, &self.reflection, &self.reflection, 0.0, &mut self.scratch)
            .map(drop)
    }

    fn enter(&mut self) -> Result<()> {
        self.reflect()?;
        for (r, (row, &i)) in
            self.projector.matrix.chunks_exact_mut(self.kept.len()).zip(&self.kept).enumerate()
        {
            let source = &self.wide[i * self.order..];
            row.iter_mut().zip(&self.kept[..=r]).for_each(|(x, &j)| *x = source[j]);
        }
        self.multiplier.copy_from_slice(&self.projector.matrix);
        Ok(())
    }

    /// Leaves the multiplier in `wide` if `as_multiplier`, and else the projection.
    fn leave(&mut self, as_multiplier: bool) -> Result<()> {
        let source = if as_multiplier { &self.multiplier } else { &self.projector.matrix };
        self.wide.fill(0.0);
        for (r, (row, &i)) in source.chunks_exact(self.kept.len()).zip(&self.kept).enumerate() {
            let target = &mut self.wide[i * self.order..];
            row.iter().zip(&self.kept[..=r]).for_each(|(&x, &j)| target[j] = x);
        }
        self.reflect()
    }

    /// Projects for this cut. The multiplier is what that adds, beyond taking the cut off.
    fn project(&mut self, cut: f64) -> Result<()> {
        if !self.projector.reaches(cut) {
            self.projector.decompose(&mut self.engine, |_| cut, 0)?;
        }
        self.projector.rebuild(&self.engine, cut)?;
        self.multiplier.iter_mut().zip(&self.projector.matrix).for_each(|(x, projected)| *x = projected - *x);
        self.multiplier.iter_mut().step_by(self.kept.len() + 1).for_each(|x| *x += cut as f32);
        Ok(())
    }

    /// The multiplier of the last step, with a row for each facility and direction. But for rounding, it is
    /// positive semidefinite.
    pub(super) fn wide_multiplier(&mut self) -> Result<Square> {
        self.leave(true)?;
        mirror_lower(self.order, &mut self.wide);
        Ok(Square::from_rows(self.order, self.wide.iter().map(|&x| x.into()).collect()))
    }

    /// The rounding in one of its eigenvalues.
    pub(super) fn rounding(&self) -> f64 {
        f64::from(f32::EPSILON * self.projector.values.iter().fold(1.0, |largest, x| x.abs().max(largest)))
    }
}

#[derive(Debug)]
pub(super) struct Cones {
    /// As the space's blocks.
    pub(super) cones: Vec<Cone>,
    /// By how much the last step lowered all eigenvalues, to leave the trace of a permutation.
    pub(super) cut: f64,
    has_cut: bool,
}

impl Cones {
    pub(super) fn new(space: &Space, engine: &TypedEngine<f32>) -> Self {
        let cones = space.blocks.iter().map(|block| Cone::new(block, space.n(), engine)).collect();
        Self { cones, cut: 0.0, has_cut: false }
    }

    /// Projects the blocks of a matrix with this trace on the face. If the space has a remainder, which keeps
    /// its entries, each block leaves its multiplier, and otherwise its projection.
    pub(super) fn project(&mut self, space: &Space, face_trace: f64, parallel: bool) -> Result<()> {
        let n = space.n();
        let mut cones: Vec<&mut Cone> = self.cones.iter_mut().collect();
        sorting::sort_by_key(&mut cones, |cone| std::cmp::Reverse(cone.order));
        let cut_for = |weighted: Vec<(f64, f64)>| {
            let free = if space.has_remainder { (n - 1) * (n - space.column_count()) } else { 0 };
            let in_blocks: f64 = weighted.iter().map(|(value, copies)| value * copies).sum();
            let free_trace = if free > 0 { face_trace - in_blocks } else { 0.0 };
            cut_beside(weighted, space.zones().count() as f64 - free_trace, free as f64)
        };
        let weighted =
            |values: &[f32], copies: f64| values.iter().map(|&x| (x.into(), copies)).collect::<Vec<_>>();
        let (last_cut, has_cut, is_alone) = (self.cut, self.has_cut, cones.len() == 1);
        threads::share_out(parallel, &mut cones, |cone| {
            cone.engine.share_work(threads::halves(parallel));
            cone.enter()?;
            let size = cone.kept.len();
            match is_alone {
                true => {
                    cone.projector.decompose(&mut cone.engine, |values| cut_for(weighted(values, 1.0)), 0)
                }
                false => cone.projector.decompose(
                    &mut cone.engine,
                    |_| last_cut,
                    if has_cut { size / SPARE_SHARE + 2 } else { size },
                ),
            }
        })?;
        let cut =
            cut_for(cones.iter().flat_map(|cone| weighted(&cone.projector.values, cone.copies)).collect());
        threads::share_out(parallel, &mut cones, |cone| {
            cone.project(cut)?;
            cone.leave(space.has_remainder)
        })?;
        self.cut = cut;
        self.has_cut = true;
        Ok(())
    }
}
