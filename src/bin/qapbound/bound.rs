//! `bound` and `compare`.

use std::path::Path;
use std::time::{Duration, Instant};

use qapbound::{Bound, Engine, Method, Options, Stop, Workspace};
use rayon::prelude::*;

use crate::Fatal;
use crate::args::BoundArgs;
use crate::input::{Inputs, Job, backend};
use crate::output::Shown::{Always, NotInTable, OnlyInJson, OnlyInTable};
use crate::output::{Cell, Printer, Row, number};
use crate::terminal::{Interrupt, ProgressLine, say};

/// `--method all` runs `dnn` up to this many free facilities, where it takes seconds.
const DNN_IN_ALL: usize = 20;
/// What `compare` spends on one file, if its calls are short enough.
const COMPARE_TIME: Duration = Duration::from_millis(900);

struct Plan<'a> {
    args: &'a BoundArgs,
    inputs: Inputs<'a>,
    compare: bool,
    /// Each method, and whether it was asked for by name.
    methods: Vec<(Method, bool)>,
    /// `None` is `auto`.
    engines: Vec<Option<Engine>>,
    interrupt: Interrupt,
}

/// Returns whether every bound was computed.
pub fn run(args: &BoundArgs, compare: bool) -> Result<bool, Fatal> {
    let (inputs, methods, engines) = (Inputs::new(&args.common)?, methods(args)?, engines(args, compare)?);
    let plan = Plan { args, inputs, compare, methods, engines, interrupt: Interrupt::default() };
    if plan.methods.iter().any(|(method, _)| method.is_iterative()) && !compare {
        plan.interrupt.catch();
    }
    let (mut printer, mut all_done) = (Printer::new(args.common.format), true);
    // Files at once would spoil the timings that `compare` is for.
    let at_once = if compare || args.common.threads == 1 { 1 } else { 8 * rayon::current_num_threads() };
    for paths in plan.inputs.paths.chunks(at_once) {
        let outcomes = match paths {
            [path] => plan.file(path),
            _ => paths.par_iter().flat_map_iter(|path| plan.file(path)).collect(),
        };
        for outcome in outcomes {
            match outcome {
                Ok(row) => printer.print(row)?,
                Err(message) => {
                    say("error", &message);
                    all_done = false;
                }
            }
        }
    }
    printer.finish()?;
    Ok(all_done)
}

fn methods(args: &BoundArgs) -> Result<Vec<(Method, bool)>, Fatal> {
    let mut methods = Vec::new();
    for name in &args.method {
        if name == "all" {
            methods.extend(Method::ALL.iter().map(|&method| (method, false)));
            continue;
        }
        let method: Method = name.parse().map_err(|error| Fatal::Usage(format!("{error}, or all")))?;
        if args.certify && !method.is_certifiable() {
            return Err(Fatal::Usage(format!(
                "--certify is for glb, evb, evb1, pb and pb-reduced, not for {method}"
            )));
        }
        methods.push((method, true));
    }
    Ok(methods)
}

fn engines(args: &BoundArgs, compare: bool) -> Result<Vec<Option<Engine>>, Fatal> {
    let (default, mut engines) = ([if compare { "all" } else { "auto" }.to_owned()], Vec::new());
    for name in if args.backend.is_empty() { &default[..] } else { &args.backend } {
        if name != "all" {
            engines.push(backend(name)?);
            continue;
        }
        backend("auto")?;
        // One version of each crate, the newest.
        let mut families = std::collections::HashSet::new();
        engines.extend(
            Engine::available()
                .into_iter()
                .filter(|engine| families.insert(engine.name().split('-').next()))
                .map(Some),
        );
    }
    Ok(engines)
}

impl Plan<'_> {
    fn file(&self, path: &Path) -> Vec<Result<Row, String>> {
        if self.interrupt.is_set() {
            return vec![Err(format!("{}: interrupted", path.display()))];
        }
        let job = match self.inputs.load(path) {
            Ok(job) => job,
            Err(message) => return vec![Err(message)],
        };
        let free = job.loaded.problem.n().saturating_sub(job.node.fixed().len());
        let mut outcomes = Vec::new();
        for &(method, by_name) in &self.methods {
            if method == Method::Dnn && !by_name && free > DNN_IN_ALL {
                say(
                    "note",
                    &format!("{}: `all` leaves out dnn above n = {DNN_IN_ALL}; name it to run it", job.path),
                );
                continue;
            }
            if method == Method::Dnn && free > DNN_IN_ALL {
                say(
                    "note",
                    &format!("{}: dnn needs about {} MiB of memory", job.path, method.memory(free) >> 20),
                );
            }
            let mut results = Vec::new();
            for engine in &self.engines {
                match self.measure(&job, method, free, engine.clone()) {
                    Ok(result) => results.push(result),
                    Err(error @ qapbound::Error::Infeasible) => {
                        return vec![Err(format!("{}: {error}", job.path))];
                    }
                    Err(error) => outcomes.push(Err(format!("{}: {method}: {error}", job.path))),
                }
            }
            outcomes.extend(results.iter().map(|result| Ok(self.row(&job, result, &results))));
        }
        outcomes
    }

    fn options(&self, method: Method) -> Options {
        let BoundArgs { certify, max_iterations, target, common, .. } = self.args;
        let mut options =
            Options::new(method).certify(*certify && method.is_certifiable()).parallel(common.threads != 1);
        options = max_iterations.map_or(options, |limit| options.max_iterations(limit));
        options = target.map_or(options, |target| options.target(target));
        common.time_limit.map_or(options, |limit| options.time_limit(limit))
    }

    fn measure(
        &self,
        job: &Job,
        method: Method,
        free: usize,
        engine: Option<Engine>,
    ) -> qapbound::Result<Measured> {
        let options = self.options(method);
        let mut workspace = Workspace::new(engine.map_or_else(|| options.auto_engine(free), Ok)?);
        let (problem, started, mut line) = (&job.loaded.problem, Instant::now(), ProgressLine::default());
        let bound = workspace.bound_observed(problem, &job.node, options, |progress| {
            line.update(progress.elapsed, || {
                let gap = job
                    .solution
                    .as_ref()
                    .and_then(|listed| Some((listed.cost, listed.cost.gap_percent(progress.lower)?)));
                let gap =
                    gap.map(|(cost, gap)| format!("  incumbent {cost}  gap {gap:.2}%")).unwrap_or_default();
                format!("{method}  bound {}{gap}  iteration {}", number(progress.lower), progress.iterations)
            });
            self.interrupt.flow()
        })?;
        let first = started.elapsed();
        let mut measured = Measured {
            seconds: first.as_secs_f64(),
            summary: summarize(job, bound),
            value: bound.value(),
            lower: bound.lower(),
        };
        if self.compare {
            let budget = COMPARE_TIME / (self.methods.len() * self.engines.len()) as u32;
            let (mut samples, started) = (Vec::new(), Instant::now());
            // Calls are timed in batches of about 50 µs, far above the clock's own cost.
            let mut batch = 1;
            while samples.len() < 3 || started.elapsed() < budget {
                let start = Instant::now();
                for _ in 0..batch {
                    std::hint::black_box(workspace.bound_node(problem, &job.node, options)?);
                }
                let each = start.elapsed().as_secs_f64() / f64::from(batch);
                samples.push(each);
                batch = (50e-6 / each).clamp(1.0, 100.0) as u32;
            }
            samples.sort_by(f64::total_cmp);
            measured.seconds = samples[samples.len() / 2];
        }
        Ok(measured)
    }

    fn row(&self, job: &Job, result: &Measured, all: &[Measured]) -> Row {
        let (head, tail) = result.summary.clone();
        let mut row = vec![
            ("instance", Always, Cell::text(&job.instance)),
            ("n", Always, Cell::exact(job.loaded.problem.n())),
        ];
        row.extend(head);
        row.push(("seconds", Always, Cell::Rounded(result.seconds, 3)));
        if let Some(listed) = &job.solution {
            let gap =
                listed.cost.gap_percent(result.lower).map_or(Cell::Missing, |gap| Cell::Rounded(gap, 4));
            row.extend([("cost", Always, Cell::exact(listed.cost)), ("gap_percent", Always, gap)]);
        }
        if self.compare {
            let fastest = all.iter().map(|other| other.seconds).fold(f64::INFINITY, f64::min);
            let apart = all.iter().map(|other| (other.value - result.value).abs()).fold(0.0, f64::max);
            row.push(("ratio", OnlyInTable, Cell::Rounded(result.seconds / fastest, 3)));
            row.push(("disagreement", OnlyInTable, Cell::Rounded(apart, 2)));
        }
        row.extend(tail);
        row.iter_mut()
            .filter(|(key, ..)| self.args.certify && *key == "certified")
            .for_each(|column| column.1 = Always);
        row
    }
}

struct Measured {
    seconds: f64,
    value: f64,
    lower: f64,
    /// The bound's columns before and after the time. The bound itself may hold an n×n matrix.
    summary: (Row, Row),
}

fn summarize(job: &Job, bound: &Bound) -> (Row, Row) {
    let stop = match bound.stop() {
        Stop::IterationLimit => "iteration-limit",
        Stop::TimeLimit => "time-limit",
        Stop::Target => "target",
        Stop::Observer => "interrupted",
        _ => "finished",
    };
    let path = bound
        .path()
        .map(|path| if path == qapbound::Path::Corollary42 { "corollary-4.2" } else { "theorem-4.1" });
    let head = vec![
        ("method", Always, Cell::text(bound.method())),
        ("backend", Always, Cell::text(bound.backend())),
        ("value", Always, Cell::Rounded(bound.value(), 8)),
        ("lower", Always, Cell::Exact(number(bound.lower()))),
    ];
    let mut tail = vec![
        ("certified", NotInTable, Cell::exact(bound.is_certified())),
        ("iterations", NotInTable, Cell::exact(bound.iterations())),
        ("stop", NotInTable, Cell::text(stop)),
        ("path", OnlyInJson, path.map_or(Cell::Missing, Cell::text)),
        ("permutation", OnlyInJson, job.permutation(bound.permutation())),
    ];
    tail.extend(job.assignment(bound.permutation()).map(|pairs| ("assignment", Always, pairs)));
    (head, tail)
}
