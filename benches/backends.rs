//! Backend × method × n × scalar, and the LAP. Filter by name: `cargo bench --bench backends -- 'native f64 pb '`.

mod common;

use std::fmt;

use divan::Bencher;
use qapbound::{Engine, Method, Node, Options, Workspace, lap};

fn main() {
    divan::main();
}

struct Case {
    engine: Engine,
    method: Method,
    n: usize,
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {} {}", self.engine.name(), self.engine.scalar(), self.method, self.n)
    }
}

fn cases(methods: &[Method], sizes: &[usize]) -> Vec<Case> {
    let mut cases = Vec::new();
    for engine in [Engine::available(), Engine::available_f32()].concat() {
        for &method in methods {
            let sizes = sizes.iter().filter(|&&n| !matches!(method.name(), "dnn" | "regions") || n <= 12);
            cases.extend(sizes.map(|&n| Case { engine: engine.clone(), method, n }));
        }
    }
    cases
}

/// Iterative methods do ten iterations.
fn time_bound(bencher: Bencher, case: &Case, linear: bool) {
    let (problem, mut workspace) = (common::problem(case.n, linear), Workspace::new(case.engine.clone()));
    let options = Options::new(case.method).max_iterations(10);
    bencher.bench_local(|| workspace.bound(&problem, options).unwrap().lower());
}

#[divan::bench(args = cases(Method::ALL, &[12, 30, 100]), max_time = 0.2)]
fn bound(bencher: Bencher, case: &Case) {
    time_bound(bencher, case, false);
}

#[divan::bench(args = cases(&[Method::Pb], &[12, 30, 100, 256, 1000]), max_time = 0.5)]
fn bound_with_linear(bencher: Bencher, case: &Case) {
    time_bound(bencher, case, true);
}

#[divan::bench(args = cases(&[Method::Pb, Method::Glb], &[12, 20]), max_time = 0.2)]
fn children(bencher: Bencher, case: &Case) {
    let (problem, mut workspace) = (common::problem(case.n, true), Workspace::new(case.engine.clone()));
    bencher
        .bench_local(|| workspace.bound_children(&problem, &Node::root(), case.method).unwrap().lower(0, 0));
}

#[divan::bench(args = [12, 30, 100, 256, 1000], max_time = 0.5)]
fn assignment(bencher: Bencher, n: usize) {
    let (costs, mut solver) = (common::uniform(n, 4), lap::Solver::new());
    bencher.bench_local(|| solver.solve(&costs).unwrap().cost());
}
