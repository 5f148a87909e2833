//! The suite that every backend must pass, yours included.
//!
//! ```
//! # #[cfg(feature = "faer")] {
//! # use qapbound_backends::{conformance, Faer as MyBackend};
//! conformance::check(MyBackend).unwrap();
//! # }
//! ```

use std::fmt;

use fastrand::Rng;

use crate::{Backend, BackendError, Dense, Engine, MatView, Matrix, OwnedMatrix, Scalar};

/// The first case that a backend got wrong.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Failure(String);

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Failure {}

impl From<BackendError> for Failure {
    fn from(error: BackendError) -> Self {
        Self(error.to_string())
    }
}

fn require(holds: bool, what: &str) -> Result<(), Failure> {
    if holds { Ok(()) } else { Err(Failure(format!("wrong {what}"))) }
}

/// Runs the suite: eigenvalues, eigenvectors, batches and products, on seeded matrices of
/// orders 0 to 131, dense, low-rank, clustered and graded, at scales from 1e-300 to 1e300.
///
/// Pass a backend for `f64`, or `Engine::new::<Backend, f32>()` for `f32`.
pub fn check(backend: impl Into<Engine>) -> Result<(), Failure> {
    let (mut engine, mut rng) = (backend.into(), Rng::with_seed(1992));
    for n in (0..20).chain([23, 31, 32, 33, 49, 57, 64, 131]) {
        let mut batch = Vec::new();
        for (family, name) in FAMILIES.iter().enumerate() {
            let matrix = sample(family, n, &mut rng);
            let scale = [1.0, 1e-300, 1e11, 1e-16, 1e300][(family + n) % 5];
            let scaled = Dense::from_entries(n, n, |i, j| scale * matrix.entry(i, j));
            let case = format!("{engine:?}, {name} matrix of order {n} times {scale:e}");
            check_matrix(&mut engine, &scaled).map_err(|why| Failure(format!("{case}: {why}")))?;
            batch.push(matrix);
        }
        let case = format!("{engine:?}, order {n}");
        check_batch(&mut engine, n, &batch)
            .and_then(|()| check_products(&mut engine, n, &mut rng))
            .map_err(|why| Failure(format!("{case}: {why}")))?;
    }
    Ok(())
}

/// Checks the provided methods that a backend may override, and that no [`Engine`] calls directly:
/// [`positive_part`](crate::SymEig::positive_part) and [`add_gram`](crate::SymEig::add_gram).
pub fn check_provided<B: Backend<T>, T: Scalar>() -> Result<(), Failure> {
    let (mut workspace, mut rng) = (B::Workspace::default(), Rng::with_seed(1992));
    for n in [2, 3, 7, 16, 33, 101] {
        let in_case = |name: &str, why: Failure| Failure(format!("{}, {name} of order {n}: {why}", B::NAME));
        check_gram::<B, T>(&mut workspace, n, &mut rng).map_err(|why| in_case("a factor", why))?;
        for (family, name) in FAMILIES.iter().enumerate() {
            check_positive_part::<B, T>(&mut workspace, &sample(family, n, &mut rng))
                .map_err(|why| in_case(name, why))?;
        }
    }
    Ok(())
}

fn check_gram<B: Backend<T>, T: Scalar>(
    workspace: &mut B::Workspace,
    n: usize,
    rng: &mut Rng,
) -> Result<(), Failure> {
    let (rows, stride) = (rng.usize(1..=n), n + rng.usize(0..3));
    let mut integers = |count: usize| Vec::from_iter((0..count).map(|_| T::narrow(rng.i8(-9..=9).into())));
    let (factor, before) = (integers(rows * n), integers((n - 1) * stride + n));
    let mut sum = before.clone();
    B::add_gram(workspace, n, &factor, &mut sum, stride)?;
    let exact =
        |i: usize, j: usize| factor.chunks(n).fold(before[i * stride + j], |sum, row| sum + row[i] * row[j]);
    let is_right = |at: usize| match (at / stride, at % stride) {
        (i, j) if j <= i => sum[at] == exact(i, j),
        (_, j) => j < n || sum[at] == before[at],
    };
    require((0..sum.len()).all(is_right), "Gram matrix")
}

fn check_positive_part<B: Backend<T>, T: Scalar>(
    workspace: &mut B::Workspace,
    matrix: &Dense<f64>,
) -> Result<(), Failure> {
    const NORM: f64 = 0.4;
    let (n, scale) = (matrix.dims().0, NORM / norm(matrix.as_slice().iter().copied()));
    if !scale.is_finite() {
        return Ok(());
    }
    let mut part: Vec<T> = matrix.as_slice().iter().map(|x| T::narrow(scale * x)).collect();
    B::positive_part(workspace, n, &mut part)?;
    let (values, vectors) = Engine::new::<B, T>().eigenpairs(matrix)?;
    let exact = |i, j| {
        (0..n).map(|k| scale * values[k].max(0.0) * vectors.entry(k, i) * vectors.entry(k, j)).sum::<f64>()
    };
    let error = Dense::from_entries(n, n, |i, j| part[i * n + j].widen() - exact(i, j));
    let is_symmetric = (0..n * n).all(|at| part[at] == part[at % n * n + at / n]);
    let errors = Engine::new::<B, T>().eigenvalues(&error)?;
    require(is_symmetric && errors.iter().all(|error| error.abs() <= 1e-3 * NORM), "positive part")
}

/// The names of the families of test matrices, in the order that [`sample`] numbers them.
const FAMILIES: [&str; 10] = [
    "dense",
    "zero",
    "constant",
    "rank-two 0/1",
    "sparse 0/1",
    "diagonal",
    "clustered",
    "graded",
    "grid",
    "Wilkinson",
];

/// A symmetric test matrix of order n from one of the [`FAMILIES`].
fn sample(family: usize, n: usize, rng: &mut Rng) -> Dense<f64> {
    let groups: Vec<u8> = (0..n).map(|_| rng.u8(0..3)).collect();
    let lower = Dense::from_entries(n, n, |i, j| match family {
        0 => rng.f64() - 0.5,
        1 => 0.0,
        2 => 3.0,
        3 => f64::from(groups[i] + groups[j] == 1),
        4 => f64::from(rng.usize(0..n) == 0),
        5 => f64::from(i == j) * f64::from(groups[i]),
        6 => f64::from(i == j) + 1e-9 * rng.f64(),
        7 => rng.f64() * 0.1f64.powi((i + j) as i32),
        8 => ((i / 4).abs_diff(j / 4) + (i % 4).abs_diff(j % 4)) as f64,
        _ if i == j => i.abs_diff(n / 2) as f64,
        _ => f64::from(i == j + 1),
    });
    Dense::from_entries(n, n, |i, j| lower.entry(i.max(j), i.min(j)))
}

fn norm(entries: impl Iterator<Item = f64>) -> f64 {
    entries.map(|x| x * x).sum::<f64>().sqrt()
}

/// Checks both eigenvalue routes on the symmetric matrix with this lower triangle, by residual and
/// orthogonality, to the accuracy that the backend promises.
pub fn check_matrix(engine: &mut Engine, matrix: &Dense<f64>) -> Result<(), Failure> {
    let n = matrix.dims().0;
    let (values_only, (values, vectors)) = (engine.eigenvalues(matrix)?, engine.eigenpairs(matrix)?);
    let cells = || (0..n).flat_map(|i| (0..n).map(move |j| (i, j)));
    let lower = |i: usize, j: usize| matrix.entry(i.max(j), i.min(j));
    let unit = cells().map(|(i, j)| lower(i, j).abs()).fold(f64::MIN_POSITIVE, f64::max);
    let normalised = Dense::from_entries(n, n, |i, j| lower(i, j) / unit);
    let tolerance = engine.accuracy(n) * norm(normalised.as_slice().iter().copied());
    let dot = |x: &Dense<f64>, i, j| (0..n).map(|k| x.entry(i, k) * vectors.entry(j, k)).sum::<f64>();

    require(values_only.is_sorted() && values.is_sorted(), "order")?;
    let residual =
        norm(cells().map(|(i, k)| dot(&normalised, i, k) - values[k] / unit * vectors.entry(k, i)));
    require(residual <= tolerance, "eigenpairs")?;
    let orthogonality_error = norm(cells().map(|(i, j)| dot(&vectors, i, j) - f64::from(i == j)));
    require(orthogonality_error <= engine.accuracy(n) * (n as f64).sqrt(), "orthogonality")?;
    require(norm((0..n).map(|k| values_only[k] / unit - values[k] / unit)) <= tolerance, "eigenvalues")
}

fn check_batch(engine: &mut Engine, n: usize, batch: &[Dense<f64>]) -> Result<(), Failure> {
    for count in [2, 3, batch.len()] {
        let mut copies: Vec<Vec<f64>> = batch[..count].iter().map(|m| m.as_slice().to_vec()).collect();
        let mut slices: Vec<&mut [f64]> = copies.iter_mut().map(Vec::as_mut_slice).collect();
        let mut values = vec![0.0; count * n];
        engine.eigenvalues_in_place(n, &mut slices, &mut values)?;
        for (k, matrix) in batch[..count].iter().enumerate() {
            let values_only = engine.eigenvalues(matrix)?;
            let distance = norm((0..n).map(|i| values_only[i] - values[k * n + i]));
            require(distance <= engine.accuracy(n) * norm(values_only.into_iter()), "batch")?;
        }
    }
    Ok(())
}

fn check_products(engine: &mut Engine, n: usize, rng: &mut Rng) -> Result<(), Failure> {
    for layout in 0..9 {
        let (rows, inner, cols) = (rng.usize(0..n + 3), n * (1 + layout % 3), rng.usize(0..n + 3));
        let data: Vec<f64> = (0..2 * (n + 3) * (inner + 1)).map(|_| f64::from(rng.i8(-9..=9))).collect();
        let view = |layout: usize, rows, cols| {
            MatView::strided(&data, (rows, cols), [(cols, 1), (1, rows), (2 * cols, 2)][layout])
        };
        let (lhs, rhs) = (view(layout / 3, rows, inner)?, view(layout % 3, inner, cols)?);
        let mut product = vec![f64::NAN; rows * cols];
        engine.matmul(lhs, rhs, &mut product)?;
        let exact = Dense::from_entries(rows, cols, |i, j| {
            (0..inner).map(|k| lhs.entry(i, k) * rhs.entry(k, j)).sum()
        });
        require(product == exact.as_slice(), "product")?;
    }
    Ok(())
}
