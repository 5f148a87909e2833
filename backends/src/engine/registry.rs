//! Choosing among the compiled backends at run time.

use super::Engine;
use crate::{BackendError, Scalar};

/// The constructors of a backend's `f64` engine and of its `f32` engine.
type Constructors = [fn() -> Engine; 2];

macro_rules! registry {
    ($($feature:literal => $backend:ident,)*) => {
        /// Every backend by name, newest version first, with its constructors if it is compiled in. As a `const` it
        /// would have every backend compiled again in each crate that calls a generic function of this file.
        static BACKENDS: &[(&str, Option<Constructors>)] = &[$(
            #[cfg(feature = $feature)]
            ($feature, Some([Engine::new::<crate::$backend, f64>, Engine::new::<crate::$backend, f32>])),
            #[cfg(not(feature = $feature))]
            ($feature, None),
        )*];
    };
}

registry! {
    "faer" => Faer,
    "nalgebra" => Nalgebra,
    "ndarray" => Ndarray,
    "native" => Native,
    "faer-0_23" => Faer0_23,
    "nalgebra-0_34" => Nalgebra0_34,
    "nalgebra-0_33" => Nalgebra0_33,
    "ndarray-0_16" => Ndarray0_16,
}

/// An order, and the backends from fastest to slowest up to that order. `docs/performance.md` has the measurements.
type Ranking = (usize, [&'static str; 4]);

const FOR_VECTORS: [Ranking; 2] = [
    (48, ["native", "nalgebra", "faer", "ndarray"]),
    (usize::MAX, ["native", "ndarray", "faer", "nalgebra"]),
];

const FOR_VALUES: [Ranking; 3] = [
    (16, ["native", "nalgebra", "ndarray", "faer"]),
    (128, ["native", "ndarray", "nalgebra", "faer"]),
    (usize::MAX, ["native", "ndarray", "faer", "nalgebra"]),
];

impl Engine {
    /// An `f64` engine for each compiled backend.
    pub fn available() -> Vec<Self> {
        BACKENDS.iter().filter_map(|(_, constructors)| constructors.map(|[make, _]| make())).collect()
    }

    /// An `f32` engine for each compiled backend.
    pub fn available_f32() -> Vec<Self> {
        BACKENDS.iter().filter_map(|(_, constructors)| constructors.map(|[_, make]| make())).collect()
    }

    /// The `f64` engine of the backend with this name, which is also its feature's name.
    pub fn by_name(name: &str) -> Result<Self, BackendError> {
        match BACKENDS.iter().find(|(known, _)| *known == name) {
            Some((_, Some([make, _]))) => Ok(make()),
            Some((known, None)) => Err(BackendError::NotCompiled(known)),
            None => Err(BackendError::UnknownBackend(name.to_owned())),
        }
    }

    /// The compiled `f64` backend that measures fastest for eigenvalues of order `n`. A backend whose [reserved
    /// address space](Self::reserved_bytes) would not fit is passed over.
    pub fn auto(n: usize) -> Result<Self, BackendError> {
        Self::auto_in::<f64>(n)
    }

    /// [`auto`](Self::auto) in the precision `T`.
    pub fn auto_in<T: Scalar>(n: usize) -> Result<Self, BackendError> {
        Self::fastest::<T>(&FOR_VALUES, n)
    }

    /// The compiled `f64` backend that measures fastest for eigenvectors of order `n`.
    pub fn auto_for_vectors(n: usize) -> Result<Self, BackendError> {
        Self::auto_for_vectors_in::<f64>(n)
    }

    /// [`auto_for_vectors`](Self::auto_for_vectors) in the precision `T`.
    pub fn auto_for_vectors_in<T: Scalar>(n: usize) -> Result<Self, BackendError> {
        Self::fastest::<T>(&FOR_VECTORS, n)
    }

    /// This backend in the precision `T`. A backend from outside this crate has only the precision that it was
    /// given with.
    pub fn in_precision<T: Scalar>(&self) -> Option<Self> {
        let mut engines = std::iter::once(self.clone()).chain(self.both_precisions());
        engines.find(|engine| engine.scalar() == T::NAME)
    }

    /// This backend in both precisions, if it is one of this crate's.
    fn both_precisions(&self) -> impl Iterator<Item = Self> {
        let all = BACKENDS.iter().filter_map(|(_, constructors)| *constructors).flatten().map(|make| make());
        all.filter(|engine| engine.backend.backend_type() == self.backend.backend_type())
    }

    fn fastest<T: Scalar>(rankings: &[Ranking], n: usize) -> Result<Self, BackendError> {
        let ranking = rankings.iter().filter(|(limit, _)| n <= *limit).flat_map(|(_, names)| names);
        let versions = ranking.flat_map(|name| BACKENDS.iter().filter(move |(v, _)| v.starts_with(name)));
        let in_precision =
            |[double, single]: Constructors| if T::NAME == f64::NAME { double() } else { single() };
        let mut engines = versions.filter_map(|(_, constructors)| constructors.map(in_precision));
        let fitting = engines.clone().find(|engine| engine.fits_address_space(n));
        fitting.or_else(|| engines.next()).ok_or(BackendError::NoBackend)
    }

    /// Whether what the backend reserves leaves address space for any work on matrices of order `n`.
    fn fits_address_space(&self, n: usize) -> bool {
        const MATRICES: f64 = 40.0;
        let bytes = self.reserved_bytes() as f64 + MATRICES * 8.0 * (n as f64).powi(2);
        self.reserved_bytes() == 0 || crate::can_map(bytes as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::BACKENDS;

    /// The attributes take only literals, so they cannot be generated from the registry.
    #[test]
    fn compile_errors_name_every_host_feature() {
        let source = include_str!("../matrix.rs");
        let attributes: Vec<&str> = source.split("#[diagnostic::on_unimplemented(").skip(1).collect();
        assert_eq!(attributes.len(), 3);
        for attribute in attributes {
            let (notes, _) = attribute.split_once(")]").unwrap();
            for (feature, _) in BACKENDS.iter().filter(|(feature, _)| *feature != "native") {
                assert!(notes.contains(&format!(": `{feature}`")), "{feature}");
            }
        }
    }
}
