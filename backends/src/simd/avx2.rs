//! Lanes on AVX2 with FMA, through pulp's safe wrappers.

use std::arch::x86_64::{__m256d, _CMP_EQ_OQ, _CMP_LT_OQ};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use pulp::x86::V3;

use super::{Isa, Lanes};

#[derive(Debug, Clone, Copy)]
pub struct Avx2(V3);

#[derive(Debug, Clone, Copy)]
pub struct Wide(__m256d, V3);

impl Avx2 {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        V3::try_new().map(Self)
    }

    #[inline(always)]
    pub fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        self.0.vectorize(work)
    }
}

impl Isa for Avx2 {
    type V = Wide;
    #[inline(always)]
    fn splat(self, x: f64) -> Wide {
        Wide(self.0.avx._mm256_set1_pd(x), self.0)
    }
    #[inline(always)]
    fn pack(self, x: [f64; 4]) -> Wide {
        Wide(pulp::cast(x), self.0)
    }
}

macro_rules! binary {
    ($($method:ident $intrinsic:ident $(<$predicate:ident>)?),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            Self(self.1.avx.$intrinsic$(::<$predicate>)?(self.0, other.0), self.1)
        }
    )*};
}

macro_rules! operators {
    ($($name:ident $method:ident $intrinsic:ident),*) => {$(
        impl $name for Wide {
            type Output = Self;
            binary!($method $intrinsic);
        }
    )*};
}

operators!(Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd);
operators!(BitAnd bitand _mm256_and_pd, BitOr bitor _mm256_or_pd);

impl Lanes for Wide {
    binary!(min _mm256_min_pd, max _mm256_max_pd, lt _mm256_cmp_pd<_CMP_LT_OQ>, eq _mm256_cmp_pd<_CMP_EQ_OQ>);

    #[inline(always)]
    fn unpack(self) -> [f64; 4] {
        pulp::cast(self.0)
    }
    #[inline(always)]
    fn plus(self, a: Self, b: Self) -> Self {
        Self(self.1.fma._mm256_fmadd_pd(a.0, b.0, self.0), self.1)
    }
    #[inline(always)]
    fn minus(self, a: Self, b: Self) -> Self {
        Self(self.1.fma._mm256_fnmadd_pd(a.0, b.0, self.0), self.1)
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.1.avx._mm256_sqrt_pd(self.0), self.1)
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.1.avx._mm256_andnot_pd(self.1.avx._mm256_set1_pd(-0.0), self.0), self.1)
    }
    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        Self(self.1.avx._mm256_blendv_pd(no.0, yes.0, self.0), self.1)
    }
    #[inline(always)]
    fn bits(self) -> u32 {
        self.1.avx._mm256_movemask_pd(self.0) as u32
    }
    #[inline(always)]
    fn swap_pairs(self) -> Self {
        Self(self.1.avx._mm256_permute_pd::<0b0101>(self.0), self.1)
    }
    #[inline(always)]
    fn swap_halves(self) -> Self {
        Self(self.1.avx._mm256_permute2f128_pd::<1>(self.0, self.0), self.1)
    }
    #[inline(always)]
    fn transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let (simd, avx) = (a.1, a.1.avx);
        let (ab_even, ab_odd) = (avx._mm256_unpacklo_pd(a.0, b.0), avx._mm256_unpackhi_pd(a.0, b.0));
        let (cd_even, cd_odd) = (avx._mm256_unpacklo_pd(c.0, d.0), avx._mm256_unpackhi_pd(c.0, d.0));
        [
            Self(avx._mm256_permute2f128_pd::<0x20>(ab_even, cd_even), simd),
            Self(avx._mm256_permute2f128_pd::<0x20>(ab_odd, cd_odd), simd),
            Self(avx._mm256_permute2f128_pd::<0x31>(ab_even, cd_even), simd),
            Self(avx._mm256_permute2f128_pd::<0x31>(ab_odd, cd_odd), simd),
        ]
    }
}
