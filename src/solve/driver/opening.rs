//! What comes before the tree: a good permutation. What a time limit cuts short here goes on later, among the other
//! local searches.
//!
//! The searches for graphs and Frank–Wolfe need no levelling, and so come before that.

use std::sync::Mutex;
use std::time::Duration;

use super::heuristic::{Heuristic, opening_work};
use super::reporter::Reporter;
use super::run::Run;
use super::search::Search;
use crate::bounds::methods::{Glb, Pb};
use crate::heuristic::{GraphSearch, Host, LEAST_USEFUL_ORDER, Prospect};
use crate::problem::{Frame, Subproblem};
use crate::solve::bounding::Monitor;
use crate::solve::state::SolveOptions;
use crate::system::helper::LONG_ORDER;
use crate::system::threads::{self, lock};
use crate::{Error, Result};

/// With a time limit, the opening ends by this share of it. A matching and a first mapping are of little use until they
/// are whole, and have the second.
const TIME_SHARE: f64 = 0.25;
const WHOLE_SHARE: f64 = 0.5;
/// The searches for graphs also give way once they have gained little for this work for each entry of the distances,
/// which is about that of the first bound.
const PATIENCE: f64 = 500.0;

fn deadline(options: &SolveOptions, share: f64) -> Option<Duration> {
    options.time_limit.map(|limit| limit.mul_f64(share))
}

pub(super) fn search_graphs(run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let Run { problem, options, strategy, shared, budget, graphs, is_graph_only, .. } = run;
    let order = run.order();
    if order < LEAST_USEFUL_ORDER || strategy.heuristic_effort == 0.0 || budget.is_stopped() {
        return Ok(());
    }
    let new = |seed: u64| GraphSearch::new(problem, shared.root(), &shared.best().permutation, seed);
    let Some(first) = lock(graphs).pop().or_else(|| new(options.seed)) else { return Ok(()) };
    let is_worthwhile = first.has_starts() || *is_graph_only;
    lock(graphs).push(first);
    if !is_worthwhile {
        return Ok(());
    }
    let (patience, until) = match is_graph_only {
        true => (f64::INFINITY, None),
        false => (PATIENCE * (order * order) as f64, deadline(options, WHOLE_SHARE)),
    };
    let done = Mutex::new(Vec::new());
    threads::for_each(&mut vec![(); threads::count(options.parallel)], |number, ()| {
        let _guard = budget.stop_on_panic();
        let known = lock(graphs).pop();
        if let Some(mut search) = known.or_else(|| new(options.seed_of_thread(number))) {
            search.run(patience, &mut Opening { run, reporter, until });
            lock(&done).push(search);
        }
        Ok::<(), Error>(())
    })?;
    lock(graphs).append(&mut lock(&done));
    Ok(())
}

/// Frank–Wolfe, where local search alone would be slow.
pub(super) fn relax(run: &Run, reporter: &Reporter<'_>) -> Result<()> {
    let mut relaxings = lock(&run.relaxings);
    while let Some(relaxing) = relaxings.first_mut() {
        let share = match relaxing.prospect {
            Prospect::Slight => break,
            Prospect::Fair => TIME_SHARE,
            Prospect::Matching => WHOLE_SHARE,
        };
        let mut host = Opening { run, reporter, until: deadline(&run.options, share) };
        if !host.go_on() {
            break;
        }
        relaxing.step()?.into_iter().for_each(|permutation| host.offer(permutation));
        relaxings.retain(|relaxing| !relaxing.has_ended());
    }
    Ok(())
}

/// `pb` and `glb`, whose permutations are offered, and then the heuristic. On large problems the two are slow, and
/// are left for later.
pub(super) fn find_permutation(search: &Search<'_>) -> Result<()> {
    let Search { model, options, shared, .. } = search;
    let frame = Frame::of(model.n(), shared.top())?;
    if (1..LONG_ORDER).contains(&frame.order()) {
        let source = Subproblem::new(model.problem(), shared.top(), &frame);
        let mut context = model.context();
        for outcome in
            [Pb::default().bound(source, &mut context)?, Glb::default().bound(source, &mut context)?]
        {
            search.offer_assignment(&frame, &outcome.assignment);
            search.raise_all(outcome.estimate.safe);
        }
    }
    Heuristic::new(search, options.seed, deadline(options, TIME_SHARE)).run(opening_work(model))?;
    if !search.is_over() {
        shared.begin();
    }
    Ok(())
}

struct Opening<'a, 'o> {
    run: &'a Run,
    reporter: &'a Reporter<'o>,
    until: Option<Duration>,
}

impl Host for Opening<'_, '_> {
    fn offer(&mut self, permutation: &[usize]) {
        self.run.shared.offer(permutation);
    }

    fn go_on(&mut self) -> bool {
        let Run { shared, budget, .. } = self.run;
        self.reporter.poll(shared, budget);
        !budget.is_stopped() && !shared.is_proven() && self.until.is_none_or(|until| budget.elapsed() < until)
    }

    fn note_start_is_whole(&mut self) {
        self.until = self.until.and(deadline(&self.run.options, TIME_SHARE));
    }
}
