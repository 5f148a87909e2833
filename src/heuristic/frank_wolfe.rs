//! The Frank–Wolfe method on the cost of a doubly stochastic P:
//!
//! ```text
//! f(P) = ⟨H(P), P⟩/2 + ⟨C, P⟩        H(P) = A·P·Bᵗ + Aᵗ·P·B
//! ```
//!
//! A step finds the permutation Q that is least along the gradient H(P) + C, and goes to the best point between
//! P and Q. H is linear, so only H(Q) needs a product, and only for the rows in which Q has changed.

use super::products::{Factors, Products};
use crate::backends::{Engine, Matrix};
use crate::lap::{Balancer, Kernel};
use crate::problem::{Frame, Instance, Square, Survey, order};
use crate::{Error, Node, Problem, Result};

/// A step's work for each entry and for each multiplication, in the units of local search.
const LAP_WORK: f64 = 30.0;
const PRODUCT_WORK: f64 = 0.08;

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
    /// From the matrix with equal entries, for at most 30 steps and to a tolerance of 0.03.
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
        Survey::of("of the start", &start)?;
        Ok(Self { start: Some(start), ..self })
    }

    pub(super) fn from_square(start: Square) -> Self {
        Self { start: Some(start), ..Self::new() }
    }

    /// Takes at most so many steps, and at least one.
    pub fn max_iterations(self, steps: u64) -> Self {
        Self { max_iterations: steps, ..self }
    }

    /// Stops after a step whose Frobenius norm is below this times √n.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }
}

/// A permutation with the gradient there.
struct Vertex {
    q: Vec<usize>,
    gradient: Square,
}

/// A doubly stochastic matrix, as a mean of the start and of permutations, with the gradient there.
struct Point {
    /// `None` for the centre.
    start: Option<Square>,
    start_weight: f64,
    corners: Vec<(f64, Vec<usize>)>,
    gradient: Square,
    /// ‖P‖², ⟨H(P), P⟩, and ⟨C, P⟩ with +∞ if P has weight on a forbidden pair.
    squares: f64,
    quadratic: f64,
    linear: f64,
}

/// The method as it goes, step by step.
pub(super) struct Relaxed {
    frame: Frame,
    c: Square,
    products: Box<dyn Products>,
    /// Until it has been rounded.
    point: Option<Point>,
    vertex: Vertex,
    lap: Lap,
    max_iterations: u64,
    tolerance: f64,
    steps: u64,
    has_settled: bool,
    best: Vec<usize>,
    best_cost: f64,
}

impl std::fmt::Debug for Relaxed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Relaxed").field("steps", &self.steps).finish_non_exhaustive()
    }
}

impl Relaxed {
    pub(super) fn new(
        problem: &Problem,
        node: &Node,
        mut engine: Engine,
        settings: FrankWolfe,
    ) -> Result<Self> {
        let FrankWolfe { start, max_iterations, tolerance } = settings;
        let (mut instance, frame) = Instance::of(problem, node)?;
        let is_symmetric = instance.symmetrize();
        let Instance { a, b, c, .. } = instance;
        let factors = Factors::new(a, b, is_symmetric, problem.is_integral());
        let point = (c.order() > 0).then(|| Point::new(start, &factors, &c, &mut engine)).transpose()?;
        let mut best = Vec::new();
        if point.is_none() {
            frame.expand(&[], &mut best);
        }
        Ok(Self {
            frame,
            products: factors.into_products(&engine),
            point,
            vertex: Vertex { q: Vec::new(), gradient: c.clone() },
            c,
            lap: Lap::default(),
            max_iterations,
            tolerance,
            steps: 0,
            has_settled: false,
            best,
            best_cost: f64::INFINITY,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.point.is_none()
    }

    /// A permutation of the whole problem, once it has taken a step.
    pub(super) fn best(&self) -> &[usize] {
        &self.best
    }

    pub(super) fn steps(&self) -> u64 {
        self.steps
    }

    /// That of a step, in the units of local search.
    pub(super) fn step_work(&self) -> f64 {
        let n = self.c.order() as f64;
        n * n * (LAP_WORK + PRODUCT_WORK * n)
    }

    /// Takes a step, or after the last rounds the point. Says if that gives the best permutation so far.
    pub(super) fn step(&mut self) -> Result<bool> {
        let Some(mut point) = self.point.take() else { return Ok(false) };
        if self.has_settled {
            let nearest = point.nearest_permutation(&mut self.lap)?;
            return self.visit(nearest);
        }
        self.steps += 1;
        let least = self.lap.least(&point.gradient)?;
        let is_best = self.visit(least)?;
        let length = point.move_towards(&self.vertex, &self.c);
        self.has_settled =
            length < self.tolerance * (self.c.order() as f64).sqrt() || self.steps >= self.max_iterations;
        self.point = Some(point);
        Ok(is_best)
    }

    fn visit(&mut self, q: Vec<usize>) -> Result<bool> {
        let vertex = &mut self.vertex;
        self.products.add_change(&vertex.q, &q, &mut vertex.gradient)?;
        vertex.q = q;
        let cost = 0.5 * (along(&vertex.gradient, &vertex.q) + along(&self.c, &vertex.q));
        let is_best = cost <= self.best_cost || self.best.is_empty();
        if is_best {
            self.best_cost = cost;
            self.frame.expand(&vertex.q, &mut self.best);
        }
        Ok(is_best)
    }
}

/// ⟨M, Q⟩ for a permutation.
fn along(m: &Square, q: &[usize]) -> f64 {
    m.rows().zip(q).map(|(row, &j)| row[j]).sum()
}

impl Point {
    fn new(owned: Option<Square>, factors: &Factors, c: &Square, engine: &mut Engine) -> Result<Self> {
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
        let (squares, quadratic, linear) = (start.map_or(1.0, with_start), with_start(&h), with_start(c));
        let mut gradient = h;
        gradient.add(c);
        Ok(Self {
            start: owned,
            start_weight: 1.0,
            corners: Vec::new(),
            gradient,
            squares,
            quadratic,
            linear,
        })
    }

    /// ⟨P, Q⟩
    fn overlap(&self, q: &[usize]) -> f64 {
        let shared = |corner: &[usize]| corner.iter().zip(q).filter(|(j, l)| j == l).count() as f64;
        let with_corners: f64 = self.corners.iter().map(|(weight, corner)| weight * shared(corner)).sum();
        self.start_weight * self.start.as_ref().map_or(1.0, |start| along(start, q)) + with_corners
    }

    /// Goes to the best Q + α(P − Q) for α from 0 to 1, and returns the length of that step.
    fn move_towards(&mut self, Vertex { q, gradient }: &Vertex, c: &Square) -> f64 {
        let linear = along(c, q);
        let mixed = along(&self.gradient, q) - linear;
        let quadratic = along(gradient, q) - linear;
        let curvature = 0.5 * (self.quadratic - 2.0 * mixed + quadratic);
        let slope = mixed - quadratic + self.linear - linear;
        let alpha = if curvature > 0.0 && slope.is_finite() {
            (-slope / (2.0 * curvature)).clamp(0.0, 1.0)
        } else {
            f64::from(curvature + slope < 0.0)
        };
        let beta = 1.0 - alpha;
        let (overlap, n) = (self.overlap(q), q.len() as f64);
        let distance = (self.squares - 2.0 * overlap + n).max(0.0).sqrt();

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
        self.squares = mean(mean(self.squares, overlap), mean(overlap, n));
        self.start_weight *= alpha;
        self.corners.iter_mut().for_each(|(weight, _)| *weight *= alpha);
        self.corners.push((beta, q.clone()));
        self.corners.retain(|&(weight, _)| weight > f64::EPSILON);
        beta * distance
    }

    /// The allowed permutation on which P has the most weight.
    fn nearest_permutation(self, lap: &mut Lap) -> Result<Vec<usize>> {
        if let Some((_, corner)) = self.corners.iter().find(|&&(weight, _)| weight > 0.5) {
            return Ok(corner.clone());
        }
        let mut costs = self.gradient;
        for (at, cost) in costs.entries_mut().iter_mut().enumerate().filter(|(_, cost)| cost.is_finite()) {
            *cost = self.start.as_ref().map_or(0.0, |start| -self.start_weight * start.entries()[at]);
        }
        for (weight, corner) in &self.corners {
            costs.rows_mut().zip(corner).for_each(|(row, &j)| row[j] -= weight);
        }
        lap.least(&costs)
    }
}

#[derive(Default)]
struct Lap {
    kernel: Kernel,
    balancer: Balancer,
}

impl Lap {
    fn least(&mut self, costs: &Square) -> Result<Vec<usize>> {
        let n = costs.order();
        // The columns of a gradient lie at very different levels.
        let duals = self.kernel.start(n);
        costs.write_column_means(f64::MAX, duals);
        self.balancer.improve(costs.entries(), duals);
        self.kernel.solve_warm(costs.entries(), n, n)?;
        Ok(self.kernel.assignment().to_vec())
    }
}
