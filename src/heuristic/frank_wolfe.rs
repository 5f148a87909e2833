//! The Frank–Wolfe (conditional gradient) method on the cost of a doubly stochastic matrix P:
//!
//! ```text
//! f(P) = ⟨H(P), P⟩/2 + ⟨C, P⟩        H(P) = A·P·Bᵗ + Aᵗ·P·B
//!
//! Q ← the permutation matrix that minimises ⟨H(P) + C, Q⟩       a linear assignment problem (LAP)
//! α ← the minimiser of f(Q + α·(P − Q)) on [0, 1]               exact line search
//! P ← Q + α·(P − Q)
//! ```
//!
//! The last P is rounded to the nearest permutation, and the result is the best of that and all Q. H is linear, so only
//! H(Q) needs a matrix product, and only for the rows in which Q has changed.

use super::hessian::{Hessian, HessianFactors};
use crate::backends::{Engine, Matrix};
use crate::lap::{Kernel, SinkhornScaling};
use crate::problem::{Instance, MatrixStats, NodeIndexing, Square, order};
use crate::{Error, Node, Problem, Result};

/// The work of a step for each entry of the gradient, in the units of local search.
const LAP_WORK: f64 = 30.0;
/// The work of a step for each multiplication in its matrix product.
const PRODUCT_WORK: f64 = 0.08;

/// The work of one step at this order, in the units of local search.
pub(super) fn step_work(order: usize) -> f64 {
    let n = order as f64;
    n * n * (LAP_WORK + PRODUCT_WORK * n)
}

/// The settings of [`Heuristic::frank_wolfe`](super::Heuristic::frank_wolfe).
#[derive(Debug, Clone, PartialEq)]
#[must_use]
pub struct FrankWolfe {
    start: Option<Square>,
    max_iterations: u64,
    tolerance: f64,
}

impl Default for FrankWolfe {
    fn default() -> Self {
        Self::new()
    }
}

impl FrankWolfe {
    /// The default settings: start from the matrix with equal entries, take at most 30 steps, and use a tolerance of
    /// 0.03.
    pub fn new() -> Self {
        Self { start: None, max_iterations: 30, tolerance: 0.03 }
    }

    /// Starts from this doubly stochastic matrix of the free facilities and locations, both ascending.
    ///
    /// # Errors
    /// [`Error::Shape`] or [`Error::Matrix`].
    pub fn start(self, matrix: &(impl Matrix + ?Sized)) -> Result<Self> {
        order("of the start", matrix.dims())?;
        let mut start = Square::default();
        start.read("of the start", matrix)?;
        MatrixStats::of("of the start", &start)?;
        Ok(Self { start: Some(start), ..self })
    }

    pub(super) fn from_square(start: Square) -> Self {
        Self { start: Some(start), ..Self::new() }
    }

    /// Takes at most this many steps, and at least one.
    pub fn max_iterations(self, steps: u64) -> Self {
        Self { max_iterations: steps, ..self }
    }

    /// Stops after a step whose Frobenius norm is below `tolerance`·√n.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }
}

/// A vertex Q of the doubly stochastic matrices, which is a permutation, with the gradient H(Q) + C.
struct Vertex {
    q: Vec<usize>,
    gradient: Square,
}

/// The iterate P, as a convex combination of the start and of permutations, with the gradient H(P) + C.
struct Iterate {
    /// The starting matrix, or `None` for the barycentre, whose entries are all 1/n.
    start: Option<Square>,
    start_weight: f64,
    /// The permutations in the combination, each with its weight.
    vertices: Vec<(f64, Vec<usize>)>,
    gradient: Square,
    /// ‖P‖².
    squared_norm: f64,
    /// ⟨H(P), P⟩.
    quadratic: f64,
    /// ⟨C, P⟩, which is +∞ if P has weight on a forbidden pair.
    linear: f64,
}

/// The state of the Frank–Wolfe method, which advances one step at a time.
pub(super) struct FrankWolfeSolver {
    indexing: NodeIndexing,
    c: Square,
    hessian: Box<dyn Hessian>,
    /// The iterate, or `None` once it has been rounded.
    iterate: Option<Iterate>,
    vertex: Vertex,
    lap: LapSolver,
    max_iterations: u64,
    tolerance: f64,
    steps: u64,
    has_converged: bool,
    best: Vec<usize>,
    best_cost: f64,
}

impl std::fmt::Debug for FrankWolfeSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FrankWolfeSolver").field("steps", &self.steps).finish_non_exhaustive()
    }
}

impl FrankWolfeSolver {
    pub(super) fn new(
        problem: &Problem,
        node: &Node,
        mut engine: Engine,
        settings: FrankWolfe,
    ) -> Result<Self> {
        let FrankWolfe { start, max_iterations, tolerance } = settings;
        let (mut instance, indexing) = Instance::of(problem, node)?;
        let is_symmetric = instance.symmetrize();
        let Instance { a, b, c, .. } = instance;
        let factors = HessianFactors::new(a, b, is_symmetric, problem.is_integral());
        let iterate = (c.order() > 0).then(|| Iterate::new(start, &factors, &c, &mut engine)).transpose()?;
        let mut best = Vec::new();
        if iterate.is_none() {
            indexing.expand(&[], &mut best);
        }
        Ok(Self {
            indexing,
            hessian: factors.into_hessian(&engine),
            iterate,
            vertex: Vertex { q: Vec::new(), gradient: c.clone() },
            c,
            lap: LapSolver::default(),
            max_iterations,
            tolerance,
            steps: 0,
            has_converged: false,
            best,
            best_cost: f64::INFINITY,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.iterate.is_none()
    }

    /// The best permutation of the whole problem so far. It exists once a step has been taken.
    pub(super) fn best(&self) -> &[usize] {
        &self.best
    }

    pub(super) fn steps(&self) -> u64 {
        self.steps
    }

    /// Takes a step, or after the last step rounds the iterate. Returns whether that gave the best permutation so far.
    pub(super) fn step(&mut self) -> Result<bool> {
        let Some(mut iterate) = self.iterate.take() else { return Ok(false) };
        if self.has_converged {
            let nearest = iterate.nearest_permutation(&mut self.lap)?;
            return self.visit(nearest);
        }
        self.steps += 1;
        let target = self.lap.solve(&iterate.gradient)?;
        let is_best = self.visit(target)?;
        let length = iterate.move_towards(&self.vertex, &self.c);
        self.has_converged =
            length < self.tolerance * (self.c.order() as f64).sqrt() || self.steps >= self.max_iterations;
        self.iterate = Some(iterate);
        Ok(is_best)
    }

    /// Makes `q` the current vertex and computes its gradient. Returns whether it is the best permutation so far.
    fn visit(&mut self, q: Vec<usize>) -> Result<bool> {
        let vertex = &mut self.vertex;
        self.hessian.add_change(&vertex.q, &q, &mut vertex.gradient)?;
        vertex.q = q;
        let cost = 0.5 * (dot_permutation(&vertex.gradient, &vertex.q) + dot_permutation(&self.c, &vertex.q));
        let is_best = cost <= self.best_cost || self.best.is_empty();
        if is_best {
            self.best_cost = cost;
            self.indexing.expand(&vertex.q, &mut self.best);
        }
        Ok(is_best)
    }
}

/// The inner product ⟨M, Q⟩ with the matrix Q of a permutation.
fn dot_permutation(m: &Square, q: &[usize]) -> f64 {
    m.rows().zip(q).map(|(row, &j)| row[j]).sum()
}

impl Iterate {
    fn new(owned: Option<Square>, factors: &HessianFactors, c: &Square, engine: &mut Engine) -> Result<Self> {
        let (n, start) = (c.order(), owned.as_ref());
        let h = match start {
            Some(p) if p.order() != n => {
                let message = format!("the start has order {}, but {n} facilities are free", p.order());
                return Err(Error::Shape(message));
            }
            Some(p) => factors.at(p, engine)?,
            None => factors.at_centre(n),
        };
        let with_start = |m: &Square| match start {
            Some(p) => p
                .entries()
                .iter()
                .zip(m.entries())
                .filter(|&(&weight, _)| weight != 0.0)
                .map(|(weight, x)| weight * x)
                .sum(),
            None => m.column_sums().iter().sum::<f64>() / n as f64,
        };
        let (squared_norm, quadratic, linear) =
            (start.map_or(1.0, with_start), with_start(&h), with_start(c));
        let mut gradient = h;
        gradient.add(c);
        Ok(Self {
            start: owned,
            start_weight: 1.0,
            vertices: Vec::new(),
            gradient,
            squared_norm,
            quadratic,
            linear,
        })
    }

    /// The inner product ⟨P, Q⟩ with the matrix Q of a permutation.
    fn overlap(&self, q: &[usize]) -> f64 {
        let shared = |vertex: &[usize]| vertex.iter().zip(q).filter(|(j, l)| j == l).count() as f64;
        let with_vertices: f64 = self.vertices.iter().map(|(weight, vertex)| weight * shared(vertex)).sum();
        self.start_weight * self.start.as_ref().map_or(1.0, |start| dot_permutation(start, q)) + with_vertices
    }

    /// Exact line search: moves to the best Q + α·(P − Q) for α from 0 to 1, and returns the Frobenius norm of the
    /// step.
    fn move_towards(&mut self, Vertex { q, gradient }: &Vertex, c: &Square) -> f64 {
        let linear = dot_permutation(c, q);
        let mixed = dot_permutation(&self.gradient, q) - linear;
        let quadratic = dot_permutation(gradient, q) - linear;
        let curvature = 0.5 * (self.quadratic - 2.0 * mixed + quadratic);
        let slope = mixed - quadratic + self.linear - linear;
        let alpha = if curvature > 0.0 && slope.is_finite() {
            (-slope / (2.0 * curvature)).clamp(0.0, 1.0)
        } else {
            f64::from(curvature + slope < 0.0)
        };
        let beta = 1.0 - alpha;
        let (overlap, n) = (self.overlap(q), q.len() as f64);
        let distance = (self.squared_norm - 2.0 * overlap + n).max(0.0).sqrt();

        // Written so that +∞ is never multiplied by 0.
        let mean = |own: f64, other: f64| {
            if own == other || beta == 0.0 {
                own
            } else if alpha == 0.0 {
                other
            } else {
                alpha * own + beta * other
            }
        };
        self.gradient
            .entries_mut()
            .iter_mut()
            .zip(gradient.entries())
            .for_each(|(own, &other)| *own = mean(*own, other));
        self.linear = mean(self.linear, linear);
        self.quadratic = mean(mean(self.quadratic, mixed), mean(mixed, quadratic));
        self.squared_norm = mean(mean(self.squared_norm, overlap), mean(overlap, n));
        self.start_weight *= alpha;
        self.vertices.iter_mut().for_each(|(weight, _)| *weight *= alpha);
        self.vertices.push((beta, q.clone()));
        self.vertices.retain(|&(weight, _)| weight > f64::EPSILON);
        beta * distance
    }

    /// The allowed permutation on which P has the most weight.
    fn nearest_permutation(self, lap: &mut LapSolver) -> Result<Vec<usize>> {
        if let Some((_, vertex)) = self.vertices.iter().find(|&&(weight, _)| weight > 0.5) {
            return Ok(vertex.clone());
        }
        let mut costs = self.gradient;
        for (at, cost) in costs.entries_mut().iter_mut().enumerate().filter(|(_, cost)| cost.is_finite()) {
            *cost = self.start.as_ref().map_or(0.0, |start| -self.start_weight * start.entries()[at]);
        }
        for (weight, vertex) in &self.vertices {
            costs.rows_mut().zip(vertex).for_each(|(row, &j)| row[j] -= weight);
        }
        lap.solve(&costs)
    }
}

/// The workspace for the linear assignment problems.
#[derive(Default)]
struct LapSolver {
    kernel: Kernel,
    sinkhorn: SinkhornScaling,
}

impl LapSolver {
    /// The permutation of least total cost.
    fn solve(&mut self, costs: &Square) -> Result<Vec<usize>> {
        let n = costs.order();
        // The columns of a gradient lie at very different levels.
        let duals = self.kernel.start(n);
        costs.write_column_means(f64::MAX, duals);
        self.sinkhorn.improve(costs.entries(), duals);
        self.kernel.solve_warm(costs.entries(), n, n)?;
        Ok(self.kernel.assignment().to_vec())
    }
}
