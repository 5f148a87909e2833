//! A good permutation with a quick bound, for `quadratic_assignment`.

use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use qapbound::heuristic::{FrankWolfe, Heuristic};
use qapbound::{Engine, Method, Workspace};

use crate::convert::{error, indices, view};
use crate::job::Job;
use crate::problem::Problem;

/// How the first permutation is found: a list is 2-opt's start, and a tuple the settings of Frank–Wolfe.
#[derive(FromPyObject)]
pub enum First<'py> {
    FrankWolfe(Option<PyReadonlyArray2<'py, f64>>, u64, f64),
    Descent(Vec<usize>),
}

enum Plan {
    FrankWolfe(FrankWolfe),
    Descent(Vec<usize>),
}

/// Finds a first permutation, improves it with so many moves and more for each iteration of that, and
/// bounds it.
#[pyfunction]
pub fn start_heuristic(
    problem: &Problem,
    first: First<'_>,
    fixed_moves: f64,
    moves_per_iteration: f64,
) -> PyResult<Job> {
    let plan = match first {
        First::Descent(start) => Plan::Descent(start),
        First::FrankWolfe(start, steps, tolerance) => {
            let settings = FrankWolfe::new().max_iterations(steps).tolerance(tolerance);
            Plan::FrankWolfe(match start {
                Some(start) => settings.start(&view(&start)?).map_err(error)?,
                None => settings,
            })
        }
    };
    let problem = problem.clone();
    Job::start(1, move |link| {
        let (minimized, node) = (problem.dense_form()?, &problem.node);
        let engine = Engine::auto_for_vectors(minimized.n())?;
        let heuristic = Heuristic::new(engine.clone(), minimized, node)?;
        let first = match &plan {
            Plan::FrankWolfe(settings) => heuristic.frank_wolfe(settings, || link.flow()),
            Plan::Descent(start) => heuristic.descend(start, || link.flow()),
        }?;
        let moves = (fixed_moves + moves_per_iteration * first.iterations as f64) as u64;
        let best = heuristic.improve(&first.permutation, moves, 0, || link.flow())?;

        let mut workspace = Workspace::new(engine);
        let mut lower = minimized.trivial_bound();
        for method in [Method::Pb, Method::Glb] {
            if link.flow().is_continue() {
                lower =
                    lower.max(workspace.bound_observed(minimized, node, method, |_| link.flow())?.lower());
            }
        }
        Ok(Box::new(move |py| {
            let dict = PyDict::new(py);
            dict.set_item("col_ind", indices(py, best.permutation.iter().copied()))?;
            dict.set_item("nit", first.iterations)?;
            dict.set_item("bound", problem.own(lower))?;
            Ok(dict)
        }))
    })
}
