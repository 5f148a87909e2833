//! The Householder reflection of the facilities that exchanges the first unit vector with the constant one.
//!
//! A block has a row for each facility i and direction p. With the reflection I − wwᵗ on both sides it becomes
//!
//! ```text
//! M[i p, k q] − w[i]·K[p, k q] − w[k]·K[q, i p]        K[p, k q] = U[p, k q] − ½·w[k]·Σ w[l]·U[p, l q]
//! ```
//!
//! for U[p, k q] = Σ w[i]·M[i p, k q]. All facilities but the first have the same w, so this takes two passes over
//! the lower triangle and no product.

use super::off_face::add_multiple;
use crate::backends::vectorized;

/// Rows are read in runs of whole facilities, with at least so many entries.
const LEAST_RUN: usize = 64;

/// The reflection I − wwᵗ of the facilities, with the workspace to apply it to one block.
#[derive(Debug)]
pub(crate) struct Householder {
    /// The number of directions.
    width: usize,
    /// The entry of w for the first facility.
    first: f32,
    /// The entry of w for every other facility.
    other: f32,
    /// U and then K, by rows.
    terms: Vec<f32>,
    run: Vec<f32>,
}

impl Householder {
    pub(crate) fn new(n: usize, width: usize) -> Self {
        let share = (n as f64).sqrt().recip();
        let length = (1.0 - share).sqrt();
        Self {
            width,
            first: length as f32,
            other: (-share / length) as f32,
            terms: vec![0.0; n * width * width],
            run: vec![0.0; LEAST_RUN.next_multiple_of(width)],
        }
    }

    /// Applies the reflection on both sides of a block. It reads and writes only the lower triangle.
    pub(crate) fn apply(&mut self, matrix: &mut [f32]) {
        vectorized!(self.order(), |_simd| {
            self.form_u(matrix);
            self.form_k();
            self.subtract(matrix);
        });
    }

    #[inline(always)]
    fn order(&self) -> usize {
        self.terms.len() / self.width
    }

    /// The entry of w for the facility of a row.
    #[inline(always)]
    fn weight(&self, row: usize) -> f32 {
        if row < self.width { self.first } else { self.other }
    }

    /// Writes U.
    #[inline(always)]
    fn form_u(&mut self, matrix: &[f32]) {
        let (order, width) = (self.order(), self.width);
        self.terms.fill(0.0);
        for (r, row) in matrix.chunks_exact(order).enumerate() {
            let weight = self.weight(r);
            add_multiple(&mut self.terms[r % width * order..], weight, &row[..=r]);
            // The entries before the diagonal also stand for their mirror images.
            let (of_first, of_others) = row[..r].split_at(width.min(r));
            self.run.fill(0.0);
            add_multiple(&mut self.run, self.first, of_first);
            for entries in of_others.chunks(self.run.len()) {
                add_multiple(&mut self.run, self.other, entries);
            }
            fold(&mut self.run, width);
            for (terms, sum) in self.terms.chunks_exact_mut(order).zip(&self.run) {
                terms[r] += sum;
            }
        }
    }

    /// Turns U into K.
    #[inline(always)]
    fn form_k(&mut self) {
        let (order, width) = (self.order(), self.width);
        let core = &mut self.run[..width];
        for terms in self.terms.chunks_exact_mut(order) {
            let (of_first, of_others) = terms.split_at_mut(width);
            core.fill(0.0);
            add_multiple(core, self.first, of_first);
            of_others.chunks_exact(width).for_each(|own| add_multiple(core, self.other, own));
            add_multiple(of_first, -0.5 * self.first, core);
            of_others.chunks_exact_mut(width).for_each(|own| add_multiple(own, -0.5 * self.other, core));
        }
    }

    /// M[i p, k q] ← M[i p, k q] − w[i]·K[p, k q] − w[k]·K[q, i p].
    #[inline(always)]
    fn subtract(&mut self, matrix: &mut [f32]) {
        let (order, width) = (self.order(), self.width);
        for (r, row) in matrix.chunks_exact_mut(order).enumerate() {
            let row = &mut row[..=r];
            add_multiple(row, -self.weight(r), &self.terms[r % width * order..]);
            self.run.iter_mut().zip(self.terms.chunks_exact(order)).for_each(|(x, terms)| *x = terms[r]);
            repeat(&mut self.run, width);
            let (of_first, of_others) = row.split_at_mut(width.min(r + 1));
            add_multiple(of_first, -self.first, &self.run);
            for entries in of_others.chunks_mut(self.run.len()) {
                add_multiple(entries, -self.other, &self.run);
            }
        }
    }
}

/// Adds all facilities of a run to its first.
#[inline(always)]
fn fold(run: &mut [f32], width: usize) {
    let (first, others) = run.split_at_mut(width);
    others.chunks_exact(width).for_each(|other| add_multiple(first, 1.0, other));
}

/// Copies the first facility of a run to the others.
#[inline(always)]
fn repeat(run: &mut [f32], width: usize) {
    let (first, others) = run.split_at_mut(width);
    others.chunks_exact_mut(width).for_each(|other| other.copy_from_slice(first));
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::problem::Square;

    #[test]
    fn apply_equals_the_product_with_the_reflection_on_both_sides() {
        for (n, width) in [(2, 1), (5, 3), (30, 5), (3, 70)] {
            let order = n * width;
            let matrix = Square::from_fn(order, |r, c| ((r * c + r + c) % 7) as f64 - 3.0);
            let share = (n as f64).sqrt().recip();
            let w = |row: usize| (f64::from(row < width) - share) / (1.0 - share).sqrt();
            let reflection = Square::from_fn(order, |r, c| {
                f64::from(r == c) - f64::from(r % width == c % width) * w(r) * w(c)
            });
            let times = |x: &Square, y: &Square| {
                Square::from_fn(order, |r, c| (0..order).map(|k| x[(r, k)] * y[(k, c)]).sum())
            };
            let expected = times(&reflection, &times(&matrix, &reflection));

            let lower = |(r, c): (usize, usize)| if c <= r { matrix[(r, c)] as f32 } else { f32::NAN };
            let mut entries: Vec<f32> =
                (0..order * order).map(|at| lower((at / order, at % order))).collect();
            Householder::new(n, width).apply(&mut entries);
            for (r, c) in (0..order).flat_map(|r| (0..=r).map(move |c| (r, c))) {
                assert!(
                    (f64::from(entries[r * order + c]) - expected[(r, c)]).abs() < 1e-4,
                    "{n} by {width}"
                );
            }
        }
    }
}
