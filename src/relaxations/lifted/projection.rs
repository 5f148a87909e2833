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

use std::ops::Range;

use super::face::{Constraints, Reflections};
use crate::Result;
use crate::backends::dense::mirror_lower;
use crate::backends::{Scalar, TypedEngine};

/// The workspace for projecting one block.
#[derive(Debug)]
pub(crate) struct Projector<T> {
    /// The block's lower triangle. From `decompose` until `reconstruct` it is in the face's basis.
    pub(crate) matrix: Vec<T>,
    reflections: Reflections<T>,
    /// The eigenvalues on the face, ascending.
    pub(crate) values: Vec<T>,
    /// The eigenvalues whose eigenvectors are the rows of `vectors`. The range reaches one end of the spectrum.
    selected: Range<usize>,
    vectors: Vec<T>,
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
        }
    }

    /// Transforms the matrix to the basis in which the face is the last coordinates.
    pub(crate) fn change_to_face_basis(&mut self) -> Result<()> {
        self.reflections.change_to_face_basis(&mut self.matrix)
    }

    /// Computes the eigenvalues, and the eigenvectors on one side of the threshold that `predict_threshold` derives
    /// from them, with `spare` more in case the prediction is wrong.
    pub(crate) fn decompose(
        &mut self,
        engine: &mut TypedEngine<T>,
        predict_threshold: impl Fn(&[T]) -> f64,
        spare: usize,
    ) -> Result<()> {
        let Reflections { order, rank, .. } = self.reflections;
        let size = order - rank;
        self.vectors.clear();
        self.vectors.reserve_exact(size * size);
        (rank..order).for_each(|i| self.vectors.extend_from_slice(&self.matrix[i * order + rank..][..size]));
        mirror_lower(size, &mut self.vectors);
        self.selected = engine.selected_eigenpairs(&mut self.vectors, &mut self.values, &mut |values| {
            let below = count_below(values, predict_threshold(values));
            if 2 * below < size { 0..size.min(below + spare) } else { below.saturating_sub(spare)..size }
        })?;
        Ok(())
    }

    /// Whether all eigenvectors on one side of this threshold have been computed.
    pub(crate) fn has_eigenvectors_for(&self, threshold: f64) -> bool {
        self.side_of(threshold).is_some()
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

    /// Replaces the matrix by its projection, in the original basis. The threshold must pass
    /// [`has_eigenvectors_for`](Self::has_eigenvectors_for).
    pub(crate) fn reconstruct(&mut self, engine: &TypedEngine<T>, threshold: f64) -> Result<()> {
        let Reflections { order, rank, .. } = self.reflections;
        let size = order - rank;
        let (side, is_lower) = self.side_of(threshold).unwrap_or_default();
        // From the lower side, R = M − τ·I + Σ (τ − λ)·vvᵗ. From the upper side, R = 0 + Σ (λ − τ)·vvᵗ.
        for (i, row) in self.matrix.chunks_exact_mut(order.max(1)).enumerate() {
            if is_lower && i >= rank {
                row[..rank].fill(T::zero());
                row[i] = row[i] - T::narrow(threshold);
            } else {
                row[..=i].fill(T::zero());
            }
        }
        if !side.is_empty() {
            let vectors = &mut self.vectors[(side.start - self.selected.start) * size..][..side.len() * size];
            for (vector, value) in vectors.chunks_exact_mut(size).zip(&self.values[side]) {
                let root = T::narrow((value.widen() - threshold).abs().sqrt());
                vector.iter_mut().for_each(|x| *x = *x * root);
            }
            engine.add_gram(size, vectors, &mut self.matrix[rank * (order + 1)..], order)?;
        }
        self.reflections.change_from_face_basis(&mut self.matrix)
    }

    /// Frees the eigenvectors, which the next step makes anew.
    pub(crate) fn release(&mut self) {
        self.vectors = Vec::new();
    }
}

fn count_below<T: Scalar>(values: &[T], threshold: f64) -> usize {
    values.partition_point(|value| value.widen() <= threshold)
}
