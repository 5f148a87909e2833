//! `solve`.

use std::io::ErrorKind;
use std::path::Path;
use std::time::{Duration, Instant};

use qapbound::{Checkpoint, Engine, Error, Solution, SolveOptions, SolveProgress, Solver, Status};

use crate::Fatal;
use crate::args::SolveArgs;
use crate::destination::Destination;
use crate::input::{Inputs, Job, backend};
use crate::interrupt::Interrupt;
use crate::output::Shown::{Always, NotInTable, OnlyInJson};
use crate::output::{Cell, Printer, Row, number};
use crate::saving::Saver;
use crate::terminal::{ProgressLine, say};

/// `--estimate` dives for this long unless there is a time limit.
const ESTIMATE_TIME: Duration = Duration::from_secs(60);

/// Returns whether every instance got an answer.
pub fn run(args: &SolveArgs) -> Result<bool, Fatal> {
    let inputs = Inputs::new(&args.common)?;
    let engine = backend(&args.backend)?;
    let output = args.output.as_deref().map(|path| Output::check(path, args, &inputs)).transpose()?;
    if args.checkpoint.is_some() && inputs.paths.len() > 1 {
        return Err(Fatal::Usage("--checkpoint belongs to one instance, but several were given".into()));
    }
    let saver = args.checkpoint.as_deref().map(|path| Saver::new(path, args.checkpoint_every));
    let mut saver = saver.transpose().map_err(Fatal::Failed)?;
    if let (Some(output), Some(saver)) = (&output, &saver)
        && output.destination.is_same_file(saver.destination())
    {
        return Err(Fatal::Usage("--output and --checkpoint name the same file".into()));
    }
    let interrupt = Interrupt::new();
    let mut printer = Printer::new(args.common.format, &inputs.paths);
    let printing = inputs.paths.iter().try_for_each(|path| {
        let outcome = inputs.load(path).and_then(|job| {
            interrupt.catch();
            let engine = engine.clone().map_or_else(|| Engine::auto_for_vectors(job.loaded.problem.n()), Ok);
            let run = Run {
                args,
                job: &job,
                engine: engine.map_err(|error| error.to_string())?,
                interrupt: &interrupt,
            };
            if args.estimate {
                run.estimate().map(|row| (row, None))
            } else {
                run.search(saver.as_mut(), &mut printer)
            }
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

/// The work on one instance.
struct Run<'a> {
    args: &'a SolveArgs,
    job: &'a Job,
    engine: Engine,
    interrupt: &'a Interrupt,
}

impl Run<'_> {
    fn options(&self) -> SolveOptions {
        let Self { args, job, .. } = self;
        let mut options =
            SolveOptions::new().seed(args.seed).parallel(args.common.threads != 1).certify(args.certify);
        if let Some(limit) = args.common.time_limit.or(args.estimate.then_some(ESTIMATE_TIME)) {
            options = options.time_limit(limit);
        }
        let listed = job.solution.as_ref().or(job.loaded.solution.as_ref());
        match listed.filter(|listed| job.node.allows(&listed.permutation)) {
            Some(listed) => options.start(listed.permutation.clone()),
            None => options,
        }
    }

    fn failure(&self, error: Error) -> String {
        format!("{}: {error}", self.job.path)
    }

    /// The row, and the solution unless the node is infeasible.
    fn search(
        &self,
        mut saver: Option<&mut Saver<'_>>,
        printer: &mut Printer,
    ) -> Result<(Row, Option<Solution>), String> {
        let Job { loaded, node, .. } = self.job;
        let started = Instant::now();
        let solver = Solver::new(self.engine.clone());
        let mut line = ProgressLine::default();
        let mut observe = |progress: &SolveProgress| {
            line.update(progress.elapsed, || progress_text(progress));
            self.interrupt.flow()
        };
        let outcome = match &mut saver {
            None => solver.solve_observed(&loaded.problem, node, &self.options(), observe),
            Some(saver) => saver
                .load(self.job)?
                .map_or_else(|| Checkpoint::new(&loaded.problem, node), Ok)
                .and_then(|mut checkpoint| {
                    let solution = solver.resume(
                        &loaded.problem,
                        &mut checkpoint,
                        &self.options(),
                        |progress, now| {
                            saver.save_if_due(now);
                            observe(progress)
                        },
                    )?;
                    saver.save(&checkpoint).unwrap_or_else(|message| printer.fail(&message));
                    Ok(solution)
                }),
        };
        drop(line);
        let solution = match outcome {
            Err(Error::Infeasible) => None,
            other => Some(other.map_err(|error| self.failure(error))?),
        };
        if let Some(note) = solution.as_ref().and_then(Solution::note) {
            say("note", &format!("{}: {note}", self.job.path));
        }
        let mut row = row(self.job, self.engine.name(), solution.as_ref(), started.elapsed().as_secs_f64());
        row.push(("certified", OnlyInJson, Cell::exact(self.args.certify)));
        Ok((row, solution))
    }

    fn estimate(&self) -> Result<Row, String> {
        let Job { instance, loaded, node, .. } = self.job;
        let started = Instant::now();
        let solver = Solver::new(self.engine.clone());
        let forecast = solver.estimate(&loaded.problem, node, &self.options(), |_| self.interrupt.flow());
        let forecast = forecast.map_err(|error| self.failure(error))?;
        if forecast.dives == 0 {
            say(
                "note",
                &format!(
                    "{}: no dive ended in time, so the proof would take longer than this",
                    self.job.path
                ),
            );
        }
        Ok(vec![
            ("instance", Always, Cell::text(instance)),
            ("n", Always, Cell::exact(loaded.problem.n())),
            ("cost", Always, Cell::exact(forecast.cost)),
            ("estimated_nodes", Always, Cell::Rounded(forecast.nodes, 3)),
            ("estimated_seconds", Always, Cell::Rounded(forecast.seconds, 3)),
            (
                "spread_seconds",
                Always,
                forecast.spread.map_or(Cell::Missing, |spread| Cell::Rounded(spread, 3)),
            ),
            ("dives", Always, Cell::exact(forecast.dives)),
            ("seconds", Always, Cell::Rounded(started.elapsed().as_secs_f64(), 3)),
            ("backend", NotInTable, Cell::text(self.engine.name())),
        ])
    }
}

fn progress_text(progress: &SolveProgress) -> String {
    let SolveProgress { cost, lower, nodes, done, .. } = progress;
    let gap = cost.gap_percent(*lower).map_or("-".into(), |gap| format!("{gap:.2}%"));
    format!("bound {}  incumbent {cost}  gap {gap}  nodes {nodes}  done {:.1}%", number(*lower), 100.0 * done)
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
