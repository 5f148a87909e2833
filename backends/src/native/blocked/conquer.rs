//! The eigenpairs of a tridiagonal matrix, by Cuppen's divide and conquer.
//!
//! Taking a rank-one term off cuts the matrix in two. In the eigenvectors of the halves, the whole is
//! diag(d) + zzᵗ. Where z is tiny or two d nearly agree, a pair is already found (it *deflates*); the
//! others come from the secular equation, and one product for each half.

use std::ops::Range;

use super::secular::{FAR, Root, Secular, eigenvector};
use crate::dense::{Target, multiply_on};
use crate::native::rotations;
use crate::native::rows::{Rows, view};
use crate::native::vectors::Vectors;
use crate::simd::InstructionSet;
use crate::{Halves, Scalar, compiled_for, vectorized};

/// Pieces up to this order are solved by rotations.
const LEAF: usize = 12;
/// Eigenvalues reach 6 here. A coupling that must fall below half a unit in their last place may never do so,
/// because no shift can be that small.
const LEAF_EPSILON: f64 = 8.0 * f64::EPSILON;
/// New eigenvectors that are made at once. More need more memory, and fewer pack the old ones more often.
const BATCH: usize = 384;
/// What deflation may change, in machine epsilons of the largest entry.
const DEFLATION: f64 = 4.0;

type Select<'a, T> = &'a mut dyn FnMut(&[T]) -> Range<usize>;

/// The columns in which an eigenvector of the halves can be other than 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Support {
    First,
    Both,
    Second,
}

/// An eigenpair of the halves.
#[derive(Debug, Clone, Copy)]
struct Pair<T> {
    row: usize,
    value: T,
    z: T,
    support: Support,
}

/// Where an eigenpair of the whole comes from.
#[derive(Debug, Clone, Copy)]
enum Origin {
    Root(usize),
    Deflated(usize),
}

#[derive(Debug, Default)]
pub(super) struct Conqueror<T> {
    /// The order of the whole, by which the rows of the eigenvectors are apart.
    n: usize,
    subdiagonal: Vec<T>,
    leaf: Vectors<T>,
    secular: Secular<T>,
    active: Vec<Pair<T>>,
    deflated: Vec<Pair<T>>,
    poles: Vec<T>,
    z: Vec<T>,
    roots: Vec<Root<T>>,
    merged: Vec<(T, Origin)>,
    /// The eigenvectors of the halves, the active ones first.
    old: Vec<T>,
    /// The coefficients of a batch of new eigenvectors.
    coefficients: Rows<T>,
}

/// A second thread, which solves the second half of the whole and makes half of the last eigenvectors.
pub(super) struct Helper<'a, T> {
    pub(super) conqueror: &'a mut Conqueror<T>,
    pub(super) halves: Halves,
}

impl<T: Scalar> Conqueror<T> {
    /// Replaces `diagonal` by the ascending eigenvalues, and the first rows of `vectors` by the selected
    /// eigenvectors. `None` without convergence.
    pub(super) fn solve<S: InstructionSet>(
        &mut self,
        simd: S,
        diagonal: &mut [T],
        subdiagonal: &[T],
        vectors: &mut [T],
        select: Select<'_, T>,
        helper: Option<Helper<'_, T>>,
    ) -> Option<Range<usize>> {
        // With the largest entry near 1, nothing in the secular equation leaves the range of `f32`.
        let largest =
            diagonal.iter().chain(subdiagonal).fold(T::min_positive_value(), |most, x| most.max(x.abs()));
        let unit = T::narrow(2f64.powi(crate::simd::exponent(largest.widen())));
        diagonal.iter_mut().for_each(|x| *x = *x / unit);
        self.prepare(diagonal.len(), subdiagonal.iter().map(|&x| x / unit));
        vectors.fill(T::zero());

        let select = &mut |values: &mut [T]| {
            values.iter_mut().for_each(|x| *x = *x * unit);
            select(values)
        };
        self.split(simd, 0..self.n, diagonal, vectors, select, helper)
    }

    /// Makes room for the piece with this subdiagonal, in a whole of order n.
    fn prepare(&mut self, n: usize, subdiagonal: impl Iterator<Item = T>) {
        self.n = n;
        self.subdiagonal.clear();
        self.subdiagonal.extend(subdiagonal);
        let entries = (self.subdiagonal.len() + 1).pow(2);
        self.old.reserve_exact(entries.saturating_sub(self.old.len()));
        self.old.resize(entries, T::zero());
    }

    /// Finds all eigenpairs of a piece.
    fn solve_piece<S: InstructionSet>(
        &mut self,
        simd: S,
        piece: Range<usize>,
        diagonal: &mut [T],
        vectors: &mut [T],
    ) -> Option<()> {
        if piece.len() <= LEAF {
            return self.solve_leaf(piece, diagonal, vectors);
        }
        self.split(simd, piece, diagonal, vectors, &mut |values| 0..values.len(), None).map(drop)
    }

    /// Solves a piece of order 2 or more. `select` sees its ascending eigenvalues.
    fn split<S: InstructionSet>(
        &mut self,
        simd: S,
        piece: Range<usize>,
        diagonal: &mut [T],
        vectors: &mut [T],
        select: &mut dyn FnMut(&mut [T]) -> Range<usize>,
        mut helper: Option<Helper<'_, T>>,
    ) -> Option<Range<usize>> {
        let middle = piece.start + piece.len() / 2;
        let coupling = self.subdiagonal[middle - 1];
        diagonal[middle - 1] = diagonal[middle - 1] - coupling.abs();
        diagonal[middle] = diagonal[middle] - coupling.abs();
        if let Some(Helper { conqueror: other, halves }) = &mut helper {
            // The helper numbers its half from 0.
            other.prepare(self.n, self.subdiagonal[middle..piece.end - 1].iter().copied());
            let (own_diagonal, other_diagonal) = diagonal.split_at_mut(middle);
            let (own_vectors, other_vectors) = vectors.split_at_mut(middle * (self.n + 1));
            let [mut first, mut second] = [None; 2];
            halves.run(
                || first = self.solve_piece(simd, piece.start..middle, own_diagonal, own_vectors),
                || second = other.solve_piece(simd, 0..piece.end - middle, other_diagonal, other_vectors),
            );
            first.and(second)?;
        } else {
            self.solve_piece(simd, piece.start..middle, diagonal, vectors)?;
            self.solve_piece(simd, middle..piece.end, diagonal, vectors)?;
        }

        self.deflate(piece.clone(), middle, coupling, diagonal, vectors);
        let count = self.active.len();
        self.list_active::<S>();
        compiled_for!(simd, self.secular.solve(simd, count, &self.poles, &mut self.z, &mut self.roots))?;
        self.active.iter_mut().zip(&self.z).for_each(|(pair, &z)| pair.z = z);

        self.merge();
        diagonal[piece.clone()].iter_mut().zip(&self.merged).for_each(|(value, merged)| *value = merged.0);
        let selected = select(&mut diagonal[piece.clone()]);
        self.combine(simd, piece, middle, selected.clone(), vectors, helper);
        Some(selected)
    }

    /// Lists the roots and the deflated values, ascending.
    fn merge(&mut self) {
        let count = self.active.len();
        self.merged.clear();
        self.merged.extend(
            self.roots.iter().enumerate().map(|(k, root)| (root.pole + root.offset, Origin::Root(k))),
        );
        self.merged
            .extend(self.deflated.iter().enumerate().map(|(k, pair)| (pair.value, Origin::Deflated(k))));
        // Roots that round to one number keep their order.
        let rank = |origin: Origin| if let Origin::Root(k) = origin { k } else { count };
        self.merged
            .sort_unstable_by(|x, y| x.0.widen().total_cmp(&y.0.widen()).then(rank(x.1).cmp(&rank(y.1))));
    }

    /// In this order, the pairs that reach into each half stand together.
    fn group_by_support(&mut self) {
        self.active.sort_unstable_by_key(|pair| pair.support as u8);
    }

    fn solve_leaf(&mut self, piece: Range<usize>, diagonal: &mut [T], vectors: &mut [T]) -> Option<()> {
        let order = piece.len();
        let mut d = [0.0; LEAF];
        let mut e = [0.0; LEAF];
        d.iter_mut().zip(&diagonal[piece.clone()]).for_each(|(d, x)| *d = x.widen());
        e.iter_mut().zip(&self.subdiagonal[piece.start..piece.end - 1]).for_each(|(e, x)| *e = x.widen());
        let epsilon = T::EPSILON.max(LEAF_EPSILON);
        vectorized!(|simd| {
            self.leaf.set_identity(simd, order);
            rotations::diagonalize(simd, &mut d[..order], &mut e[..order], epsilon, &mut self.leaf)
        })?;
        diagonal[piece.clone()].iter_mut().zip(d).for_each(|(x, d)| *x = T::narrow(d));
        self.leaf.export(&mut vectors[piece.start * (self.n + 1)..], self.n);
        Some(())
    }

    /// Sorts the pairs of the halves into `active`, by ascending value, and `deflated`.
    fn deflate(
        &mut self,
        piece: Range<usize>,
        middle: usize,
        coupling: T,
        diagonal: &[T],
        vectors: &mut [T],
    ) {
        let n = self.n;
        let root = coupling.abs().sqrt();
        self.active.clear();
        self.deflated.clear();
        for row in piece.clone() {
            let (z, support) = match row < middle {
                true => (root * vectors[row * n + middle - 1], Support::First),
                false => (root.copysign(coupling) * vectors[row * n + middle], Support::Second),
            };
            self.active.push(Pair { row, value: diagonal[row], z, support });
        }
        self.active.sort_unstable_by(|x, y| x.value.widen().total_cmp(&y.value.widen()));

        let tolerance = T::narrow(DEFLATION * T::EPSILON);
        let z_norm = root * T::narrow(std::f64::consts::SQRT_2);
        let mut kept: usize = 0;
        for k in 0..self.active.len() {
            let mut pair = self.active[k];
            if pair.z.abs() * z_norm <= tolerance {
                self.deflated.push(pair);
                continue;
            }
            if let Some(mut before) = kept.checked_sub(1).map(|last| self.active[last]) {
                let squares = pair.z * pair.z + before.z * before.z;
                if ((pair.value - before.value) * pair.z * before.z).abs() <= tolerance * squares {
                    // A rotation moves all of the two z into the later pair.
                    let length = squares.sqrt();
                    let cos = pair.z / length;
                    let sin = before.z / length;
                    for col in piece.clone() {
                        let x = vectors[before.row * n + col];
                        let y = vectors[pair.row * n + col];
                        vectors[before.row * n + col] = cos * x - sin * y;
                        vectors[pair.row * n + col] = sin * x + cos * y;
                    }
                    let shift = (sin * sin).min(T::one()) * (pair.value - before.value);
                    pair.value = (pair.value - shift).max(before.value);
                    before.value = before.value + shift;
                    pair.z = length;
                    if pair.support != before.support {
                        pair.support = Support::Both;
                    }
                    self.deflated.push(before);
                    kept -= 1;
                }
            }
            self.active[kept] = pair;
            kept += 1;
        }
        self.active.truncate(kept);
    }

    /// Sets `poles` and `z` from the active pairs, padded to whole vectors.
    fn list_active<S: InstructionSet>(&mut self) {
        let padded = self.active.len().next_multiple_of(T::lane_count::<S>());
        self.poles.clear();
        self.poles.extend(self.active.iter().map(|pair| pair.value));
        self.poles.resize(padded, T::narrow(FAR));
        self.z.clear();
        self.z.extend(self.active.iter().map(|pair| pair.z));
        self.z.resize(padded, T::zero());
    }

    /// Writes the selected eigenvectors of a piece to its first rows.
    fn combine<S: InstructionSet>(
        &mut self,
        simd: S,
        piece: Range<usize>,
        middle: usize,
        selected: Range<usize>,
        vectors: &mut [T],
        helper: Option<Helper<'_, T>>,
    ) {
        let n = self.n;
        let order = piece.len();
        let count = self.active.len();
        let corner = &mut vectors[piece.start * (n + 1)..];
        self.group_by_support();
        self.list_active::<S>();
        for (pair, old) in self.active.iter().chain(&self.deflated).zip(self.old.chunks_exact_mut(order)) {
            old.copy_from_slice(&corner[(pair.row - piece.start) * n..][..order]);
        }

        let mut coefficients = std::mem::take(&mut self.coefficients);
        let wanted = &self.merged[selected];
        let roots = wanted.iter().filter_map(|&(_, origin)| match origin {
            Origin::Root(k) => Some(self.roots[k]),
            Origin::Deflated(_) => None,
        });
        let made = roots.clone().count();
        let write = |rows: Range<usize>, coefficients: &mut Rows<T>, out: &mut [T]| {
            let mut roots = roots.clone().skip(rows.start);
            for first in (0..rows.len()).step_by(BATCH) {
                let batch = BATCH.min(rows.len() - first);
                coefficients.reset(batch, count);
                compiled_for!(
                    simd,
                    for (k, root) in roots.by_ref().take(batch).enumerate() {
                        eigenvector(simd, root, &self.poles, &self.z, coefficients.row_mut(k));
                    }
                );
                self.mix_old(simd, [order, middle - piece.start], coefficients, batch, &mut out[first * n..]);
            }
        };
        if let Some(Helper { conqueror: other, halves }) = helper {
            let own = halves.first_of(made);
            let (own_rows, other_rows) = corner.split_at_mut(own * n);
            halves.run(
                || write(0..own, &mut coefficients, own_rows),
                || write(own..made, &mut other.coefficients, other_rows),
            );
        } else {
            write(0..made, &mut coefficients, corner);
        }
        self.coefficients = coefficients;

        // From the last row up, the new vectors move down to make room for the deflated ones.
        let mut unplaced = made;
        for (row, &(_, origin)) in wanted.iter().enumerate().rev() {
            match origin {
                Origin::Deflated(k) => {
                    corner[row * n..][..order].copy_from_slice(&self.old[(count + k) * order..][..order])
                }
                Origin::Root(_) if unplaced == row + 1 => break,
                Origin::Root(_) => {
                    unplaced -= 1;
                    corner.copy_within(unplaced * n..unplaced * n + order, row * n);
                }
            }
        }
    }

    /// Writes so many combinations of the active old eigenvectors, which have this length and their second half from
    /// `cut` on.
    fn mix_old<S: InstructionSet>(
        &self,
        simd: S,
        [length, cut]: [usize; 2],
        coefficients: &Rows<T>,
        count: usize,
        out: &mut [T],
    ) {
        let in_first = 0..self.active.partition_point(|pair| pair.support != Support::Second);
        let in_second = self.active.partition_point(|pair| pair.support == Support::First)..self.active.len();
        for (pairs, cols) in [(in_first, 0..cut), (in_second, cut..length)] {
            let lhs = view(&coefficients.from(0)[pairs.start..], (count, pairs.len()), coefficients.stride());
            let old = self.old.get(pairs.start * length + cols.start..).unwrap_or_default();
            let rhs = view(old, (pairs.len(), cols.len()), length);
            multiply_on(simd, lhs, rhs, Target::rows(&mut out[cols.start..], self.n));
        }
    }
}
