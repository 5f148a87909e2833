//! What a method computes with.

use crate::Result;
use crate::backends::dense::gemm_with;
use crate::backends::{Engine, MatView};
use crate::problem::Pool;
use crate::system::threads;

/// The backend, spare memory and the settings. No result travels through it.
#[derive(Debug)]
pub(crate) struct Context {
    pub(crate) engine: Engine,
    pub(crate) pool: Pool,
    /// Whether nothing that the backend returns may be taken on trust.
    pub(crate) certify: bool,
    pub(crate) parallel: bool,
    /// Whether a proof will be made of the bound.
    pub(crate) keeps_evidence: bool,
    /// The limit in bytes, for methods that learn their need from the data. `None` stands for what the system has.
    pub(crate) memory_limit: Option<u64>,
}

impl Context {
    pub(crate) fn new(engine: Engine) -> Self {
        Self {
            engine,
            pool: Pool::default(),
            certify: false,
            parallel: false,
            keeps_evidence: false,
            memory_limit: None,
        }
    }

    /// Lets the methods and the backend use the threads of the current pool, or only this one.
    #[inline]
    pub(crate) fn set_parallel(&mut self, parallel: bool) {
        self.parallel = parallel;
        self.engine.set_threads(threads::executor(parallel));
    }

    /// A product that a bound rests on: the backend's, or this crate's own for a certificate.
    #[inline]
    pub(crate) fn trusted_product(
        &mut self,
        lhs: MatView<'_, f64>,
        rhs: MatView<'_, f64>,
        out: &mut [f64],
    ) -> Result<()> {
        if self.certify {
            gemm_with(self.engine.threads().at_order(out.len().isqrt()), lhs, rhs, out);
            return Ok(());
        }
        Ok(self.engine.matmul(lhs, rhs, out)?)
    }

    /// The machine epsilon of [`trusted_product`](Self::trusted_product).
    #[inline]
    pub(crate) fn product_epsilon(&self) -> f64 {
        if self.certify { f64::EPSILON } else { self.engine.epsilon() }
    }
}
