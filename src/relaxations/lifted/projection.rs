//! Euclidean projection on the positive semidefinite matrices of a given trace (a spectraplex) within the face, block
//! by block.
//!
//! The eigenvalues are projected on a simplex: all are lowered by one *threshold* τ, and those that stay positive are
//! kept.
//!
//! ```text
//! M = Σ λ·vvᵗ        R = Σ max(λ − τ, 0)·vvᵗ        τ such that Σ max(λ − τ, 0) = trace, over all blocks and copies
//! ```
//!
//! Only the eigenvectors on the side of τ that has fewer are computed. If that is the lower side, R = M − τ·I + Σ
//! max(τ − λ, 0)·vvᵗ.
//!
//! A backend may have a fast positive part, which gives no eigenvalues. A block then uses the last step's threshold,
//! R = (M − τ·I)₊, and reports the eigenvalue τ + tr(R)/order for each of its rows. That moves the next threshold by
//! (tr R − the required trace)/order, which is a step of dual ascent. No bound may follow such an *inexact* step.

use std::ops::Range;

use super::face::{Constraints, Reflections};
use crate::Result;
use crate::backends::dense::mirror_lower_with;
use crate::backends::{Scalar, TypedEngine};

/// With several blocks the threshold is known only once all are decomposed. So a block of order m computes about m
/// over this number of eigenvectors beyond the last threshold, and is decomposed again if that was not enough.
const SPARE_DIVISOR: usize = 40;

type ThresholdOf<'a, T> = &'a (dyn Fn(&[T]) -> f64 + Sync);

/// What the blocks know of a step before they are decomposed.
#[derive(Clone, Copy)]
pub(crate) struct StepPlan<'a, T> {
    /// The last step's threshold, if there was one.
    pub(crate) last: Option<f64>,
    /// If there is only one block: the threshold as a function of its eigenvalues.
    pub(crate) of_only_block: Option<ThresholdOf<'a, T>>,
    pub(crate) may_be_inexact: bool,
}

/// The workspace for projecting one block.
#[derive(Debug)]
pub(crate) struct Projector<T> {
    /// The block's lower triangle. From `begin` until `finish` it is in the face's basis.
    pub(crate) matrix: Vec<T>,
    reflections: Reflections<T>,
    /// The eigenvalues on the face, ascending.
    pub(crate) values: Vec<T>,
    /// The eigenvalues whose eigenvectors are the rows of `vectors`. The range reaches one end of the spectrum.
    selected: Range<usize>,
    /// The selected eigenvectors, or in an inexact step the positive part.
    vectors: Vec<T>,
    /// The threshold that an inexact step has used.
    inexact_threshold: Option<f64>,
}

/// The τ with Σ c·max(λ − τ, 0) = `trace`, for pairs of an eigenvalue λ and its multiplicity c.
pub(crate) fn trace_threshold(weighted: Vec<(f64, f64)>, trace: f64) -> f64 {
    trace_threshold_with_free(weighted, trace, 0.0)
}

/// The τ with Σ c·max(λ − τ, 0) − `free`·τ = `trace`, for pairs of an eigenvalue λ and its multiplicity c.
///
/// `free` counts dimensions that need not be semidefinite, and so are lowered by all of τ. The caller has taken their
/// trace off `trace`.
pub(crate) fn trace_threshold_with_free(mut weighted: Vec<(f64, f64)>, trace: f64, free: f64) -> f64 {
    weighted.sort_by(|x, y| y.0.total_cmp(&x.0));
    let mut sum = -trace;
    let mut count = free;
    let candidates = weighted.into_iter().map(|(value, copies)| {
        sum += copies * value;
        count += copies;
        sum / count
    });
    candidates.fold(if free > 0.0 { -trace / free } else { f64::NEG_INFINITY }, f64::max)
}

impl<T: Scalar> Projector<T> {
    pub(crate) fn new(constraints: &Constraints) -> Self {
        let order = constraints.order;
        Self {
            matrix: vec![T::zero(); order * order],
            reflections: Reflections::new(constraints),
            values: vec![T::zero(); order - constraints.rank()],
            selected: 0..0,
            vectors: Vec::new(),
            inexact_threshold: None,
        }
    }

    /// The first half of a projection, which sets [`values`](Self::values).
    pub(crate) fn begin(&mut self, engine: &mut TypedEngine<T>, plan: StepPlan<'_, T>) -> Result<()> {
        self.reflections.change_to_face_basis(&mut self.matrix, engine.threads())?;
        let size = self.values.len();
        self.inexact_threshold =
            plan.last.filter(|_| plan.may_be_inexact && engine.has_fast_positive_part(size));
        match (self.inexact_threshold, plan.of_only_block, plan.last) {
            (Some(threshold), ..) => self.take_positive_part(engine, threshold),
            (_, Some(threshold_of), _) => self.decompose(engine, threshold_of, 0),
            (.., Some(last)) => self.decompose(engine, &|_| last, size / SPARE_DIVISOR + 2),
            _ => self.decompose(engine, &|_| 0.0, size),
        }
    }

    /// The second half: replaces the matrix by its projection for this threshold, in the original basis. Returns the
    /// threshold that was used, which is another in an inexact step.
    pub(crate) fn finish(&mut self, engine: &mut TypedEngine<T>, threshold: f64) -> Result<f64> {
        if self.is_inexact() {
            let Reflections { order, rank, .. } = self.reflections;
            engine.threads().for_each_row(&mut self.matrix, order, |i, row| {
                row[..rank].fill(T::zero());
                if let Some(r) = i.checked_sub(rank) {
                    row[rank..=i].copy_from_slice(&self.vectors[r * (order - rank)..][..=r]);
                }
            });
        } else {
            if self.side_of(threshold).is_none() {
                self.decompose(engine, &|_| threshold, 0)?;
            }
            self.reconstruct(engine, threshold)?;
        }
        self.reflections.change_from_face_basis(&mut self.matrix, engine.threads())?;
        Ok(self.inexact_threshold.unwrap_or(threshold))
    }

    /// Whether the last projection was inexact.
    pub(crate) fn is_inexact(&self) -> bool {
        self.inexact_threshold.is_some()
    }

    /// Copies the matrix on the face to `vectors`, with both triangles.
    fn copy_face(&mut self, engine: &TypedEngine<T>) {
        let (Reflections { order, rank, .. }, size) = (&self.reflections, self.values.len());
        self.vectors.reserve_exact((size * size).saturating_sub(self.vectors.len()));
        self.vectors.resize(size * size, T::zero());
        engine.threads().for_each_row(&mut self.vectors, size, |r, row| {
            row[..=r].copy_from_slice(&self.matrix[(rank + r) * order + rank..][..=r]);
        });
        mirror_lower_with(engine.threads(), size, &mut self.vectors);
    }

    fn take_positive_part(&mut self, engine: &mut TypedEngine<T>, threshold: f64) -> Result<()> {
        let size = self.values.len();
        self.copy_face(engine);
        self.vectors.iter_mut().step_by(size + 1).for_each(|x| *x = *x - T::narrow(threshold));
        engine.positive_part(size, &mut self.vectors)?;
        let trace: f64 = self.vectors.iter().step_by(size + 1).map(|x| x.widen()).sum();
        self.values.fill(T::narrow(threshold + trace / size as f64));
        Ok(())
    }

    /// Computes the eigenvalues, and the eigenvectors on one side of the threshold that `predict_threshold` derives
    /// from them, with `spare` more in case the prediction is wrong.
    fn decompose(
        &mut self,
        engine: &mut TypedEngine<T>,
        predict_threshold: &dyn Fn(&[T]) -> f64,
        spare: usize,
    ) -> Result<()> {
        let size = self.values.len();
        self.copy_face(engine);
        self.selected = engine.selected_eigenpairs(&mut self.vectors, &mut self.values, &mut |values| {
            let below = count_below(values, predict_threshold(values));
            if 2 * below < size { 0..size.min(below + spare) } else { below.saturating_sub(spare)..size }
        })?;
        Ok(())
    }

    /// The shorter side of the threshold that has all its eigenvectors, and whether it is the lower one.
    fn side_of(&self, threshold: f64) -> Option<(Range<usize>, bool)> {
        let below = count_below(&self.values, threshold);
        let sides = [(below..self.values.len(), false), (0..below, true)].into_iter();
        let is_there = |side: &Range<usize>| {
            side.is_empty() || (self.selected.start <= side.start && side.end <= self.selected.end)
        };
        sides.filter(|(side, _)| is_there(side)).min_by_key(|(side, _)| side.len())
    }

    /// Replaces the matrix by its projection, from the eigenvectors on one side of the threshold.
    fn reconstruct(&mut self, engine: &mut TypedEngine<T>, threshold: f64) -> Result<()> {
        let Reflections { order, rank, .. } = self.reflections;
        let size = order - rank;
        let (side, is_lower) = self.side_of(threshold).unwrap_or_default();
        // From the lower side, R = M − τ·I + Σ (τ − λ)·vvᵗ. From the upper side, R = 0 + Σ (λ − τ)·vvᵗ.
        engine.threads().for_each_row(&mut self.matrix, order, |i, row| {
            if is_lower && i >= rank {
                row[..rank].fill(T::zero());
                row[i] = row[i] - T::narrow(threshold);
            } else {
                row[..=i].fill(T::zero());
            }
        });
        if !side.is_empty() {
            let vectors = &mut self.vectors[(side.start - self.selected.start) * size..][..side.len() * size];
            for (vector, value) in vectors.chunks_exact_mut(size).zip(&self.values[side]) {
                let root = T::narrow((value.widen() - threshold).abs().sqrt());
                vector.iter_mut().for_each(|x| *x = *x * root);
            }
            engine.add_gram(size, vectors, &mut self.matrix[rank * (order + 1)..], order)?;
        }
        Ok(())
    }

    /// Frees the eigenvectors, which the next step makes anew.
    pub(crate) fn release(&mut self) {
        self.vectors = Vec::new();
    }
}

fn count_below<T: Scalar>(values: &[T], threshold: f64) -> usize {
    values.partition_point(|value| value.widen() <= threshold)
}
