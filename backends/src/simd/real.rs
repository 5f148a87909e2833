//! One name for each of pulp's operations on `f32` and on `f64`.

use pulp::bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};

use super::InstructionSet;

macro_rules! declare {
    ($($(#[$doc:meta])* $name:ident($($argument:ident),*);)*) => {$(
        $(#[$doc])*
        fn $name<S: InstructionSet>(simd: S, $($argument: Self::Vector<S>),*) -> Self::Vector<S>;
    )*};
}

/// A floating-point type with its SIMD vectors and their lane-wise operations.
pub trait Real: num_traits::Float + Pod + Send + Sync {
    type Vector<S: InstructionSet>: Pod;

    /// The whole vectors of a slice.
    fn vectors<S: InstructionSet>(x: &[Self]) -> &[Self::Vector<S>];
    fn vectors_mut<S: InstructionSet>(x: &mut [Self]) -> &mut [Self::Vector<S>];
    /// The vector with `x` in every lane (a splat, or broadcast).
    fn splat<S: InstructionSet>(simd: S, x: Self) -> Self::Vector<S>;
    /// The horizontal sum of a vector's lanes.
    fn total<S: InstructionSet>(simd: S, x: Self::Vector<S>) -> Self;

    declare! {
        plus(x, y);
        minus(x, y);
        times(x, y);
        over(x, y);
        lesser(x, y);
        greater(x, y);
        /// The fused multiply-add x·y + z.
        fmadd(x, y, z);
        /// The negated fused multiply-add z − x·y.
        fnmadd(x, y, z);
        /// √x with the sign of y.
        signed_root(x, y);
        /// z where x < y, and 0 elsewhere.
        where_less(x, y, z);
    }

    #[inline(always)]
    fn lane_count<S: InstructionSet>() -> usize {
        size_of::<Self::Vector<S>>() / size_of::<Self>()
    }
}

macro_rules! define {
    ($simd:ident; $($name:ident($($argument:ident),*) = $result:expr;)*) => {$(
        #[inline(always)]
        fn $name<S: InstructionSet>($simd: S, $($argument: Self::Vector<S>),*) -> Self::Vector<S> {
            $result
        }
    )*};
}

macro_rules! real {
    ($t:ty: $vector:ident $split:ident $split_mut:ident $splat:ident $total:ident $add:ident $sub:ident
        $mul:ident $div:ident $min:ident $max:ident $mul_add:ident $negate_mul_add:ident $sqrt:ident $and:ident $or:ident
        $less:ident $select:ident) => {
        impl Real for $t {
            type Vector<S: InstructionSet> = S::$vector;

            #[inline(always)]
            fn vectors<S: InstructionSet>(x: &[Self]) -> &[S::$vector] {
                S::$split(x).0
            }
            #[inline(always)]
            fn vectors_mut<S: InstructionSet>(x: &mut [Self]) -> &mut [S::$vector] {
                S::$split_mut(x).0
            }
            #[inline(always)]
            fn splat<S: InstructionSet>(simd: S, x: Self) -> S::$vector {
                simd.$splat(x)
            }
            #[inline(always)]
            fn total<S: InstructionSet>(simd: S, x: S::$vector) -> Self {
                simd.$total(x)
            }

            define! { simd;
                plus(x, y) = simd.$add(x, y);
                minus(x, y) = simd.$sub(x, y);
                times(x, y) = simd.$mul(x, y);
                over(x, y) = simd.$div(x, y);
                lesser(x, y) = simd.$min(x, y);
                greater(x, y) = simd.$max(x, y);
                fmadd(x, y, z) =
                    if S::HAS_FMA { simd.$mul_add(x, y, z) } else { simd.$add(z, simd.$mul(x, y)) };
                fnmadd(x, y, z) =
                    if S::HAS_FMA { simd.$negate_mul_add(x, y, z) } else { simd.$sub(z, simd.$mul(x, y)) };
                signed_root(x, y) = simd.$or(simd.$sqrt(x), simd.$and(y, simd.$splat(-0.0)));
                where_less(x, y, z) = simd.$select(simd.$less(x, y), z, simd.$splat(0.0));
            }
        }
    };
}

real!(f32: f32s as_simd_f32s as_mut_simd_f32s splat_f32s reduce_sum_f32s add_f32s sub_f32s mul_f32s div_f32s
    min_f32s max_f32s mul_add_f32s negate_mul_add_f32s sqrt_f32s and_f32s or_f32s less_than_f32s select_f32s);
real!(f64: f64s as_simd_f64s as_mut_simd_f64s splat_f64s reduce_sum_f64s add_f64s sub_f64s mul_f64s div_f64s
    min_f64s max_f64s mul_add_f64s negate_mul_add_f64s sqrt_f64s and_f64s or_f64s less_than_f64s select_f64s);

/// The lanes of a vector, as a slice.
#[inline(always)]
pub fn lanes<T: Real, S: InstructionSet>(vector: &T::Vector<S>) -> &[T] {
    cast_slice(std::slice::from_ref(vector))
}

/// The lanes of a vector, as a mutable slice.
#[inline(always)]
pub fn lanes_mut<T: Real, S: InstructionSet>(vector: &mut T::Vector<S>) -> &mut [T] {
    cast_slice_mut(std::slice::from_mut(vector))
}

/// The vector whose lane k is `entry(k)`. If the entries are lanes of other vectors, this compiles to a shuffle.
#[inline(always)]
pub fn vector_from_fn<T: Real, S: InstructionSet>(entry: impl Fn(usize) -> T) -> T::Vector<S> {
    let mut vector = T::Vector::<S>::zeroed();
    for (lane, x) in lanes_mut::<T, S>(&mut vector).iter_mut().enumerate() {
        *x = entry(lane);
    }
    vector
}

/// A butterfly shuffle: each lane is swapped with the one `distance` away, a power of two below the number of
/// lanes.
#[inline(always)]
pub fn swap_lanes<T: Real, S: InstructionSet>(x: T::Vector<S>, distance: usize) -> T::Vector<S> {
    vector_from_fn::<T, S>(
        #[inline(always)]
        |lane| lanes::<T, S>(&x)[lane ^ distance],
    )
}
