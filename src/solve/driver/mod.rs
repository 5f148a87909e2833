//! Running a search: its stages and its threads.
//!
//! Read [`solve`] for the order of the stages, `portfolio` for how the time is shared, `main_loop` for what each
//! thread does in the tree, and `worker` for the life of one node.

mod forecast;
mod heuristic;
mod main_loop;
mod opening;
mod pace;
mod portfolio;
mod relaxed;
mod reporter;
mod run;
mod search;
mod stages;
mod strategy;
mod threshold;
mod walk;
mod worker;

use std::sync::Arc;

pub use forecast::Forecast;
pub(crate) use reporter::Observer;
use reporter::Reporter;
pub(crate) use run::Run;
use search::Search;
use stages::Stage;
pub(crate) use strategy::Strategy;

use super::state::{Checkpoint, Solution};
use crate::Result;

/// Searches until the tree is done or the search is stopped.
pub(crate) fn solve(run: Run, observer: Option<Observer<'_>>) -> Result<(Solution, Checkpoint)> {
    let run = Arc::new(run);
    let reporter = Reporter::new(observer);
    run.shared.reopen_if_needed();
    reporter.poll(&run.shared, &run.budget);
    if run.is_graph_only {
        Stage::SearchGraphs.run(&run, &reporter)?;
        return run.conclude();
    }
    stages::open(&run, &[Stage::SearchGraphs, Stage::FindPermutation], &reporter)?;
    relaxed::try_relaxations(&run, &reporter)?;
    stages::prove(&run, &reporter)?;
    run.conclude()
}

pub(crate) fn estimate(run: &Run, observer: Observer<'_>) -> Result<Forecast> {
    let reporter = Reporter::new(Some(observer));
    run.require_room()?;
    Stage::SearchGraphs.run_here(run, &reporter)?;
    Stage::FindPermutation.run_here(run, &reporter)?;
    let (opening, trees) = match relaxed::forecasts(run, &reporter)? {
        Some(relaxed) => relaxed,
        None => {
            (run.budget.elapsed().as_secs_f64(), vec![forecast::forecast(&Search::new(run, &reporter)?)?])
        }
    };
    Ok(trees.into_iter().fold(Forecast::certain(run.shared.best().public_cost()?, opening), Forecast::then))
}
