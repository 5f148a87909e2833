//! The transportation problem with unit supplies, by successive shortest paths on the graph of the columns.
//!
//! Each row is added along the cheapest chain of moves that ends in a column with room. With the column duals v:
//!
//! ```text
//! new row r:               d[j] ← c[r,j] − v[j]
//! settle a full column j:  d[l] ← min(d[l], d[j] + v[j] − v[l] + min over the rows i in j of (c[i,l] − c[i,j]))
//! at a column f with room: v[j] ← v[j] + d[j] − d[f] for each settled j; then move the rows along the path
//! ```
//!
//! A heap for each full j and each l holds the inner minimum. So a path takes O(k² + k·log m) for m rows and k columns,
//! and the memory is O(m·k).

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::kernel::{FREE, Observer};
use super::{Assignment, magnitude};
use crate::system::memory;
use crate::{Error, Result};

/// The heaps take at most so many times the bytes of the costs.
const HEAP_MEMORY: u64 = 6;

/// What moving a row to another column adds to the cost. The cheapest move is the greatest, for `BinaryHeap`.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Move {
    cost: f64,
    row: usize,
}

impl Eq for Move {}

impl Ord for Move {
    fn cmp(&self, other: &Self) -> Ordering {
        other.cost.total_cmp(&self.cost).then(other.row.cmp(&self.row))
    }
}

impl PartialOrd for Move {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

#[derive(Debug, Default)]
struct Column {
    capacity: usize,
    dual: f64,
    /// The number of rows in this column.
    load: usize,
    /// Those rows, and rows that have left since `moves` was built.
    arrivals: Vec<usize>,
    /// For each other column, the moves of the `arrivals`. Empty until a path passes through this column.
    moves: Vec<BinaryHeap<Move>>,
}

/// The costs, scaled so that no sum overflows. One more column, of zeros, takes the rows that stay unassigned.
#[derive(Clone, Copy)]
struct Costs<'a> {
    entries: &'a [f64],
    cols: usize,
    scale: f64,
}

impl Costs<'_> {
    fn at(self, row: usize, col: usize) -> f64 {
        if col < self.cols { self.scale * self.entries[row * self.cols + col] } else { 0.0 }
    }

    fn of_move(self, row: usize, from: usize, to: usize) -> Move {
        Move { cost: self.at(row, to) - self.at(row, from), row }
    }
}

struct Solver<'a> {
    costs: Costs<'a>,
    columns: Vec<Column>,
    col_of_row: Vec<usize>,
    /// For each column: its distance, the row that would move into it, and whether the distance is final.
    distances: Vec<f64>,
    entering: Vec<usize>,
    is_settled: Vec<bool>,
}

/// Assigns all rows but `surplus`, which is the number that the capacities have no room for.
pub(super) fn solve(
    entries: &[f64],
    capacities: &[usize],
    surplus: usize,
    observer: Observer<'_>,
) -> Result<Assignment> {
    let (rows, cols) = (entries.len() / capacities.len(), capacities.len());
    let (_, power) = magnitude(entries, cols)?;
    memory::require(HEAP_MEMORY * (size_of_val(entries) + 16 * rows) as u64, None)?;
    let costs = Costs { entries, cols, scale: 0.5f64.powi(power) };
    let columns =
        capacities.iter().chain([&surplus]).map(|&capacity| Column { capacity, ..Column::default() });
    let mut solver = Solver {
        costs,
        columns: columns.collect(),
        col_of_row: vec![FREE; rows],
        distances: vec![0.0; cols + 1],
        entering: vec![FREE; cols + 1],
        is_settled: vec![false; cols + 1],
    };
    for row in 0..rows {
        if observer.is_some_and(|observer| observer().is_break()) {
            return Err(Error::Interrupted);
        }
        solver.add_row(row)?;
    }

    // The unassigned rows have the dual 0 once that of their column is 0.
    let Solver { columns, col_of_row, .. } = solver;
    let dual =
        |col: usize| if columns[col].capacity > 0 { columns[col].dual - columns[cols].dual } else { 0.0 };
    let pairs = || col_of_row.iter().copied().enumerate();
    let mut assignment = Assignment {
        cost: pairs().map(|(row, col)| costs.at(row, col)).sum(),
        columns: pairs().map(|(_, col)| (col < cols).then_some(col)).collect(),
        row_duals: pairs().map(|(row, col)| costs.at(row, col) - dual(col)).collect(),
        col_duals: (0..cols).map(dual).collect(),
    };
    assignment.scale_back(power)?;
    Ok(assignment)
}

impl Solver<'_> {
    /// Dijkstra's search from a new row, the update of the duals, and the moves along the path.
    fn add_row(&mut self, row: usize) -> Result<()> {
        for (col, column) in self.columns.iter().enumerate() {
            self.distances[col] = self.costs.at(row, col) - column.dual;
            self.is_settled[col] = column.capacity == 0;
        }
        self.entering.fill(row);
        let end = loop {
            // On a tie, a column with room ends the search.
            let key =
                |col: usize| (self.distances[col], self.columns[col].load == self.columns[col].capacity);
            let open = (0..self.columns.len()).filter(|&col| !self.is_settled[col]);
            let nearest = open.reduce(|nearest, col| if key(col) < key(nearest) { col } else { nearest });
            let col = nearest.filter(|&col| self.distances[col].is_finite()).ok_or(Error::Infeasible)?;
            if self.columns[col].load < self.columns[col].capacity {
                break col;
            }
            self.is_settled[col] = true;
            self.relax_moves_from(col);
        };
        for (col, column) in self.columns.iter_mut().enumerate() {
            if self.is_settled[col] && column.capacity > 0 {
                column.dual += (self.distances[col] - self.distances[end]).min(0.0);
            }
        }
        self.columns[end].load += 1;
        let mut col = end;
        while col != FREE {
            col = self.move_row(self.entering[col], col);
        }
        Ok(())
    }

    /// Shortens the distances of the open columns by the cheapest move out of a full one.
    fn relax_moves_from(&mut self, from: usize) {
        let Self { costs, columns, col_of_row, distances, entering, is_settled } = self;
        let mut moves = std::mem::take(&mut columns[from].moves);
        if moves.is_empty() {
            let rows = &columns[from].arrivals;
            let heap = |to: usize| rows.iter().map(|&row| costs.of_move(row, from, to)).collect();
            moves = (0..columns.len()).map(heap).collect();
        }
        let base = distances[from] + columns[from].dual;
        for (to, heap) in moves.iter_mut().enumerate().filter(|&(to, _)| !is_settled[to]) {
            while heap.peek().is_some_and(|cheapest| col_of_row[cheapest.row] != from) {
                heap.pop();
            }
            if let Some(cheapest) = heap.peek()
                && base + cheapest.cost - columns[to].dual < distances[to]
            {
                (distances[to], entering[to]) = (base + cheapest.cost - columns[to].dual, cheapest.row);
            }
        }
        columns[from].moves = moves;
    }

    /// Puts a row into a column, and returns the column that it has left.
    fn move_row(&mut self, row: usize, col: usize) -> usize {
        let left = std::mem::replace(&mut self.col_of_row[row], col);
        let Column { arrivals, moves, load, .. } = &mut self.columns[col];
        arrivals.push(row);
        if arrivals.len() > 2 * *load {
            // Half of the entries are stale, so the heaps are built again when they are next needed.
            arrivals.retain(|&row| self.col_of_row[row] == col);
            arrivals.sort_unstable();
            arrivals.dedup();
            moves.clear();
        }
        moves.iter_mut().enumerate().for_each(|(to, heap)| heap.push(self.costs.of_move(row, col, to)));
        left
    }
}
