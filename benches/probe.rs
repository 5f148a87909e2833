//! One measurement for `benches/against.py`, which builds this file against two versions of the library.
//! So it uses only what the first release has.
//!
//! `probe TASK N` times `pb`, `pb+c`, `glb` or `lap` on random data, and `probe solve FILE` a proof.
//! It prints the seconds, and a result that both versions must agree on.

use std::hint::black_box;
use std::time::{Duration, Instant};

use qapbound::backends::Native;
use qapbound::io::Reader;
use qapbound::{Dense, Matrix, Method, OwnedMatrix, Problem, SolveOptions, Solver, Workspace, lap};

const TIME_SLICE: Duration = Duration::from_millis(150);

fn main() {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let (seconds, result) = match &args[..] {
        [task, path] if task == "solve" => solve(path),
        [task, n] => repeat(task, n.parse().unwrap()),
        _ => return println!("run `scripts/bench against COMMIT` to use this benchmark"),
    };
    println!("{seconds} {result}");
}

fn solve(path: &str) -> (f64, f64) {
    let problem = Reader::new().qaplib(std::fs::File::open(path).unwrap()).unwrap().problem;
    let started = Instant::now();
    let solution = Solver::new(Native).solve(&problem, &SolveOptions::new()).unwrap();
    (started.elapsed().as_secs_f64(), solution.cost().value())
}

/// The median time of a call, over enough instances that the branch predictor cannot learn them.
fn repeat(task: &str, n: usize) -> (f64, f64) {
    let mut rng = fastrand::Rng::with_seed(n as u64);
    let mut uniform = || Dense::from_entries(n, n, |_, _| f64::from(rng.u8(0..100)));
    let symmetric = |m: Dense<f64>| Dense::from_entries(n, n, |i, j| m.entry(i.max(j), i.min(j)));
    let instance = |_| {
        let problem = Problem::new(&symmetric(uniform()), &symmetric(uniform())).unwrap();
        let c = uniform();
        (if task == "pb+c" { problem.with_linear(&c).unwrap() } else { problem }, c)
    };
    let instances: Vec<_> = (0..(600_000 / (n * n)).clamp(1, 64)).map(instance).collect();

    let mut workspace = Workspace::new(Native);
    let mut solver = lap::Solver::new();
    let mut call = |(problem, costs): &(Problem, Dense<f64>)| match task {
        "lap" => solver.solve(costs).unwrap().cost(),
        "glb" => workspace.bound(problem, Method::Glb).unwrap().value(),
        _ => workspace.bound(problem, Method::Pb).unwrap().value(),
    };
    let result = call(&instances[0]);
    let began = Instant::now();
    let mut samples = Vec::new();
    while samples.is_empty() || began.elapsed() < TIME_SLICE {
        let started = Instant::now();
        instances.iter().for_each(|instance| _ = black_box(call(instance)));
        samples.push(started.elapsed().as_secs_f64() / instances.len() as f64);
    }
    samples.sort_by(f64::total_cmp);
    (samples[samples.len() / 2], result)
}
