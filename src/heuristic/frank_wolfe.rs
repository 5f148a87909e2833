//! The Frank–Wolfe method on the cost of a doubly stochastic P:
//!
//! ```text
//! f(P) = ⟨H(P), P⟩/2 + ⟨C, P⟩        H(P) = A·P·Bᵗ + Aᵗ·P·B
//! ```
//!
//! A step finds the permutation Q that is least along the gradient H(P) + C, and goes to the best point between
//! P and Q. H is linear, so only H(Q) needs a product, and only for the rows in which Q has changed.

use fastrand::Rng;

use super::explorer::Meter;
use crate::backends::simd::{dot, max_abs};
use crate::backends::{Engine, MatView, Matrix};
use crate::lap::{Balancer, Kernel};
use crate::problem::{Frame, Instance, Square, Survey, order};
use crate::{Error, Node, Problem, Result};

/// Below this order, local search soon finds all that this method would.
pub(crate) const LEAST_USEFUL_ORDER: usize = 41;
/// A step's work for each entry and for each multiplication, in the units of local search.
const LAP_WORK: f64 = 30.0;
const PRODUCT_WORK: f64 = 0.08;
/// How far from the centre a restart lies.
const RANDOM_WEIGHT: f64 = 0.3;
/// Integers up to this are exact in `f32`.
const EXACT_IN_F32: f64 = (1 << 24) as f64;
/// Below this order, converting to `f32` takes longer than it saves.
const LEAST_F32_ORDER: usize = 128;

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

    /// Takes at most so many steps, and at least one.
    pub fn max_iterations(self, steps: u64) -> Self {
        Self { max_iterations: steps, ..self }
    }

    /// Stops after a step whose Frobenius norm is below this times √n.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }
}

/// A doubly stochastic matrix with H of it.
struct Point {
    p: Square,
    h: Square,
    /// ⟨H(P), P⟩, and ⟨C, P⟩ with +∞ if P has weight on a forbidden pair.
    quadratic: f64,
    linear: f64,
}

/// A permutation with H of it.
struct Vertex {
    q: Vec<usize>,
    h: Square,
}

/// The products in H: X·P·Y for each X, given as Xᵗ, and Y.
struct Factors {
    pairs: Vec<(Square, Square)>,
    engine: Engine,
    left: Vec<f64>,
    right: Vec<f64>,
    product: Square,
}

/// Returns the permutation and the steps taken. After each step `go_on` sees its permutation, if that is
/// the best so far.
pub(crate) fn run(
    problem: &Problem,
    node: &Node,
    engine: Engine,
    settings: &FrankWolfe,
    go_on: &mut dyn FnMut(Option<&[usize]>) -> bool,
) -> Result<(Vec<usize>, u64)> {
    let (mut instance, frame) = Instance::of(problem, node)?;
    let n = instance.n();
    let mut best = Vec::new();
    if n == 0 {
        frame.expand(&[], &mut best);
        return Ok((best, 0));
    }
    let is_symmetric = instance.symmetrize();
    let Instance { a, b, c, .. } = instance;
    let mut factors = Factors::new(a, b, is_symmetric, problem.is_integral(), engine);
    let mut point = Point::new(settings.start.as_ref(), &c, &mut factors)?;
    let mut vertex = Vertex { q: Vec::new(), h: Square::zeros(n) };
    let mut lap = Lap::default();
    let mut best_cost = f64::INFINITY;
    let mut keep_if_best = |vertex: &Vertex, best: &mut Vec<usize>| {
        let cost = 0.5 * along(&vertex.h, &vertex.q) + along(&c, &vertex.q);
        let is_best = cost <= best_cost || best.is_empty();
        if is_best {
            best_cost = cost;
            frame.expand(&vertex.q, best);
        }
        is_best
    };

    let mut steps = 0;
    loop {
        steps += 1;
        vertex.move_to(lap.least(&point.h, 1.0, &c, |cost| cost)?, &mut factors)?;
        let length = point.move_towards(&vertex, &c);
        let is_best = keep_if_best(&vertex, &mut best);
        if !go_on(is_best.then_some(&best)) {
            return Ok((best, steps));
        }
        if length < settings.tolerance * (n as f64).sqrt() || steps >= settings.max_iterations {
            break;
        }
    }
    let only_forbidden = |cost: f64| if cost < f64::INFINITY { 0.0 } else { cost };
    vertex.move_to(Lap::default().least(&point.p, -1.0, &c, only_forbidden)?, &mut factors)?;
    keep_if_best(&vertex, &mut best);
    Ok((best, steps))
}

/// The method from random starts.
#[derive(Debug)]
pub(crate) struct Restarts {
    problem: Problem,
    node: Node,
    engine: Engine,
    order: usize,
}

impl Restarts {
    /// `None` where local search does as well alone.
    pub(crate) fn new(problem: &Problem, node: &Node, engine: &Engine) -> Option<Self> {
        let order = Frame::of(problem.n(), node).ok()?.order();
        (order >= LEAST_USEFUL_ORDER).then(|| Self {
            problem: problem.clone(),
            node: node.clone(),
            engine: engine.clone(),
            order,
        })
    }

    /// Starts between the centre and a random permutation. `None` if the backend fails, which is for the
    /// bounds to report.
    pub(super) fn next(&self, rng: &mut Rng, meter: &mut Meter<'_>) -> Option<Vec<usize>> {
        let n = self.order as f64;
        let mut corner: Vec<usize> = (0..self.order).collect();
        rng.shuffle(&mut corner);
        let start = Square::from_fn(self.order, |i, j| {
            (1.0 - RANDOM_WEIGHT) / n + RANDOM_WEIGHT * f64::from(corner[i] == j)
        });
        let settings = FrankWolfe { start: Some(start), ..FrankWolfe::new() };
        let step_work = n * n * (LAP_WORK + PRODUCT_WORK * n);
        let mut go_on = |_: Option<&[usize]>| meter.borrow(step_work);
        run(&self.problem, &self.node, self.engine.clone(), &settings, &mut go_on)
            .ok()
            .map(|(permutation, _)| permutation)
    }
}

/// ⟨M, Q⟩ for a permutation.
fn along(m: &Square, q: &[usize]) -> f64 {
    m.rows().zip(q).map(|(row, &j)| row[j]).sum()
}

impl Factors {
    fn new(a: Square, mut b: Square, is_symmetric: bool, is_integral: bool, engine: Engine) -> Self {
        let n = a.order();
        let largest = max_abs(a.entries()) * max_abs(b.entries());
        // Averaging makes halves, a symmetric B is doubled, and its rows are subtracted.
        let fits_f32 = is_integral && n >= LEAST_F32_ORDER && 8.0 * largest * n as f64 <= EXACT_IN_F32;
        let engine = fits_f32.then(|| engine.in_precision::<f32>()).flatten().unwrap_or(engine);
        let pairs = if is_symmetric {
            b.entries_mut().iter_mut().for_each(|x| *x *= 2.0);
            vec![(a, b)]
        } else {
            let (mut a_transposed, mut b_transposed) = (a.clone(), b.clone());
            a_transposed.transpose();
            b_transposed.transpose();
            vec![(a_transposed, b_transposed), (a, b)]
        };
        Self { pairs, engine, left: Vec::new(), right: Vec::new(), product: Square::zeros(n) }
    }
}

impl Point {
    fn new(start: Option<&Square>, c: &Square, factors: &mut Factors) -> Result<Self> {
        let n = c.order();
        let mut h = Square::zeros(n);
        let p = match start {
            Some(p) if p.order() != n => {
                let message = format!("the start has order {}, but {n} facilities are free", p.order());
                return Err(Error::Shape(message));
            }
            Some(p) => {
                let mut half = Square::zeros(n);
                for (x_transposed, y) in &factors.pairs {
                    factors.engine.matmul(p.view(), y.view(), half.entries_mut())?;
                    factors.engine.matmul(
                        x_transposed.view().transposed(),
                        half.view(),
                        factors.product.entries_mut(),
                    )?;
                    h.add(&factors.product);
                }
                p.clone()
            }
            None => {
                for (x_transposed, y) in &factors.pairs {
                    let y_sums = column_sums(y);
                    for (row, x_sum) in h.rows_mut().zip(column_sums(x_transposed)) {
                        row.iter_mut().zip(&y_sums).for_each(|(h, y_sum)| *h += x_sum / n as f64 * y_sum);
                    }
                }
                Square::from_fn(n, |_, _| 1.0 / n as f64)
            }
        };
        let weighted = p.entries().iter().zip(c.entries()).filter(|&(&weight, _)| weight != 0.0);
        let linear = weighted.map(|(weight, cost)| weight.abs() * cost).sum();
        Ok(Self { quadratic: dot(h.entries(), p.entries()), linear, p, h })
    }

    /// Goes to the best Q + α(P − Q) for α from 0 to 1, and returns the length of that step.
    fn move_towards(&mut self, vertex: &Vertex, c: &Square) -> f64 {
        let q = &vertex.q;
        let (mixed, quadratic, linear) = (along(&self.h, q), along(&vertex.h, q), along(c, q));
        let curvature = 0.5 * (self.quadratic - 2.0 * mixed + quadratic);
        let slope = mixed - quadratic + self.linear - linear;
        let alpha = if curvature > 0.0 {
            (-slope / (2.0 * curvature)).clamp(0.0, 1.0)
        } else {
            f64::from(curvature + slope < 0.0)
        };
        let beta = 1.0 - alpha;
        let distance = (self.p.norm().powi(2) - 2.0 * along(&self.p, q) + q.len() as f64).max(0.0).sqrt();

        self.quadratic =
            alpha * alpha * self.quadratic + 2.0 * alpha * beta * mixed + beta * beta * quadratic;
        self.linear = if alpha > 0.0 { alpha * self.linear + beta * linear } else { linear };
        self.h
            .entries_mut()
            .iter_mut()
            .zip(vertex.h.entries())
            .for_each(|(own, other)| *own = alpha * *own + beta * other);
        for (row, &j) in self.p.rows_mut().zip(q) {
            row.iter_mut().for_each(|x| *x *= alpha);
            row[j] += beta;
        }
        beta * distance
    }
}

fn column_sums(m: &Square) -> Vec<f64> {
    let mut sums = vec![0.0; m.order()];
    m.rows().for_each(|row| sums.iter_mut().zip(row).for_each(|(sum, x)| *sum += x));
    sums
}

impl Vertex {
    fn move_to(&mut self, q: Vec<usize>, factors: &mut Factors) -> Result<()> {
        let n = q.len();
        let changed: Vec<usize> = (0..n).filter(|&k| self.q.get(k) != Some(&q[k])).collect();
        let Factors { pairs, engine, left, right, product } = factors;
        for (x_transposed, y) in pairs.iter().filter(|_| !changed.is_empty()) {
            left.clear();
            right.clear();
            for &k in &changed {
                left.extend_from_slice(x_transposed.row(k));
                match self.q.get(k) {
                    Some(&old) => {
                        right.extend(y.row(q[k]).iter().zip(y.row(old)).map(|(new, old)| new - old))
                    }
                    None => right.extend_from_slice(y.row(q[k])),
                }
            }
            let columns = MatView::col_major(left, n, changed.len())?;
            engine.matmul(columns, MatView::row_major(right, changed.len(), n)?, product.entries_mut())?;
            self.h.add(product);
        }
        self.q = q;
        Ok(())
    }
}

#[derive(Default)]
struct Lap {
    kernel: Kernel,
    balancer: Balancer,
    costs: Vec<f64>,
}

impl Lap {
    /// The permutation that is least along `sign`·M + `map`(C).
    fn least(&mut self, m: &Square, sign: f64, c: &Square, map: impl Fn(f64) -> f64) -> Result<Vec<usize>> {
        let n = m.order();
        self.costs.clear();
        self.costs.extend(m.entries().iter().zip(c.entries()).map(|(x, &cost)| sign * x + map(cost)));
        // The columns of a gradient lie at very different levels.
        let duals = self.kernel.start(n);
        duals.iter_mut().zip(column_sums(m)).for_each(|(dual, sum)| *dual = sign * sum / n as f64);
        self.balancer.improve(&self.costs, duals);
        self.kernel.solve_warm(&self.costs, n, n)?;
        Ok(self.kernel.assignment().to_vec())
    }
}
