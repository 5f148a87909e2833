//! The backends on other crates. One source file serves every supported version of its crate.
#![allow(clippy::duplicate_mod, reason = "each version compiles the same source")]

/// Compiles `$source` against one version of a crate, which the source knows as `host`.
macro_rules! version {
    ($feature:literal, $backend:ident, $module:ident, $source:literal, $doc:literal, $($imports:item)*) => {
        #[cfg(feature = $feature)]
        #[doc = $doc]
        #[derive(Debug, Clone, Copy, Default)]
        pub struct $backend;

        #[cfg(feature = $feature)]
        #[path = "."]
        mod $module {
            $($imports)*
            use super::$backend as This;
            const NAME: &str = $feature;
            #[path = $source]
            mod source;
        }
    };
}

version!("faer", Faer, faer_current, "faer.rs", "faer 0.24.", use faer as host;);
version!("faer-0_23", Faer0_23, faer_older, "faer.rs", "faer 0.23.", use faer_0_23 as host;);

version!("nalgebra", Nalgebra, nalgebra_current, "nalgebra.rs", "nalgebra 0.35.", use nalgebra as host;);
version!(
    "nalgebra-0_34",
    Nalgebra0_34,
    nalgebra_older,
    "nalgebra.rs",
    "nalgebra 0.34.",
    use nalgebra_0_34 as host;
);
version!(
    "nalgebra-0_33",
    Nalgebra0_33,
    nalgebra_oldest,
    "nalgebra.rs",
    "nalgebra 0.33.",
    use nalgebra_0_33 as host;
);

version!(
    "ndarray",
    Ndarray,
    ndarray_current,
    "ndarray.rs",
    "ndarray 0.17, with the LAPACK provider that the final program links.",
    use {lapack_sys as lapack, ndarray as host, ndarray_linalg as linalg};
);
version!(
    "ndarray-0_16",
    Ndarray0_16,
    ndarray_older,
    "ndarray.rs",
    "ndarray 0.16, with the LAPACK provider that the final program links.",
    use {lapack_sys_0_14 as lapack, ndarray_0_16 as host, ndarray_linalg_0_17 as linalg};
);

/// The reference type that only ndarray 0.17 has.
#[cfg(feature = "ndarray")]
mod array_ref {
    use crate::{Backend, Element, HostMatrix, Matrix};

    impl<T: Element> Matrix for ndarray::ArrayRef2<T> {
        type Elem = T;
        fn dims(&self) -> (usize, usize) {
            self.dim()
        }
        fn entry(&self, row: usize, col: usize) -> T {
            self[[row, col]]
        }
    }

    impl<T: Element> HostMatrix for ndarray::ArrayRef2<T>
    where
        super::Ndarray: Backend<T::Scalar>,
    {
        type Backend = super::Ndarray;
    }
}
