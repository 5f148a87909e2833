//! `verify`.

use std::fs::File;
use std::path::Path;
use std::time::Instant;

use qapbound::{Node, ProofFile};

use crate::Fatal;
use crate::args::VerifyArgs;
use crate::input::{Form, Inputs, Job};
use crate::output::Shown::{Always, NotInTable};
use crate::output::{Cell, Printer, Row, number};
use crate::sources::{self, shown};

/// Runs `verify`, and returns whether the claim holds.
pub fn run(args: &VerifyArgs) -> Result<bool, Fatal> {
    let mut inputs = Inputs::new(&args.common)?;
    let [path] = inputs.paths[..] else {
        return Err(Fatal::Usage("a proof belongs to one instance, but several were given".into()));
    };
    sources::check_standard_input(inputs.instance_files().chain([&*args.proof]))?;
    let failure = |cause: &dyn std::fmt::Display| Fatal::Failed(format!("{}: {cause}", shown(&args.proof)));
    let file = match args.proof == Path::new("-") {
        true => ProofFile::of_stream(&mut std::io::stdin()),
        false => ProofFile::open(File::open(&args.proof).map_err(|error| failure(&error))?),
    };
    let mut file = file.map_err(|error| failure(&error))?;
    if file.is_maximized().map_err(|error| failure(&error))? {
        inputs.read_as_maximized();
    }
    let job = inputs.load(path).map_err(Fatal::Failed)?;
    let started = Instant::now();
    let problem = &job.loaded.problem;
    let form = problem.dense().map_or(job.form(), Form::Dense);
    let proof = match form {
        Form::Dense(problem) => file.read(problem),
        Form::Sparse(problem) => file.read_sparse(problem),
    };
    let proof = proof.map_err(|error| failure(&error))?;
    if job.is_maximized() && !proof.is_maximized() {
        return Err(failure(&"it is for the least cost, not for the greatest"));
    }
    let node = problem.pairs_of(proof.node()).map_err(|error| failure(&error))?;
    if job.pairs != Node::root() && pairs(&job.pairs) != pairs(&node) {
        return Err(failure(&"it is for other fixed or forbidden pairs"));
    }
    let verdict = match form {
        Form::Dense(problem) if args.common.threads == 1 => proof.verify(problem),
        Form::Dense(problem) => proof.verify_in_parallel(problem),
        Form::Sparse(problem) => proof.verify_sparse(problem),
    };
    let verdict = verdict.map_err(|error| failure(&error))?;

    let mut row = vec![
        ("instance", Always, Cell::text(&job.instance)),
        ("n", Always, Cell::exact(job.n())),
        (if proof.is_maximized() { "upper" } else { "lower" }, Always, Cell::Exact(number(verdict.bound))),
        ("claim", Always, Cell::Exact(number(proof.claim()))),
        ("holds", Always, Cell::exact(verdict.holds)),
        ("seconds", Always, Cell::Rounded(started.elapsed().as_secs_f64(), 3)),
    ];
    row.extend(node_columns(&job, &node));
    let mut printer = Printer::new(args.common.format, &inputs.paths);
    let printing = printer.print(row).and_then(|()| printer.end_file());
    if !verdict.holds {
        printer.fail(&format!(
            "{}: it claims {}, but proves only {}",
            shown(&args.proof),
            number(proof.claim()),
            number(verdict.bound)
        ));
    }
    // The status is the verdict, also if nobody reads the row.
    match printer.finish(printing) {
        Err(_) if !verdict.holds => Ok(false),
        other => Ok(other?),
    }
}

fn pairs(node: &Node) -> [Vec<(usize, usize)>; 2] {
    [node.fixed(), node.forbidden()].map(|pairs| {
        let mut pairs = pairs.to_vec();
        pairs.sort_unstable();
        pairs.dedup();
        pairs
    })
}

/// The columns of the node's fixed and forbidden pairs. The bound holds only under them, so a table shows any that
/// there are.
fn node_columns(job: &Job, node: &Node) -> Row {
    let labels = [&job.loaded.facilities, &job.loaded.locations];
    let is_labelled =
        node.fixed().iter().chain(node.forbidden()).all(|&(i, _)| i < job.loaded.problem.facilities());
    let labels = if is_labelled { labels } else { [&None; 2] };
    let column = |(key, pairs): (&'static str, Vec<_>)| {
        let shown = if pairs.is_empty() { NotInTable } else { Always };
        (key, shown, Cell::pairs(["facility", "location"], labels, pairs.into_iter()))
    };
    ["fixed", "forbidden"].into_iter().zip(pairs(node)).map(column).collect()
}
