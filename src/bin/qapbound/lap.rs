//! `lap`.

use std::path::Path;
use std::time::Instant;

use qapbound::io::{Costs, Role};
use qapbound::lap::{self, HallViolator};
use qapbound::{Error, Matrix};

use crate::Fatal;
use crate::args::LapArgs;
use crate::output::Shown::Always;
use crate::output::{Cell, Printer, Row, number};
use crate::sources::{self, instance_name, shown};
use crate::terminal::{print_if_terminal, print_message};

/// Runs `lap`, and returns whether every file got an answer.
pub fn run(args: &LapArgs) -> Result<bool, Fatal> {
    let paths: Vec<&Path> = args.files.iter().map(AsRef::as_ref).collect();
    sources::check_standard_input(paths.iter().copied())?;
    sources::check_roles(&args.reading, &[Role::Linear])?;
    let reader = sources::reader(&args.reading, args.maximize)?;
    let mut printer = Printer::new(args.format, &paths);
    let printing = paths.iter().try_for_each(|path| {
        match sources::costs(path, &reader, &args.reading).and_then(|costs| solve(path, &costs, args)) {
            Ok(row) => printer.print(row)?,
            Err(message) => printer.fail(&message),
        }
        printer.end_file()
    });
    Ok(printer.finish(printing)?)
}

/// The row of results for one file. Among several files each row has an assignment, so that all have the same columns.
fn solve(path: &Path, costs: &Costs, args: &LapArgs) -> Result<Row, String> {
    print_if_terminal("read", &format!("{}: {}", shown(path), costs.summary));
    costs.notices.iter().for_each(|notice| print_message("note", &format!("{}: {notice}", shown(path))));
    let started = Instant::now();
    let capacities = match args.capacity[..] {
        [] => None,
        [for_all] => Some(vec![for_all; costs.matrix.dims().1]),
        _ => Some(args.capacity.clone()),
    };
    let options =
        args.cost_limit.into_iter().fold(lap::Options::new().maximize(args.maximize), lap::Options::limit);
    let options = capacities.as_deref().into_iter().fold(options, lap::Options::capacities);
    let assignment = lap::solve_with(&costs.matrix, &options).map_err(|error| {
        let reason =
            (error == Error::Infeasible).then(|| lap::hall_violator(&costs.matrix, capacities.as_deref()));
        let cause = reason
            .and_then(|reason| reason.ok()?)
            .map_or(error.to_string(), |reason| explain(&reason, costs));
        format!("{}: {cause}", shown(path))
    })?;
    let mut row = vec![
        ("instance", Always, Cell::text(instance_name(path))),
        ("cost", Always, Cell::Exact(number(assignment.cost()))),
        ("seconds", Always, Cell::Rounded(started.elapsed().as_secs_f64(), 3)),
        (
            "columns",
            Always,
            Cell::List(assignment.columns().iter().map(|column| column.map(|j| j + 1)).collect()),
        ),
    ];
    if costs.rows.is_some() || costs.columns.is_some() || args.files.len() > 1 {
        let pairs = Cell::pairs(["row", "column"], [&costs.rows, &costs.columns], assignment.pairs());
        row.push(("assignment", Always, pairs));
    }
    Ok(row)
}

/// The message for costs that have no assignment.
fn explain(reason: &HallViolator, costs: &Costs) -> String {
    let labels = [&costs.rows, &costs.columns];
    let name = |side: usize, k: usize| {
        labels[side].as_ref().map_or_else(|| (k + 1).to_string(), |labels| format!("{:?}", labels[k]))
    };
    let cause = reason.explain([["row", "rows"], ["column", "columns"]], &name);
    format!("{cause}; with --cost-limit, rows and columns may stay unmatched")
}
