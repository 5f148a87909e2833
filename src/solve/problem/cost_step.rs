//! The step between the costs of an integer problem, by Euclid's algorithm.

use crate::Problem;

impl Problem {
    /// For integer data, a number that divides every cost.
    pub(crate) fn cost_step(&self) -> f64 {
        let data = self.data();
        let diagonal = exact_product(gcd(data.a.diagonal()), gcd(data.b.diagonal()));
        let mut off_diagonal = exact_product(gcd(data.a.off_diagonal()), gcd(data.b.off_diagonal()));
        if self.stats.a.symmetric && self.stats.b.symmetric {
            // Each pair of facilities counts twice.
            off_diagonal = exact_product(off_diagonal, 2.0);
        }
        let linear = data.c.as_ref().map_or(0.0, |c| gcd(c.entries().iter().copied()));
        gcd([diagonal, off_diagonal, linear].into_iter()).max(1.0)
    }
}

/// The greatest common divisor of integers. The remainder of two `f64` is exact.
fn gcd(integers: impl Iterator<Item = f64>) -> f64 {
    let mut common = 0.0;
    for mut other in integers.map(f64::abs) {
        while common != 0.0 {
            (other, common) = (common, other % common);
        }
        common = other;
        if common == 1.0 {
            break;
        }
    }
    common
}

/// x·y for integers, or 1, which divides it too, if the product would be rounded.
fn exact_product(x: f64, y: f64) -> f64 {
    let product = x * y;
    if x.mul_add(y, -product) == 0.0 { product } else { 1.0 }
}
