//! Lanes as plain arrays, which the compiler maps to the target's baseline vectors.

use std::array::from_fn;
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Sub};

use super::{Isa, Lanes};

#[derive(Debug, Clone, Copy)]
pub struct Portable;

#[derive(Debug, Clone, Copy)]
pub struct Plain([f64; 4]);

impl Portable {
    #[inline(always)]
    pub fn detect() -> Option<Self> {
        Some(Self)
    }

    #[inline(always)]
    pub fn enable<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
}

impl Isa for Portable {
    type V = Plain;
    #[inline(always)]
    fn splat(self, x: f64) -> Plain {
        Plain([x; 4])
    }
    #[inline(always)]
    fn pack(self, x: [f64; 4]) -> Plain {
        Plain(x)
    }
}

macro_rules! lanewise {
    ($($method:ident |$a:ident, $b:ident| $result:expr),*) => {$(
        #[inline(always)]
        fn $method(self, other: Self) -> Self {
            let lane = |$a: f64, $b: f64| $result;
            let (a, b) = (self.0, other.0);
            Self([lane(a[0], b[0]), lane(a[1], b[1]), lane(a[2], b[2]), lane(a[3], b[3])])
        }
    )*};
}

macro_rules! operators {
    ($($name:ident $method:ident |$a:ident, $b:ident| $result:expr),*) => {$(
        impl $name for Plain {
            type Output = Self;
            lanewise!($method |$a, $b| $result);
        }
    )*};
}

operators! {
    Add add |a, b| a + b,
    Sub sub |a, b| a - b,
    Mul mul |a, b| a * b,
    Div div |a, b| a / b,
    BitAnd bitand |a, b| f64::from_bits(a.to_bits() & b.to_bits()),
    BitOr bitor |a, b| f64::from_bits(a.to_bits() | b.to_bits())
}

#[inline(always)]
fn mask(set: bool) -> f64 {
    f64::from_bits(if set { u64::MAX } else { 0 })
}

impl Lanes for Plain {
    lanewise! {
        min |a, b| if a < b { a } else { b },
        max |a, b| if a > b { a } else { b },
        lt |a, b| mask(a < b),
        eq |a, b| mask(a == b)
    }

    #[inline(always)]
    fn unpack(self) -> [f64; 4] {
        self.0
    }
    #[inline(always)]
    fn plus(self, a: Self, b: Self) -> Self {
        self + a * b
    }
    #[inline(always)]
    fn minus(self, a: Self, b: Self) -> Self {
        self - a * b
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Self(self.0.map(f64::sqrt))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Self(self.0.map(f64::abs))
    }
    #[inline(always)]
    fn select(self, yes: Self, no: Self) -> Self {
        Self(from_fn(|k| if self.0[k].is_sign_negative() { yes.0[k] } else { no.0[k] }))
    }
    #[inline(always)]
    fn bits(self) -> u32 {
        (0..4).map(|k| u32::from(self.0[k].is_sign_negative()) << k).sum()
    }
    #[inline(always)]
    fn swap_pairs(self) -> Self {
        Self(from_fn(|k| self.0[k ^ 1]))
    }
    #[inline(always)]
    fn swap_halves(self) -> Self {
        Self(from_fn(|k| self.0[k ^ 2]))
    }
    #[inline(always)]
    fn transpose(rows: [Self; 4]) -> [Self; 4] {
        from_fn(|i| Self(from_fn(|j| rows[j].0[i])))
    }
}
