//! One name for each of pulp's operations on `f32` and on `f64`.

use pulp::Simd;
use pulp::bytemuck::Pod;

/// A precision with its vectors.
pub trait Real: num_traits::Float + Pod + Send + Sync {
    type Vector<S: Simd>: Pod;

    /// The whole vectors of a slice.
    fn vectors<S: Simd>(x: &[Self]) -> &[Self::Vector<S>];
    fn vectors_mut<S: Simd>(x: &mut [Self]) -> &mut [Self::Vector<S>];
    fn everywhere<S: Simd>(simd: S, x: Self) -> Self::Vector<S>;
    fn total<S: Simd>(simd: S, x: Self::Vector<S>) -> Self;
    fn plus<S: Simd>(simd: S, x: Self::Vector<S>, y: Self::Vector<S>) -> Self::Vector<S>;
    fn minus<S: Simd>(simd: S, x: Self::Vector<S>, y: Self::Vector<S>) -> Self::Vector<S>;
    fn times<S: Simd>(simd: S, x: Self::Vector<S>, y: Self::Vector<S>) -> Self::Vector<S>;
    fn over<S: Simd>(simd: S, x: Self::Vector<S>, y: Self::Vector<S>) -> Self::Vector<S>;
    fn lesser<S: Simd>(simd: S, x: Self::Vector<S>, y: Self::Vector<S>) -> Self::Vector<S>;
    /// x·y + z
    fn fused<S: Simd>(simd: S, x: Self::Vector<S>, y: Self::Vector<S>, z: Self::Vector<S>)
    -> Self::Vector<S>;

    #[inline(always)]
    fn lane_count<S: Simd>() -> usize {
        size_of::<Self::Vector<S>>() / size_of::<Self>()
    }
}

macro_rules! real {
    ($t:ty, $vector:ident, $split:ident, $split_mut:ident, $splat:ident, $total:ident, $fused:ident, $($ours:ident $theirs:ident),*) => {
        impl Real for $t {
            type Vector<S: Simd> = S::$vector;

            #[inline(always)]
            fn vectors<S: Simd>(x: &[Self]) -> &[S::$vector] {
                S::$split(x).0
            }
            #[inline(always)]
            fn vectors_mut<S: Simd>(x: &mut [Self]) -> &mut [S::$vector] {
                S::$split_mut(x).0
            }
            #[inline(always)]
            fn everywhere<S: Simd>(simd: S, x: Self) -> S::$vector {
                simd.$splat(x)
            }
            #[inline(always)]
            fn total<S: Simd>(simd: S, x: S::$vector) -> Self {
                simd.$total(x)
            }
            #[inline(always)]
            fn fused<S: Simd>(simd: S, x: S::$vector, y: S::$vector, z: S::$vector) -> S::$vector {
                simd.$fused(x, y, z)
            }
            $(
                #[inline(always)]
                fn $ours<S: Simd>(simd: S, x: S::$vector, y: S::$vector) -> S::$vector {
                    simd.$theirs(x, y)
                }
            )*
        }
    };
}

real!(f32, f32s, as_simd_f32s, as_mut_simd_f32s, splat_f32s, reduce_sum_f32s, mul_add_e_f32s,
    plus add_f32s, minus sub_f32s, times mul_f32s, over div_f32s, lesser min_f32s);
real!(f64, f64s, as_simd_f64s, as_mut_simd_f64s, splat_f64s, reduce_sum_f64s, mul_add_e_f64s,
    plus add_f64s, minus sub_f64s, times mul_f64s, over div_f64s, lesser min_f64s);
