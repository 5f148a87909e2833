//! A node near the top: `dnn` bounds it, warm from its parent, and its children go to the frontier.

use std::collections::HashSet;
use std::sync::Arc;

use super::bounding::{Bounder, Job};
use super::branching::{Brancher, Branches, Choosing, Guide};
use super::frontier::Hint;
use super::level::Level;
use super::search::{Open, Search};
use super::tuning;
use crate::bounds::methods::dnn::{Dnn, Iterate, Plan, Sweep};
use crate::bounds::parts::{Context, Outcome, raised};
use crate::problem::{Frame, Instance, Square};
use crate::system::{memory, threads};
use crate::{Node, Result};

/// Where a node's `dnn` ended, for its children to start from.
#[derive(Debug)]
pub(super) struct Warm {
    iterate: Iterate,
    frame: Frame,
}

/// A node that `dnn` can bound.
pub(super) struct Prepared {
    instance: Instance,
    frame: Frame,
    plan: Plan,
}

impl Prepared {
    /// The work of a step, in the cheap bounds' units.
    pub(super) fn step_work(&self) -> f64 {
        self.plan.work() * tuning::DNN_WORK
    }
}

#[derive(Debug, Default)]
pub(super) struct Expansion {
    pub(super) children: Vec<Open>,
    pub(super) hint: Hint,
    pub(super) work: f64,
}

pub(super) struct Expander {
    context: Context,
    /// The cheap bounds help to choose the branches.
    bounder: Bounder,
    brancher: Brancher,
}

impl Expander {
    pub(super) fn new(search: &Search<'_>) -> Self {
        Self {
            context: search.context(),
            bounder: Bounder::new(search.context()),
            brancher: Brancher::default(),
        }
    }

    /// `None` if a step would take too long, or this thread's share of the memory is too small.
    pub(super) fn prepare(&mut self, node: &Node, search: &Search<'_>) -> Result<Option<Prepared>> {
        if search.problem().n().saturating_sub(node.fixed().len()) > tuning::LARGEST_DNN_ORDER {
            return Ok(None);
        }
        let (instance, frame) = Instance::of(search.problem(), node)?;
        let instance = instance.without_outliers(search.pruning.ordinary_limits);
        let plan = Plan::new(&instance, search.engine);
        let all_threads = plan
            .starting_bytes(search.engine)
            .saturating_mul(threads::count(search.board.options.parallel) as u64);
        let is_feasible = frame.order() > 2
            && plan.work() <= tuning::LARGEST_DNN_STEP
            && memory::require(all_threads, None).is_ok();
        Ok(is_feasible.then_some(Prepared { instance, frame, plan }))
    }

    /// `report` takes the node's bound so far, and applies the limits.
    pub(super) fn expand(
        &mut self,
        prepared: Prepared,
        open: &Open,
        hint: &Hint,
        search: &Search<'_>,
        report: &dyn Fn(f64),
    ) -> Result<Expansion> {
        let step_work = prepared.step_work();
        let Prepared { instance, frame, plan } = prepared;
        let mut dnn = Dnn::new(instance, plan, &mut self.context)?;
        let mut sweep = tuning::cold_sweep();
        if let Hint::Warm(parent, _) = hint
            && let Some(fixed) = open.node.fixed().last().and_then(|&(i, j)| parent.frame.place(i, j))
        {
            dnn.start_from(&parent.iterate, fixed);
            sweep = tuning::warm_sweep();
        }
        let Some((outcome, steps)) = self.raise(&mut dnn, sweep, &frame, search)? else {
            return Ok(Expansion { children: vec![open.clone()], hint: hint.clone(), work: 0.0 });
        };
        let work = steps as f64 * step_work;
        let lower = open.lower.max(outcome.estimate.safe);
        report(lower);
        if lower > search.threshold() {
            return Ok(Expansion { work, ..Expansion::default() });
        }
        let warm = Arc::new(Warm { iterate: dnn.into_iterate(), frame });
        let (mut children, branching_work) = self.branch(&open.node, &warm.frame, &outcome, search)?;
        children.iter_mut().for_each(|child| child.lower = child.lower.max(lower));
        let bytes = warm.iterate.bytes() / children.len().max(1);
        Ok(Expansion { children, hint: Hint::Warm(warm, bytes), work: work + branching_work as f64 })
    }

    /// Sweeps until the bound prunes or rises too slowly to. Returns it and the steps, unless the search
    /// is stopped first.
    fn raise(
        &mut self,
        dnn: &mut Dnn,
        mut sweep: Sweep,
        frame: &Frame,
        search: &Search<'_>,
    ) -> Result<Option<(Outcome, usize)>> {
        let mut previous = None;
        let period = tuning::DNN_STEPS_PER_ESTIMATE;
        for steps in 1.. {
            if search.is_over() {
                break;
            }
            if sweep.is_over() {
                sweep = tuning::later_sweep();
                previous = None;
            }
            dnn.step(&mut sweep, &self.context)?;
            search.poll();
            if steps % period != 0 {
                continue;
            }
            let guess = dnn.estimate(&mut self.context)?;
            let value = guess.outcome().estimate.safe - dnn.rounding_loss();
            let gap = search.threshold() - value;
            let gain = previous.replace(value).map(|previous| (value - previous) / period as f64);
            let is_too_slow =
                sweep.is_late() && gain.is_some_and(|gain| gap > tuning::DNN_STEPS_AHEAD * gain);
            if gap < 0.0 || is_too_slow || steps >= tuning::MOST_DNN_STEPS {
                search.offer_assignment(frame, &guess.outcome().assignment);
                return Ok(Some((dnn.prove(guess, &self.context)?, steps)));
            }
        }
        Ok(None)
    }

    /// Forbids the pairs that the reduced costs rule out, and lists the children. Also returns the work done.
    fn branch(
        &mut self,
        node: &Node,
        frame: &Frame,
        outcome: &Outcome,
        search: &Search<'_>,
    ) -> Result<(Vec<Open>, usize)> {
        let n = search.problem().n();
        let safe = outcome.estimate.safe;
        let rise = |pair| outcome.reduced_costs.as_ref().map_or(0.0, |costs| costs[pair]);
        let bounds = Square::from_fn(frame.order(), |row, col| raised(safe, rise((row, col)), n));
        let is_ruled_out = |place: &(usize, usize)| bounds[*place] > search.threshold();

        // Pairs that the root does not name matter only while they are free.
        let mut node = node.clone();
        let named = search.board.root().forbidden();
        node.truncate(usize::MAX, named.len());
        let named: HashSet<&(usize, usize)> = named.iter().collect();
        let places = (0..frame.order()).flat_map(|row| (0..frame.order()).map(move |col| (row, col)));
        let pairs = places.filter(is_ruled_out).map(|(row, col)| (frame.rows[row], frame.cols[col]));
        pairs.filter(|pair| !named.contains(pair)).for_each(|(i, j)| node.push_forbidden(i, j));

        let mut level = Level::default();
        level.load(search.problem(), &node, 0.0)?;
        let poll = |_| search.poll();
        let verdict = self.bounder.bound(
            &mut level,
            Job { origin: None, rounds: tuning::WARM_ROUNDS, poll: &poll },
            search,
        )?;
        let mut branches = Branches::default();
        let mut work = verdict.work;
        if verdict.is_open {
            let trials = if frame.order() <= tuning::KEPT_ORDER { tuning::GUIDED_CANDIDATES } else { 0 };
            let choosing = Choosing {
                node: &node,
                trials,
                guide: Some(Guide { lower: safe, children: &bounds }),
                poll: &poll,
            };
            work += self.brancher.branch(&mut level, choosing, &mut self.bounder, search, &mut branches)?;
        }
        let open = |&child| {
            let mut node = node.clone();
            branches.descend(&mut node, child);
            Open { node, lower: child.lower }
        };
        Ok((branches.waiting.iter().map(open).collect(), work))
    }
}

#[cfg(test)]
impl Warm {
    pub(super) fn of_any_node() -> Self {
        let ring = [[0, 1, 1], [1, 0, 1], [1, 1, 0]];
        let (instance, frame) =
            Instance::of(&crate::Problem::new(&ring, &ring).unwrap(), &Node::root()).unwrap();
        let mut context = Context::new(crate::Engine::auto(3).unwrap());
        let plan = Plan::new(&instance, &context.engine);
        Self { iterate: Dnn::new(instance, plan, &mut context).unwrap().into_iterate(), frame }
    }
}
