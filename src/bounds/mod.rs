//! The lower bounds, one file each, and what they share.

mod ascent;
mod certify;
mod children;
mod direct;
mod dnn;
mod evb;
mod face;
pub(crate) mod glb;
mod method;
mod minimizer;
mod options;
mod pb;
pub(crate) mod qpb;
mod rank_one;
#[cfg(feature = "serde")]
mod record;
mod result;
mod spectra;
mod tracker;
mod workspace;

pub use children::Children;
pub use direct::{
    projection_bound, projection_bound_on, projection_bound_with_linear, sorted_projection_bound,
};
pub use method::Method;
pub use minimizer::{Minimizer, constant_sum_minimizer, orthogonal_minimizer};
pub use options::Options;
pub(crate) use result::raised;
pub use result::{Bound, Path, Stop, Terms};
pub use tracker::Progress;
pub use workspace::Workspace;

use crate::backends::Engine;
use crate::lap::{Kernel, Priced};
use crate::problem::{Instance, Reduction, Sums};
use crate::{Error, Result};

/// A bound on an [`Instance`], in its scale.
///
/// Every method also leaves its reduced costs in the instance's `c`, or empties it, and its
/// assignment in [`Tools::assignment`].
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// `value` less the allowance for rounding.
    pub(crate) safe: f64,
    pub(crate) terms: Option<Terms>,
    pub(crate) path: Option<Path>,
}

impl Estimate {
    /// The instance's constant + `quadratic` + `linear` + `constant`, where `quadratic` is off by at
    /// most `error`.
    fn sum(instance: &Instance, quadratic: f64, error: f64, linear: Priced, constant: f64) -> Self {
        let terms = Terms { quadratic, linear: linear.value, constant: constant + instance.constant };
        let value = terms.quadratic + terms.linear + terms.constant;
        Self {
            value,
            safe: value - (error + instance.rounding(linear.magnitude)),
            terms: Some(terms),
            path: None,
        }
    }
}

/// The backend and the buffers that the methods work with.
#[derive(Debug, Clone)]
pub(crate) struct Tools {
    pub(crate) engine: Engine,
    pub(crate) lap: Kernel,
    pub(crate) assignment: Vec<usize>,
    certify: bool,
    parallel: bool,
    /// The engine for B while `engine` works on A.
    second: Option<Engine>,
    sums: [Sums; 2],
    values: Vec<f64>,
    scratch: Vec<f64>,
    reduction: Reduction,
    sorter: glb::Sorter,
    rank_one: rank_one::RankOne,
}

impl Tools {
    pub(crate) fn new(engine: Engine) -> Self {
        Self {
            engine,
            lap: Kernel::default(),
            assignment: Vec::new(),
            certify: false,
            parallel: false,
            second: None,
            sums: Default::default(),
            values: Vec::new(),
            scratch: Vec::new(),
            reduction: Reduction::default(),
            sorter: Default::default(),
            rank_one: Default::default(),
        }
    }

    /// Solves the LAP on the n×n `costs` and leaves the reduced costs there. If `warm`, it starts
    /// from the duals that the solver holds.
    fn assign(&mut self, n: usize, costs: &mut [f64], warm: bool) -> Result<Priced> {
        if warm { self.lap.solve_warm(costs, n, n) } else { self.lap.solve(costs, n, n) }?;
        self.assignment.clear();
        self.assignment.extend_from_slice(self.lap.assignment());
        let priced = self.lap.price(costs);
        if priced.magnitude.is_finite() { Ok(priced) } else { Err(Error::Overflow) }
    }

    /// Gives the LAP solver the optimal duals for `weight` times the product of the row sums.
    fn start_from_row_sums(&mut self, weight: f64) {
        let [x, y] = self.sums.each_ref().map(|sums| sums.rows.as_slice());
        self.rank_one.sort(0, x);
        self.rank_one.sort(1, y);
        self.rank_one.duals(weight, x, y, self.lap.start(x.len()));
    }

    /// Applies the least-variance reduction (2.4).
    fn reduce(&mut self, instance: &mut Instance) {
        instance.symmetrize();
        self.reduction.set_least_variance(instance.n, &instance.a, &instance.b);
        self.reduction.reduce(instance, &mut self.scratch);
    }

    /// Moves the LAP value of `c` into the constant, and caps the rest at twice the mass.
    ///
    /// No optimal permutation uses a capped entry, and iterative methods are spared huge numbers.
    pub(crate) fn level_linear(&mut self, instance: &mut Instance) -> Result<()> {
        instance.fill_linear();
        let cap = 2.0 * instance.mass;
        let priced = self.assign(instance.n, &mut instance.c, false)?;
        instance.constant += priced.value;
        instance.mass += priced.magnitude;
        instance.c.iter_mut().filter(|x| x.is_finite()).for_each(|x| *x = x.min(cap));
        Ok(())
    }
}
