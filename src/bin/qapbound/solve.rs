//! `solve`.

use std::io::ErrorKind;
use std::path::Path;
use std::time::Instant;

use qapbound::{Engine, Error, Solution, SolveOptions, Solver, Status};

use crate::Fatal;
use crate::args::SolveArgs;
use crate::destination::Destination;
use crate::input::{Inputs, Job, backend};
use crate::interrupt::Interrupt;
use crate::output::Shown::{Always, NotInTable, OnlyInJson};
use crate::output::{Cell, Printer, Row, number};
use crate::terminal::{ProgressLine, say};

/// Returns whether every instance got an answer.
pub fn run(args: &SolveArgs) -> Result<bool, Fatal> {
    let inputs = Inputs::new(&args.common)?;
    let engine = backend(&args.backend)?;
    let output = args.output.as_deref().map(|path| Output::check(path, args, &inputs)).transpose()?;
    let interrupt = Interrupt::new();
    let mut printer = Printer::new(args.common.format, &inputs.paths);
    let printing = inputs.paths.iter().try_for_each(|path| {
        let outcome = inputs.load(path).and_then(|job| {
            interrupt.catch();
            let started = Instant::now();
            let (name, solution) = search(args, &job, engine.clone(), &interrupt)
                .map_err(|error| format!("{}: {error}", job.path))?;
            if let Some(note) = solution.as_ref().and_then(Solution::note) {
                say("note", &format!("{}: {note}", job.path));
            }
            Ok((row(&job, name, solution.as_ref(), started.elapsed().as_secs_f64()), solution))
        });
        match outcome {
            Ok((row, solution)) => deliver(row, output.as_ref().zip(solution.as_ref()), &mut printer),
            Err(message) => {
                printer.fail(&message);
                Ok(())
            }
        }
    });
    Ok(printer.finish(printing)?)
}

/// Prints the row and saves the solution, neither at the mercy of the other. A file comes first,
/// because a pipe may block.
fn deliver(row: Row, saving: Option<(&Output<'_>, &Solution)>, printer: &mut Printer) -> std::io::Result<()> {
    let save_if = |is_file: bool, printer: &mut Printer| {
        if let Some((output, solution)) = saving.filter(|(output, _)| output.destination.is_file() == is_file)
        {
            output.save(solution).unwrap_or_else(|message| printer.fail(&message));
        }
    };
    save_if(true, printer);
    let printing = printer.print(row).and_then(|()| printer.end_file());
    save_if(false, printer);
    printing
}

struct Output<'a> {
    path: &'a Path,
    destination: Destination,
}

fn cannot_write(path: &Path, error: std::io::Error) -> String {
    format!("{}: cannot write: {error}", path.display())
}

impl<'a> Output<'a> {
    /// Better to learn of a fault now than after the search.
    fn check(path: &'a Path, args: &SolveArgs, inputs: &Inputs<'_>) -> Result<Self, Fatal> {
        if inputs.paths.len() > 1 {
            return Err(Fatal::Usage("--output belongs to one instance, but several were given".into()));
        }
        let matrices = [&args.common.distance, &args.common.linear].into_iter().flatten().map(AsRef::as_ref);
        let target = path.canonicalize().ok().filter(|target| target.is_file());
        if target.is_some()
            && inputs.paths.iter().copied().chain(matrices).any(|input| input.canonicalize().ok() == target)
        {
            return Err(Fatal::Usage(format!("--output {} would overwrite the instance", path.display())));
        }
        let destination =
            Destination::check(path).map_err(|error| Fatal::Failed(cannot_write(path, error)))?;
        Ok(Self { path, destination })
    }

    fn save(&self, solution: &Solution) -> Result<(), String> {
        let mut text = Vec::new();
        let written = qapbound::io::write_solution(&mut text, solution.permutation(), solution.cost());
        match (written.and_then(|()| self.destination.write(&text)), &self.destination) {
            (Err(error), Destination::StandardOutput) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
            (outcome, _) => outcome.map_err(|error| cannot_write(self.path, error)),
        }
    }
}

/// The backend's name, and the solution unless the node is infeasible.
fn search(
    args: &SolveArgs,
    job: &Job,
    engine: Option<Engine>,
    interrupt: &Interrupt,
) -> qapbound::Result<(&'static str, Option<Solution>)> {
    let problem = &job.loaded.problem;
    let engine = engine.map_or_else(|| Engine::auto_for_vectors(problem.n()), Ok)?;
    let mut options = SolveOptions::new().seed(args.seed).parallel(args.common.threads != 1);
    if let Some(limit) = args.common.time_limit {
        options = options.time_limit(limit);
    }
    if let Some(listed) = job
        .solution
        .as_ref()
        .or(job.loaded.solution.as_ref())
        .filter(|listed| job.node.allows(&listed.permutation))
    {
        options = options.start(listed.permutation.clone());
    }
    let (name, mut line) = (engine.name(), ProgressLine::default());
    let outcome = Solver::new(engine).solve_observed(problem, &job.node, &options, |progress| {
        line.update(progress.elapsed, || {
            let gap =
                progress.cost.gap_percent(progress.lower).map_or("-".into(), |gap| format!("{gap:.2}%"));
            format!(
                "bound {}  incumbent {}  gap {gap}  nodes {}",
                number(progress.lower),
                progress.cost,
                progress.nodes
            )
        });
        interrupt.flow()
    });
    match outcome {
        Err(Error::Infeasible) => Ok((name, None)),
        outcome => Ok((name, Some(outcome?))),
    }
}

fn row(job: &Job, backend: &str, solution: Option<&Solution>, seconds: f64) -> Row {
    let status = solution.map_or("infeasible", |solution| {
        if solution.status() == Status::Optimal { "optimal" } else { "stopped" }
    });
    let cell = |make: &dyn Fn(&Solution) -> Option<Cell>| solution.and_then(make).unwrap_or(Cell::Missing);
    let mut row = vec![
        ("instance", Always, Cell::text(&job.instance)),
        ("n", Always, Cell::exact(job.loaded.problem.n())),
        ("status", Always, Cell::text(status)),
        ("cost", Always, cell(&|solution| Some(Cell::exact(solution.cost())))),
        ("lower", Always, cell(&|solution| Some(lower(job, solution)))),
        (
            "gap_percent",
            Always,
            cell(&|solution| Some(Cell::Rounded(solution.cost().gap_percent(solution.lower())?, 4))),
        ),
        ("nodes", Always, Cell::exact(solution.map_or(0, Solution::nodes))),
        ("seconds", Always, Cell::Rounded(seconds, 3)),
        ("backend", NotInTable, Cell::text(backend)),
        ("permutation", Always, cell(&|solution| Some(job.permutation(solution.permutation())))),
    ];
    row.extend(
        job.assignment(solution.map_or(&[], Solution::permutation))
            .map(|pairs| ("assignment", Always, pairs)),
    );
    row.push(("note", OnlyInJson, cell(&|solution| solution.note().map(Cell::text))));
    row
}

/// An integer optimum is its own lower bound, also where `f64` cannot hold it.
fn lower(job: &Job, solution: &Solution) -> Cell {
    let cost = solution.cost().to_string();
    let has_all_digits = !cost.contains(['.', 'e']);
    let is_exact = solution.status() == Status::Optimal && job.loaded.problem.is_integral() && has_all_digits;
    Cell::Exact(if is_exact { cost } else { number(solution.lower()) })
}
