//! The eigenpairs of a symmetric tridiagonal matrix T, by Cuppen's divide and conquer.
//!
//! Taking a rank-one term off cuts T in two at row m, where the subdiagonal entry is β. In the basis of the
//! eigenvectors of the halves, the columns of Q, the whole is a rank-one update of a diagonal matrix:
//!
//! ```text
//! T = diag(T₁, T₂) + |β|·yyᵗ          y = e[m−1] + sign(β)·e[m]
//! QᵗTQ = diag(d) + zzᵗ                z = √|β|·Qᵗy
//! ```
//!
//! Where an entry of z is tiny or two of d nearly agree, an eigenpair is already found (it *deflates*). The others
//! come from the secular equation, and one matrix product for each half.

use std::ops::Range;

use super::secular::{PADDING_POLE, Root, Secular, eigenvector};
use crate::dense::{Target, multiply_on};
use crate::native::implicit_ql;
use crate::native::rows::{PaddedRows, view};
use crate::native::vectors::Eigenvectors;
use crate::simd::InstructionSet;
use crate::{Scalar, Threads, compiled_for, vectorized};

/// The largest order of a subproblem that is solved by implicit QL, and not divided further.
const LEAF: usize = 12;
/// The least convergence tolerance in a leaf. Eigenvalues reach 6 here. A coupling that must fall below half a unit
/// in their last place may never do so, because no shift can be that small.
const LEAF_EPSILON: f64 = 8.0 * f64::EPSILON;
/// The number of new eigenvectors that are made at once. More need more memory, and fewer pack the old ones more
/// often.
const BATCH: usize = 384;
/// The deflation tolerance, in machine epsilons of the largest entry.
const DEFLATION_TOLERANCE: f64 = 4.0;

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
struct Eigenpair<T> {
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

/// The workspace of divide and conquer.
#[derive(Debug, Default)]
pub(super) struct DivideAndConquer<T> {
    /// The order of the whole matrix, which is also the row stride of the eigenvectors.
    n: usize,
    subdiagonal: Vec<T>,
    leaf: Eigenvectors<T>,
    secular: Secular<T>,
    /// The eigenpairs of the halves that did not deflate, and so enter the secular equation.
    active: Vec<Eigenpair<T>>,
    deflated: Vec<Eigenpair<T>>,
    poles: Vec<T>,
    z: Vec<T>,
    roots: Vec<Root<T>>,
    merged: Vec<(T, Origin)>,
    /// The eigenvectors of the halves, the active ones first.
    half_vectors: Vec<T>,
    /// For each thread, the coefficients of a batch of new eigenvectors.
    coefficients: Vec<PaddedRows<T>>,
    /// The workspaces of the other threads, which solve second halves. The last is for the largest half.
    others: Vec<Self>,
}

impl<T: Scalar> DivideAndConquer<T> {
    /// Replaces `diagonal` by the ascending eigenvalues, and the first rows of `vectors` by the selected
    /// eigenvectors. `None` without convergence.
    pub(super) fn solve<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        diagonal: &mut [T],
        subdiagonal: &[T],
        vectors: &mut [T],
        select: Select<'_, T>,
    ) -> Option<Range<usize>> {
        // With the largest entry near 1, nothing in the secular equation leaves the range of `f32`.
        let largest =
            diagonal.iter().chain(subdiagonal).fold(T::min_positive_value(), |most, x| most.max(x.abs()));
        let unit = T::narrow(2f64.powi(crate::simd::exponent(largest.widen())));
        diagonal.iter_mut().for_each(|x| *x = *x / unit);
        self.prepare(diagonal.len(), subdiagonal.iter().map(|&x| x / unit));
        threads.for_each_row(vectors, self.n, |_, row| row.fill(T::zero()));

        let select = &mut |values: &mut [T]| {
            values.iter_mut().for_each(|x| *x = *x * unit);
            select(values)
        };
        self.divide_and_merge(simd, threads, 0..self.n, diagonal, vectors, select)
    }

    /// Sizes the workspace for the subproblem with this subdiagonal, within a matrix of order n.
    fn prepare(&mut self, n: usize, subdiagonal: impl Iterator<Item = T>) {
        self.n = n;
        self.subdiagonal.clear();
        self.subdiagonal.extend(subdiagonal);
        let entries = (self.subdiagonal.len() + 1).pow(2);
        self.half_vectors.reserve_exact(entries.saturating_sub(self.half_vectors.len()));
        self.half_vectors.resize(entries, T::zero());
    }

    /// Finds all eigenpairs of the subproblem on the rows `block`.
    fn solve_block<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        block: Range<usize>,
        diagonal: &mut [T],
        vectors: &mut [T],
    ) -> Option<()> {
        if block.len() <= LEAF {
            return self.solve_leaf(block, diagonal, vectors);
        }
        let threads = threads.at_order(block.len());
        self.divide_and_merge(simd, threads, block, diagonal, vectors, &mut |values| 0..values.len())
            .map(drop)
    }

    /// Divides a subproblem of order 2 or more, solves both halves, and merges them. `select` sees its ascending
    /// eigenvalues.
    fn divide_and_merge<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        block: Range<usize>,
        diagonal: &mut [T],
        vectors: &mut [T],
        select: &mut dyn FnMut(&mut [T]) -> Range<usize>,
    ) -> Option<Range<usize>> {
        let middle = block.start + block.len() / 2;
        let coupling = self.subdiagonal[middle - 1];
        diagonal[middle - 1] = diagonal[middle - 1] - coupling.abs();
        diagonal[middle] = diagonal[middle] - coupling.abs();
        if threads.count() > 1 {
            // The other workspace numbers its half from 0.
            let (mut other, half) = (self.others.pop().unwrap_or_default(), threads.half());
            other.prepare(self.n, self.subdiagonal[middle..block.end - 1].iter().copied());
            let (own_diagonal, other_diagonal) = diagonal.split_at_mut(middle);
            let (own_vectors, other_vectors) = vectors.split_at_mut(middle * (self.n + 1));
            let [mut first, mut second] = [None; 2];
            threads.join(
                || first = self.solve_block(simd, half, block.start..middle, own_diagonal, own_vectors),
                || {
                    second =
                        other.solve_block(simd, half, 0..block.end - middle, other_diagonal, other_vectors)
                },
            );
            self.others.push(other);
            first.and(second)?;
        } else {
            self.solve_block(simd, threads, block.start..middle, diagonal, vectors)?;
            self.solve_block(simd, threads, middle..block.end, diagonal, vectors)?;
        }

        self.deflate(block.clone(), middle, coupling, diagonal, vectors);
        let count = self.active.len();
        self.load_secular_equation::<S>();
        compiled_for!(simd, self.secular.solve(simd, count, &self.poles, &mut self.z, &mut self.roots))?;
        self.active.iter_mut().zip(&self.z).for_each(|(pair, &z)| pair.z = z);

        self.merge();
        diagonal[block.clone()].iter_mut().zip(&self.merged).for_each(|(value, merged)| *value = merged.0);
        let selected = select(&mut diagonal[block.clone()]);
        self.form_eigenvectors(simd, threads, block, middle, selected.clone(), vectors);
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

    /// Sorts the active pairs by support, so that those which reach into each half are contiguous.
    fn group_by_support(&mut self) {
        self.active.sort_unstable_by_key(|pair| pair.support as u8);
    }

    /// Finds all eigenpairs of a subproblem of order at most [`LEAF`], by implicit QL.
    fn solve_leaf(&mut self, block: Range<usize>, diagonal: &mut [T], vectors: &mut [T]) -> Option<()> {
        let order = block.len();
        let mut d = [0.0; LEAF];
        let mut e = [0.0; LEAF];
        d.iter_mut().zip(&diagonal[block.clone()]).for_each(|(d, x)| *d = x.widen());
        e.iter_mut().zip(&self.subdiagonal[block.start..block.end - 1]).for_each(|(e, x)| *e = x.widen());
        let epsilon = T::EPSILON.max(LEAF_EPSILON);
        vectorized!(|simd| {
            self.leaf.set_identity(simd, order);
            implicit_ql::diagonalize(simd, &mut d[..order], &mut e[..order], epsilon, &mut self.leaf)
        })?;
        diagonal[block.clone()].iter_mut().zip(d).for_each(|(x, d)| *x = T::narrow(d));
        self.leaf.export(&mut vectors[block.start * (self.n + 1)..], self.n);
        Some(())
    }

    /// Sorts the pairs of the halves into `active`, by ascending value, and `deflated`.
    fn deflate(
        &mut self,
        block: Range<usize>,
        middle: usize,
        coupling: T,
        diagonal: &[T],
        vectors: &mut [T],
    ) {
        let n = self.n;
        let root = coupling.abs().sqrt();
        self.active.clear();
        self.deflated.clear();
        for row in block.clone() {
            let (z, support) = match row < middle {
                true => (root * vectors[row * n + middle - 1], Support::First),
                false => (root.copysign(coupling) * vectors[row * n + middle], Support::Second),
            };
            self.active.push(Eigenpair { row, value: diagonal[row], z, support });
        }
        self.active.sort_unstable_by(|x, y| x.value.widen().total_cmp(&y.value.widen()));

        let tolerance = T::narrow(DEFLATION_TOLERANCE * T::EPSILON);
        let z_norm = root * T::narrow(std::f64::consts::SQRT_2);
        let mut kept: usize = 0;
        for k in 0..self.active.len() {
            let mut pair = self.active[k];
            // Deflation for a tiny z[i]: |z[i]|·‖z‖ ≤ tolerance.
            if pair.z.abs() * z_norm <= tolerance {
                self.deflated.push(pair);
                continue;
            }
            if let Some(mut before) = kept.checked_sub(1).map(|last| self.active[last]) {
                let squares = pair.z * pair.z + before.z * before.z;
                // Deflation for close eigenvalues: |(d[i] − d[j])·cos·sin| ≤ tolerance, where tan = z[j]/z[i].
                if ((pair.value - before.value) * pair.z * before.z).abs() <= tolerance * squares {
                    // A Givens rotation moves all of the two z into the later pair.
                    let length = squares.sqrt();
                    let cos = pair.z / length;
                    let sin = before.z / length;
                    for col in block.clone() {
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
    fn load_secular_equation<S: InstructionSet>(&mut self) {
        let padded = self.active.len().next_multiple_of(T::lane_count::<S>());
        self.poles.clear();
        self.poles.extend(self.active.iter().map(|pair| pair.value));
        self.poles.resize(padded, T::narrow(PADDING_POLE));
        self.z.clear();
        self.z.extend(self.active.iter().map(|pair| pair.z));
        self.z.resize(padded, T::zero());
    }

    /// Writes the selected eigenvectors of a subproblem to its first rows.
    fn form_eigenvectors<S: InstructionSet>(
        &mut self,
        simd: S,
        threads: Threads,
        block: Range<usize>,
        middle: usize,
        selected: Range<usize>,
        vectors: &mut [T],
    ) {
        let n = self.n;
        let order = block.len();
        let count = self.active.len();
        let corner = &mut vectors[block.start * (n + 1)..];
        self.group_by_support();
        self.load_secular_equation::<S>();
        let Self { active, deflated, half_vectors, .. } = self;
        threads.for_each_row(&mut half_vectors[..order * order], order, |k, copy| {
            let pair = active.get(k).unwrap_or_else(|| &deflated[k - count]);
            copy.copy_from_slice(&corner[(pair.row - block.start) * n..][..order]);
        });

        let mut coefficients = std::mem::take(&mut self.coefficients);
        let wanted = &self.merged[selected];
        let roots = wanted.iter().filter_map(|&(_, origin)| match origin {
            Origin::Root(k) => Some(self.roots[k]),
            Origin::Deflated(_) => None,
        });
        let (root_count, batch) = (roots.clone().count(), (BATCH / threads.count()).max(BATCH / 8));
        let write = |rows: Range<usize>, coefficients: &mut PaddedRows<T>, out: &mut [T]| {
            let mut roots = roots.clone().skip(rows.start);
            for first in (0..rows.len()).step_by(batch) {
                let batch = batch.min(rows.len() - first);
                coefficients.reset(batch, count);
                compiled_for!(
                    simd,
                    for (k, root) in roots.by_ref().take(batch).enumerate() {
                        eigenvector(simd, root, &self.poles, &self.z, coefficients.row_mut(k));
                    }
                );
                self.multiply_half_vectors(
                    simd,
                    [order, middle - block.start],
                    coefficients,
                    batch,
                    &mut out[first * n..],
                );
            }
        };
        let share = root_count.div_ceil(threads.count()).max(1);
        coefficients.resize_with(coefficients.len().max(threads.count()), Default::default);
        let shares =
            (0..root_count).step_by(share).zip(coefficients.iter_mut().zip(corner.chunks_mut(share * n)));
        threads.for_each(shares, &|(first, (coefficients, out))| {
            write(first..root_count.min(first + share), coefficients, out)
        });
        self.coefficients = coefficients;

        // From the last row up, the new vectors move down to make room for the deflated ones.
        let mut unplaced = root_count;
        for (row, &(_, origin)) in wanted.iter().enumerate().rev() {
            match origin {
                Origin::Deflated(k) => corner[row * n..][..order]
                    .copy_from_slice(&self.half_vectors[(count + k) * order..][..order]),
                Origin::Root(_) if unplaced == row + 1 => break,
                Origin::Root(_) => {
                    unplaced -= 1;
                    corner.copy_within(unplaced * n..unplaced * n + order, row * n);
                }
            }
        }
    }

    /// Writes `count` linear combinations of the halves' active eigenvectors, which have this `length` and their
    /// second half from `cut` on.
    fn multiply_half_vectors<S: InstructionSet>(
        &self,
        simd: S,
        [length, cut]: [usize; 2],
        coefficients: &PaddedRows<T>,
        count: usize,
        out: &mut [T],
    ) {
        let in_first = 0..self.active.partition_point(|pair| pair.support != Support::Second);
        let in_second = self.active.partition_point(|pair| pair.support == Support::First)..self.active.len();
        for (pairs, cols) in [(in_first, 0..cut), (in_second, cut..length)] {
            let lhs = view(&coefficients.from(0)[pairs.start..], (count, pairs.len()), coefficients.stride());
            let half_vectors = self.half_vectors.get(pairs.start * length + cols.start..).unwrap_or_default();
            let rhs = view(half_vectors, (pairs.len(), cols.len()), length);
            multiply_on(simd, lhs, rhs, Target::rows(&mut out[cols.start..], self.n));
        }
    }
}
