//! Symmetry reduction for `dnn`: how the matrices of order n² are stored, and how they fall into blocks.
//!
//! One of A and B, the one with more symmetry, is the *outer* side. Entry Y[(j, i), (l, k)], with j and l outer and i
//! and k inner indices, is stored in the *row* of the orbital of (j, l), at the orbital of (i, k). Y is symmetric, so
//! there are rows only where the orbit of j is not before that of l.
//!
//! Each pair of an outer and an inner [`Component`] makes a block. Its coordinates are the pairs of an outer subspace
//! p and an inner subspace a that are not forbidden. With the components' gather weights g and scatter weights h, and
//! for outer orbitals o and inner orbitals r:
//!
//! ```text
//! gather:   M[(p, a), (q, b)] = Σ g[p, q, o]·g[a, b, r]·Y[o, r]        over o and r
//! scatter:  Y[o, r] = Σ h[p, q, o]·h[a, b, r]·M[(p, a), (q, b)]        over the blocks and their entries
//! ```

use std::ops::Range;

use crate::backends::{Engine, Scalar, Threads, vectorized};
use crate::problem::{Factor, Instance};
use crate::relaxations::lifted::algebra::{Algebra, Component, LARGEST_ORDER_FOR_SYMMETRY};
use crate::relaxations::lifted::face::Constraints;
use crate::relaxations::lifted::orbits::Orbits;

/// Where each entry of a matrix of order n² is stored, and the blocks that the matrix falls into.
#[derive(Debug)]
pub(super) struct Layout {
    pub(super) outer_factor: Factor,
    pub(super) outer: Algebra,
    pub(super) inner: Algebra,
    /// Where the rows of each outer orbit start, and where the last ends.
    row_starts: Vec<usize>,
    /// For each outer orbit and each inner one, whether their pairs are allowed.
    allowed: Vec<Vec<bool>>,
    /// The blocks, by outer component, and then by inner component.
    pub(super) blocks: Vec<Vec<BlockLayout>>,
}

/// The coordinates of one block.
#[derive(Debug)]
pub(super) struct BlockLayout {
    /// How often the block appears in the whole matrix.
    pub(super) copies: usize,
    /// For each outer subspace, the inner subspaces that it is allowed with.
    partners: Vec<Vec<usize>>,
    /// The first coordinate of each outer subspace, and at last the block's order.
    starts: Vec<usize>,
}

impl BlockLayout {
    pub(super) fn order(&self) -> usize {
        self.starts[self.partners.len()]
    }

    /// Where the rows of an outer subspace start in the block's matrix.
    #[inline(always)]
    fn first_entry(&self, p: usize) -> usize {
        self.starts[p] * self.order()
    }

    /// Where the entries between two outer subspaces lie in the block's matrix: for each inner subspace of
    /// the first, a run with an entry for each of the second.
    #[inline(always)]
    fn tile(&self, p: usize, q: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
        let order = self.order();
        let cols = self.starts[q]..self.starts[q + 1];
        (self.starts[p]..)
            .zip(&self.partners[p])
            .map(move |(row, &subspace)| (subspace, row * order + cols.start..row * order + cols.end))
    }
}

impl Layout {
    pub(super) fn new(instance: &Instance, engine: &Engine) -> Self {
        let n = instance.n();
        let [of_a, of_b] = Factor::BOTH.map(|factor| {
            let generators = if n <= LARGEST_ORDER_FOR_SYMMETRY {
                instance.graph(factor).generators()
            } else {
                Vec::new()
            };
            let mut engine = if generators.is_empty() { None } else { engine.typed() };
            Algebra::new(n, &generators, engine.as_mut())
        });
        let (outer_factor, outer, inner) = match of_a.orbits.orbitals.len() < of_b.orbits.orbitals.len() {
            true => (Factor::A, of_a, of_b),
            false => (Factor::B, of_b, of_a),
        };
        let mut row_starts = vec![0];
        for orbit in 0..outer.orbits.orbits.len() {
            let rows = outer.orbits.between(orbit, orbit).end - outer.orbits.between(orbit, 0).start;
            row_starts.push(row_starts[orbit] + rows);
        }
        let is_allowed = |j: usize, i: usize| instance.c[outer_factor.pick((j, i), (i, j))].is_finite();
        let with_inner =
            |j: usize| inner.orbits.orbits.iter().map(|orbit| is_allowed(j, orbit.first)).collect();
        let allowed: Vec<Vec<bool>> =
            outer.orbits.orbits.iter().map(|orbit| with_inner(orbit.first)).collect();

        let block = |outer: &Component, inner: &Component| {
            let partners_of = |&orbit: &usize| {
                (0..inner.subspaces.len()).filter(|&q| allowed[orbit][inner.subspaces[q]]).collect()
            };
            let partners: Vec<Vec<usize>> = outer.subspaces.iter().map(partners_of).collect();
            let mut starts = vec![0];
            partners.iter().enumerate().for_each(|(p, list)| starts.push(starts[p] + list.len()));
            BlockLayout { copies: outer.copies * inner.copies, partners, starts }
        };
        let blocks = outer
            .components
            .iter()
            .map(|outer| inner.components.iter().map(|inner| block(outer, inner)).collect())
            .collect();
        Self { outer_factor, outer, inner, row_starts, allowed, blocks }
    }

    pub(super) fn n(&self) -> usize {
        self.outer.orbits.n
    }

    pub(super) fn orbits(&self, factor: Factor) -> &Orbits {
        if factor == self.outer_factor { &self.outer.orbits } else { &self.inner.orbits }
    }

    /// Turns a facility and a location into an outer and an inner index. The map is its own inverse.
    #[inline(always)]
    pub(super) fn oriented(&self, (x, y): (usize, usize)) -> (usize, usize) {
        self.outer_factor.pick((x, y), (y, x))
    }

    #[inline(always)]
    pub(super) fn is_allowed(&self, (j, i): (usize, usize)) -> bool {
        self.allowed[self.outer.orbits.orbit_of[j]][self.inner.orbits.orbit_of[i]]
    }

    /// The length of a row.
    #[inline(always)]
    pub(super) fn width(&self) -> usize {
        self.inner.orbits.orbitals.len()
    }

    /// The number of stored entries.
    pub(super) fn len(&self) -> usize {
        self.row_starts[self.outer.orbits.orbits.len()] * self.width()
    }

    /// The entries of each outer orbit's rows.
    pub(super) fn split<'a, T>(&self, mut entries: &'a mut [T]) -> Vec<&'a mut [T]> {
        let lengths = self.row_starts.windows(2).map(|ends| (ends[1] - ends[0]) * self.width());
        lengths.filter_map(|length| entries.split_off_mut(..length)).collect()
    }

    /// The outer orbitals that have rows, in the order stored.
    pub(super) fn stored_orbitals(&self) -> impl Iterator<Item = usize> {
        let orbits = &self.outer.orbits;
        (0..orbits.orbits.len())
            .flat_map(|orbit| orbits.between(orbit, 0).start..orbits.between(orbit, orbit).end)
    }

    /// Where the row of a stored outer orbital starts.
    #[inline(always)]
    pub(super) fn row_start(&self, orbital: usize) -> usize {
        let orbits = &self.outer.orbits;
        let orbit = orbits.orbit_of[orbits.orbitals[orbital].first.0];
        (self.row_starts[orbit] + orbital - orbits.between(orbit, 0).start) * self.width()
    }

    /// For outer indices j and l, a function that maps i and k to the index at which Y[(j, i), (l, k)] is stored.
    #[inline(always)]
    pub(super) fn entry_indexer(&self, j: usize, l: usize) -> impl Fn(usize, usize) -> usize {
        let outer = &self.outer.orbits;
        let is_stored = outer.orbit_of[j] >= outer.orbit_of[l];
        let start = self.row_start(if is_stored { outer.orbital(j, l) } else { outer.orbital(l, j) });
        move |i, k| {
            start + if is_stored { self.inner.orbits.orbital(i, k) } else { self.inner.orbits.orbital(k, i) }
        }
    }

    /// Writes the lower triangles of an outer component's blocks. `combine(orbitals, weights, row)` sets `row`
    /// to the weighted sum of the matrix's rows for these outer orbitals.
    pub(super) fn gather<T: Scalar>(
        &self,
        component: usize,
        matrices: &mut [&mut [T]],
        threads: Threads,
        combine: impl Fn(Range<usize>, &[f64], &mut [T]) + Sync,
    ) {
        let (outer, blocks) = (&self.outer.components[component], &self.blocks[component]);
        // Each outer subspace has its own rows of every block. The last have the most entries, and so go first.
        let mut rest: Vec<&mut [T]> = matrices.iter_mut().map(|matrix| &mut **matrix).collect();
        let bands = (0..outer.subspaces.len()).rev().map(move |p| {
            let own = blocks
                .iter()
                .zip(&mut rest)
                .filter_map(|(block, rest)| rest.split_off_mut(block.first_entry(p)..));
            (p, own.collect::<Vec<_>>())
        });
        threads.at_order(blocks[0].order()).for_each(bands, &|(p, mut bands)| {
            let mut row = vec![T::zero(); self.width()];
            for q in 0..=p {
                combine(
                    self.outer.orbits.between(outer.subspaces[p], outer.subspaces[q]),
                    outer.gather_weights(p, q),
                    &mut row,
                );
                for ((block, band), inner) in blocks.iter().zip(&mut bands).zip(&self.inner.components) {
                    for (subspace, run) in block.tile(p, q) {
                        let run = &mut band[run.start - block.first_entry(p)..][..run.len()];
                        self.gather_run(inner, subspace, &block.partners[q], &row, run);
                    }
                }
            }
        });
    }

    #[inline(always)]
    fn gather_run<T: Scalar>(
        &self,
        inner: &Component,
        subspace: usize,
        partners: &[usize],
        row: &[T],
        run: &mut [T],
    ) {
        if self.inner.orbits.is_trivial() {
            let line = &row[subspace * self.n()..][..self.n()];
            match partners.len() == line.len() {
                true => run.copy_from_slice(line),
                false => run.iter_mut().zip(partners).for_each(|(x, &partner)| *x = line[partner]),
            }
            return;
        }
        for (x, &partner) in run.iter_mut().zip(partners) {
            let entries =
                &row[self.inner.orbits.between(inner.subspaces[subspace], inner.subspaces[partner])];
            let terms = entries.iter().zip(inner.gather_weights(subspace, partner));
            *x = terms.fold(T::zero(), |sum, (&entry, &weight)| sum + T::narrow(weight) * entry);
        }
    }

    /// Writes the rows between two outer orbits, the first not before the second, from the lower
    /// triangles of all blocks. `row` is scratch.
    pub(super) fn scatter<T: Scalar>(
        &self,
        [from, to]: [usize; 2],
        matrices: &[Vec<&[T]>],
        row: &mut [T],
        rows: &mut [T],
    ) {
        let mut mirrored = Vec::new();
        rows.fill(T::zero());
        for ((outer, blocks), matrices) in self.outer.components.iter().zip(&self.blocks).zip(matrices) {
            for (p, q) in outer.subspaces_in(from).flat_map(|p| outer.subspaces_in(to).map(move |q| (p, q))) {
                row.fill(T::zero());
                for ((block, matrix), inner) in blocks.iter().zip(matrices).zip(&self.inner.components) {
                    for (subspace, run) in block.tile(p, q) {
                        let mut entries = &matrix[run.clone()];
                        if p <= q {
                            let order = block.order();
                            let below = |i: usize, j: usize| matrix[i.max(j) * order + i.min(j)];
                            mirrored.clear();
                            mirrored.extend(
                                (block.starts[q]..block.starts[q + 1])
                                    .map(|col| below(run.start / order, col)),
                            );
                            entries = &mirrored;
                        }
                        self.scatter_run(inner, subspace, &block.partners[q], entries, row);
                    }
                }
                vectorized!(|_simd| for (sums, &weight) in
                    rows.chunks_exact_mut(row.len()).zip(outer.scatter_weights(p, q))
                {
                    let weight = T::narrow(weight);
                    for (sum, &x) in sums.iter_mut().zip(&*row) {
                        *sum = *sum + weight * x;
                    }
                });
            }
        }
    }

    #[inline(always)]
    fn scatter_run<T: Scalar>(
        &self,
        inner: &Component,
        subspace: usize,
        partners: &[usize],
        run: &[T],
        row: &mut [T],
    ) {
        if self.inner.orbits.is_trivial() {
            let line = &mut row[subspace * self.n()..][..self.n()];
            match partners.len() == line.len() {
                true => line.copy_from_slice(run),
                false => run.iter().zip(partners).for_each(|(&x, &partner)| line[partner] = x),
            }
            return;
        }
        for (&x, &partner) in run.iter().zip(partners) {
            let sums =
                &mut row[self.inner.orbits.between(inner.subspaces[subspace], inner.subspaces[partner])];
            sums.iter_mut()
                .zip(inner.scatter_weights(subspace, partner))
                .for_each(|(sum, &weight)| *sum = *sum + T::narrow(weight) * x);
        }
    }

    /// The constraints that equal row and column sums put on a block. Only the first component of each side, whose
    /// subspaces are constant on the orbits, contributes to a sum.
    pub(super) fn constraints(&self, outer: usize, inner: usize) -> Constraints {
        let block = &self.blocks[outer][inner];
        let coordinates =
            || block.partners.iter().enumerate().flat_map(|(p, list)| list.iter().map(move |&q| (p, q)));
        let root = |algebra: &Algebra, orbit: usize| (algebra.orbits.orbits[orbit].size as f64).sqrt();
        // Between the first components a sum is not 0, but its share of the sum of all entries.
        let share = if outer == 0 && inner == 0 { 1.0 / self.n() as f64 } else { 0.0 };
        let mut given: Vec<Vec<f64>> = Vec::new();
        if outer == 0 {
            for subspace in 0..self.inner.components[inner].subspaces.len() {
                let part = |q: usize| {
                    if share > 0.0 { share * root(&self.inner, subspace) * root(&self.inner, q) } else { 0.0 }
                };
                given.push(
                    coordinates()
                        .map(|(p, q)| root(&self.outer, p) * (f64::from(q == subspace) - part(q)))
                        .collect(),
                );
            }
        }
        if inner == 0 {
            for subspace in 0..self.outer.components[outer].subspaces.len() {
                let part = |p: usize| {
                    if share > 0.0 { share * root(&self.outer, subspace) * root(&self.outer, p) } else { 0.0 }
                };
                given.push(
                    coordinates()
                        .map(|(p, q)| root(&self.inner, q) * (f64::from(p == subspace) - part(p)))
                        .collect(),
                );
            }
        }
        Constraints::new(block.order(), &given)
    }

    /// The sum over the blocks of their orders to this power.
    pub(super) fn sum_of_orders(&self, power: i32) -> f64 {
        self.blocks.iter().flatten().map(|block| (block.order() as f64).powi(power)).sum()
    }
}
