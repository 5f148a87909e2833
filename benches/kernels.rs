//! `native` against the fastest other backend, alternately on the same data and on one thread.
//!
//! `scripts/bench kernels [WORD...]` prints the rows that contain one of the words, or all.

use std::hint::black_box;
use std::time::{Duration, Instant};

use qapbound::backends::{Backend, Faer, MatOps, Nalgebra, Native, Ndarray, Scalar, instruction_set};
use qapbound::{Dense, Engine, MatView, Method, Problem, Workspace};

const ROUNDS: usize = 5;
const TIME_SLICE: Duration = Duration::from_millis(40);
/// The time after which a comparison starts no further round.
const TIME_LIMIT: Duration = Duration::from_secs(8);

type Candidate = (&'static str, Box<dyn FnMut()>);

/// A symmetric matrix of uniform random entries, with the norm that backends are given.
fn sample<T: Scalar>(n: usize, seed: u64) -> Vec<T> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut matrix = vec![T::zero(); n * n];
    for (i, j) in (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        matrix[i * n + j] = T::narrow((rng.f64() - 0.5) * 1.2 / n as f64);
        matrix[j * n + i] = matrix[i * n + j];
    }
    matrix
}

fn product<B: Backend<T>, T: Scalar>(n: usize) -> Candidate {
    let [left, right, mut out] = [1, 2, 3].map(|seed| sample::<T>(n, seed));
    let call = move || {
        let [lhs, rhs] = [&left, &right].map(|entries| MatView::row_major(entries, n, n).unwrap());
        <B as MatOps<T>>::matmul(lhs, rhs, black_box(&mut out));
    };
    (B::NAME, Box::new(call))
}

fn eigenproblem<B: Backend<T>, T: Scalar>(n: usize, with_vectors: bool) -> Candidate {
    let matrix = sample::<T>(n, 1);
    let mut copy = matrix.clone();
    let mut values = vec![T::zero(); n];
    let mut workspace = B::Workspace::default();
    let solve = if with_vectors { B::eigenpairs } else { B::eigenvalues };
    let call = move || {
        copy.copy_from_slice(&matrix);
        solve(&mut workspace, n, &mut copy, &mut values).unwrap();
    };
    (B::NAME, Box::new(call))
}

fn pb<T: Scalar>(n: usize) -> Candidate {
    let [a, b] = [1, 2].map(|seed| Dense::from_vec(n, n, sample::<f64>(n, seed)).unwrap());
    let problem = Problem::new(&a, &b).unwrap();
    let mut workspace = Workspace::new(Engine::new::<Native, T>());
    (T::NAME, Box::new(move || _ = black_box(workspace.bound(&problem, Method::Pb).unwrap().value())))
}

/// The best time of a call within a time slice.
fn time_slice(call: &mut dyn FnMut()) -> f64 {
    let began = Instant::now();
    let mut best = f64::INFINITY;
    while began.elapsed() < TIME_SLICE {
        let started = Instant::now();
        call();
        best = best.min(started.elapsed().as_secs_f64());
    }
    best
}

fn compare(title: &str, candidates: impl FnOnce() -> Vec<Candidate>) {
    let words: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    if !words.is_empty() && !words.iter().any(|word| title.contains(word)) {
        return;
    }
    let mut candidates = candidates();
    let mut best = vec![f64::INFINITY; candidates.len()];
    let began = Instant::now();
    for _ in (0..ROUNDS).take_while(|_| began.elapsed() < TIME_LIMIT) {
        for ((_, call), best) in candidates.iter_mut().zip(&mut best) {
            *best = best.min(time_slice(call));
        }
    }
    let fastest_other = (1..best.len()).min_by(|&i, &j| best[i].total_cmp(&best[j])).unwrap();
    let [ours, theirs] = [best[0], best[fastest_other]].map(|seconds| 1e3 * seconds);
    println!(
        "| {title} | {ours:.4} | {} | {theirs:.4} | {:.2}× |",
        candidates[fastest_other].0,
        theirs / ours
    );
}

fn in_precision<T: Scalar>()
where
    Faer: Backend<T>,
    Nalgebra: Backend<T>,
    Ndarray: Backend<T>,
{
    for n in [30, 50, 100, 256, 1000] {
        let makers =
            [product::<Native, T>, product::<Faer, T>, product::<Nalgebra, T>, product::<Ndarray, T>];
        compare(&format!("product, {}, {n}", T::NAME), || makers.map(|make| make(n)).into());
    }
    // nalgebra has no divide and conquer, and takes many times as long.
    for n in [250, 842, 1500] {
        let makers = [eigenproblem::<Native, T>, eigenproblem::<Faer, T>, eigenproblem::<Ndarray, T>];
        compare(&format!("eigenpairs, {}, {n}", T::NAME), || makers.map(|make| make(n, true)).into());
    }
    for n in [1700, 2000, 4000] {
        let makers = [eigenproblem::<Native, T>, eigenproblem::<Ndarray, T>];
        compare(&format!("eigenvalues, {}, {n}", T::NAME), || makers.map(|make| make(n, false)).into());
    }
}

fn main() {
    println!("| work and order | native on {}, ms | against | ms | speed |", instruction_set());
    println!("|---|--:|---|--:|--:|");
    in_precision::<f64>();
    in_precision::<f32>();
    for n in [30, 100, 256, 1000] {
        compare(&format!("`pb`, f32, {n}"), || vec![pb::<f32>(n), pb::<f64>(n)]);
    }
}
