//! The entry point for every method.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::bound::{Bound, Provenance};
use super::children::{ChildBounder, Children};
use super::interruptible::{self, Observer};
use super::options::Options;
use crate::backends::Engine;
use crate::bounds::Method;
use crate::bounds::hooks::Evidence;
use crate::bounds::methods::{Methods, Pb};
use crate::bounds::parts::{Context, Progress, Report, Watch};
use crate::problem::{Instance, Pool, Source, Subproblem, Units};
use crate::system::clock::Clock;
use crate::system::{memory, threads};
use crate::{Node, Problem, Result};

/// A backend with the memory that bounds need, for any number of calls on problems of any size.
///
/// No result is carried from call to call. A repeated `pb` or `glb` allocates nothing on `native`,
/// nor on `faer` where that has AVX2. Use one workspace per thread.
///
/// ```
/// use qapbound::{Engine, Method, Node, Problem, Workspace};
///
/// let problem = Problem::new(&[[0, 5, 2], [5, 0, 3], [2, 3, 0]], &[[0, 8, 15], [8, 0, 13], [15, 13, 0]])?;
/// let mut workspace = Workspace::new(Engine::auto(problem.n())?);
/// assert_eq!(workspace.bound(&problem, Method::Glb)?.lower(), 218.0);
///
/// let node = Node::root().fix(0, 2).forbid(1, 1);
/// let bound = workspace.bound_node(&problem, &node, Method::Pb)?;
/// assert_eq!((bound.lower(), bound.permutation()), (250.0, &[2, 0, 1][..]));
/// # Ok::<(), qapbound::Error>(())
/// ```
#[derive(Debug)]
pub struct Workspace {
    pub(crate) context: Context,
    methods: Methods,
    child_bounder: ChildBounder,
    pub(crate) result: Bound,
    /// The largest need for memory, and for threads, that has been checked.
    checked_need: (u64, usize),
}

/// A clone has the same backend and empty buffers.
impl Clone for Workspace {
    fn clone(&self) -> Self {
        Self::new(self.engine().clone())
    }
}

impl Workspace {
    /// A workspace on a backend, such as `backends::Faer`, or on an [`Engine`].
    pub fn new(backend: impl Into<Engine>) -> Self {
        Self {
            context: Context::new(backend.into()),
            methods: Methods::default(),
            child_bounder: ChildBounder::default(),
            result: Bound::blank(),
            checked_need: (0, 0),
        }
    }

    /// The engine that this workspace computes with.
    pub fn engine(&self) -> &Engine {
        &self.context.engine
    }

    /// Bounds a problem with a [`Method`] or with [`Options`]. Clone the result to keep it.
    ///
    /// # Errors
    /// [`Error::Overflow`](crate::Error::Overflow), [`Error::OutOfMemory`](crate::Error::OutOfMemory) or
    /// [`Error::Backend`](crate::Error::Backend). [`Error::Unsupported`](crate::Error::Unsupported) for a stored
    /// method whose feature is off.
    pub fn bound(&mut self, problem: &Problem, options: impl Into<Options>) -> Result<&Bound> {
        self.bound_node(problem, &Node::root(), options)
    }

    /// Bounds the permutations of one node.
    ///
    /// # Errors
    /// Also [`Error::Infeasible`](crate::Error::Infeasible) if the node has none, and
    /// [`Error::OutOfRange`](crate::Error::OutOfRange).
    pub fn bound_node(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: impl Into<Options>,
    ) -> Result<&Bound> {
        self.run(problem, node, options.into(), None, false)?;
        Ok(&self.result)
    }

    /// [`bound_node`](Self::bound_node) with an observer, which an iterative method calls before
    /// every iteration. On `Break` it returns the best bound so far.
    ///
    /// From 200 free facilities on, every method also calls it during a long step, which a `Break`
    /// cuts short as a [time limit](Options::time_limit) does.
    pub fn bound_observed(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: impl Into<Options>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<&Bound> {
        self.run(problem, node, options.into(), Some(&mut observer), false)?;
        Ok(&self.result)
    }

    /// Bounds every child of a node: the node with one more pair fixed.
    ///
    /// With `pb`, the m² children of m free facilities share 2m spectra, and their LAPs start warm.
    /// Other methods, and certificates, bound each child on its own, under the limits on iterations.
    /// If there is no memory for all threads, fewer are used.
    ///
    /// # Errors
    /// As [`bound_node`](Self::bound_node), except that infeasible children are no error.
    pub fn bound_children(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: impl Into<Options>,
    ) -> Result<&Children> {
        let options = options.into();
        let node = &*problem.restricted(node);
        self.begin(problem.n(), node, options)?;
        let order = self.result.indexing.order();
        let mut workers = threads::count(options.parallel).min(order.max(1));
        let need = |workers| ChildBounder::memory(options, order, problem.is_symmetric(), workers);
        while let Err(error) = self.require_memory(need(workers), workers, options) {
            workers = Some(workers / 2).filter(|&fewer| fewer > 0).ok_or(error)?;
        }
        let (problem, units) = options.method.form_of(problem);
        let indexing = &self.result.indexing;
        let mut parent = Instance::load(Subproblem::new(problem, node, indexing), &mut self.context.pool)?;
        self.child_bounder.set_workers(workers, &self.context.engine);
        let children = self.child_bounder.bound(&mut parent, indexing, options, units);
        parent.recycle(&mut self.context.pool);
        children
    }

    /// Sets the result, and returns its evidence if that is to be kept.
    pub(crate) fn run(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: Options,
        mut observer: Option<Observer<'_>>,
        keeps_evidence: bool,
    ) -> Result<Option<Arc<dyn Evidence>>> {
        let node = &*problem.restricted(node);
        self.begin(problem.n(), node, options)?;
        let order = self.result.indexing.order();
        let is_long = options.has_long_steps(order);
        let can_stop = options.limits().time.is_some() || observer.is_some();
        let clock = Clock::start_if(can_stop && (is_long || options.method.is_iterative()));
        let first = options.first_stage(order);
        self.require_memory(first.memory(order, problem.is_symmetric()), first.threads(), options)?;

        // A proof is about the entries as they are given.
        let (problem, units) =
            if keeps_evidence { (problem, problem.units()) } else { options.method.form_of(problem) };
        self.context.keeps_evidence = keeps_evidence;
        let indexing = &self.result.indexing;
        if is_long && can_stop {
            let job = interruptible::Job { problem, node, indexing, options, units, clock, keeps_evidence };
            if let Some(report) = job.run(self.context.engine.clone(), &mut observer) {
                return self.store_result(report?, options, units);
            }
        }
        let mut observer = observer.map(|observer| move |progress: &_, _: &_| observer(progress));
        let watch =
            Watch { limits: options.limits(), units, clock, observer: observer.as_mut().map(|f| f as _) };
        let source = Subproblem::new(problem, node, indexing);
        let report = self.methods.run(options.method, source, watch, &mut self.context)?;
        self.store_result(report, options, units)
    }

    pub(super) fn pool(&mut self) -> &mut Pool {
        &mut self.context.pool
    }

    /// `pb` at the root of a source that is no [`Problem`].
    pub(super) fn into_projection_bound(mut self, source: impl Source, units: Units) -> Result<Bound> {
        let options = Options::new(Method::Pb);
        let summary = source.summary();
        self.begin(summary.n, &Node::root(), options)?;
        self.require_memory(options.memory(summary.n, summary.symmetric.either()), 1, options)?;
        let outcome = Pb::default().bound(source, &mut self.context)?;
        self.store_result(outcome.into(), options, units)?;
        Ok(self.result)
    }

    /// Applies the options, numbers the node's free facilities and locations, and takes back the memory lent to the
    /// last result.
    pub(crate) fn begin(&mut self, n: usize, node: &Node, options: Options) -> Result<()> {
        options.method.compiled()?;
        self.context.memory_limit = options.memory_limit;
        self.context.certify = options.certify;
        self.context.set_parallel(options.parallel);
        if let Some(matrix) = self.result.reduced_costs.take() {
            self.context.pool.give_square(matrix);
        }
        self.result.indexing.set(n, node)
    }

    /// Fails unless the memory is available. Without a limit, a need that has been checked before is not checked again.
    fn require_memory(&mut self, needed: u64, threads: usize, options: Options) -> Result<()> {
        let (bytes_checked, threads_checked) = self.checked_need;
        if needed > bytes_checked || threads > threads_checked || options.memory_limit.is_some() {
            memory::require_on(self.engine(), threads, needed, options.memory_limit)?;
            self.checked_need = (bytes_checked.max(needed), threads_checked.max(threads));
        }
        Ok(())
    }

    /// Stores `report` as the result, and returns its evidence.
    #[inline]
    pub(crate) fn store_result(
        &mut self,
        mut report: Report,
        options: Options,
        units: Units,
    ) -> Result<Option<Arc<dyn Evidence>>> {
        let evidence = report.outcome.evidence.take();
        let provenance = Provenance {
            method: options.method,
            backend: self.engine().name(),
            certified: options.certify,
            units,
        };
        self.result.set(report, provenance, &mut self.context.pool)?;
        Ok(evidence)
    }
}
