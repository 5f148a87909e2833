//! The entry point for every method.

use std::mem::swap;
use std::ops::ControlFlow;

use super::children::{self, Children};
use super::tracker::{Observer, Tracker};
use super::{Bound, Estimate, Method, Options, Progress, Stop, Terms, Tools, ascent, dnn, evb, glb, pb, qpb};
use crate::backends::Engine;
use crate::lap::Priced;
use crate::problem::square::{gather, norm};
use crate::problem::{Instance, Units};
use crate::{Error, Node, Problem, Result, memory};

/// A backend with the memory that bounds need, for any number of calls on problems of any size.
///
/// No result is carried from call to call. A repeated `pb` or `glb` allocates nothing on `native`
/// and `faer`. Use one workspace per thread.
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
    pub(super) tools: Tools,
    pub(super) instance: Instance,
    pub(super) result: Bound,
    children: children::State,
    /// The largest need for memory that has been checked.
    approved: u64,
}

/// A clone has the same backend and empty buffers.
impl Clone for Workspace {
    fn clone(&self) -> Self {
        Self::new(self.tools.engine.clone())
    }
}

impl Workspace {
    /// A workspace on a backend, such as `backends::Faer`, or on an [`Engine`].
    pub fn new(backend: impl Into<Engine>) -> Self {
        let ((instance, children), result) = (Default::default(), Bound::blank());
        Self { tools: Tools::new(backend.into()), instance, result, children, approved: 0 }
    }

    /// The engine that it computes with.
    pub fn engine(&self) -> &Engine {
        &self.tools.engine
    }

    /// Bounds a problem with a [`Method`] or with [`Options`]. Clone the result to keep it.
    ///
    /// # Errors
    /// [`Error::Overflow`], [`Error::OutOfMemory`], [`Error::Backend`], or [`Error::Unsupported`] for
    /// a certificate of an iterative method.
    pub fn bound(&mut self, problem: &Problem, options: impl Into<Options>) -> Result<&Bound> {
        self.bound_node(problem, &Node::root(), options)
    }

    /// Bounds the permutations of one node.
    ///
    /// # Errors
    /// Also [`Error::Infeasible`] if the node has none, and [`Error::OutOfRange`].
    pub fn bound_node(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: impl Into<Options>,
    ) -> Result<&Bound> {
        self.run(problem, node, options.into(), &mut |_| ControlFlow::Continue(()))
    }

    /// [`bound_node`](Self::bound_node) with an observer, which an iterative method calls before
    /// every iteration. On `Break` it returns the best bound so far.
    pub fn bound_observed(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: impl Into<Options>,
        mut observer: impl FnMut(&Progress) -> ControlFlow<()>,
    ) -> Result<&Bound> {
        self.run(problem, node, options.into(), &mut observer)
    }

    /// Bounds every child of a node: the node with one more pair fixed.
    ///
    /// With `pb`, the m² children of m free facilities share 2m spectra, and their LAPs start warm.
    /// Other methods, and certificates, bound each child on its own.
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
        self.prepare(problem.n(), node, problem.is_symmetric(), options)?;
        self.instance.load_quadratic(problem, &self.result.frame, false);
        self.instance.load_linear(problem, node, &self.result.frame);
        self.children.bound(
            &mut self.instance,
            &self.result.frame,
            problem.units(),
            options,
            &self.tools.engine,
        )
    }

    fn run(
        &mut self,
        problem: &Problem,
        node: &Node,
        options: Options,
        observer: Observer<'_>,
    ) -> Result<&Bound> {
        self.prepare(problem.n(), node, problem.is_symmetric(), options)?;
        let Self { tools, instance, result, .. } = self;
        let frame = &result.frame;
        let outcome = if options.method == Method::Pb && !frame.rows.is_empty() {
            let quadratic = if problem.is_symmetric() && pb::takes_turns(frame.rows.len(), tools) {
                instance.load_constant(problem, frame);
                pb::quadratic_in_turns(instance, tools, &mut |which, out| {
                    let free = [&frame.rows, &frame.cols][which];
                    gather(problem.n(), &problem.working()[which], free, free, out);
                    Ok(())
                })?
            } else {
                instance.load_quadratic(problem, frame, options.parallel);
                pb::quadratic(instance, tools)?
            };
            // C is loaded only now, and into B's buffer.
            swap(&mut instance.b, &mut instance.c);
            instance.load_linear(problem, node, frame);
            (pb::finish(instance, tools, quadratic)?, 0, Stop::Finished)
        } else {
            instance.load_quadratic(problem, frame, options.parallel);
            instance.load_linear(problem, node, frame);
            evaluate(instance, tools, options, problem.units(), observer)?
        };
        self.publish(outcome, options, problem.units())
    }

    /// Checks the call, numbers the node, and takes back the buffer lent to the last result.
    pub(super) fn prepare(&mut self, n: usize, node: &Node, symmetric: bool, options: Options) -> Result<()> {
        let Options { method, certify, memory_limit, .. } = options;
        if certify && !method.is_certifiable() {
            return Err(Error::Unsupported(format!(
                "{method} cannot be certified: only methods without iterations can"
            )));
        }
        self.result.frame.set(n, node)?;
        let free = self.result.frame.rows.len();
        let spectral = if symmetric || method == Method::Glb { 1.0 } else { 4.0 };
        let more = 3.5 * (spectral - 1.0)
            + spectral * (5.0 * f64::from(certify) + 2.0 * f64::from(options.parallel));
        let needed = method.memory(free).saturating_add(memory::matrices(more, free));
        if needed > self.approved || memory_limit.is_some() {
            memory::require(needed, memory_limit)?;
            self.approved = self.approved.max(needed);
        }
        (self.tools.certify, self.tools.parallel) = (certify, options.parallel);
        let Instance { b, c, .. } = &mut self.instance;
        if self.result.reduced.capacity() > c.capacity() {
            swap(&mut self.result.reduced, c);
        }
        if method == Method::Pb && c.capacity() > b.capacity() {
            swap(b, c);
        }
        Ok(())
    }

    pub(super) fn publish(
        &mut self,
        (estimate, iterations, stop): Outcome,
        options: Options,
        units: Units,
    ) -> Result<&Bound> {
        let result = &mut self.result;
        (result.value, result.safe) = estimate.unscaled(units)?;
        result.terms = estimate.terms.map(|Terms { quadratic, linear, constant }| Terms {
            quadratic: units.unscale(quadratic),
            linear: units.unscale(linear),
            constant: units.unscale(constant),
        });
        if result.terms.is_some_and(|terms| !(terms.quadratic + terms.linear + terms.constant).is_finite()) {
            return Err(Error::Overflow);
        }
        (result.method, result.certified, result.units) = (options.method, options.certify, units);
        (result.path, result.iterations, result.stop) = (estimate.path, iterations, stop);
        result.backend = self.tools.engine.name().into();
        result.frame.expand(&self.tools.assignment, &mut result.permutation);
        swap(&mut result.reduced, &mut self.instance.c);
        Ok(result)
    }
}

impl Estimate {
    /// `value` and `safe` in the caller's units.
    pub(super) fn unscaled(&self, units: Units) -> Result<(f64, f64)> {
        let (value, safe) = (units.unscale(self.value), units.unscale_down(self.safe));
        if value.is_finite() && safe.is_finite() { Ok((value + 0.0, safe)) } else { Err(Error::Overflow) }
    }
}

/// A bound, the iterations done, and why they ended.
pub(super) type Outcome = (Estimate, usize, Stop);

/// Runs any method on an instance, which it overwrites.
pub(super) fn evaluate(
    instance: &mut Instance,
    tools: &mut Tools,
    options: Options,
    units: Units,
    observer: Observer<'_>,
) -> Result<Outcome> {
    let method = options.method;
    if instance.n == 0 {
        return Ok((Estimate::sum(instance, 0.0, 0.0, Priced::default(), 0.0), 0, Stop::Finished));
    }
    if !method.is_iterative() {
        return Ok((first_bound(method, instance, tools)?, 0, Stop::Finished));
    }
    let (mut tracker, mut copy) = (Tracker::new(options, units, observer), Instance::default());
    copy.copy_from(instance);
    let start = first_bound(method, &mut copy, tools)?;
    tracker.offer(start, &copy.c, &tools.assignment);
    drop(copy);

    // Without a quadratic term, the starting bound is the optimum.
    if instance.n >= 2 && norm(&instance.a) * norm(&instance.b) > 1e-100 {
        if method != Method::Dnn {
            glb::fold_skew_parts(instance, tools)?;
        }
        match method {
            Method::Dnn => dnn::climb(instance, tools, &mut tracker),
            Method::Qpb => qpb::climb(instance, tools, &mut tracker),
            _ => ascent::climb(instance, method == Method::PbOpt, tools, &mut tracker),
        }?;
    }
    instance.c = tracker.reduced;
    tools.assignment = tracker.assignment;
    Ok((tracker.best, tracker.iterations, tracker.stop))
}

/// The method's bound, or the one that it starts from if it is iterative.
fn first_bound(method: Method, instance: &mut Instance, tools: &mut Tools) -> Result<Estimate> {
    if matches!(method, Method::Evb1 | Method::Evb2 | Method::PbReduced) {
        tools.reduce(instance);
    }
    match method {
        Method::Glb => glb::bound(instance, tools),
        Method::Evb | Method::Evb1 | Method::Evb2 => evb::bound(instance, tools),
        Method::Pb | Method::PbReduced => pb::bound(instance, tools),
        Method::PbOpt | Method::Qpb | Method::Dnn => {
            let quadratic = pb::quadratic(instance, tools)?;
            pb::finish_by_lap(instance, tools, quadratic)
        }
    }
}
