//! A backend of your own, with its own matrix type: `cargo run --release --example own_backend --features conformance`.

use qapbound::backends::{BackendError, conformance};
use qapbound::{MatOps, MatView, Matrix, Method, OwnedMatrix, Problem, SymEig, Workspace};

/// A matrix as a list of rows.
struct Rows(Vec<Vec<f64>>);

impl Matrix for Rows {
    type Elem = f64;

    fn dims(&self) -> (usize, usize) {
        (self.0.len(), self.0.first().map_or(0, Vec::len))
    }

    fn entry(&self, row: usize, col: usize) -> f64 {
        self.0[row][col]
    }
}

impl OwnedMatrix for Rows {
    fn from_entries(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        Self((0..rows).map(|i| (0..cols).map(|j| entry(i, j)).collect()).collect())
    }
}

/// Jacobi's eigenvalue method and the textbook product.
struct Jacobi;

impl MatOps<f64> for Jacobi {
    type Matrix = Rows;

    fn matmul(lhs: MatView<'_, f64>, rhs: MatView<'_, f64>, out: &mut [f64]) {
        let (inner, cols) = rhs.dims();
        for (at, x) in out.iter_mut().enumerate() {
            *x = (0..inner).map(|k| lhs.entry(at / cols, k) * rhs.entry(k, at % cols)).sum();
        }
    }
}

impl SymEig<f64> for Jacobi {
    const NAME: &'static str = "jacobi";
    type Workspace = Vec<f64>;

    fn eigenvalues(
        work: &mut Vec<f64>,
        n: usize,
        matrix: &mut [f64],
        values: &mut [f64],
    ) -> Result<(), BackendError> {
        Self::eigenpairs(work, n, matrix, values)
    }

    /// The engine has scaled the matrix to a norm near 1, and will sort and check the result.
    fn eigenpairs(
        a: &mut Vec<f64>,
        n: usize,
        vectors: &mut [f64],
        values: &mut [f64],
    ) -> Result<(), BackendError> {
        vectors.clone_into(a);
        vectors.iter_mut().enumerate().for_each(|(at, x)| *x = f64::from(at / n == at % n));
        for _ in 0..60 {
            let mut turned = false;
            for (p, q) in (1..n).flat_map(|q| (0..q).map(move |p| (p, q))) {
                if a[p * n + q].abs() > f64::EPSILON / 4.0 {
                    turned = true;
                    let (sin, cos) =
                        (0.5 * (2.0 * a[p * n + q] / (a[q * n + q] - a[p * n + p])).atan()).sin_cos();
                    let rotate = |m: &mut [f64], x: usize, y: usize| {
                        (m[x], m[y]) = (cos * m[x] - sin * m[y], sin * m[x] + cos * m[y])
                    };
                    (0..n).for_each(|k| rotate(vectors, p * n + k, q * n + k));
                    (0..n).for_each(|k| rotate(a, p * n + k, q * n + k));
                    (0..n).for_each(|k| rotate(a, k * n + p, k * n + q));
                    (a[p * n + q], a[q * n + p]) = (0.0, 0.0);
                }
            }
            if !turned {
                values.iter_mut().enumerate().for_each(|(k, value)| *value = a[k * n + k]);
                return Ok(());
            }
        }
        Err(BackendError::NoConvergence { backend: Self::NAME })
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    conformance::check(Jacobi)?;

    let flows = Rows::from_entries(6, 6, |i, j| if i == j { 0.0 } else { ((i * j + i + j) % 7) as f64 });
    let distances = Rows::from_entries(6, 6, |i, j| i.abs_diff(j) as f64);
    let (problem, mut workspace) = (Problem::new(&flows, &distances)?, Workspace::new(Jacobi));
    for &method in Method::ALL {
        let bound = workspace.bound(&problem, method)?;
        println!("{method:10} {:5} ≤ {}", bound.lower(), problem.cost(bound.permutation())?);
    }
    Ok(())
}
