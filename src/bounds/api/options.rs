//! How a bound is computed.

use std::time::Duration;

use crate::Result;
use crate::backends::{Engine, Scalar};
use crate::bounds::Method;
use crate::bounds::method::strong::{Best, Dnn, Regions};
use crate::bounds::methods::LARGEST_ORDER_FOR_SYMMETRY;
use crate::bounds::parts::Limits;
use crate::system::{helper, memory, threads};

/// The default time limit of `best`.
const BEST_TIME: Duration = Duration::from_secs(10);
/// From this order on, a step of `dnn` can outlast the time that `best` may overrun.
const LONG_BEST_ORDER: usize = 36;

/// A method with its settings. A [`Method`] alone converts into its default options.
///
/// An iterative method stops at the first of the three limits that it reaches, and returns the best
/// bound seen. Without a time limit its result is deterministic.
///
/// ```
/// use std::time::Duration;
/// use qapbound::{Method, Options};
///
/// let options = Options::new(Method::Qpb).max_iterations(50).time_limit(Duration::from_millis(10)).target(578.0);
/// assert_eq!(options.method(), Method::Qpb);
/// ```
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
#[must_use]
pub struct Options {
    pub(super) method: Method,
    pub(super) max_iterations: Option<usize>,
    pub(super) time_limit: Option<Duration>,
    #[cfg_attr(feature = "serde", serde(with = "super::record::unbounded"))]
    pub(super) target: Option<f64>,
    pub(super) certify: bool,
    pub(super) parallel: bool,
    pub(crate) memory_limit: Option<u64>,
}

impl Options {
    /// The defaults for this method.
    pub fn new(method: Method) -> Self {
        Self { method, ..Self::default() }
    }

    /// The method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The compiled `f64` backend that measures fastest for these options and n free facilities.
    #[inline]
    pub fn auto_engine(&self, n: usize) -> Result<Engine> {
        self.auto_engine_in::<f64>(n)
    }

    /// [`auto_engine`](Self::auto_engine) in the precision `T`.
    pub fn auto_engine_in<T: Scalar>(&self, n: usize) -> Result<Engine> {
        Ok(match self.method {
            Best if n > LARGEST_ORDER_FOR_SYMMETRY => Engine::auto_for_vectors_in::<T>(n),
            Dnn | Regions | Best => {
                Engine::auto_for_vectors_in::<T>(n.saturating_sub(1).saturating_pow(2).saturating_add(1))
            }
            // Products rank the backends as eigenvectors do.
            method if method.is_iterative() || method == Method::Glb || self.certify => {
                Engine::auto_for_vectors_in::<T>(n)
            }
            _ => Engine::auto_in::<T>(n),
        }?)
    }

    /// Replaces the method's own iteration limit. With 0, the result is the starting bound.
    pub fn max_iterations(self, iterations: usize) -> Self {
        Self { max_iterations: Some(iterations), ..self }
    }

    /// Starts no iteration after this time.
    ///
    /// From 200 free facilities on (36 for `Best`), any method also gives up a step that is still running shortly
    /// after it. A helper thread then finishes that step, and the result is the best bound so far, or
    /// [`Problem::trivial_bound`](crate::Problem::trivial_bound) if there is none.
    pub fn time_limit(self, limit: Duration) -> Self {
        Self { time_limit: Some(limit), ..self }
    }

    /// Stops once [`lower`](crate::Bound::lower) reaches this, for instance the best known cost.
    pub fn target(self, lower: f64) -> Self {
        Self { target: Some(lower), ..self }
    }

    /// Makes `lower` a proof that takes no backend on trust.
    pub fn certify(self, certify: bool) -> Self {
        Self { certify, ..self }
    }

    /// Shares the work of a bound, or a node's children, among the threads of rayon's current pool.
    ///
    /// Has no effect without the feature `parallel`.
    pub fn parallel(self, parallel: bool) -> Self {
        Self { parallel, ..self }
    }

    /// Refuses work that needs more bytes than this. The default is what the system has available.
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: Some(bytes), ..self }
    }

    /// A copy of the options for the negated problem: the target changes its sign.
    pub(crate) fn negated(self) -> Self {
        Self { target: self.target.map(|target| -target), ..self }
    }

    pub(crate) fn limits(&self) -> Limits {
        let default_time = (self.method == Best).then_some(BEST_TIME);
        Limits {
            iterations: self.max_iterations,
            time: self.time_limit.or(default_time),
            target: self.target,
        }
    }

    /// About how many bytes one bound needs for n free facilities.
    pub(super) fn memory(&self, n: usize, symmetric: bool) -> u64 {
        /// The real form of a Hermitian matrix has twice the order.
        const HERMITIAN: f64 = 4.0;
        /// Matrices of the eigenproblem's order: A, B and a backend's copies of them.
        const EIGENPROBLEM: f64 = 3.5;
        /// The eigenvectors, their backend's workspace and the residual.
        const CERTIFICATE: f64 = 5.0;
        /// B beside A, its own backend's copy, and the eigensolver's buffers for further threads.
        const THREADS: f64 = 3.0;

        let size = if symmetric || self.method == Method::Glb { 1.0 } else { HERMITIAN };
        let mut more = EIGENPROBLEM * (size - 1.0);
        if self.certify {
            more += CERTIFICATE * size;
        }
        if self.parallel {
            more += THREADS * size;
        }
        self.method.memory(n).saturating_add(memory::matrices(more, n))
    }

    /// Whether a step on n free facilities can take too long to wait for.
    pub(super) fn has_long_steps(&self, n: usize) -> bool {
        n >= if self.method == Best { LONG_BEST_ORDER } else { helper::LONG_ORDER }
    }

    /// The options whose memory is checked before the start. `dnn` and `regions` check their own need later, once they
    /// have seen the symmetries.
    pub(super) fn first_stage(self, n: usize) -> Self {
        match self.method {
            Dnn | Regions if n <= LARGEST_ORDER_FOR_SYMMETRY => Self { method: Method::Qpb, ..self },
            _ => self,
        }
    }

    /// How many threads call the backend in one bound: one for A and one for B.
    pub(super) fn threads(&self) -> usize {
        threads::count(self.parallel).min(2)
    }
}

impl From<Method> for Options {
    fn from(method: Method) -> Self {
        Self::new(method)
    }
}
