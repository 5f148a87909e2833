//! `solve`.

use std::io::Write;
use std::path::Path;
use std::time::Instant;

use qapbound::{Engine, Error, Solution, SolveOptions, Solver, Status};
use tempfile::NamedTempFile;

use crate::Fatal;
use crate::args::SolveArgs;
use crate::input::{Inputs, Job, backend};
use crate::output::Shown::{Always, NotInTable};
use crate::output::{Cell, Printer, Row, number};
use crate::terminal::{Interrupt, ProgressLine, say};

/// Returns whether every instance got an answer.
pub fn run(args: &SolveArgs) -> Result<bool, Fatal> {
    let (inputs, engine) = (Inputs::new(&args.common)?, backend(&args.backend)?);
    let cannot_write =
        |path: &Path, error: std::io::Error| format!("{}: cannot write: {error}", path.display());
    if let Some(path) = &args.output {
        if inputs.paths.len() > 1 {
            return Err(Fatal::Usage("--output belongs to one instance, but several were given".into()));
        }
        let matrices = [&args.common.distance, &args.common.linear].into_iter().flatten().map(AsRef::as_ref);
        let target = path.canonicalize().ok();
        if target.is_some()
            && inputs.paths.iter().copied().chain(matrices).any(|input| input.canonicalize().ok() == target)
        {
            return Err(Fatal::Usage(format!("--output {} would overwrite the instance", path.display())));
        }
        // Better to learn now than after the search.
        beside(path).map_err(|error| Fatal::Failed(cannot_write(path, error)))?;
    }
    let (interrupt, mut printer, mut all_done) =
        (Interrupt::default(), Printer::new(args.common.format), true);
    let catch = std::sync::Once::new();
    for path in &inputs.paths {
        let outcome = inputs.load(path).and_then(|job| {
            // Not sooner: Ctrl-C is to end a wait for standard input at once.
            catch.call_once(|| interrupt.catch());
            let started = Instant::now();
            let (name, solution) = search(args, &job, engine.clone(), &interrupt)
                .map_err(|error| format!("{}: {error}", job.path))?;
            Ok((row(&job, name, solution.as_ref(), started.elapsed().as_secs_f64()), solution))
        });
        let failure = match outcome {
            Ok((row, solution)) => {
                // The file first: a closed pipe must not lose the result.
                let target = args.output.as_ref().zip(solution);
                let failure = target.and_then(|(path, solution)| {
                    save(path, &solution).err().map(|error| cannot_write(path, error))
                });
                printer.print(row)?;
                failure
            }
            Err(message) => Some(message),
        };
        if let Some(message) = failure {
            say("error", &message);
            all_done = false;
        }
    }
    printer.finish()?;
    Ok(all_done)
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
        ("lower", Always, cell(&|solution| Some(lower(solution)))),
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
    row
}

/// An exact optimum is its own lower bound, also where `f64` cannot hold it.
fn lower(solution: &Solution) -> Cell {
    match solution.cost().exact() {
        Some(cost) if solution.status() == Status::Optimal => Cell::exact(cost),
        _ => Cell::Exact(number(solution.lower())),
    }
}

/// A temporary file that can be renamed to `path`.
fn beside(path: &Path) -> std::io::Result<NamedTempFile> {
    let existing = std::fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
        return Err(std::io::Error::other("it is not a regular file"));
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Made like any new file, so that it gets the usual permissions and not private ones.
    let file = tempfile::Builder::new().make_in(folder, |path| std::fs::File::create_new(path))?;
    existing.map_or(Ok(()), |existing| file.as_file().set_permissions(existing.permissions()))?;
    Ok(file)
}

/// Leaves either the old file or the whole new one. A link keeps pointing to it.
fn save(path: &Path, solution: &Solution) -> std::io::Result<()> {
    let path = path.canonicalize().unwrap_or_else(|_| path.into());
    let mut file = beside(&path)?;
    qapbound::io::write_solution(&mut file, solution.permutation(), solution.cost())?;
    file.flush()?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failure| failure.error)
}
