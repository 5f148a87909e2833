//! Scaling a matrix for a backend, and checking what comes back.
//!
//! A matrix M is scaled by a power of two, so that 1/4 ≤ ‖M‖_F < 1/2. With δ the backend's accuracy, the
//! eigenvalues λ and the eigenvectors, which are the rows of U, must then pass these tests:
//!
//! ```text
//! |Σλ − tr M| ≤ √n·tol        |‖λ‖ − ‖M‖_F| ≤ tol          tol = (δ + 4nε)·‖M‖_F
//! ‖x − UᵗUx‖ ≤ 2δ‖x‖          ‖Mx − UᵗΛUx‖ ≤ 2δ‖x‖         for one fixed vector x
//! ```

use super::normalising_exponent;
use crate::BackendError;
use crate::simd::{dot, exponent, scale_by_power, sum_squares};

/// How a matrix was scaled, and the invariants of the scaled matrix.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Scaled {
    /// The power of two applied; `None` for a zero matrix.
    power: Option<i32>,
    trace: f64,
    norm: f64,
}

impl Scaled {
    /// Brings the Frobenius norm into [1/4, 1/2), by a power of two so that nothing is rounded.
    pub(super) fn apply(n: usize, matrix: &mut [f64]) -> Result<Self, BackendError> {
        let mut power = 0;
        let mut squares = sum_squares(matrix);
        if !(1e-200..1e200).contains(&squares) {
            if let Some(at) = matrix.iter().position(|x| !x.is_finite()) {
                let (i, j) = (at / n, at % n);
                return Err(BackendError::NotFinite { row: i.max(j), col: i.min(j) });
            }
            power = normalising_exponent(matrix);
            scale_by_power(matrix, power);
            squares = sum_squares(matrix);
        }
        if squares == 0.0 {
            // Backends never see the zero matrix. Its stand-in, diag(1/4, 0, …, 0), has the same eigenvectors.
            matrix[0] = 0.25;
            return Ok(Self { power: None, trace: 0.25, norm: 0.25 });
        }
        let mut norm = [squares.sqrt()];
        let step = -2 - exponent(norm[0]);
        scale_by_power(matrix, step);
        scale_by_power(&mut norm, step);
        let trace = matrix.iter().step_by(n + 1).sum();
        Ok(Self { power: Some(power + step), trace, norm: norm[0] })
    }

    /// Fails, naming the invariant, if `values` cannot be within the promised accuracy.
    pub(super) fn check(&self, values: &[f64], accuracy: f64) -> Result<(), &'static str> {
        let n = values.len() as f64;
        let tolerance = (accuracy + 4.0 * n * f64::EPSILON) * self.norm;
        let (sum, squares) = values.iter().fold((0.0, 0.0), |(s, q), x| (s + x, q + x * x));
        if !f64::is_finite(squares) {
            Err("finiteness")
        } else if (sum - self.trace).abs() > n.sqrt() * tolerance {
            Err("the trace")
        } else if (squares.sqrt() - self.norm).abs() > tolerance {
            Err("the Frobenius norm")
        } else {
            Ok(())
        }
    }

    /// Turns eigenvalues of the scaled matrix into those of the original.
    pub(super) fn undo(&self, values: &mut [f64]) -> Result<(), BackendError> {
        match self.power {
            Some(power) => scale_by_power(values, -power),
            None => values.fill(0.0),
        }
        if values.iter().all(|x| x.is_finite()) { Ok(()) } else { Err(BackendError::Overflow) }
    }
}

/// Freivalds' O(n²) test of eigenvectors: for a fixed irregular x, UᵗUx must be x and UᵗΛUx must be Mx.
#[derive(Debug, Default)]
pub(super) struct EigenvectorCheck {
    x: Vec<f64>,
    /// Mx, from which the check subtracts UᵗΛUx.
    image: Vec<f64>,
    /// x − UᵗUx
    remainder: Vec<f64>,
}

impl EigenvectorCheck {
    /// Computes Mx, before the backend overwrites the matrix.
    pub(super) fn record(&mut self, n: usize, matrix: &[f64]) {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        if self.x.len() != n {
            self.x.clear();
            self.x.extend((1..=n).map(|k| (k * k) as f64 * GOLDEN).map(|x| x - (x as u64) as f64 - 0.4));
        }
        self.image.clear();
        self.image.extend(matrix.chunks_exact(n).map(|row| dot(row, &self.x)));
    }

    /// Fails, naming the property, unless the eigenvectors are orthonormal and reproduce the recorded Mx.
    pub(super) fn check(
        &mut self,
        vectors: &[f64],
        values: &[f64],
        accuracy: f64,
    ) -> Result<(), &'static str> {
        self.remainder.clone_from(&self.x);
        for (vector, value) in vectors.chunks_exact(values.len()).zip(values) {
            let weight = dot(vector, &self.x);
            for ((remainder, image), u) in self.remainder.iter_mut().zip(&mut self.image).zip(vector) {
                *remainder -= weight * u;
                *image -= weight * value * u;
            }
        }
        let limit = (2.0 * accuracy).powi(2) * sum_squares(&self.x);
        // Written so that NaN fails.
        match (sum_squares(&self.remainder) <= limit, sum_squares(&self.image) <= limit) {
            (true, true) => Ok(()),
            (false, _) => Err("orthogonality"),
            (true, false) => Err("the residual"),
        }
    }
}
