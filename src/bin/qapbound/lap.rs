//! `lap`.

use std::path::Path;
use std::time::Instant;

use qapbound::io::{Costs, Role};
use qapbound::{Dense, Matrix, lap};

use crate::Fatal;
use crate::args::LapArgs;
use crate::output::Shown::Always;
use crate::output::{Cell, Printer, Row, number};
use crate::sources::{self, instance_name, shown};
use crate::terminal::{say, say_to_terminal};

/// Returns whether every file got an answer.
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

/// Among several files each row has an assignment, so that all have the same columns.
fn solve(path: &Path, costs: &Costs, args: &LapArgs) -> Result<Row, String> {
    say_to_terminal("read", &format!("{}: {}", shown(path), costs.summary));
    costs.notices.iter().for_each(|notice| say("note", &format!("{}: {notice}", shown(path))));
    let started = Instant::now();
    let solve = |costs: &Dense<f64>| match (args.maximize, args.cost_limit) {
        (false, None) => lap::solve(costs),
        (true, None) => lap::maximize(costs),
        (false, Some(limit)) => lap::solve_with_limit(costs, limit),
        (true, Some(limit)) => lap::maximize_with_limit(costs, limit),
    };
    let assignment = match args.capacity[..] {
        [] => solve(&costs.matrix),
        [for_all] => lap::with_capacities(&costs.matrix, &vec![for_all; costs.matrix.dims().1], solve),
        _ => lap::with_capacities(&costs.matrix, &args.capacity, solve),
    };
    let assignment = assignment.map_err(|error| format!("{}: {error}", shown(path)))?;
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
