//! Bounds on all the children of a node.
//!
//! A without facility i does not depend on where i goes, so m² children have 2m spectra.

use std::ops::ControlFlow;

use super::spectra::{Spectrum, embed};
use super::workspace::evaluate;
use super::{Estimate, Method, Options, Tools, pb};
use crate::backends::Engine;
use crate::problem::square::minor;
use crate::problem::{Frame, Instance, Sums, Units, project};
use crate::{Error, Result, threads};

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

    /// The [`lower`](crate::Bound::lower) of that child, or `None` likewise.
    pub fn lower(&self, facility: usize, location: usize) -> Option<f64> {
        self.get(facility, location).map(|(_, lower)| lower)
    }

    fn get(&self, facility: usize, location: usize) -> Option<(f64, f64)> {
        let (i, j) =
            (self.facilities.binary_search(&facility).ok()?, self.locations.binary_search(&location).ok()?);
        *self.bounds.get(i * self.locations.len() + j)?
    }
}

#[derive(Debug, Default)]
pub(super) struct State {
    workers: Vec<Worker>,
    /// A without each facility, then B without each location.
    minors: Vec<Minor>,
    result: Children,
}

#[derive(Debug, Clone, Default)]
struct Minor {
    sums: Sums,
    values: Vec<f64>,
}

#[derive(Debug)]
struct Worker {
    tools: Tools,
    child: Instance,
    matrices: [Vec<f64>; 4],
}

impl State {
    pub(super) fn bound(
        &mut self,
        parent: &mut Instance,
        frame: &Frame,
        units: Units,
        options: Options,
        engine: &Engine,
    ) -> Result<&Children> {
        let Self { workers, minors, result } = self;
        let (m, count) = (parent.n, threads::count(options.parallel));
        result.facilities.clone_from(&frame.rows);
        result.locations.clone_from(&frame.cols);
        result.bounds.clear();
        result.bounds.resize(m * m, None);
        if m == 0 {
            return Ok(result);
        }
        let new_worker = || Worker {
            tools: Tools::new(engine.clone()),
            child: Instance::default(),
            matrices: Default::default(),
        };
        workers.resize_with(count, new_worker);
        parent.fill_linear();

        let shared = options.method == Method::Pb && !options.certify && m > 2;
        let symmetric = shared && parent.symmetrize();
        let parent = &*parent;
        if shared {
            minors.resize(2 * m, Minor::default());
            let share = (2 * m).div_ceil(4 * count) * 4;
            let mut jobs: Vec<_> = workers.iter_mut().zip(minors.chunks_mut(share)).collect();
            threads::for_each(&mut jobs, |k, (worker, minors)| {
                worker.decompose(parent, symmetric, k * share, minors)
            })?;
        }

        let share = m.div_ceil(count) * m;
        let mut jobs: Vec<_> = workers.iter_mut().zip(result.bounds.chunks_mut(share)).collect();
        threads::for_each(&mut jobs, |k, (worker, bounds)| {
            worker.tools.certify = options.certify;
            for (at, bound) in
                (k * share..).zip(bounds.iter_mut()).filter(|(at, _)| parent.c[*at].is_finite())
            {
                let (i, j) = (at / m, at % m);
                let estimate = if shared {
                    worker.finish(parent, (i, j), [&minors[i], &minors[m + j]], symmetric)
                } else {
                    worker.child.load_child(parent, i, j);
                    let mut unobserved = |_: &_| ControlFlow::Continue(());
                    evaluate(&mut worker.child, &mut worker.tools, options, units, &mut unobserved)
                        .map(|all| all.0)
                };
                *bound = match estimate {
                    Err(Error::Infeasible) => None,
                    other => other?.unscaled(units).map(|(value, safe)| Some((value, units.round(safe))))?,
                };
            }
            Ok::<(), Error>(())
        })?;
        Ok(result)
    }
}

impl Worker {
    /// Fills the minors numbered from `first` on, four to a call of the backend.
    fn decompose(
        &mut self,
        parent: &Instance,
        symmetric: bool,
        first: usize,
        minors: &mut [Minor],
    ) -> Result<()> {
        let m = parent.n;
        let order = if symmetric { m - 2 } else { 2 * (m - 2) };
        for (start, group) in (first..).step_by(4).zip(minors.chunks_mut(4)) {
            for ((at, out), matrix) in (start..).zip(group.iter_mut()).zip(&mut self.matrices) {
                minor(m, if at < m { &parent.a } else { &parent.b }, at % m, at % m, matrix);
                project(m - 1, matrix, symmetric, &mut out.sums);
                if !symmetric {
                    embed(m - 2, matrix);
                }
            }
            let (values, mut matrices) =
                (&mut self.tools.values, self.matrices.each_mut().map(Vec::as_mut_slice));
            values.resize(group.len() * order, 0.0);
            self.tools.engine.eigenvalues_in_place(order, &mut matrices[..group.len()], values)?;
            group
                .iter_mut()
                .zip(values.chunks(order))
                .for_each(|(out, values)| values.clone_into(&mut out.values));
        }
        Ok(())
    }

    fn finish(
        &mut self,
        parent: &Instance,
        (i, j): (usize, usize),
        minors: [&Minor; 2],
        symmetric: bool,
    ) -> Result<Estimate> {
        let [lambda, mu] = minors.map(|minor| Spectrum::new(&minor.values, &self.tools.engine, None));
        for (sums, minor) in self.tools.sums.iter_mut().zip(minors) {
            sums.rows.clone_from(&minor.sums.rows);
            sums.cols.clone_from(&minor.sums.cols);
            sums.total = minor.sums.total;
        }
        self.child.load_child_linear(parent, i, j);
        pb::finish(&mut self.child, &mut self.tools, lambda.minimal_product(mu, symmetric))
    }
}
