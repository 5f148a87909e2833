//! `solve`.

use std::time::Duration;

use qapbound::io::SolutionFormat;
use qapbound::{Checkpoint, Engine, Error, Method, Solution, SolveOptions, SolveProgress, Solver, Status};

use crate::Fatal;
use crate::args::SolveArgs;
use crate::checkpoint::CheckpointFile;
use crate::engines::EngineChoice;
use crate::input::{Form, Inputs, Job};
use crate::interrupt::Interrupt;
use crate::output::Shown::{Always, NotInTable, OnlyInJson};
use crate::output::{Cell, Printer, Row, number};
use crate::output_files::{History, OutputFile, solution_file};
use crate::terminal::{ProgressLine, print_message};

/// `--estimate` dives for this long unless there is a time limit.
const ESTIMATE_TIME: Duration = Duration::from_secs(60);

/// Where the results of a search go, besides its row.
struct Files<'a> {
    output: Option<OutputFile<'a>>,
    plot: Option<OutputFile<'a>>,
    checkpoint_file: Option<CheckpointFile<'a>>,
}

impl<'a> Files<'a> {
    fn check(args: &'a SolveArgs, inputs: &Inputs<'_>) -> Result<Self, Fatal> {
        let output =
            args.output.as_deref().map(|path| OutputFile::check("--output", path, inputs)).transpose()?;
        let plot = args.plot.as_deref().map(|path| OutputFile::check("--plot", path, inputs)).transpose()?;
        if args.checkpoint.is_some() && inputs.paths.len() > 1 {
            return Err(Fatal::Usage("--checkpoint belongs to one instance, but several were given".into()));
        }
        let checkpoint_file =
            args.checkpoint.as_deref().map(|path| CheckpointFile::new(path, args.checkpoint_every));
        let checkpoint_file = checkpoint_file.transpose().map_err(Fatal::Failed)?;

        let output_files =
            output.iter().chain(&plot).map(|output_file| (output_file.flag, &output_file.destination));
        let all: Vec<_> = output_files
            .chain(
                checkpoint_file
                    .as_ref()
                    .map(|checkpoint_file| ("--checkpoint", checkpoint_file.destination())),
            )
            .collect();
        for (k, (second, destination)) in all.iter().enumerate() {
            if let Some((first, _)) = all[..k].iter().find(|(_, other)| other.is_same_file(destination)) {
                return Err(Fatal::Usage(format!("{first} and {second} name the same file")));
            }
        }
        Ok(Self { output, plot, checkpoint_file })
    }
}

/// Runs `solve`, and returns whether every instance got an answer.
pub fn run(args: &SolveArgs) -> Result<bool, Fatal> {
    let mut inputs = Inputs::new(&args.common)?;
    inputs.need_dense_form("--checkpoint", args.checkpoint.is_some());
    inputs.need_dense_form("--estimate", args.estimate);
    if args.output_format == Some(SolutionFormat::Rankfile) && args.common.hierarchy.is_none() {
        return Err(Fatal::Usage("a rankfile needs --hierarchy".into()));
    }
    let choice = EngineChoice::new(&args.backend, args.precision)?;
    let mut files = Files::check(args, &inputs)?;
    let interrupt = Interrupt::new();
    let mut printer = Printer::new(args.common.format, &inputs.paths);
    let printing = inputs.paths.iter().try_for_each(|path| {
        let delivered = inputs.load(path).and_then(|job| {
            if args.output_format == Some(SolutionFormat::Rankfile) {
                job.loaded.ranks().map_err(|error| format!("{}: {error}", job.path))?;
            }
            interrupt.catch();
            // The search's work is most like that of `qpb`.
            let engine = choice.engine(Method::Qpb.into(), job.order()).map_err(|error| error.to_string())?;
            let run = Run { args, job: &job, engine, interrupt: &interrupt };
            if args.estimate {
                return Ok(printer.print(run.estimate()?).and_then(|()| printer.end_file()));
            }
            let searched = run.search(files.checkpoint_file.as_mut(), &mut printer)?;
            Ok(run.deliver(&searched, &files, &mut printer))
        });
        delivered.unwrap_or_else(|message| {
            printer.fail(&message);
            Ok(())
        })
    });
    Ok(printer.finish(printing)?)
}

struct SearchResult {
    /// The best solution, or `None` if the node is infeasible.
    solution: Option<Solution>,
    seconds: f64,
    history: History,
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
            options = options.time_limit(limit.saturating_sub(job.age()));
        }
        let listed = job.solution.as_ref().or(job.loaded.solution.as_ref());
        let listed = listed.filter(|listed| job.pairs.allows(&listed.permutation));
        let start =
            listed.and_then(|listed| job.loaded.problem.permutation(&listed.permutation, &job.pairs).ok());
        args.gap.into_iter().fold(start.into_iter().fold(options, SolveOptions::start), SolveOptions::gap)
    }

    fn failure(&self, error: Error) -> String {
        format!("{}: {error}", self.job.path)
    }

    fn search(
        &self,
        mut checkpoint_file: Option<&mut CheckpointFile<'_>>,
        printer: &mut Printer,
    ) -> Result<SearchResult, String> {
        let node = &self.job.node;
        let mut history = History::default();
        let solver = Solver::new(self.engine.clone());
        let mut line = ProgressLine::default();
        let mut observe = |progress: &SolveProgress| {
            line.update(progress.elapsed, || progress_text(self.job, progress));
            history.observe(self.job, progress);
            self.interrupt.control_flow()
        };
        let outcome = match (self.job.form(), &mut checkpoint_file) {
            (Form::Sparse(problem), _) => solver.solve_sparse_observed(problem, &self.options(), observe),
            (Form::Dense(problem), None) => solver.solve_observed(problem, node, &self.options(), observe),
            (Form::Dense(problem), Some(checkpoint_file)) => checkpoint_file
                .load(self.job)?
                .map_or_else(|| Checkpoint::new(problem, node), Ok)
                .and_then(|mut checkpoint| {
                    let solution =
                        solver.resume(problem, &mut checkpoint, &self.options(), |progress, now| {
                            checkpoint_file.save_if_due(now);
                            observe(progress)
                        })?;
                    checkpoint_file.save(&checkpoint).unwrap_or_else(|message| printer.fail(&message));
                    Ok(solution)
                }),
        };
        drop(line);
        let solution = match outcome {
            Err(Error::Infeasible) => None,
            other => Some(other.map_err(|error| self.failure(error))?),
        };
        if let Some(note) = note(self.job, solution.as_ref()) {
            print_message("note", &format!("{}: {note}", self.job.path));
        }
        let proven = solution.as_ref().filter(|solution| solution.status() == Status::Optimal);
        let is_zero = proven.is_some_and(|solution| solution.cost().value() == 0.0);
        let has_shape = self.args.common.shape().is_some() || self.job.loaded.problem.sparse().is_some();
        if is_zero && !self.job.is_maximized() && self.args.common.files.is_empty() && !has_shape {
            print_message(
                "note",
                "the least cost is 0: to match two graphs, find the greatest with --maximize",
            );
        }
        Ok(SearchResult { solution, seconds: self.job.age().as_secs_f64(), history })
    }

    /// Prints the row and saves the files, so that no failure prevents the other steps. A solution file comes first,
    /// because a pipe may block, and the picture last, because it takes time.
    fn deliver(
        &self,
        searched: &SearchResult,
        files: &Files<'_>,
        printer: &mut Printer,
    ) -> std::io::Result<()> {
        let solution = searched.solution.as_ref();
        let save_if = |is_file: bool, printer: &mut Printer| {
            let output = files.output.as_ref().filter(|output| output.destination.is_file() == is_file);
            if let Some((output, solution)) = output.zip(solution) {
                output
                    .save(solution_file(self.args, self.job, solution))
                    .unwrap_or_else(|message| printer.fail(&message));
            }
        };
        save_if(true, printer);
        let mut row = row(self.job, self.engine.name(), solution, searched.seconds, self.args.common.ranking);
        row.push(("certified", OnlyInJson, Cell::exact(self.args.certify)));
        row.push(("precision", NotInTable, Cell::text(self.engine.scalar())));
        let printing = printer.print(row).and_then(|()| printer.end_file());
        save_if(false, printer);
        if let Some((plot, solution)) = files.plot.as_ref().zip(solution) {
            let picture = searched.history.picture(self.job, solution, searched.seconds, self.engine.clone());
            plot.save(picture).unwrap_or_else(|message| printer.fail(&message));
        }
        printing
    }

    fn estimate(&self) -> Result<Row, String> {
        let Job { instance, node, .. } = self.job;
        let problem = self.job.dense().map_err(|error| self.failure(error))?;
        let solver = Solver::new(self.engine.clone());
        let forecast = solver.estimate(problem, node, &self.options(), |_| self.interrupt.control_flow());
        let forecast = forecast.map_err(|error| self.failure(error))?;
        if forecast.dives == 0 {
            print_message(
                "note",
                &format!(
                    "{}: no dive ended in time, so the proof would take longer than this",
                    self.job.path
                ),
            );
        }
        Ok(vec![
            ("instance", Always, Cell::text(instance)),
            ("n", Always, Cell::exact(self.job.n())),
            ("cost", Always, Cell::exact(self.job.flip_cost_if_maximized(forecast.cost))),
            ("estimated_nodes", Always, Cell::Rounded(forecast.nodes, 3)),
            ("estimated_seconds", Always, Cell::Rounded(forecast.seconds, 3)),
            (
                "spread_seconds",
                Always,
                forecast.spread.map_or(Cell::Missing, |spread| Cell::Rounded(spread, 3)),
            ),
            ("dives", Always, Cell::exact(forecast.dives)),
            ("seconds", Always, Cell::Rounded(self.job.age().as_secs_f64(), 3)),
            ("backend", NotInTable, Cell::text(self.engine.name())),
            ("precision", NotInTable, Cell::text(self.engine.scalar())),
            (
                "least_seconds",
                Always,
                forecast.range().map_or(Cell::Missing, |range| Cell::Rounded(range.0, 2)),
            ),
            (
                "most_seconds",
                Always,
                forecast.range().map_or(Cell::Missing, |range| Cell::Rounded(range.1, 2)),
            ),
        ])
    }
}

fn progress_text(job: &Job, progress: &SolveProgress) -> String {
    let SolveProgress { cost, lower, nodes, done, .. } = progress;
    let gap = cost.gap_percent(*lower).map_or("-".into(), |gap| format!("{gap:.2}%"));
    let (cost, bound) = (job.flip_cost_if_maximized(*cost), number(job.flip_if_maximized(*lower)));
    format!("bound {bound}  incumbent {cost}  gap {gap}  nodes {nodes}  done {:.1}%", 100.0 * done)
}

fn row(job: &Job, backend: &str, solution: Option<&Solution>, seconds: f64, is_ranking: bool) -> Row {
    let status = solution.map_or("infeasible", |solution| {
        if solution.status() == Status::Optimal { "optimal" } else { "stopped" }
    });
    let cell = |make: &dyn Fn(&Solution) -> Option<Cell>| solution.and_then(make).unwrap_or(Cell::Missing);
    let mut row = vec![
        ("instance", Always, Cell::text(&job.instance)),
        ("n", Always, Cell::exact(job.n())),
        ("status", Always, Cell::text(status)),
        ("cost", Always, cell(&|solution| Some(Cell::exact(job.flip_cost_if_maximized(solution.cost()))))),
        (job.bound_key(), Always, cell(&|solution| Some(bound(job, solution)))),
        ("gap_percent", Always, cell(&|solution| Some(Cell::Rounded(solution.gap_percent()?, 4)))),
        ("nodes", Always, Cell::exact(solution.map_or(0, Solution::nodes))),
        ("seconds", Always, Cell::Rounded(seconds, 3)),
        ("backend", NotInTable, Cell::text(backend)),
        ("permutation", Always, cell(&|solution| Some(job.permutation(solution.permutation())))),
    ];
    row.extend(
        job.assignment(solution.map_or(&[], Solution::permutation))
            .map(|pairs| ("assignment", Always, pairs)),
    );
    row.extend(
        job.groups(solution.map_or(&[], Solution::permutation)).map(|groups| ("groups", Always, groups)),
    );
    row.extend(
        is_ranking.then(|| {
            ("order", Always, cell(&|solution| Some(job.order_of_facilities(solution.permutation()))))
        }),
    );
    row.push(("note", OnlyInJson, note(job, solution).map_or(Cell::Missing, Cell::Text)));
    row
}

/// Why a search has no solution, or has stopped by itself without a proof.
fn note(job: &Job, solution: Option<&Solution>) -> Option<String> {
    solution.map_or_else(|| Some(job.why_infeasible()), |solution| solution.note().map(str::to_owned))
}

/// The cell for a solution's bound. An integer optimum is its own bound, also where `f64` cannot hold it.
fn bound(job: &Job, solution: &Solution) -> Cell {
    let cost = job.flip_cost_if_maximized(solution.cost()).to_string();
    let has_all_digits = !cost.contains(['.', 'e']);
    let is_exact = solution.status() == Status::Optimal && job.loaded.problem.is_integral() && has_all_digits;
    Cell::Exact(if is_exact { cost } else { number(job.flip_if_maximized(solution.lower())) })
}
