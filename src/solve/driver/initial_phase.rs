//! The initial phase, which finds a good permutation before the tree starts. What a time limit cuts short here goes on
//! later, among the other local searches.
//!
//! The searches for graphs and Frank–Wolfe need no shifting, and so come before that.

use std::sync::Mutex;
use std::time::Duration;

use super::glb;
use super::heuristic::{Heuristic, initial_work};
use super::reporter::Reporter;
use super::run::Run;
use super::search::Search;
use crate::bounds::methods::{Glb, Pb};
use crate::graph::search::GraphSearch;
use crate::heuristic::ExpectedBenefit;
use crate::local_search::LEAST_LARGE_ORDER;
use crate::local_search::meter::Host;
use crate::problem::{NodeIndexing, Subproblem};
use crate::solve::bounding::Monitor;
use crate::solve::state::SolveOptions;
use crate::system::helper::LONG_ORDER;
use crate::system::threads::{self, lock};
use crate::{Error, Result};

/// With a time limit, the initial phase ends by this share of it.
const TIME_SHARE: f64 = 0.25;
/// The share of the time limit for a matching or a first mapping, which are of little use until they are complete.
const CONSTRUCTION_TIME_SHARE: f64 = 0.5;
/// The searches for graphs also end once they have gained little for this much work for each entry of the distances,
/// which is about the work of the first bound.
const STALL_WORK: f64 = 500.0;

fn deadline(options: &SolveOptions, share: f64) -> Option<Duration> {
    options.time_limit.map(|limit| limit.mul_f64(share))
}

/// Runs the searches for sparse flows on all threads, if the problem suits them. Where they are all that
/// runs, they pause for `glb` if there is time for it, and then go on to the limit.
pub(super) fn search_graphs(run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let Run { problem, options, strategy, shared, budget, graphs, is_graph_only, .. } = run;
    let order = run.order();
    if order < LEAST_LARGE_ORDER || strategy.heuristic_effort == 0.0 || budget.is_stopped() {
        return Ok(());
    }
    let new = || GraphSearch::new(problem, shared.root(), &shared.best().permutation, options.seed);
    let Some(first) = lock(graphs).pop().or_else(new) else { return Ok(()) };
    let is_worthwhile = first.has_constructive_method() || *is_graph_only;
    lock(graphs).push(first);
    if !is_worthwhile {
        return Ok(());
    }
    let host = |share: f64| InitialHost { run, reporter, until: deadline(options, share) };
    run_graph_searches(run, &|search| {
        search.construct(&mut host(CONSTRUCTION_TIME_SHARE));
        search.run(STALL_WORK * (order * order) as f64, &mut host(TIME_SHARE));
    })?;
    if *is_graph_only && !shared.is_proven() {
        let seconds_left =
            options.time_limit.map_or(0.0, |limit| limit.saturating_sub(budget.elapsed()).as_secs_f64());
        if glb::is_affordable(order, seconds_left) {
            let go_on = || InitialHost { run, reporter, until: None }.go_on();
            shared.raise_global_bound(glb::lower(&run.engine, problem, shared.top(), &go_on)?);
        }
        run_graph_searches(run, &|search| {
            search.run(f64::INFINITY, &mut InitialHost { run, reporter, until: None })
        })?;
    }
    Ok(())
}

/// Does the `work` with a search for graphs on each thread.
fn run_graph_searches(run: &Run, work: &(dyn Fn(&mut GraphSearch) + Sync)) -> Result<()> {
    let Run { problem, options, shared, budget, graphs, .. } = run;
    let new = |seed: u64| GraphSearch::new(problem, shared.root(), &shared.best().permutation, seed);
    let done = Mutex::new(Vec::new());
    threads::for_each(&mut vec![(); threads::count(options.parallel)], |number, ()| {
        let _guard = budget.stop_on_panic();
        let known = lock(graphs).pop();
        if let Some(mut search) = known.or_else(|| new(options.seed_of_thread(number))) {
            work(&mut search);
            lock(&done).push(search);
        }
        Ok::<(), Error>(())
    })?;
    lock(graphs).append(&mut lock(&done));
    Ok(())
}

/// Runs Frank–Wolfe, where local search alone would be slow.
pub(super) fn run_frank_wolfe(run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let mut frank_wolfe_runs = lock(&run.frank_wolfe_runs);
    while let Some(frank_wolfe_run) = frank_wolfe_runs.first_mut() {
        let share = match frank_wolfe_run.expected_benefit {
            ExpectedBenefit::Slight => break,
            ExpectedBenefit::Fair => TIME_SHARE,
            ExpectedBenefit::Matching => CONSTRUCTION_TIME_SHARE,
        };
        let mut host = InitialHost { run, reporter, until: deadline(&run.options, share) };
        if !host.go_on() {
            break;
        }
        frank_wolfe_run.step()?.into_iter().for_each(|permutation| host.offer(permutation));
        frank_wolfe_runs.retain(|frank_wolfe_run| !frank_wolfe_run.has_ended());
    }
    Ok(())
}

/// Computes `pb` and `glb`, offers their permutations, and then runs the local searches. On large problems the two
/// bounds are slow, and are left for later.
pub(super) fn find_permutation(search: &Search<'_>) -> Result<()> {
    let Search { model, options, shared, .. } = search;
    let indexing = NodeIndexing::of(model.n(), shared.top())?;
    if (1..LONG_ORDER).contains(&indexing.order()) {
        let source = Subproblem::new(model.problem(), shared.top(), &indexing);
        let mut context = model.context();
        for outcome in
            [Pb::default().bound(source, &mut context)?, Glb::default().bound(source, &mut context)?]
        {
            search.offer_assignment(&indexing, &outcome.assignment);
            search.raise_global_bound(outcome.estimate.safe);
        }
    }
    Heuristic::new(search, options.seed, deadline(options, TIME_SHARE)).run(initial_work(model))?;
    if !search.is_over() {
        shared.begin();
    }
    Ok(())
}

/// The link from a heuristic of the initial phase to the incumbent and the limits.
struct InitialHost<'a, 'o> {
    run: &'a Run,
    reporter: &'a Reporter<'o>,
    until: Option<Duration>,
}

impl Host for InitialHost<'_, '_> {
    fn offer(&mut self, permutation: &[usize]) {
        self.run.shared.offer(permutation);
    }

    fn go_on(&mut self) -> bool {
        let Run { shared, budget, .. } = self.run;
        self.reporter.poll(shared, budget);
        !budget.is_stopped() && !shared.is_proven() && self.until.is_none_or(|until| budget.elapsed() < until)
    }
}
