//! One bound on several backends, with the time that each takes.

use std::hint::black_box;
use std::time::{Duration, Instant};

use super::{Bound, Options, Workspace};
use crate::backends::Engine;
use crate::backends::simd::sort_ascending;
use crate::{Node, Problem, Result};

/// The default time for all backends together.
const DEFAULT_BUDGET: Duration = Duration::from_millis(900);
/// The fewest timed batches on each backend, however long they take.
const LEAST_SAMPLES: usize = 3;
/// Calls are timed in batches of about this many seconds, far above the clock's own cost.
const BATCH_SECONDS: f64 = 50e-6;
/// The most calls in one batch.
const LARGEST_BATCH: f64 = 100.0;

/// The settings for computing and timing one bound on several backends.
///
/// ```
/// use qapbound::{Comparison, Engine, Method, Node, Problem};
///
/// let problem = Problem::new(&[[0, 5, 2], [5, 0, 3], [2, 3, 0]], &[[0, 8, 15], [8, 0, 13], [15, 13, 0]])?;
/// for measured in Comparison::new(Method::Pb).run(&problem, &Node::root(), Engine::available())? {
///     assert_eq!(measured.bound.lower(), 218.0);
///     println!("{} takes {:?}", measured.bound.backend(), measured.time);
/// }
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq)]
#[must_use]
pub struct Comparison {
    options: Options,
    budget: Duration,
}

/// One backend's bound and time, from [`Comparison::run`].
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// The bound, which also names the [backend](Bound::backend).
    pub bound: Bound,
    /// The backend's precision: `"f32"` or `"f64"`.
    pub precision: &'static str,
    /// The median time of one call on a [`Workspace`] that has been used before.
    pub time: Duration,
}

impl Comparison {
    /// A comparison of a [`Method`](crate::Method), or of a method with its [`Options`].
    pub fn new(options: impl Into<Options>) -> Self {
        Self { options: options.into(), budget: DEFAULT_BUDGET }
    }

    /// Sets the time that all backends share evenly for their repeated calls, which is 0.9 s by default. Each makes
    /// one call to warm up and at least three that are timed, however long they take.
    pub fn budget(self, budget: Duration) -> Self {
        Self { budget, ..self }
    }

    /// Bounds a node on each engine in turn, and returns the measurements in the engines' order.
    /// [`Engine::available`] gives every compiled backend.
    ///
    /// # Errors
    /// The first error of [`Workspace::bound_node`] on any engine.
    ///
    /// # Panics
    /// On a target without a clock, such as `wasm32-unknown-unknown`.
    pub fn run(
        &self,
        problem: &Problem,
        node: &Node,
        engines: impl IntoIterator<Item = Engine>,
    ) -> Result<Vec<Measurement>> {
        let engines: Vec<Engine> = engines.into_iter().collect();
        let share = self.budget / engines.len().max(1) as u32;
        engines.into_iter().map(|engine| self.measure(problem, node, engine, share)).collect()
    }

    #[inline]
    fn measure(
        &self,
        problem: &Problem,
        node: &Node,
        engine: Engine,
        budget: Duration,
    ) -> Result<Measurement> {
        let precision = engine.scalar();
        let mut workspace = Workspace::new(engine);
        workspace.bound_node(problem, node, self.options)?;
        let (mut samples, started, mut batch) = (Vec::new(), Instant::now(), 1);
        while samples.len() < LEAST_SAMPLES || started.elapsed() < budget {
            let start = Instant::now();
            for _ in 0..batch {
                black_box(workspace.bound_node(problem, node, self.options)?);
            }
            let each = start.elapsed().as_secs_f64() / f64::from(batch);
            samples.push(each);
            batch = (BATCH_SECONDS / each).clamp(1.0, LARGEST_BATCH) as u32;
        }
        sort_ascending(&mut samples);
        let time = Duration::from_secs_f64(samples[samples.len() / 2]);
        Ok(Measurement { bound: workspace.result, precision, time })
    }
}
