//! The nearest positive semidefinite matrix on the face, block by block.
//!
//! It lowers all eigenvalues by one *cut*, chosen to leave the trace n, and keeps those that stay
//! positive. Only the eigenvectors on the less crowded side of the cut are computed.

use std::ops::Range;

use super::face::{Constraints, Reflections};
use crate::Result;
use crate::backends::dense::mirror_lower;
use crate::backends::{Scalar, TypedEngine};

/// One block's matrix on its way through the projection.
#[derive(Debug)]
pub(crate) struct Projector<T> {
    /// Its lower triangle. From `decompose` until `rebuild` it is in the face's coordinates.
    pub(crate) matrix: Vec<T>,
    reflections: Reflections<T>,
    /// Ascending.
    pub(crate) values: Vec<T>,
    /// The rows of `vectors` belong to these values, which reach to one end.
    selected: Range<usize>,
    vectors: Vec<T>,
}

/// The cut for eigenvalues that each count so many times.
pub(crate) fn cut_for(weighted: Vec<(f64, f64)>, trace: f64) -> f64 {
    cut_beside(weighted, trace, 0.0)
}

/// The same where so many `free` dimensions are lowered too, below 0 if need be. `trace` is less theirs.
pub(crate) fn cut_beside(mut weighted: Vec<(f64, f64)>, trace: f64, free: f64) -> f64 {
    weighted.sort_by(|x, y| y.0.total_cmp(&x.0));
    let mut sum = -trace;
    let mut count = free;
    let cuts = weighted.into_iter().map(|(value, copies)| {
        sum += copies * value;
        count += copies;
        sum / count
    });
    cuts.fold(if free > 0.0 { -trace / free } else { f64::NEG_INFINITY }, f64::max)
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

    /// Changes to the face's coordinates.
    pub(crate) fn enter(&mut self) -> Result<()> {
        self.reflections.enter(&mut self.matrix)
    }

    /// Computes the eigenvalues, and the eigenvectors up to the cut that `guess` makes of them, with
    /// `spare` more in case it is wrong.
    pub(crate) fn decompose(
        &mut self,
        engine: &mut TypedEngine<T>,
        guess: impl Fn(&[T]) -> f64,
        spare: usize,
    ) -> Result<()> {
        let Reflections { order, rank, .. } = self.reflections;
        let size = order - rank;
        self.vectors.clear();
        self.vectors.reserve_exact(size * size);
        (rank..order).for_each(|i| self.vectors.extend_from_slice(&self.matrix[i * order + rank..][..size]));
        mirror_lower(size, &mut self.vectors);
        self.selected = engine.selected_eigenpairs(&mut self.vectors, &mut self.values, &mut |values| {
            let below = count_below(values, guess(values));
            if 2 * below < size { 0..size.min(below + spare) } else { below.saturating_sub(spare)..size }
        })?;
        Ok(())
    }

    /// Whether the eigenvectors on one side of this cut are all there.
    pub(crate) fn reaches(&self, cut: f64) -> bool {
        self.side_of(cut).is_some()
    }

    /// The shorter side of the cut that has all its eigenvectors, and whether it is the lower one.
    fn side_of(&self, cut: f64) -> Option<(Range<usize>, bool)> {
        let below = count_below(&self.values, cut);
        let sides = [(below..self.values.len(), false), (0..below, true)].into_iter();
        let is_there = |side: &Range<usize>| {
            side.is_empty() || (self.selected.start <= side.start && side.end <= self.selected.end)
        };
        sides.filter(|(side, _)| is_there(side)).min_by_key(|(side, _)| side.len())
    }

    /// Replaces the matrix by its projection, for a cut that it [`reaches`](Self::reaches).
    pub(crate) fn rebuild(&mut self, engine: &TypedEngine<T>, cut: f64) -> Result<()> {
        let Reflections { order, rank, .. } = self.reflections;
        let size = order - rank;
        let (side, is_lower) = self.side_of(cut).unwrap_or_default();
        // The part above the cut is the whole, less the part below.
        for (i, row) in self.matrix.chunks_exact_mut(order.max(1)).enumerate() {
            if is_lower && i >= rank {
                row[..rank].fill(T::zero());
                row[i] = row[i] - T::narrow(cut);
            } else {
                row[..=i].fill(T::zero());
            }
        }
        if !side.is_empty() {
            let vectors = &mut self.vectors[(side.start - self.selected.start) * size..][..side.len() * size];
            for (vector, value) in vectors.chunks_exact_mut(size).zip(&self.values[side]) {
                let root = T::narrow((value.widen() - cut).abs().sqrt());
                vector.iter_mut().for_each(|x| *x = *x * root);
            }
            engine.add_gram(size, vectors, &mut self.matrix[rank * (order + 1)..], order)?;
        }
        self.reflections.leave(&mut self.matrix)
    }

    /// Frees the eigenvectors, which the next step makes anew.
    pub(crate) fn release(&mut self) {
        self.vectors = Vec::new();
    }
}

fn count_below<T: Scalar>(values: &[T], cut: f64) -> usize {
    values.partition_point(|value| value.widen() <= cut)
}
