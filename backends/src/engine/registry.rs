//! Choosing among the compiled backends at run time.

use super::Engine;
use crate::{BackendError, Scalar};

/// Every backend by name, newest version first, with its constructor in one precision if it is compiled in.
type Table = &'static [(&'static str, Option<fn() -> Engine>)];

/// Defines the [`Table`] of one precision. Naming a constructor compiles its backend, which takes seconds.
///
/// A `const` is compiled only in a crate that uses it, so a host that names its own backend pays for no table. That
/// holds as long as every function that reads a table is generic or `#[inline]`. The users of `TypedEngine` need both
/// tables in any case, and a `static` compiles each just once.
macro_rules! table {
    ($name:ident, $scalar:ty, $($feature:literal => $backend:ident,)*) => {
        #[cfg(feature = "__typed")]
        static $name: Table = table!($scalar; $($feature => $backend,)*);
        #[cfg(not(feature = "__typed"))]
        const $name: Table = table!($scalar; $($feature => $backend,)*);
    };
    ($scalar:ty; $($feature:literal => $backend:ident,)*) => {
        &[$(
            #[cfg(feature = $feature)]
            ($feature, Some(Engine::new::<crate::$backend, $scalar>)),
            #[cfg(not(feature = $feature))]
            ($feature, None),
        )*]
    };
}

macro_rules! registry {
    ($($feature:literal => $backend:ident,)*) => {
        table!(F64_BACKENDS, f64, $($feature => $backend,)*);
        table!(F32_BACKENDS, f32, $($feature => $backend,)*);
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

/// The table of the precision `T`. The condition is a constant, so the other table is not compiled.
fn table_of<T: Scalar>() -> Table {
    if const { size_of::<T>() == size_of::<f64>() } { F64_BACKENDS } else { F32_BACKENDS }
}

/// An engine for each compiled backend of a table.
fn engines(table: Table) -> impl Iterator<Item = Engine> {
    table.iter().filter_map(|(_, constructor)| constructor.map(|make| make()))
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
    #[inline]
    pub fn available() -> Vec<Self> {
        engines(F64_BACKENDS).collect()
    }

    /// An `f32` engine for each compiled backend.
    #[inline]
    pub fn available_f32() -> Vec<Self> {
        engines(F32_BACKENDS).collect()
    }

    /// The `f64` engine of the backend with this name, which is also its feature's name.
    #[inline]
    pub fn by_name(name: &str) -> Result<Self, BackendError> {
        match F64_BACKENDS.iter().find(|(known, _)| *known == name) {
            Some((_, Some(make))) => Ok(make()),
            Some((known, None)) => Err(BackendError::NotCompiled(known)),
            None => Err(BackendError::UnknownBackend(name.to_owned())),
        }
    }

    /// The compiled `f64` backend that measures fastest for eigenvalues of order `n`. A backend whose [reserved
    /// address space](Self::reserved_bytes) would not fit is passed over.
    #[inline]
    pub fn auto(n: usize) -> Result<Self, BackendError> {
        Self::auto_in::<f64>(n)
    }

    /// [`auto`](Self::auto) in the precision `T`.
    pub fn auto_in<T: Scalar>(n: usize) -> Result<Self, BackendError> {
        Self::fastest(table_of::<T>(), &FOR_VALUES, n)
    }

    /// The compiled `f64` backend that measures fastest for eigenvectors of order `n`.
    #[inline]
    pub fn auto_for_vectors(n: usize) -> Result<Self, BackendError> {
        Self::auto_for_vectors_in::<f64>(n)
    }

    /// [`auto_for_vectors`](Self::auto_for_vectors) in the precision `T`.
    pub fn auto_for_vectors_in<T: Scalar>(n: usize) -> Result<Self, BackendError> {
        Self::fastest(table_of::<T>(), &FOR_VECTORS, n)
    }

    /// This backend in the precision `T`. A backend from outside this crate has only the precision that it was
    /// given with.
    pub fn in_precision<T: Scalar>(&self) -> Option<Self> {
        if self.scalar() == T::NAME {
            return Some(self.clone());
        }
        engines(table_of::<T>()).find(|engine| engine.backend.backend_type() == self.backend.backend_type())
    }

    fn fastest(table: Table, rankings: &[Ranking], n: usize) -> Result<Self, BackendError> {
        let ranking = rankings.iter().filter(|(limit, _)| n <= *limit).flat_map(|(_, names)| names);
        let versions = ranking.flat_map(|name| table.iter().filter(move |(v, _)| v.starts_with(name)));
        let mut engines = versions.filter_map(|(_, constructor)| constructor.map(|make| make()));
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
    use super::F64_BACKENDS;

    /// The attributes take only literals, so they cannot be generated from the registry.
    #[test]
    fn compile_errors_name_every_host_feature() {
        let source = include_str!("../matrix.rs");
        let attributes: Vec<&str> = source.split("#[diagnostic::on_unimplemented(").skip(1).collect();
        assert_eq!(attributes.len(), 3);
        for attribute in attributes {
            let (notes, _) = attribute.split_once(")]").unwrap();
            for (feature, _) in F64_BACKENDS.iter().filter(|(feature, _)| *feature != "native") {
                assert!(notes.contains(&format!(": `{feature}`")), "{feature}");
            }
        }
    }
}
