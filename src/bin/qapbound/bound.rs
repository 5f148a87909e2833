//! `bound` and `compare`.

use std::path::Path;
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use qapbound::backends::instruction_set;
use qapbound::io::Destination;
use qapbound::{Bound, Comparison, Engine, Error, Method, Options, Problem, Progress, Proof, Workspace};

use crate::Fatal;
use crate::args::{BoundArgs, Precision};
use crate::engines::EngineChoice;
use crate::files::{self, Sink};
use crate::input::{Form, Inputs, Job};
use crate::interrupt::Interrupt;
use crate::output::Shown::{Always, NotInTable, OnlyInJson, OnlyInTable};
use crate::output::{Cell, Printer, Row, number};
use crate::output_files::{OutputFile, proof_file};
use crate::terminal::{ProgressLine, print_message};

/// The time after a signal in which a file's remaining methods still get their starting bounds.
const GRACE_PERIOD: Duration = Duration::from_millis(100);
/// `--method all` runs `dnn` and `regions` up to this many free facilities, where they take seconds.
const MAX_N_FOR_STRONG_BOUNDS: usize = 20;
/// What `compare` spends on one file, if its calls are short enough.
const COMPARE_TIME: Duration = Duration::from_millis(900);

/// The state of one `bound` or `compare` command, which the threads that work on its files share.
struct BoundCommand<'a> {
    args: &'a BoundArgs,
    inputs: Inputs<'a>,
    compare: bool,
    /// Each method, and whether it was asked for by name.
    methods: Vec<(Method, bool)>,
    engines: Vec<EngineChoice>,
    proof: Option<OutputFile<'a>>,
    interrupt: Interrupt,
    /// How many files are worked on at once.
    concurrent_files: usize,
    /// Held for reading by a bound within its share of the memory, and for writing by a larger one.
    memory: RwLock<()>,
}

/// Runs `bound`, or `compare`, and returns whether every bound was computed.
pub fn run(args: &BoundArgs, compare: bool) -> Result<bool, Fatal> {
    let mut inputs = Inputs::new(&args.common)?;
    inputs.need_dense_form("compare", compare);
    // Files at once would spoil the timings that `compare` is for.
    let concurrent_files = if compare { 1 } else { threads(args).min(inputs.paths.len()) };
    let (methods, engines) = (methods(args)?, engines(args, compare)?);
    let is_provable =
        !compare && engines.len() == 1 && matches!(methods[..], [(method, _)] if method.has_proof());
    if args.proof.is_some() && !is_provable {
        return Err(Fatal::Usage(
            "--proof is for `bound` with one backend and one method: best, routes, cycles, regions or dnn"
                .into(),
        ));
    }
    let proof = args.proof.as_deref().map(|path| OutputFile::check("--proof", path, &inputs)).transpose()?;
    if proof.as_ref().is_some_and(|proof| matches!(proof.destination, Destination::StandardOutput)) {
        return Err(Fatal::Usage("--proof cannot share standard output with the results".into()));
    }
    let plan = BoundCommand {
        args,
        inputs,
        compare,
        methods,
        engines,
        proof,
        interrupt: Interrupt::new(),
        concurrent_files,
        memory: RwLock::new(()),
    };
    let mut printer = Printer::new(args.common.format, &plan.inputs.paths);
    let printing = files::for_each(&plan.inputs.paths, concurrent_files, &mut printer, |path, sink| {
        plan.file(path, sink)
    });
    Ok(printer.finish(printing)?)
}

fn threads(args: &BoundArgs) -> usize {
    if args.common.threads == 1 { 1 } else { rayon::current_num_threads() }
}

fn methods(args: &BoundArgs) -> Result<Vec<(Method, bool)>, Fatal> {
    let mut methods = Vec::new();
    for name in &args.method {
        if name == "all" {
            methods.extend(Method::ALL.iter().map(|&method| (method, false)));
            continue;
        }
        let method: Method = name.parse().map_err(|error| Fatal::Usage(format!("{error}, or all")))?;
        methods.push((method, true));
    }
    Ok(methods)
}

fn engines(args: &BoundArgs, compare: bool) -> Result<Vec<EngineChoice>, Fatal> {
    let mut names: Vec<&str> = args.backend.iter().map(String::as_str).collect();
    if names.is_empty() {
        names.push(if compare { "all" } else { "auto" });
    }
    EngineChoice::list(&names, if args.precision.is_empty() { &[Precision::F64] } else { &args.precision })
}

impl BoundCommand<'_> {
    fn file(&self, path: &Path, sink: Sink<'_>) -> std::io::Result<()> {
        if self.interrupt.age().is_some() {
            return sink(Err(format!("{}: interrupted", path.display())));
        }
        let job = match self.inputs.load(path) {
            Ok(job) => job,
            Err(message) => return sink(Err(message)),
        };
        // `compare` has no use for a result that was cut short.
        if !self.compare {
            self.interrupt.catch();
        }
        let free = job.order().saturating_sub(job.node.fixed().len());
        // Under a time limit, the first bound pays for making the problem.
        let is_limited = self.args.common.time_limit.is_some() && !self.compare;
        let mut preparation = if is_limited { job.age() } else { Duration::ZERO };
        let mut has_begun = false;
        let has_weights = job
            .loaded
            .problem
            .sparse()
            .is_some_and(|sparse| sparse.weights().iter().any(|&weight| weight != 1));
        for &(method, by_name) in &self.methods {
            if has_weights && !by_name && !matches!(method, Method::Best | Method::Routes) {
                print_message(
                    "note",
                    &format!("{}: `all` leaves out {method}, which takes no weights", job.path),
                );
                continue;
            }
            if matches!(method, Method::Dnn | Method::Regions) && !by_name && free > MAX_N_FOR_STRONG_BOUNDS {
                print_message(
                    "note",
                    &format!(
                        "{}: `all` leaves out {method} above n = {MAX_N_FOR_STRONG_BOUNDS}; name it to run it",
                        job.path
                    ),
                );
                continue;
            }
            if method == Method::Dnn && free > MAX_N_FOR_STRONG_BOUNDS {
                print_message(
                    "note",
                    &format!("{}: dnn needs up to {} MiB of memory", job.path, method.memory(free) >> 20),
                );
            }
            let mut results = Vec::new();
            for engine in &self.engines {
                if std::mem::replace(&mut has_begun, true)
                    && self.interrupt.age().is_some_and(|age| age > GRACE_PERIOD)
                {
                    sink(Err(format!("{}: {method}: interrupted", job.path)))?;
                    break;
                }
                let spent = std::mem::take(&mut preparation);
                match self.measure_within_memory(&job, self.options(method, &job, spent), free, engine) {
                    Ok(result) => {
                        results.push(Measurement { seconds: result.seconds + spent.as_secs_f64(), ..result })
                    }
                    Err(Error::Infeasible) => {
                        return sink(Err(format!("{}: {}", job.path, job.why_infeasible())));
                    }
                    Err(error @ Error::OutOfMemory { .. })
                        if job.dense().is_err() && !matches!(method, Method::Best | Method::Routes) =>
                    {
                        sink(Err(format!(
                            "{}: {method}: {error}: for a large graph, use --method best",
                            job.path
                        )))?;
                    }
                    Err(error) => sink(Err(format!("{}: {method}: {error}", job.path)))?,
                }
            }
            let is_weak =
                |result: &Measurement| result.lower < job.dense().map_or(0.0, Problem::trivial_bound);
            if method == Method::Pb && self.methods.len() == 1 && results.first().is_some_and(is_weak) {
                print_message(
                    "note",
                    &format!(
                        "{}: pb is weaker than even the trivial bound on such data; try --method best",
                        job.path
                    ),
                );
            }
            results.iter().try_for_each(|result| sink(Ok(self.row(&job, result, &results))))?;
            for (output_file, proof) in
                self.proof.iter().zip(results.into_iter().filter_map(|result| result.proof))
            {
                output_file.save(proof_file(&job, proof)).or_else(|message| sink(Err(message)))?;
            }
        }
        Ok(())
    }

    fn options(&self, method: Method, job: &Job, spent: Duration) -> Options {
        let BoundArgs { certify, max_iterations, target, common, .. } = self.args;
        let has_spare_threads = threads(self.args) > self.concurrent_files;
        let mut options = Options::new(method).certify(*certify).parallel(has_spare_threads);
        options = max_iterations.map_or(options, |limit| options.max_iterations(limit));
        options = target.map_or(options, |target| options.target(job.flip_if_maximized(target)));
        common.time_limit.map_or(options, |limit| options.time_limit(limit.saturating_sub(spent)))
    }

    /// Computes a bound within its share of the memory, which concurrent files divide evenly. A bound that needs more
    /// waits to run alone.
    fn measure_within_memory(
        &self,
        job: &Job,
        options: Options,
        free: usize,
        choice: &EngineChoice,
    ) -> qapbound::Result<Measurement> {
        let engine = choice.engine(options, free)?;
        if self.concurrent_files > 1 {
            let _beside_others = self.memory.read().unwrap_or_else(PoisonError::into_inner);
            let share = qapbound::available_memory().unwrap_or(u64::MAX) / self.concurrent_files as u64;
            let limited = options.memory_limit(share.saturating_sub(engine.reserved_bytes()));
            match self.measure(job, limited, engine.clone()) {
                Err(Error::OutOfMemory { .. }) => {}
                outcome => return outcome,
            }
        }
        let _alone = self.memory.write().unwrap_or_else(PoisonError::into_inner);
        self.measure(job, options, engine)
    }

    fn measure(&self, job: &Job, options: Options, engine: Engine) -> qapbound::Result<Measurement> {
        #[cfg(all(unix, any(feature = "ndarray", feature = "ndarray-0_16")))]
        crate::lapack::set_threads(
            &engine,
            options.method(),
            job.order(),
            threads(self.args) > 1 && self.concurrent_files == 1,
        );
        let method = options.method();
        if self.compare {
            // One backend at a time, so that the failure of one leaves the others' rows.
            let budget = COMPARE_TIME / (self.methods.len() * self.engines.len()) as u32;
            let timed =
                Comparison::new(options).budget(budget).run(job.dense()?, &job.node, [engine])?.remove(0);
            return Ok(Measurement::new(job, method, timed.precision, timed.time, &timed.bound));
        }
        let precision = engine.scalar();
        let mut workspace = Workspace::new(engine);
        let (started, mut line) = (Instant::now(), ProgressLine::default());
        let observer = |progress: &Progress| {
            line.update(progress.elapsed, || {
                let gap = job.solution.as_ref().and_then(|listed| {
                    Some((listed.cost, job.flip_cost_if_maximized(listed.cost).gap_percent(progress.lower)?))
                });
                let gap =
                    gap.map(|(cost, gap)| format!("  incumbent {cost}  gap {gap:.2}%")).unwrap_or_default();
                format!(
                    "{method}  bound {}{gap}  iteration {}",
                    number(job.flip_if_maximized(progress.lower)),
                    progress.iterations
                )
            });
            self.interrupt.control_flow()
        };
        let with_proof = |(bound, proof)| (bound, Some(proof));
        let (bound, proof) = match (job.form(), &self.proof) {
            (Form::Dense(problem), Some(_)) => {
                with_proof(workspace.prove_observed(problem, &job.node, options, observer)?)
            }
            (Form::Dense(problem), None) => {
                (workspace.bound_observed(problem, &job.node, options, observer)?, None)
            }
            (Form::Sparse(problem), Some(_)) => {
                with_proof(workspace.prove_sparse(problem, options, observer)?)
            }
            (Form::Sparse(problem), None) => {
                (workspace.bound_sparse_observed(problem, options, observer)?, None)
            }
        };
        Ok(Measurement { proof, ..Measurement::new(job, method, precision, started.elapsed(), bound) })
    }

    fn row(&self, job: &Job, result: &Measurement, all: &[Measurement]) -> Row {
        let (head, tail) = result.summary.clone();
        let mut row =
            vec![("instance", Always, Cell::text(&job.instance)), ("n", Always, Cell::exact(job.n()))];
        row.extend(head);
        // A table has its new columns where they belong, and CSV has them last.
        let precision = Cell::text(result.precision);
        if !self.args.precision.is_empty() {
            let after_backend = row.iter().position(|(key, ..)| *key == "backend").map_or(0, |at| at + 1);
            row.insert(after_backend, ("precision", OnlyInTable, precision.clone()));
        }
        let mut trailing = vec![("precision", NotInTable, precision)];
        row.push(("seconds", Always, Cell::Rounded(result.seconds, 3)));
        if let Some(listed) = &job.solution {
            let gap = job
                .flip_cost_if_maximized(listed.cost)
                .gap_percent(result.lower)
                .map_or(Cell::Missing, |gap| Cell::Rounded(gap, 4));
            row.extend([("cost", Always, Cell::exact(listed.cost)), ("gap_percent", Always, gap)]);
        }
        if self.compare {
            let fastest = all.iter().map(|other| other.seconds).fold(f64::INFINITY, f64::min);
            let apart = all.iter().map(|other| (other.value - result.value).abs()).fold(0.0, f64::max);
            let mut added = vec![("instruction_set", Cell::text(instruction_set()))];
            if self.args.precision.len() > 1 {
                let tightest = all.iter().map(|other| other.lower).fold(result.lower, f64::max);
                added.insert(0, ("bound_lost", Cell::Rounded(tightest - result.lower, 3)));
            }
            row.extend(added.iter().map(|(key, cell)| (*key, OnlyInTable, cell.clone())));
            trailing.extend(added.into_iter().map(|(key, cell)| (key, NotInTable, cell)));
            row.push(("ratio", OnlyInTable, Cell::Rounded(result.seconds / fastest, 3)));
            row.push(("disagreement", OnlyInTable, Cell::Rounded(apart, 2)));
        }
        row.extend(tail);
        row.extend(trailing);
        row.push(("requested", OnlyInJson, Cell::text(result.requested)));
        row.iter_mut()
            .filter(|(key, ..)| self.args.certify && *key == "certified")
            .for_each(|column| column.1 = Always);
        row
    }
}

struct Measurement {
    requested: Method,
    precision: &'static str,
    seconds: f64,
    /// The bound's value, in the sign of the problem that is minimised.
    value: f64,
    lower: f64,
    /// The bound's columns before and after the time. The bound itself may hold an n×n matrix.
    summary: (Row, Row),
    proof: Option<Proof>,
}

impl Measurement {
    fn new(job: &Job, requested: Method, precision: &'static str, time: Duration, bound: &Bound) -> Self {
        Self {
            requested,
            precision,
            seconds: time.as_secs_f64(),
            value: bound.value(),
            lower: bound.lower(),
            summary: summarize(job, bound),
            proof: None,
        }
    }
}

fn summarize(job: &Job, bound: &Bound) -> (Row, Row) {
    let head = vec![
        ("method", Always, Cell::text(bound.method())),
        ("backend", Always, Cell::text(bound.backend())),
        ("value", Always, Cell::Rounded(job.flip_if_maximized(bound.value()), 8)),
        (job.bound_key(), Always, Cell::Exact(number(job.flip_if_maximized(bound.lower())))),
    ];
    let mut tail = vec![
        ("certified", NotInTable, Cell::exact(bound.is_certified())),
        ("iterations", NotInTable, Cell::exact(bound.iterations())),
        ("stop", NotInTable, Cell::text(bound.stop().name())),
        ("path", OnlyInJson, bound.path().map_or(Cell::Missing, |path| Cell::text(path.name()))),
        ("permutation", OnlyInJson, job.permutation(bound.permutation())),
    ];
    tail.extend(job.assignment(bound.permutation()).map(|pairs| ("assignment", Always, pairs)));
    (head, tail)
}
