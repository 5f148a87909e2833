//! Entropic mirror descent on the convex relaxation of graph matching. Araya and Tyagi (2023) use it on the
//! simplex, and here P is doubly stochastic.
//!
//! Frank–Wolfe moves towards permutations from its first step, and with much noise it commits to wrong pairs. This
//! method keeps P dense, and gives Frank–Wolfe a better start. For two graphs with A ≈ −B under the true matching, it
//! minimises ‖A·P + P·B‖² over the doubly stochastic P:
//!
//! ```text
//! R ← A·P + P·B
//! G ← Aᵗ·R + R·Bᵗ, less its row and column means
//! P ← Sinkhorn(P ∘ exp(−η·G/σ))        σ is the root mean square of G, and η the step size
//! ```

use super::similarity::{FLOOR, make_doubly_stochastic};
use crate::Result;
use crate::backends::Engine;
use crate::problem::{Factor, NodeIndexing, Problem, Square};
use crate::system::memory;

/// The number of steps.
const STEPS: usize = 60;
/// Step k has the size `FIRST_STEP_SIZE`/√(1 + k/`DECAY_STEPS`).
const FIRST_STEP_SIZE: f64 = 0.5;
const DECAY_STEPS: f64 = 10.0;
/// A step multiplies an entry of P by at most the exponential of this.
const LARGEST_EXPONENT: f64 = 20.0;
/// The rounds of Sinkhorn's scaling after each step.
const SINKHORN_ROUNDS: usize = 5;
/// The matrices that a step holds at once, with the engine's copies.
const MATRICES: f64 = 9.0;

/// The state of mirror descent, which advances one step at a time.
#[derive(Debug)]
pub(super) struct MirrorDescent {
    a: Square,
    b: Square,
    p: Square,
    engine: Engine,
    steps: usize,
}

impl MirrorDescent {
    /// Starts from a positive, doubly stochastic matrix of the free facilities and locations.
    pub(super) fn new(
        problem: &Problem,
        indexing: &NodeIndexing,
        start: Square,
        engine: &Engine,
    ) -> Result<Self> {
        memory::require(memory::matrices(MATRICES, start.order()), None)?;
        let graph = |factor: Factor, free: &[usize]| normalized(problem.working().factor(factor), free);
        Ok(Self {
            a: graph(Factor::A, &indexing.rows),
            b: graph(Factor::B, &indexing.cols),
            p: start,
            engine: engine.in_precision::<f32>().unwrap_or_else(|| engine.clone()),
            steps: 0,
        })
    }

    pub(super) fn is_done(&self) -> bool {
        self.steps == STEPS
    }

    pub(super) fn into_iterate(self) -> Square {
        self.p
    }

    pub(super) fn step(&mut self) -> Result<()> {
        let Self { a, b, p, engine, steps } = self;
        let n = p.order();
        let [mut residual, mut gradient, mut term] = [(); 3].map(|()| Square::zeros(n));
        engine.matmul(a.view(), p.view(), residual.entries_mut())?;
        engine.matmul(p.view(), b.view(), term.entries_mut())?;
        residual.add(&term);
        engine.matmul(a.view().transposed(), residual.view(), gradient.entries_mut())?;
        engine.matmul(residual.view(), b.view().transposed(), term.entries_mut())?;
        gradient.add(&term);
        subtract_means(&mut gradient);

        let step_size = FIRST_STEP_SIZE / (1.0 + *steps as f64 / DECAY_STEPS).sqrt();
        let deviation = gradient.norm() / n as f64;
        if deviation > 0.0 {
            for (x, slope) in p.entries_mut().iter_mut().zip(gradient.entries()) {
                *x = *x * (-step_size * slope / deviation).min(LARGEST_EXPONENT).exp() + FLOOR;
            }
            make_doubly_stochastic(p, SINKHORN_ROUNDS);
        }
        *steps += 1;
        Ok(())
    }
}

/// The graph on the `free` vertices with norm 1. Each weight is divided by the square roots of its ends' degrees, so that
/// the hubs, whose noise is greatest, do not decide alone.
fn normalized(graph: &Square, free: &[usize]) -> Square {
    /// This share of the mean degree is added to each degree.
    const REGULARIZATION: f64 = 0.2;
    let degree = |&i: &usize| free.iter().map(|&k| graph[(i, k)].abs() + graph[(k, i)].abs()).sum();
    let degrees: Vec<f64> = free.iter().map(degree).collect();
    let shift = (REGULARIZATION * degrees.iter().sum::<f64>() / free.len() as f64).max(FLOOR);
    let scales: Vec<f64> = degrees.iter().map(|degree| (degree + shift).sqrt().recip()).collect();
    let mut result = Square::from_fn(free.len(), |i, k| scales[i] * graph[(free[i], free[k])] * scales[k]);
    let norm = result.norm().max(f64::MIN_POSITIVE);
    result.entries_mut().iter_mut().for_each(|x| *x /= norm);
    result
}

/// Subtracts the column means and then the row means, which Sinkhorn's scaling would undo anyway.
fn subtract_means(matrix: &mut Square) {
    let (n, column_sums) = (matrix.order() as f64, matrix.column_sums());
    for row in matrix.rows_mut() {
        row.iter_mut().zip(&column_sums).for_each(|(x, sum)| *x -= sum / n);
        let mean = row.iter().sum::<f64>() / n;
        row.iter_mut().for_each(|x| *x -= mean);
    }
}
