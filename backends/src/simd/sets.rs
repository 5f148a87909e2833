//! The instruction sets, with the few operations whose meaning pulp leaves to the processor.

use pulp::Simd;

use super::{lanes, swap_lanes};

/// Plain arrays, which the compiler maps to the target's baseline vectors.
pub use pulp::Scalar256b as Portable;

/// A SIMD instruction set. A value of such a type proves that the processor has the set.
pub trait InstructionSet: Simd {
    const NAME: &'static str = "portable";
    /// Whether the set has a fused multiply-add. Without the instruction, pulp would fuse in software.
    const HAS_FMA: bool = false;

    /// Runs code that is compiled for this set. A fallback's stack frame stays out of the caller.
    #[inline(never)]
    fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }

    /// The minimum, or `y` where either is NaN.
    #[inline(always)]
    fn min_or_second(self, x: Self::f64s, y: Self::f64s) -> Self::f64s {
        self.select_f64s(self.less_than_f64s(x, y), x, y)
    }

    /// The maximum, or `y` where either is NaN.
    #[inline(always)]
    fn max_or_second(self, x: Self::f64s, y: Self::f64s) -> Self::f64s {
        self.select_f64s(self.less_than_f64s(y, x), x, y)
    }

    /// One bit for each lane of a mask, lane 0 lowest.
    #[inline(always)]
    fn bits(self, mask: Self::m64s) -> u32 {
        let ones = self.select_f64s(mask, self.splat_f64s(1.0), self.splat_f64s(0.0));
        lanes::<f64, Self>(&ones).iter().enumerate().map(|(lane, &x)| u32::from(x != 0.0) << lane).sum()
    }

    /// Whether a mask is set in every lane.
    #[inline(always)]
    fn all(self, mask: Self::m64s) -> bool {
        self.bits(mask) == (1 << Self::F64_LANES) - 1
    }

    /// The horizontal minimum of a vector, in every lane.
    #[inline(always)]
    fn least(self, mut x: Self::f64s) -> Self::f64s {
        for distance in [1, 2, 4] {
            if distance < Self::F64_LANES {
                x = self.min_or_second(x, swap_lanes::<f64, Self>(x, distance));
            }
        }
        x
    }

    #[inline(always)]
    fn first_lane(self, x: Self::f64s) -> f64 {
        lanes::<f64, Self>(&x)[0]
    }
}

impl InstructionSet for pulp::Scalar128b {}
impl InstructionSet for pulp::Scalar256b {}
impl InstructionSet for pulp::Scalar512b {}

pub use hardware::{up_to_256_bits, with_512_bits};

#[cfg(all(target_arch = "x86_64", not(qapbound_portable)))]
mod hardware {
    use pulp::x86::{V3, V4};
    use pulp::{Simd, cast};

    /// The set of 512 bits, if the processor has it.
    #[inline(always)]
    pub fn with_512_bits() -> Option<V4> {
        V4::try_new()
    }

    /// The best set of up to 256 bits, if the processor has it.
    #[inline(always)]
    pub fn up_to_256_bits() -> Option<V3> {
        V3::try_new()
    }

    macro_rules! set {
        ($set:ty, $name:literal, $unit:ident $min:ident $max:ident, |$simd:pat_param, $mask:ident| $bits:expr) => {
            impl super::InstructionSet for $set {
                const NAME: &'static str = $name;
                const HAS_FMA: bool = true;

                #[inline(always)]
                fn enable<R>(self, work: impl FnOnce() -> R) -> R {
                    Simd::vectorize(self, work)
                }
                #[inline(always)]
                fn min_or_second(self, x: Self::f64s, y: Self::f64s) -> Self::f64s {
                    cast!(self.$unit.$min(cast!(x), cast!(y)))
                }
                #[inline(always)]
                fn max_or_second(self, x: Self::f64s, y: Self::f64s) -> Self::f64s {
                    cast!(self.$unit.$max(cast!(x), cast!(y)))
                }
                #[inline(always)]
                fn bits(self, $mask: Self::m64s) -> u32 {
                    let $simd = self;
                    $bits
                }
            }
        };
    }
    set!(V3, "AVX2", avx _mm256_min_pd _mm256_max_pd, |simd, mask| simd.avx._mm256_movemask_pd(cast!(mask)) as u32);
    set!(V4, "AVX-512", avx512f _mm512_min_pd _mm512_max_pd, |_, mask| mask.0.into());
}

#[cfg(all(target_arch = "aarch64", not(qapbound_portable)))]
mod hardware {
    use pulp::aarch64::Neon;

    #[inline(always)]
    pub fn with_512_bits() -> Option<Neon> {
        None
    }

    #[inline(always)]
    pub fn up_to_256_bits() -> Option<Neon> {
        Neon::try_new()
    }

    impl super::InstructionSet for Neon {
        const NAME: &'static str = "NEON";
        const HAS_FMA: bool = true;

        #[inline(always)]
        fn enable<R>(self, work: impl FnOnce() -> R) -> R {
            pulp::Simd::vectorize(self, work)
        }
    }
}

#[cfg(any(qapbound_portable, not(any(target_arch = "x86_64", target_arch = "aarch64"))))]
mod hardware {
    #[inline(always)]
    pub fn with_512_bits() -> Option<super::Portable> {
        None
    }

    #[inline(always)]
    pub fn up_to_256_bits() -> Option<super::Portable> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Real, vector_from_fn};

    fn check<S: InstructionSet>(simd: S) {
        let count = f64::lane_count::<S>();
        let entries = |x: S::f64s| lanes::<f64, S>(&x).to_vec();
        let index = vector_from_fn::<f64, S>(|lane| lane as f64);
        let nan = simd.splat_f64s(f64::NAN);
        for pick in [S::min_or_second, S::max_or_second] {
            assert_eq!(entries(pick(simd, nan, index)), entries(index));
            assert!(entries(pick(simd, index, nan)).iter().all(|x| x.is_nan()));
        }
        for lane in 0..count {
            let here = simd.splat_f64s(lane as f64);
            assert_eq!(simd.bits(simd.equal_f64s(index, here)), 1 << lane);
            assert_eq!(simd.bits(simd.less_than_f64s(index, here)), (1 << lane) - 1);
            assert_eq!(entries(simd.min_or_second(index, here))[count - 1], lane as f64);
            assert_eq!(entries(simd.max_or_second(index, here))[0], lane as f64);
            assert_eq!(entries(swap_lanes::<f64, S>(index, 1))[lane], (lane ^ 1) as f64);
        }
        assert_eq!(simd.bits(simd.equal_f64s(nan, nan)), 0);
        assert!(simd.all(simd.equal_f64s(index, index)));
        assert_eq!(entries(simd.least(simd.neg_f64s(index))), vec![1.0 - count as f64; count]);
        assert_eq!(entries(f64::fnmadd(simd, index, index, index))[1], 0.0);
    }

    #[test]
    fn all_instruction_sets_agree() {
        crate::for_each_set!(|simd| check(simd));
    }
}
