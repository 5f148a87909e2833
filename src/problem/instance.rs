//! A node as a smaller problem of its own (§5 of the paper), in buffers that bounds may overwrite.

use super::square::{gather, is_symmetric, keep_symmetric_part, minor};
use super::{Node, Problem};
use crate::backends::simd::scale_by_power;
use crate::{Error, Result, threads};

/// How the free facilities and locations of a node are numbered in the whole problem.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Frame {
    /// The free facilities and the free locations, ascending.
    pub(crate) rows: Vec<usize>,
    pub(crate) cols: Vec<usize>,
    /// For each facility and location: its place among the free ones, or `Err` with its partner.
    pub(crate) row_slots: Vec<Result<usize, usize>>,
    pub(crate) col_slots: Vec<Result<usize, usize>>,
}

impl Frame {
    pub(crate) fn set(&mut self, n: usize, node: &Node) -> Result<()> {
        if let Some(&(facility, location)) =
            node.fixed().iter().chain(node.forbidden()).find(|(i, j)| *i.max(j) >= n)
        {
            return Err(Error::OutOfRange { facility, location });
        }
        for slots in [&mut self.row_slots, &mut self.col_slots] {
            slots.clear();
            slots.resize(n, Ok(0));
        }
        for &(i, j) in node.fixed() {
            if self.row_slots[i].is_err_and(|to| to != j) || self.col_slots[j].is_err_and(|to| to != i) {
                return Err(Error::Infeasible);
            }
            (self.row_slots[i], self.col_slots[j]) = (Err(j), Err(i));
        }
        if node.forbidden().iter().any(|&(i, j)| self.row_slots[i] == Err(j)) {
            return Err(Error::Infeasible);
        }
        for (slots, free) in [(&mut self.row_slots, &mut self.rows), (&mut self.col_slots, &mut self.cols)] {
            free.clear();
            for (k, slot) in slots.iter_mut().enumerate().filter(|(_, slot)| slot.is_ok()) {
                *slot = Ok(free.len());
                free.push(k);
            }
        }
        Ok(())
    }

    /// The fixed pairs, each once.
    fn fixed(&self) -> impl Iterator<Item = (usize, usize)> {
        self.row_slots.iter().enumerate().filter_map(|(i, slot)| Some((i, slot.err()?)))
    }

    /// Replaces `out` by the whole permutation with this assignment of the free facilities.
    pub(crate) fn expand(&self, assignment: &[usize], out: &mut Vec<usize>) {
        out.clear();
        out.extend(
            self.row_slots.iter().map(|slot| slot.map_or_else(|fixed| fixed, |k| self.cols[assignment[k]])),
        );
    }
}

/// How costs of the scaled data turn into the caller's.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Units {
    pub(crate) power: i32,
    pub(crate) integral: bool,
}

impl Units {
    pub(crate) fn unscale(self, x: f64) -> f64 {
        let mut x = [x];
        scale_by_power(&mut x, self.power);
        x[0]
    }

    pub(crate) fn scale(self, x: f64) -> f64 {
        Self { power: -self.power, ..self }.unscale(x)
    }

    /// A scaled lower bound in the caller's units, never rounded upwards.
    pub(crate) fn unscale_down(self, x: f64) -> f64 {
        let x = self.unscale(x);
        if self.power < 0 && x.abs() <= f64::MIN_POSITIVE { x.next_down() } else { x }
    }

    /// A lower bound in the caller's units, raised to the next possible cost.
    pub(crate) fn round(self, x: f64) -> f64 {
        // Adding 0 turns −0 into 0.
        if self.integral { x.ceil() + 0.0 } else { x }
    }
}

/// Minimise `constant` + the cost in `a`, `b` and `c`.
#[derive(Debug, Default)]
pub(crate) struct Instance {
    pub(crate) n: usize,
    pub(crate) a: Vec<f64>,
    pub(crate) b: Vec<f64>,
    /// Empty for zero. A forbidden pair is +∞.
    pub(crate) c: Vec<f64>,
    pub(crate) constant: f64,
    /// Whether `a` and `b` are known to be symmetric.
    pub(crate) symmetric: [bool; 2],
    /// For any permutation, at least the sum of the magnitudes of all terms that went into its cost,
    /// apart from the free entries of the original C. Rounding errors are proportional to it.
    pub(crate) mass: f64,
    /// The order of the whole problem, which limits the length of every sum.
    pub(crate) whole: usize,
}

impl Instance {
    /// The root of `problem`, or a node of it, in new buffers.
    pub(crate) fn of(problem: &Problem, node: &Node) -> Result<(Self, Frame)> {
        let (mut instance, mut frame) = (Self::default(), Frame::default());
        frame.set(problem.n, node)?;
        instance.load_quadratic(problem, &frame, false);
        instance.load_linear(problem, node, &frame);
        Ok((instance, frame))
    }

    /// Sets everything but `c`.
    pub(crate) fn load_quadratic(&mut self, problem: &Problem, frame: &Frame, parallel: bool) {
        let (n, [a, b, _]) = (problem.n, problem.working());
        threads::join(
            parallel && n > threads::PARALLEL_ORDER,
            || gather(n, a, &frame.rows, &frame.rows, &mut self.a),
            || gather(n, b, &frame.cols, &frame.cols, &mut self.b),
        );
        self.load_constant(problem, frame);
    }

    /// Sets everything but the matrices.
    pub(crate) fn load_constant(&mut self, problem: &Problem, frame: &Frame) {
        let (n, [a, b, c]) = (problem.n, problem.working());
        (self.n, self.whole, self.constant, self.mass) = (frame.rows.len(), n, 0.0, problem.mass);
        self.symmetric = [problem.surveys[0].symmetric, problem.surveys[1].symmetric];
        if self.n == n {
            return;
        }
        for (i, j) in frame.fixed() {
            let linear = c.get(i * n + j).copied().unwrap_or_default();
            self.constant += frame.fixed().map(|(k, l)| a[i * n + k] * b[j * n + l]).sum::<f64>() + linear;
            self.mass += linear.abs();
        }
    }

    pub(crate) fn load_linear(&mut self, problem: &Problem, node: &Node, frame: &Frame) {
        let (n, m, [a, b, c]) = (problem.n, self.n, problem.working());
        self.c.clear();
        if !c.is_empty() {
            gather(n, c, &frame.rows, &frame.cols, &mut self.c);
        } else if m < n || !node.forbidden().is_empty() {
            self.c.resize(m * m, 0.0);
        } else {
            return;
        }
        for (i, j) in frame.fixed() {
            let from = &b[j * n..][..n];
            for (row, &k) in self.c.chunks_exact_mut(m.max(1)).zip(&frame.rows) {
                let (inward, outward) = (a[k * n + i], a[i * n + k]);
                for (x, &l) in row.iter_mut().zip(&frame.cols) {
                    *x += inward * b[l * n + j] + outward * from[l];
                }
            }
        }
        for &(i, j) in node.forbidden() {
            if let (Ok(k), Ok(l)) = (frame.row_slots[i], frame.col_slots[j]) {
                self.c[k * m + l] = f64::INFINITY;
            }
        }
    }

    /// Becomes `parent` with facility `i` fixed at location `j`. The parent's `c` must be filled.
    pub(crate) fn load_child(&mut self, parent: &Self, i: usize, j: usize) {
        minor(parent.n, &parent.a, i, i, &mut self.a);
        minor(parent.n, &parent.b, j, j, &mut self.b);
        self.load_child_linear(parent, i, j);
    }

    /// [`load_child`](Self::load_child) without `a` and `b`.
    pub(crate) fn load_child_linear(&mut self, parent: &Self, i: usize, j: usize) {
        let (n, m) = (parent.n, parent.n - 1);
        let linear = parent.c[i * n + j];
        self.constant = parent.constant + parent.a[i * n + i] * parent.b[j * n + j] + linear;
        (self.n, self.whole, self.symmetric) = (m, parent.whole, parent.symmetric);
        self.mass = parent.mass + linear.abs();
        self.c.resize(m * m, 0.0);
        let from = &parent.b[j * n..][..n];
        for (k, out) in (0..n).filter(|&k| k != i).zip(self.c.chunks_exact_mut(m.max(1))) {
            let (inward, outward, row) = (parent.a[k * n + i], parent.a[i * n + k], &parent.c[k * n..][..n]);
            let (before, after) = out.split_at_mut(j);
            for (out, first) in [(before, 0), (after, j + 1)] {
                let entries = out.iter_mut().zip(&row[first..]).zip(&from[first..]);
                if parent.symmetric[1] {
                    entries.for_each(|((x, c), b)| *x = c + (inward + outward) * b);
                } else {
                    for (l, ((x, c), b)) in entries.enumerate() {
                        *x = c + (inward * parent.b[(first + l) * n + j] + outward * b);
                    }
                }
            }
        }
    }

    /// Makes `a` and `b` both symmetric if one of them is, which changes no cost. Says if they now are.
    pub(crate) fn symmetrize(&mut self) -> bool {
        if self.symmetric == [false; 2] {
            self.symmetric = [is_symmetric(self.n, &self.a), is_symmetric(self.n, &self.b)];
        }
        match self.symmetric {
            [false, false] => return false,
            [true, false] => keep_symmetric_part(self.n, &mut self.b),
            [false, true] => keep_symmetric_part(self.n, &mut self.a),
            [true, true] => {}
        }
        self.symmetric = [true; 2];
        true
    }

    /// The cost of a permutation, rounded. `c` must be filled.
    pub(crate) fn cost(&self, p: &[usize]) -> f64 {
        let Self { n, a, b, c, constant, .. } = self;
        let row =
            |i: usize| c[i * n + p[i]] + (0..*n).map(|k| a[i * n + k] * b[p[i] * n + p[k]]).sum::<f64>();
        constant + (0..*n).map(row).sum::<f64>()
    }

    /// Spells out a zero `c`.
    pub(crate) fn fill_linear(&mut self) {
        self.c.resize(self.n * self.n, 0.0);
    }

    /// Copies `other` without allocating again.
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.a.clone_from(&other.a);
        self.b.clone_from(&other.b);
        self.c.clone_from(&other.c);
        (self.n, self.whole, self.symmetric) = (other.n, other.whole, other.symmetric);
        (self.constant, self.mass) = (other.constant, other.mass);
    }

    /// The allowance for all `f64` rounding in a bound whose further terms have total magnitude `more`.
    /// `docs/safety.md` derives it.
    pub(crate) fn rounding(&self, more: f64) -> f64 {
        const UNDERFLOW: f64 = 1e-130;
        20.0 * (self.whole + 4) as f64 * f64::EPSILON * (self.mass + more) + UNDERFLOW
    }
}
