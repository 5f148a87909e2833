//! The state of the solver, on a row-major slice with no more rows than columns.

use crate::backends::simd::{Isa, Lanes, Quad};
use crate::backends::vectorized;
use crate::{Error, Result};

pub(super) const FREE: usize = usize::MAX;
/// A dual beyond this many times the summed assigned costs rounds their last digits away.
const LARGEST_DUAL: f64 = 64.0;

/// Rows of costs, padded to whole groups of four with whatever follows them.
#[derive(Clone, Copy)]
pub(super) struct Rows<'a> {
    pub(super) costs: &'a [f64],
    pub(super) cols: usize,
    /// A padded copy of the end of `costs`, from `tail_start` on.
    tail: &'a [f64],
    tail_start: usize,
}

impl<'a> Rows<'a> {
    #[inline(always)]
    pub(super) fn get(&self, row: usize, quads: usize) -> &'a [[f64; 4]] {
        let at = row * self.cols;
        let data = if at < self.tail_start { &self.costs[at..] } else { &self.tail[at - self.tail_start..] };
        &data.as_chunks().0[..quads]
    }
}

/// A row reached by the search for an augmenting path.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Visit {
    pub(super) row: usize,
    /// The distance of the row's own column.
    pub(super) distance: f64,
    /// What is added to the row's reduced costs to give distances.
    pub(super) base: f64,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Kernel {
    tail: Vec<f64>,
    state: State,
}

#[derive(Debug, Clone, Default)]
pub(super) struct State {
    /// The column duals. The padding is NaN, which every minimum here ignores.
    pub(super) v: Vec<[f64; 4]>,
    pub(super) col_of_row: Vec<usize>,
    pub(super) row_of_col: Vec<usize>,
    /// The rows without a column.
    pub(super) waiting: Vec<usize>,
    /// 0 for a free column and NaN for any other.
    pub(super) taken: Vec<Quad>,
    pub(super) distances: Vec<Quad>,
    pub(super) visits: Vec<Visit>,
}

/// The value of a square LAP, from duals that were checked to be feasible.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Priced {
    /// Σu + Σv: a lower bound whatever the solver did, and the optimum if it did well.
    pub(crate) value: f64,
    /// Σ|u| + Σ|v|
    pub(crate) magnitude: f64,
}

impl Kernel {
    /// The column duals for [`solve_warm`](Self::solve_warm), to be overwritten.
    pub(crate) fn start(&mut self, cols: usize) -> &mut [f64] {
        self.state.v.resize(cols.div_ceil(4), [0.0; 4]);
        let (duals, padding) = self.state.v.as_flattened_mut().split_at_mut(cols);
        padding.fill(f64::NAN);
        duals
    }

    pub(crate) fn solve(&mut self, costs: &[f64], rows: usize, cols: usize) -> Result<()> {
        self.start(cols).fill(0.0);
        self.run(costs, rows, cols, rows == cols)
    }

    /// Starts from the duals in [`start`](Self::start), which are those of the last call if untouched.
    /// If they turn out to be a bad start, it starts again without them.
    pub(crate) fn solve_warm(&mut self, costs: &[f64], rows: usize, cols: usize) -> Result<()> {
        self.run(costs, rows, cols, false)?;
        if self.is_settled(costs) { Ok(()) } else { self.solve(costs, rows, cols) }
    }

    fn run(&mut self, costs: &[f64], rows: usize, cols: usize, reduce_columns: bool) -> Result<()> {
        let (state, quads) = (&mut self.state, cols.div_ceil(4));
        for (list, len) in [(&mut state.col_of_row, rows), (&mut state.row_of_col, cols)] {
            list.clear();
            list.resize(len, FREE);
        }
        if rows == 0 {
            return Ok(());
        }
        let tail_start = (costs.len() + 1).saturating_sub(4 * quads);
        self.tail.clear();
        self.tail.extend_from_slice(&costs[tail_start..]);
        self.tail.extend([0.0; 4]);
        let rows = Rows { costs, cols, tail: &self.tail, tail_start };
        // With the width known, the compiler unrolls every scan.
        macro_rules! by_width {
            ($($width:literal)*) => {
                match quads {
                    $($width => vectorized!(|isa| state.solve(isa, rows, $width, reduce_columns)),)*
                    _ => vectorized!(|isa| state.solve(isa, rows, quads, reduce_columns)),
                }
            };
        }
        by_width!(2 3 4 5 6 8).ok_or(Error::Infeasible)
    }

    /// The column of each row.
    pub(crate) fn assignment(&self) -> &[usize] {
        &self.state.col_of_row
    }

    pub(crate) fn duals(&self) -> &[f64] {
        &self.state.v.as_flattened()[..self.state.row_of_col.len()]
    }

    /// Whether a warm start ended well: unused columns have the dual 0 and no column a higher one,
    /// and the duals are not so large that the assigned costs were rounded away.
    fn is_settled(&self, costs: &[f64]) -> bool {
        let (rows, cols) = (self.assignment().len(), self.duals().len());
        let mut columns = self.duals().iter().zip(&self.state.row_of_col);
        let assigned: f64 =
            self.assignment().iter().enumerate().map(|(i, j)| costs[i * cols + j].abs()).sum();
        self.duals().iter().all(|v| v.abs() <= LARGEST_DUAL * assigned)
            && (rows == cols || columns.all(|(&v, &row)| v == 0.0 || (v < 0.0 && row != FREE)))
    }

    /// Prices the square LAP just solved, and replaces its costs by the reduced costs.
    ///
    /// Each row dual is computed afresh as the least of `costs[i][j] − v[j]`.
    pub(crate) fn price(&self, costs: &mut [f64]) -> Priced {
        let (v, mut priced) = (self.duals(), Priced::default());
        let (v_quads, v_rest) = v.as_chunks::<4>();
        vectorized!(|isa| for (i, own) in v.iter().enumerate() {
            let (quads, rest) = costs[i * v.len()..][..v.len()].as_chunks_mut::<4>();
            let mut least = isa.splat(f64::INFINITY);
            for (c, v) in quads.iter().zip(v_quads) {
                least = least.min(isa.pack(*c) - isa.pack(*v));
            }
            for (c, v) in rest.iter().zip(v_rest) {
                least = least.min(isa.splat(c - v));
            }
            let least = least.least();
            let u = least.unpack()[0];
            for (c, v) in quads.iter_mut().zip(v_quads) {
                *c = (isa.pack(*c) - isa.pack(*v) - least).unpack();
            }
            for (c, v) in rest.iter_mut().zip(v_rest) {
                *c = *c - v - u;
            }
            priced.value += u + own;
            priced.magnitude += u.abs() + own.abs();
        });
        priced
    }
}

impl State {
    /// `None` if there is no assignment.
    #[inline(always)]
    fn solve<I: Isa>(&mut self, isa: I, rows: Rows<'_>, quads: usize, reduce_columns: bool) -> Option<()> {
        if reduce_columns {
            self.reduce_columns(isa, rows, quads)?;
        }
        self.waiting.clear();
        self.waiting.extend((0..self.col_of_row.len()).filter(|&row| self.col_of_row[row] == FREE));
        self.bid(isa, rows, quads)?;
        if self.waiting.is_empty() {
            return Some(());
        }
        self.distances.resize(quads, Quad::default());
        self.visits.resize(rows.cols + 1, Visit::default());
        self.taken.clear();
        self.taken.resize(quads, Quad([f64::NAN; 4]));
        for (col, &row) in self.row_of_col.iter().enumerate() {
            self.taken[col / 4].0[col % 4] = if row == FREE { 0.0 } else { f64::NAN };
        }
        while let Some(row) = self.waiting.pop() {
            self.augment(isa, rows, quads, row)?;
        }
        Some(())
    }
}
