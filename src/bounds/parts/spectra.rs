//! The spectra of A and B, and their minimal product with a bound on its error (Theorem 2.1).

use super::certify::{Enclosure, enclose};
use super::{Approximate, Context};
use crate::Result;
use crate::backends::{BackendError, Engine};
use crate::problem::{Factor, Pool, Square, norm_from_squares};
use crate::system::threads;

/// From this order on, A and B pass through one buffer in turn. Beside a backend's own copy of a matrix, that halves
/// the memory; smaller matrices gain more from being solved together.
const LARGEST_TOGETHER: usize = 256;

/// Computed ascending eigenvalues, within `radius` of the true ones in the 2-norm.
#[derive(Debug, Default)]
pub(crate) struct Spectrum {
    values: Vec<f64>,
    norm: f64,
    radius: f64,
    /// Whether the values are those of a Hermitian form from [`embed`], each twice.
    doubled: bool,
}

impl Spectrum {
    /// Sets the eigenvalues, with the radius that the accuracy of `engine` gives.
    #[inline]
    pub(crate) fn set(&mut self, values: &[f64], doubled: bool, engine: &Engine) {
        values.clone_into(&mut self.values);
        self.doubled = doubled;
        self.set_norm_and_radius(engine);
    }

    fn set_norm_and_radius(&mut self, engine: &Engine) {
        let accuracy = engine.accuracy(self.values.len());
        self.norm = norm_from_squares(self.values.iter().map(|x| x * x).sum(), self.values.iter().copied());
        self.radius = self.norm * accuracy / (1.0 - accuracy).max(f64::EPSILON);
    }

    /// Computes the spectrum of a symmetric matrix, which is overwritten.
    fn compute(&mut self, matrix: &mut Square, engine: &mut Engine, certify: bool) -> Result<()> {
        if certify {
            return self.compute_with_vectors(matrix, engine, certify).map(drop);
        }
        self.values.resize(matrix.order(), 0.0);
        engine.eigenvalues_in_place(matrix.order(), &mut [matrix.entries_mut()], &mut self.values)?;
        self.set_norm_and_radius(engine);
        Ok(())
    }

    /// Computes the spectrum of a symmetric matrix, whose rows become the eigenvectors. If `certify`, the radius is
    /// proven, and the enclosure is returned.
    fn compute_with_vectors(
        &mut self,
        matrix: &mut Square,
        engine: &mut Engine,
        certify: bool,
    ) -> Result<Option<Enclosure>> {
        let original = certify.then(|| matrix.clone());
        self.values.resize(matrix.order(), 0.0);
        engine.eigenpairs_in_place(matrix.order(), matrix.entries_mut(), &mut self.values)?;
        self.set_norm_and_radius(engine);
        let Some(original) = original else { return Ok(None) };
        let failure = BackendError::CheckFailed { backend: engine.name(), check: "orthogonality" };
        let enclosure = enclose(&original, matrix, &self.values, engine.threads()).ok_or(failure)?;
        self.radius = enclosure.radius;
        Ok(Some(enclosure))
    }

    #[inline]
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    #[inline]
    pub(crate) fn norm(&self) -> f64 {
        self.norm
    }

    /// The minimal scalar product ⟨λ, μ⟩₋ of two spectra: one ascending times the other descending.
    #[inline]
    pub(crate) fn minimal_product(&self, other: &Self) -> Approximate {
        let product: f64 = self.values.iter().zip(other.values.iter().rev()).map(|(x, y)| x * y).sum();
        let share = if self.doubled { 0.5 } else { 1.0 };
        Approximate { value: share * product, error: share * self.product_error(other) }
    }

    /// The most by which the errors in two spectra change their product, however they are paired.
    #[inline]
    pub(crate) fn product_error(&self, other: &Self) -> f64 {
        self.radius * other.norm + other.radius * self.norm + self.radius * other.radius
    }
}

/// The eigenvectors of a symmetric matrix.
#[derive(Debug, Default)]
pub(crate) struct Eigenpairs {
    /// Row k belongs to value k of the spectrum.
    pub(crate) vectors: Square,
    /// For a certificate: the proven distance of `vectors` from an orthogonal matrix.
    pub(crate) skew: Option<f64>,
}

impl Eigenpairs {
    /// Decomposes `matrix`, and writes its spectrum.
    pub(crate) fn of(mut matrix: Square, spectrum: &mut Spectrum, context: &mut Context) -> Result<Self> {
        spectrum.doubled = false;
        let enclosure = spectrum.compute_with_vectors(&mut matrix, &mut context.engine, context.certify)?;
        Ok(Self { vectors: matrix, skew: enclosure.map(|enclosure| enclosure.skew) })
    }
}

/// The state for computing the spectra of A and B.
#[derive(Debug, Default)]
pub(crate) struct Spectra {
    /// The engine for B, while the context's works on A.
    second_engine: Option<Engine>,
    both_values: Vec<f64>,
}

impl Spectra {
    /// Writes the spectra of the two matrices that `make` gives: if they are not `symmetric`, those of
    /// their Hermitian forms.
    #[inline]
    pub(crate) fn compute(
        &mut self,
        [of_a, of_b]: [&mut Spectrum; 2],
        symmetric: bool,
        context: &mut Context,
        mut make: impl FnMut(Factor, &mut Pool) -> Result<Square>,
    ) -> Result<()> {
        let Context { engine, pool, certify, parallel, .. } = context;
        let mut make_symmetric = |factor: Factor, pool: &mut Pool| -> Result<Square> {
            let mut matrix = make(factor, pool)?;
            if !symmetric {
                embed(&mut matrix);
            }
            Ok(matrix)
        };
        of_a.doubled = !symmetric;
        of_b.doubled = !symmetric;

        let mut a = make_symmetric(Factor::A, pool)?;
        let order = a.order();
        let on_two_threads = *parallel && order >= threads::PARALLEL_ORDER;
        if !on_two_threads && (*certify || order >= LARGEST_TOGETHER) {
            of_a.compute(&mut a, engine, *certify)?;
            pool.give_square(a);
            let mut b = make_symmetric(Factor::B, pool)?;
            of_b.compute(&mut b, engine, *certify)?;
            pool.give_square(b);
            return Ok(());
        }

        let mut b = make_symmetric(Factor::B, pool)?;
        if on_two_threads {
            let second_engine = self.second_engine.get_or_insert_with(|| engine.clone());
            let all = engine.threads();
            [&mut *engine, &mut *second_engine].into_iter().for_each(|engine| engine.set_threads(all.half()));
            let (first, second) = threads::join(
                true,
                || of_a.compute(&mut a, engine, *certify),
                || of_b.compute(&mut b, second_engine, *certify),
            );
            engine.set_threads(all);
            first.and(second)?;
        } else {
            self.both_values.resize(2 * order, 0.0);
            engine.eigenvalues_in_place(
                order,
                &mut [a.entries_mut(), b.entries_mut()],
                &mut self.both_values,
            )?;
            of_a.set(&self.both_values[..order], !symmetric, engine);
            of_b.set(&self.both_values[order..], !symmetric, engine);
        }
        pool.give_square(a);
        pool.give_square(b);
        Ok(())
    }
}

/// Replaces M = S + K, symmetric plus skew, by [[S, −K], [K, S]]: the real form of the Hermitian S + iK.
pub(crate) fn embed(m: &mut Square) {
    let n = m.order();
    m.resize(2 * n);
    // Spread the rows out from the last, so that M is the top left block.
    for i in (1..n).rev() {
        m.entries_mut().copy_within(i * n..(i + 1) * n, 2 * i * n);
    }
    for i in 0..n {
        for j in 0..=i {
            let mean = 0.5 * (m[(i, j)] + m[(j, i)]);
            let half_difference = 0.5 * (m[(i, j)] - m[(j, i)]);
            for (i, j, skew) in [(i, j, half_difference), (j, i, -half_difference)] {
                m[(i, j)] = mean;
                m[(n + i, n + j)] = mean;
                m[(n + i, j)] = skew;
                m[(i, n + j)] = -skew;
            }
        }
    }
}
