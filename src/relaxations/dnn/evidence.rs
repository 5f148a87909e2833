//! The semidefinite part of a proven dual point, written as a sum of squares for a proof file.
//!
//! The cost is ρ·W + M − ρ·n·t, where M is semidefinite on the face. With the face's constraints as the columns of N,
//! and G a generalised inverse of NᵗN:
//!
//! ```text
//! M = L − ρ·W + ρ·t·I
//! K = (MN − N·G·NᵗMN/2)·G
//! M − KNᵗ − NKᵗ = HᵗH        the part of M on the face, which is semidefinite everywhere
//! ```
//!
//! H gives the proof's squares, and K its terms with one further facility or location. The proof has the outer
//! indices for its locations, and makes no use of the inner symmetries.

use std::sync::Arc;

use super::data::DnnData;
use crate::Result;
use crate::backends::MatView;
use crate::backends::dense::gemm;
use crate::bounds::parts::Context;
use crate::problem::{Factor, Instance, Square};
use crate::proof::multipliers::{Form, Lifted, Multipliers, SumOfSquares};
use crate::relaxations::Evidence;
use crate::relaxations::lifted::algebra::Component;
use crate::relaxations::lifted::cholesky::factor_of;
use crate::system::memory;

/// A constraint with less than this of its squared length outside the span of the others counts as dependent.
const DEPENDENCE_TOLERANCE: f64 = 1e-9;

/// An outer and an inner index.
type Pair = (usize, usize);

/// A dual point whose eigenvalue bound has been proven.
#[derive(Debug)]
pub(super) struct ProvenDual {
    pub(super) data: Arc<DnnData>,
    /// The dual costs W.
    pub(super) costs: Vec<f64>,
    /// The penalty ρ.
    pub(super) penalty: f64,
    /// The proven t, with W − L/ρ ⪯ t·I on the face.
    pub(super) eigenvalue_bound: f64,
}

impl ProvenDual {
    fn n(&self) -> usize {
        self.data.layout.n()
    }

    fn allowed_pairs(&self) -> impl Iterator<Item = Pair> {
        let n = self.n();
        (0..n * n).map(move |at| (at / n, at % n)).filter(|&pair| self.data.layout.is_allowed(pair))
    }

    /// The entry of M.
    fn entry(&self, (j, i): Pair, (l, k): Pair) -> f64 {
        let eigenvalue_bound = f64::from((j, i) == (l, k)) * self.eigenvalue_bound;
        let cost = self.costs[self.data.layout.entry_indexer(j, l)(i, k)];
        self.data.cost((j, i), (l, k)) + self.penalty * (eigenvalue_bound - cost)
    }

    /// The product of a pair's row of N with a vector, whose entries add up to `sum`. The row is 1 at the pair's
    /// inner index and at n plus its outer index, less 1/n everywhere.
    fn row_of_n_times(&self, (j, i): Pair, vector: &[f64], sum: f64) -> f64 {
        vector[i] + vector[self.n() + j] - sum / self.n() as f64
    }

    /// Nᵗ times a vector on the pairs.
    fn n_transposed_times(&self, entry: impl Fn(Pair) -> f64) -> Vec<f64> {
        let n = self.n();
        let mut sums = vec![0.0; 2 * n];
        for (j, i) in self.allowed_pairs() {
            let x = entry((j, i));
            sums[i] += x;
            sums[n + j] += x;
        }
        let mean = sums[..n].iter().sum::<f64>() / n as f64;
        sums.into_iter().map(|sum| sum - mean).collect()
    }

    /// K = (MN − N·G·NᵗMN/2)·G for a generalised inverse G of NᵗN, with a row for each pair.
    fn off_face(&self) -> Result<Vec<f64>> {
        let n = self.n();
        let row_of = |(j, i): Pair| (j * n + i) * 2 * n..(j * n + i + 1) * 2 * n;
        let mut rows = vec![0.0; 2 * n.pow(3)];
        for pair in self.allowed_pairs() {
            rows[row_of(pair)].copy_from_slice(&self.n_transposed_times(|other| self.entry(pair, other)));
        }
        let by_columns = |entry: &dyn Fn(Pair, usize) -> f64| {
            Square::from_rows(
                2 * n,
                (0..2 * n).flat_map(|c| self.n_transposed_times(|pair| entry(pair, c))).collect(),
            )
        };
        let inverse =
            generalized_inverse(by_columns(&|(j, i), c| f64::from(c == i || c == n + j) - 1.0 / n as f64));
        let mut across = Square::zeros(2 * n);
        gemm(by_columns(&|pair, c| rows[row_of(pair)][c]).view(), inverse.view(), across.entries_mut());
        for (c, column) in across.rows().enumerate() {
            let sum = column.iter().sum();
            self.allowed_pairs()
                .for_each(|pair| rows[row_of(pair)][c] -= 0.5 * self.row_of_n_times(pair, column, sum));
        }
        let mut k = vec![0.0; rows.len()];
        gemm(MatView::row_major(&rows, n * n, 2 * n)?, inverse.view(), &mut k);
        Ok(k)
    }

    /// The sum of squares for one outer component. `on_face` gives the entries of the part of M on the face.
    fn block(&self, component: &Component, on_face: impl Fn(Pair, Pair) -> f64) -> Result<SumOfSquares> {
        let layout = &self.data.layout;
        let (orbits, subspaces) = (&layout.outer.orbits, &component.subspaces);
        let width = subspaces.len();
        let entry = |row: usize, col: usize| {
            let (i, p, k, q) = (row / width, row % width, col / width, col % width);
            let orbitals = orbits.orbitals[orbits.between(subspaces[p], subspaces[q])]
                .iter()
                .map(|orbital| orbital.first);
            let terms = orbitals.zip(component.gather_weights(p, q));
            let allowed = terms.filter(|&((j, l), _)| layout.is_allowed((j, i)) && layout.is_allowed((l, k)));
            allowed.map(|((j, l), weight)| weight * on_face((j, i), (l, k))).sum()
        };
        let lower =
            Square::from_fn(self.n() * width, |row, col| if col <= row { entry(row, col) } else { 0.0 });
        Ok(SumOfSquares { width, factor: factor_of(lower)?, directions: component.directions.clone() })
    }
}

impl Evidence for ProvenDual {
    fn multipliers(&self, _: &Instance, context: &mut Context) -> Result<Multipliers> {
        /// Matrices of a block's size: the block, its copy in the factorisation, and its factor.
        const BLOCKS: f64 = 3.0;
        /// Matrices of order n for each index: K, and the terms that are made from it.
        const PER_INDEX: f64 = 6.0;
        let DnnData { layout, shifts, .. } = &*self.data;
        let n = self.n();
        let components = &layout.outer.components;
        let tiles: usize = components.iter().map(|component| component.subspaces.len().pow(2)).sum();
        memory::require(
            memory::matrices(BLOCKS * tiles as f64 + PER_INDEX * n as f64, n),
            context.memory_limit,
        )?;

        let k = self.off_face()?;
        let row = |(j, i): Pair| &k[(j * n + i) * 2 * n..][..2 * n];
        let sums: Vec<f64> = k.chunks_exact(2 * n).map(|row| row.iter().sum()).collect();
        let off_face_term =
            |pair: Pair, other: Pair| self.row_of_n_times(other, row(pair), sums[pair.0 * n + pair.1]);
        let on_face = |pair: Pair, other: Pair| {
            self.entry(pair, other) - off_face_term(pair, other) - off_face_term(other, pair)
        };
        let blocks =
            components.iter().map(|component| self.block(component, on_face)).collect::<Result<_>>()?;

        let triples = || (0..n * n * n).map(|at| ((at / n % n, at / (n * n)), at % n));
        let with_facility =
            triples().map(|((l, k), i)| sums[l * n + k] / n as f64 - row((l, k))[i]).collect();
        let with_location = triples().map(|(pair, j)| -row(pair)[n + j]).collect();
        let is_exchanged = layout.outer_factor == Factor::A;
        let mut shifts = shifts.clone();
        if is_exchanged {
            shifts.reverse();
        }
        let form = Form::Lifted(Lifted { blocks, families: Vec::new(), with_facility, with_location });
        Ok(Multipliers { caps: None, is_exchanged, shifts: Some(shifts), form })
    }
}

/// A generalised inverse of a semidefinite matrix, by the sweep operator with diagonal pivoting: the inverse on a
/// largest set of independent rows, and 0 on the others.
fn generalized_inverse(mut matrix: Square) -> Square {
    let order = matrix.order();
    let mut is_swept = vec![false; order];
    loop {
        let open = (0..order).filter(|&k| !is_swept[k] && matrix[(k, k)] > DEPENDENCE_TOLERANCE);
        let Some(k) = open.max_by(|&k, &l| matrix[(k, k)].total_cmp(&matrix[(l, l)])) else { break };
        let (pivot, line) = (matrix[(k, k)], matrix.row(k).to_vec());
        for (row, x) in matrix.rows_mut().zip(&line) {
            row.iter_mut().zip(&line).for_each(|(entry, y)| *entry -= x * y / pivot);
            row[k] = x / pivot;
        }
        matrix.row_mut(k).iter_mut().zip(&line).for_each(|(entry, y)| *entry = y / pivot);
        matrix[(k, k)] = -1.0 / pivot;
        is_swept[k] = true;
    }
    Square::from_fn(order, |k, l| if is_swept[k] && is_swept[l] { -matrix[(k, l)] } else { 0.0 })
}
