//! Bounds on all the children of a node.
//!
//! A without facility i does not depend on where i goes, so m² children have 2m spectra.

use super::options::Options;
use crate::backends::Engine;
use crate::bounds::Method;
use crate::bounds::methods::{Methods, PbTerms, Projected};
use crate::bounds::parts::{Context, Estimate, Watch, embed};
use crate::problem::{Factor, Instance, NodeIndexing, Square, Units};
use crate::system::clock::Clock;
use crate::system::{memory, threads};
use crate::{Error, Result};

/// Minors handed to the backend in one call. `native` solves this many at once.
const BATCH: usize = 4;

/// The bounds of a node's children, from [`Workspace::bound_children`](crate::Workspace::bound_children).
///
/// ```
/// use qapbound::{Engine, Method, Node, Problem, Workspace};
///
/// let problem = Problem::new(&[[0, 5, 2], [5, 0, 3], [2, 3, 0]], &[[0, 8, 15], [8, 0, 13], [15, 13, 0]])?;
/// let mut workspace = Workspace::new(Engine::auto(problem.n())?);
/// let children = workspace.bound_children(&problem, &Node::root().forbid(0, 1), Method::Pb)?;
/// assert_eq!((children.lower(0, 0), children.lower(0, 1)), (Some(218.0), None));
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub struct Children {
    facilities: Vec<usize>,
    locations: Vec<usize>,
    /// Value and lower of each child, by facility and then location.
    bounds: Vec<Option<(f64, f64)>>,
}

impl Children {
    /// The node's free facilities, ascending.
    pub fn facilities(&self) -> &[usize] {
        &self.facilities
    }

    /// The node's free locations, ascending.
    pub fn locations(&self) -> &[usize] {
        &self.locations
    }

    /// The [`value`](crate::Bound::value) of the child that fixes this pair, or `None` if the pair
    /// is not free or the child is infeasible.
    pub fn value(&self, facility: usize, location: usize) -> Option<f64> {
        self.get(facility, location).map(|(value, _)| value)
    }

    /// The [`lower`](crate::Bound::lower) of the child that fixes this pair, or `None` if the pair is not free or the
    /// child is infeasible.
    pub fn lower(&self, facility: usize, location: usize) -> Option<f64> {
        self.get(facility, location).map(|(_, lower)| lower)
    }

    fn get(&self, facility: usize, location: usize) -> Option<(f64, f64)> {
        let (i, j) =
            (self.facilities.binary_search(&facility).ok()?, self.locations.binary_search(&location).ok()?);
        *self.bounds.get(i * self.locations.len() + j)?
    }
}

/// The state for bounding all children of a node.
#[derive(Debug, Default)]
pub(super) struct ChildBounder {
    workers: Vec<Worker>,
    /// The spectra and sums of the minors: A without each facility, then B without each location.
    minors: Vec<Projected>,
    result: Children,
}

#[derive(Debug)]
struct Worker {
    context: Context,
    methods: Methods,
    pb_terms: PbTerms,
    child: Instance,
    /// How many workers share the memory.
    worker_count: usize,
    batch: [Square; BATCH],
    values: Vec<f64>,
}

fn shares_spectra(options: Options, order: usize) -> bool {
    options.method == Method::Pb && !options.certify && order > 2
}

impl ChildBounder {
    /// About how many bytes `workers` threads need for a node of this order.
    pub(super) fn memory(options: Options, order: usize, symmetric: bool, workers: usize) -> u64 {
        /// Matrices that all workers share: the node, and for each child its result and its minors' sums and spectra.
        const SHARED: f64 = 3.0 + 3.0 + 12.0;
        /// Matrices of the child that a worker is bounding.
        const CHILD: f64 = 3.0;
        let alone = options.parallel(false).memory(order, symmetric);
        let bounds = if shares_spectra(options, order) { alone.saturating_mul(2) } else { alone };
        let each = bounds.saturating_add(memory::matrices(CHILD, order));
        each.saturating_mul(workers as u64).saturating_add(memory::matrices(SHARED, order))
    }

    pub(super) fn set_workers(&mut self, workers: usize, engine: &Engine) {
        self.workers.resize_with(workers, || Worker {
            context: Context::new(engine.clone()),
            methods: Methods::default(),
            pb_terms: PbTerms::default(),
            child: Instance::default(),
            worker_count: workers,
            batch: Default::default(),
            values: Vec::new(),
        });
        self.workers.iter_mut().for_each(|worker| worker.worker_count = workers);
    }

    pub(super) fn bound(
        &mut self,
        parent: &mut Instance,
        indexing: &NodeIndexing,
        options: Options,
        units: Units,
    ) -> Result<&Children> {
        let Self { workers, minors, result } = self;
        let m = parent.n();
        result.facilities.clone_from(&indexing.rows);
        result.locations.clone_from(&indexing.cols);
        result.bounds.clear();
        result.bounds.resize(m * m, None);
        if m == 0 {
            return Ok(result);
        }

        let shared = shares_spectra(options, m);
        if shared {
            let symmetric = parent.symmetrize();
            minors.resize_with(2 * m, Projected::default);
            let share = (2 * m).div_ceil(BATCH * workers.len()) * BATCH;
            let mut jobs: Vec<_> = workers.iter_mut().zip(minors.chunks_mut(share)).collect();
            threads::for_each(&mut jobs, |k, (worker, minors)| {
                worker.decompose(parent, symmetric, k * share, minors)
            })?;
        }

        let share = m.div_ceil(workers.len()) * m;
        let mut jobs: Vec<_> = workers.iter_mut().zip(result.bounds.chunks_mut(share)).collect();
        threads::for_each(&mut jobs, |k, (worker, bounds)| {
            let pairs = (k * share..).map(|at| (at / m, at % m));
            for ((i, j), bound) in
                pairs.zip(bounds.iter_mut()).filter(|(pair, _)| parent.c[*pair].is_finite())
            {
                let estimate = match shared {
                    true => worker.bound_from_minors(parent, (i, j), &minors[i], &minors[m + j]),
                    false => worker.bound_from_scratch(parent, (i, j), options, units),
                };
                *bound = match estimate.and_then(|estimate| estimate.converted(units)) {
                    Ok(estimate) => Some((estimate.value, units.round(estimate.safe))),
                    Err(Error::Infeasible) => None,
                    Err(error) => return Err(error),
                };
            }
            Ok(())
        })?;
        Ok(result)
    }
}

impl Worker {
    /// Projects the minors numbered from `first` on, and computes their spectra.
    fn decompose(
        &mut self,
        parent: &Instance,
        symmetric: bool,
        first: usize,
        minors: &mut [Projected],
    ) -> Result<()> {
        let m = parent.n();
        let engine = &mut self.context.engine;
        for (start, group) in (first..).step_by(BATCH).zip(minors.chunks_mut(BATCH)) {
            for ((number, minor), matrix) in (start..).zip(group.iter_mut()).zip(&mut self.batch) {
                matrix.set_minor(parent.factor(Factor::BOTH[number / m]), number % m, number % m);
                minor.sums.project(matrix, symmetric);
                if !symmetric {
                    embed(matrix);
                }
            }
            let order = self.batch[0].order();
            let mut matrices = self.batch.each_mut().map(Square::entries_mut);
            self.values.resize(group.len() * order, 0.0);
            engine.eigenvalues_in_place(order, &mut matrices[..group.len()], &mut self.values)?;
            for (minor, values) in group.iter_mut().zip(self.values.chunks(order)) {
                minor.spectrum.set(values, !symmetric, engine);
            }
        }
        Ok(())
    }

    fn bound_from_minors(
        &mut self,
        parent: &Instance,
        (i, j): (usize, usize),
        a: &Projected,
        b: &Projected,
    ) -> Result<Estimate> {
        let pool = &mut self.context.pool;
        let mut c = pool.square();
        parent.write_child_linear(i, j, &mut c);
        Ok(self.pb_terms.bound(&parent.child_summary(i, j), a, b, Some(c), pool)?.recycle(pool))
    }

    fn bound_from_scratch(
        &mut self,
        parent: &Instance,
        (i, j): (usize, usize),
        options: Options,
        units: Units,
    ) -> Result<Estimate> {
        self.child.set_child(parent, i, j);
        if !parent.summary.symmetric.either() {
            self.child.symmetrize();
        }
        self.context.certify = options.certify;
        self.context.memory_limit = options.memory_limit.map(|limit| limit / self.worker_count as u64);
        let clock = Clock::start_if(options.limits().time.is_some());
        let watch = Watch { limits: options.limits(), units, clock, observer: None };
        let report = self.methods.run(options.method, &self.child, watch, &mut self.context)?;
        Ok(report.outcome.recycle(&mut self.context.pool))
    }
}
