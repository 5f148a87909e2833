//! The number types that backends compute in and that input matrices may hold.

use std::fmt::Debug;

/// The precision of a backend's eigenvalues and products: `f32` or `f64`.
pub trait Scalar: num_traits::Float + Element + Default + staging::Staging + crate::simd::Real {
    /// `"f32"` or `"f64"`.
    const NAME: &'static str;
    /// The distance from 1 to the next number.
    const EPSILON: f64;
    /// The nearest value of this type.
    fn narrow(x: f64) -> Self;
    /// The value as `f64`, which is exact.
    fn widen(self) -> f64;
}

/// An entry of an input matrix: a float or a primitive integer.
pub trait Element: Copy + Debug + Send + Sync + 'static {
    /// The precision used for such a matrix unless the caller names another.
    type Scalar: Scalar;
    /// The value as `f64`, or `None` if the conversion would round it.
    fn exact_f64(self) -> Option<f64>;
    /// `entries` themselves, if this type is `f64`.
    fn as_f64(_entries: &[Self]) -> Option<&[f64]> {
        None
    }
}

macro_rules! floats {
    ($($t:ident $as_f64:expr),*) => {$(
        impl Scalar for $t {
            const NAME: &'static str = stringify!($t);
            const EPSILON: f64 = $t::EPSILON as f64;
            #[inline]
            fn narrow(x: f64) -> Self {
                x as $t
            }
            #[inline]
            fn widen(self) -> f64 {
                self as f64
            }
        }

        impl Element for $t {
            type Scalar = $t;
            #[inline]
            fn exact_f64(self) -> Option<f64> {
                Some(self as f64)
            }
            fn as_f64(entries: &[Self]) -> Option<&[f64]> {
                $as_f64(entries)
            }
        }
    )*};
}
floats!(f32 |_| None, f64 Some);

macro_rules! integers {
    ($($t:ty),*) => {$(
        impl Element for $t {
            type Scalar = f64;
            #[inline]
            fn exact_f64(self) -> Option<f64> {
                let x = self as f64;
                (x.abs() < (1u64 << 53) as f64 || x as i128 == self as i128).then_some(x)
            }
        }
    )*};
}
integers!(i8, i16, i32, i64, isize, u8, u16, u32, u64, usize);

/// Conversion between `f64` and a backend's precision. The module is private, which also seals `Scalar`.
pub(crate) mod staging {
    /// Moves `f64` data into a backend's precision and back, without a copy for `f64`.
    pub trait Staging: Sized {
        /// `x` itself, if it already has this type.
        fn cast_slice(x: &[f64]) -> Option<&[Self]>;
        /// `x` in this precision, in `buffer` if it must be converted.
        fn stage<'a>(x: &'a mut [f64], buffer: &'a mut Vec<Self>) -> &'a mut [Self];
        /// Brings changes to the result of `stage` back into `x`.
        fn unstage(x: &mut [f64], buffer: &[Self]);
    }

    impl Staging for f64 {
        fn cast_slice(x: &[f64]) -> Option<&[f64]> {
            Some(x)
        }
        fn stage<'a>(x: &'a mut [f64], _: &'a mut Vec<f64>) -> &'a mut [f64] {
            x
        }
        fn unstage(_: &mut [f64], _: &[f64]) {}
    }

    impl Staging for f32 {
        fn cast_slice(_: &[f64]) -> Option<&[f32]> {
            None
        }
        fn stage<'a>(x: &'a mut [f64], buffer: &'a mut Vec<f32>) -> &'a mut [f32] {
            buffer.clear();
            buffer.extend(x.iter().map(|&x| x as f32));
            buffer
        }
        fn unstage(x: &mut [f64], buffer: &[f32]) {
            x.iter_mut().zip(buffer).for_each(|(x, &y)| *x = y.into());
        }
    }
}
