//! A square matrix, stored row by row.

use std::ops::{Index, IndexMut};

use crate::backends::simd::sum_squares;
use crate::backends::{MatView, Matrix, OwnedMatrix, Scalar, vectorized};
use crate::{Error, Result};

/// The width of a block of columns in a pass that reads both M and Mᵗ, so that both stay in cache.
const BAND: usize = 32;

/// The Euclidean norm. It does not underflow, so an allowance for rounding can rest on it.
#[inline]
pub(crate) fn norm(x: &[f64]) -> f64 {
    norm_from_squares(sum_squares(x), x.iter().copied())
}

/// The Euclidean norm of `entries`, given the sum of their squares. If that is so small that some squares may have
/// underflowed, the entries are scaled up and summed again.
#[inline]
pub(crate) fn norm_from_squares(squares: f64, entries: impl Iterator<Item = f64>) -> f64 {
    /// From this sum on, all squares that underflow are together far less than its own rounding.
    const LEAST_TRUSTED: f64 = 1e-270;
    /// 2⁶⁰⁰. Below `LEAST_TRUSTED`, no entry times this has a square that underflows or overflows.
    const SCALE: f64 = f64::from_bits((1023 + 600) << 52);
    if squares < LEAST_TRUSTED {
        entries.map(|x| (SCALE * x).powi(2)).sum::<f64>().sqrt() / SCALE
    } else {
        squares.sqrt()
    }
}

/// A square row-major matrix. Every method that changes the order keeps the memory, so one value serves many calls.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Square {
    order: usize,
    entries: Vec<f64>,
}

impl Clone for Square {
    fn clone(&self) -> Self {
        Self { order: self.order, entries: self.entries.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.order = source.order;
        self.entries.clear();
        self.entries.reserve_exact(source.entries.len());
        self.entries.extend_from_slice(&source.entries);
    }
}

impl Index<(usize, usize)> for Square {
    type Output = f64;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.entries[i * self.order + j]
    }
}

impl IndexMut<(usize, usize)> for Square {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.entries[i * self.order + j]
    }
}

impl Square {
    pub(crate) fn zeros(order: usize) -> Self {
        Self { order, entries: vec![0.0; order * order] }
    }

    pub(crate) fn from_fn(order: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut entries = Vec::with_capacity(order * order);
        for i in 0..order {
            entries.extend((0..order).map(|j| entry(i, j)));
        }
        Self { order, entries }
    }

    /// Takes whole rows of this length, and adds rows of zeros if there are too few.
    pub(crate) fn from_rows(order: usize, mut entries: Vec<f64>) -> Self {
        entries.resize(order * order, 0.0);
        Self { order, entries }
    }

    /// Overwrites this matrix with a copy of a caller's square matrix.
    pub(crate) fn read(&mut self, name: &'static str, matrix: &(impl Matrix + ?Sized)) -> Result<()> {
        self.order = matrix.dims().0;
        matrix.copy_rows(&mut self.entries).map_err(|cause| Error::of_copy(name, matrix.dims(), cause))
    }

    /// The matrix in the caller's type.
    pub(crate) fn export<M: OwnedMatrix<Elem: Scalar>>(&self) -> M {
        M::from_entries(self.order, self.order, |i, j| Scalar::narrow(self[(i, j)]))
    }

    #[inline(always)]
    pub(crate) fn order(&self) -> usize {
        self.order
    }

    pub(super) fn capacity(&self) -> usize {
        self.entries.capacity()
    }

    #[inline(always)]
    pub(crate) fn entries(&self) -> &[f64] {
        &self.entries
    }

    pub(crate) fn into_entries(self) -> Vec<f64> {
        self.entries
    }

    #[inline(always)]
    pub(crate) fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.entries
    }

    #[inline(always)]
    pub(crate) fn row(&self, i: usize) -> &[f64] {
        &self.entries[i * self.order..][..self.order]
    }

    #[inline(always)]
    pub(crate) fn row_mut(&mut self, i: usize) -> &mut [f64] {
        &mut self.entries[i * self.order..][..self.order]
    }

    #[inline(always)]
    pub(crate) fn rows(&self) -> std::slice::ChunksExact<'_, f64> {
        self.entries.chunks_exact(self.order.max(1))
    }

    #[inline(always)]
    pub(crate) fn rows_mut(&mut self) -> std::slice::ChunksExactMut<'_, f64> {
        self.entries.chunks_exact_mut(self.order.max(1))
    }

    pub(crate) fn diagonal(&self) -> impl Iterator<Item = f64> + Clone {
        self.entries.iter().copied().step_by(self.order + 1)
    }

    pub(crate) fn off_diagonal(&self) -> impl Iterator<Item = f64> + Clone {
        // Between two diagonal entries lie `order` others.
        self.entries.chunks(self.order + 1).flat_map(|run| &run[1..]).copied()
    }

    #[inline(always)]
    pub(crate) fn view(&self) -> MatView<'_, f64> {
        MatView::row_major(&self.entries, self.order, self.order).expect("there are order² entries")
    }

    /// The Frobenius norm.
    pub(crate) fn norm(&self) -> f64 {
        norm(&self.entries)
    }

    /// Writes the mean of each column. Entries beyond `limit`, forbidden ones among them, would swamp a mean and
    /// count as 0.
    pub(crate) fn write_column_means(&self, limit: f64, means: &mut [f64]) {
        let weight = 1.0 / self.order as f64;
        means.fill(0.0);
        vectorized!(|_simd| for row in self.rows() {
            for (mean, &x) in means.iter_mut().zip(row) {
                *mean += if x.abs() <= limit { weight * x } else { 0.0 };
            }
        });
    }

    /// Changes the order. The first entries in storage stay, and any new ones are 0.
    #[inline]
    pub(crate) fn resize(&mut self, order: usize) {
        self.order = order;
        self.entries.reserve_exact((order * order).saturating_sub(self.entries.len()));
        self.entries.resize(order * order, 0.0);
    }

    /// Overwrites this matrix with the one of this order that has `value` everywhere.
    pub(crate) fn set_constant(&mut self, order: usize, value: f64) {
        self.clear_for_order(order);
        self.entries.resize(order * order, value);
    }

    /// Overwrites this matrix with the listed rows and columns of `source`. Both lists ascend, and have one length.
    pub(crate) fn set_selection(&mut self, source: &Self, rows: &[usize], cols: &[usize]) {
        if rows.len() == source.order {
            return self.clone_from(source);
        }
        self.clear_for_order(rows.len());
        for &i in rows {
            let row = source.row(i);
            self.entries.extend(cols.iter().map(|&j| row[j]));
        }
    }

    /// Overwrites this matrix with `source` without one row and one column.
    pub(crate) fn set_minor(&mut self, source: &Self, row: usize, col: usize) {
        self.clear_for_order(source.order - 1);
        for i in (0..source.order).filter(|&i| i != row) {
            let line = source.row(i);
            self.entries.extend_from_slice(&line[..col]);
            self.entries.extend_from_slice(&line[col + 1..]);
        }
    }

    /// Makes room for entries that are about to be appended.
    #[inline]
    fn clear_for_order(&mut self, order: usize) {
        self.order = order;
        self.entries.clear();
        self.entries.reserve_exact(order * order);
    }

    /// M ← M + `other`
    pub(crate) fn add(&mut self, other: &Self) {
        self.entries.iter_mut().zip(&other.entries).for_each(|(x, y)| *x += y);
    }

    /// Lowers every entry above `cap` to it.
    pub(crate) fn cap(&mut self, cap: f64) {
        self.entries.iter_mut().for_each(|x| *x = x.min(cap));
    }

    pub(crate) fn is_symmetric(&self) -> bool {
        let n = self.order;
        (0..n).step_by(BAND).all(|first| {
            (first..n).all(|i| {
                let across = &self.entries[i * n..][first..i.min(first + BAND)];
                let down = self.entries[first * n + i..].iter().step_by(n);
                across.iter().zip(down).fold(true, |equal, (x, y)| equal & (x == y))
            })
        })
    }

    /// M ← (M + Mᵗ)/2
    pub(crate) fn keep_symmetric_part(&mut self) {
        self.map_mirrored_pairs(|lower, upper| {
            let mean = 0.5 * lower + 0.5 * upper;
            (mean, mean)
        });
    }

    /// M ← (M − Mᵗ)/2
    pub(crate) fn keep_skew_part(&mut self) {
        self.entries.iter_mut().step_by(self.order + 1).for_each(|x| *x = 0.0);
        self.map_mirrored_pairs(|lower, upper| {
            let half_difference = 0.5 * lower - 0.5 * upper;
            (half_difference, -half_difference)
        });
    }

    /// Double centring of a symmetric matrix: the s with which `M[j,l] − s[j] − s[l]` has rows that sum to 0, and
    /// that matrix.
    pub(crate) fn centred(&self) -> (Vec<f64>, Self) {
        let n = self.order() as f64;
        let means: Vec<f64> = self.rows().map(|row| row.iter().sum::<f64>() / n).collect();
        let mean = means.iter().sum::<f64>() / n;
        let shifts: Vec<f64> = means.iter().map(|own| own - 0.5 * mean).collect();
        let centred = Self::from_fn(self.order(), |j, l| self[(j, l)] - (shifts[j] + shifts[l]));
        (shifts, centred)
    }

    /// M ← Mᵗ
    pub(crate) fn transpose(&mut self) {
        self.map_mirrored_pairs(|lower, upper| (upper, lower));
    }

    /// Replaces every entry below the diagonal and its mirror image.
    #[inline(always)]
    fn map_mirrored_pairs(&mut self, map: impl Fn(f64, f64) -> (f64, f64)) {
        for first in (0..self.order).step_by(BAND) {
            for i in first..self.order {
                for j in first..i.min(first + BAND) {
                    (self[(i, j)], self[(j, i)]) = map(self[(i, j)], self[(j, i)]);
                }
            }
        }
    }
}
