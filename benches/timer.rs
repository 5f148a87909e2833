//! The Rust side of `benches/peers.py`, which alternates with it on the same data.
//!
//! Each request is a line `task backend n seconds path`, where the file holds matrices of native
//! `f64`. The reply is the median time of one call, and the result for the first instance.

use std::hint::black_box;
use std::time::Instant;

use qapbound::{Dense, Engine, Method, Node, Options, Problem, Workspace, lap};

type Call<'a> = Box<dyn FnMut(usize) -> f64 + 'a>;

fn main() {
    if !std::env::args().any(|arg| arg == "--serve") {
        return println!("run `python benches/peers.py` to use this benchmark");
    }
    for request in std::io::stdin().lines() {
        let request = request.unwrap();
        let [task, backend, n, seconds, path] = request.splitn(5, ' ').collect::<Vec<_>>()[..] else {
            panic!("malformed request: {request}");
        };
        let (n, seconds): (usize, f64) = (n.parse().unwrap(), seconds.parse().unwrap());
        let bytes = std::fs::read(path).unwrap();
        let entries = |bytes: &[u8]| bytes.as_chunks().0.iter().map(|&x| f64::from_ne_bytes(x)).collect();
        let matrices: Vec<_> =
            bytes.chunks(8 * n * n).map(|m| Dense::from_vec(n, n, entries(m)).unwrap()).collect();
        let instances = matrices.as_chunks::<3>().0;

        let mut call = prepare(task, backend, n, instances);
        let (result, started, mut samples) = (call(0), Instant::now(), Vec::new());
        while samples.is_empty() || started.elapsed().as_secs_f64() < seconds {
            let start = Instant::now();
            (0..instances.len()).for_each(|k| _ = black_box(call(k)));
            samples.push(start.elapsed().as_secs_f64() / instances.len() as f64);
        }
        samples.sort_by(f64::total_cmp);
        println!("{} {result}", samples[samples.len() / 2]);
    }
}

fn prepare<'a>(task: &'a str, backend: &str, n: usize, instances: &'a [[Dense<f64>; 3]]) -> Call<'a> {
    match (task, backend) {
        ("lap", "lsap") => {
            let costs: Vec<Vec<f64>> = instances.iter().map(|[.., c]| c.as_slice().to_vec()).collect();
            Box::new(move |k| {
                let (rows, cols) = lsap::solve(n, n, &costs[k], false).unwrap();
                rows.iter().zip(cols).map(|(i, j)| costs[k][i * n + j]).sum()
            })
        }
        ("lap", _) => {
            let mut solver = lap::Solver::new();
            Box::new(move |k| solver.solve(&instances[k][2]).unwrap().cost())
        }
        ("bare", _) => {
            let mut calls: Vec<_> = instances
                .iter()
                .map(|[a, b, _]| [a, b].map(|m| direct_eigenvalues(backend, n, m.as_slice())))
                .collect();
            Box::new(move |k| calls[k].iter_mut().map(|call| call(0)).sum())
        }
        ("one-call", _) => {
            let engine = Engine::by_name(backend).unwrap();
            Box::new(move |k| {
                qapbound::projection_bound_on(engine.clone(), &instances[k][0], &instances[k][1])
                    .unwrap()
                    .value()
            })
        }
        _ => {
            let (method, variant) = task.split_once('+').unwrap_or((task, ""));
            let options = Options::new(method.parse::<Method>().unwrap())
                .parallel(variant == "threads")
                .certify(variant == "certify");
            let load = |[a, b, c]: &[Dense<f64>; 3]| Problem::new(a, b).unwrap().with_linear(c).unwrap();
            let problems: Vec<_> = instances.iter().map(load).collect();
            let mut workspace = Workspace::new(Engine::by_name(backend).unwrap());
            Box::new(move |k| match variant {
                "children" => workspace
                    .bound_children(&problems[k], &Node::root(), options)
                    .unwrap()
                    .value(0, 0)
                    .unwrap(),
                _ => workspace.bound(&problems[k], options).unwrap().value(),
            })
        }
    }
}

/// The backend crate's own call for eigenvalues alone, on a matrix already in its type.
fn direct_eigenvalues<'a>(backend: &str, n: usize, entries: &'a [f64]) -> Call<'a> {
    match backend {
        "faer" => {
            let matrix = faer::Mat::from_fn(n, n, |i, j| entries[i * n + j]);
            Box::new(move |_| matrix.self_adjoint_eigenvalues(faer::Side::Lower).unwrap()[0])
        }
        "nalgebra" => {
            let matrix = nalgebra::DMatrix::from_column_slice(n, n, entries);
            Box::new(move |_| matrix.symmetric_eigenvalues()[0])
        }
        #[cfg(feature = "openblas")]
        "ndarray" => {
            use qapbound::backends::ndarray_linalg::{Lapack, MatrixLayout, UPLO};
            let layout = MatrixLayout::F { col: n as i32, lda: n as i32 };
            Box::new(move |_| f64::eigh(false, layout, UPLO::Lower, &mut entries.to_vec()).unwrap()[0])
        }
        _ => panic!("no bare call for {backend}"),
    }
}
