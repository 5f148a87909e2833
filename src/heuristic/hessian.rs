//! The Hessian of the cost, applied to a matrix, for the Frank–Wolfe method.
//!
//! ```text
//! H(P) = A·P·Bᵗ + Aᵗ·P·B = Σ X·P·Y          two products, or one with symmetry
//! H(Q') − H(Q) = Σ Σ_k X[·,k]·(Y[q'(k),·] − Y[q(k),·])          over the k in which two permutations differ
//! ```

use crate::Result;
use crate::backends::simd::{exponent, max_abs};
use crate::backends::{Engine, MatView, Scalar, TypedEngine};
use crate::problem::Square;

/// Integers up to this are exact in `f32`.
const EXACT_IN_F32: f64 = (1 << 24) as f64;

/// The factors Xᵗ and Y of each product X·P·Y in H(P).
pub(super) struct HessianFactors {
    pairs: Vec<(Square, Square)>,
    is_exact_in_f32: bool,
}

/// Updates H(Q) as the permutation Q changes, in either precision.
pub(super) trait Hessian: Send {
    /// Adds H(`new`) − H(`old`) to `sum`, where `old` may be empty. Only the rows that differ take part.
    fn add_change(&mut self, old: &[usize], new: &[usize], sum: &mut Square) -> Result<()>;
}

impl HessianFactors {
    pub(super) fn new(a: Square, mut b: Square, is_symmetric: bool, is_integral: bool) -> Self {
        // Averaging makes halves, a symmetric B is doubled, and its rows are subtracted.
        let largest_sum = 8.0 * max_abs(a.entries()) * max_abs(b.entries()) * a.order() as f64;
        let pairs = if is_symmetric {
            b.entries_mut().iter_mut().for_each(|x| *x *= 2.0);
            vec![(a, b)]
        } else {
            vec![(a.transposed(), b.transposed()), (a, b)]
        };
        Self { pairs, is_exact_in_f32: is_integral && largest_sum <= EXACT_IN_F32 }
    }

    /// H(P) at the barycentre, whose entries are all 1/n.
    pub(super) fn at_centre(&self, n: usize) -> Square {
        let mut h = Square::zeros(n);
        for (x_transposed, y) in &self.pairs {
            let y_sums = y.column_sums();
            for (row, x_sum) in h.rows_mut().zip(x_transposed.column_sums()) {
                let x_mean = x_sum / n as f64;
                row.iter_mut().zip(&y_sums).for_each(|(h, y_sum)| *h += x_mean * y_sum);
            }
        }
        h
    }

    /// H(P) for any matrix P.
    pub(super) fn at(&self, p: &Square, engine: &mut Engine) -> Result<Square> {
        let [mut h, mut half, mut product] = [(); 3].map(|()| Square::zeros(p.order()));
        for (x_transposed, y) in &self.pairs {
            engine.matmul(p.view(), y.view(), half.entries_mut())?;
            engine.matmul(x_transposed.view().transposed(), half.view(), product.entries_mut())?;
            h.add(&product);
        }
        Ok(h)
    }

    /// Prepares the updates of H: in `f32` if the engine asks for it or if it is exact, and else in `f64`.
    pub(super) fn into_hessian(self, engine: &Engine) -> Box<dyn Hessian> {
        let narrow = engine.typed::<f32>().filter(|_| self.is_exact_in_f32 || engine.scalar() == f32::NAME);
        match (narrow, engine.typed::<f64>()) {
            (Some(engine), _) => Box::new(TypedHessian::new(self, engine)),
            (None, engine) => {
                Box::new(TypedHessian::new(self, engine.expect("an engine has one of the two precisions")))
            }
        }
    }
}

/// A [`Hessian`] that multiplies in the precision `T`.
struct TypedHessian<T> {
    /// The factors Xᵗ and Y, scaled to about 1 by powers of two that `unit` undoes.
    pairs: Vec<[Vec<T>; 2]>,
    unit: f64,
    engine: TypedEngine<T>,
    left: Vec<T>,
    right: Vec<T>,
    product: Vec<T>,
}

impl<T: Scalar> TypedHessian<T> {
    fn new(HessianFactors { pairs, .. }: HessianFactors, engine: TypedEngine<T>) -> Self {
        /// The least exponent of a scale. Smaller entries have products too small to matter.
        const LEAST_EXPONENT: i32 = -500;
        let unit_of = |m: &Square| 2f64.powi(exponent(max_abs(m.entries())).max(LEAST_EXPONENT));
        let (x_unit, y_unit) = (unit_of(&pairs[0].0), unit_of(&pairs[0].1));
        let narrow = |m: Square, factor: f64| m.entries().iter().map(|x| T::narrow(x * factor)).collect();
        let pairs =
            pairs.into_iter().map(|(x, y)| [narrow(x, 1.0 / x_unit), narrow(y, 1.0 / y_unit)]).collect();
        Self {
            pairs,
            unit: x_unit * y_unit,
            engine,
            left: Vec::new(),
            right: Vec::new(),
            product: Vec::new(),
        }
    }
}

impl<T: Scalar> Hessian for TypedHessian<T> {
    fn add_change(&mut self, old: &[usize], new: &[usize], sum: &mut Square) -> Result<()> {
        let n = new.len();
        let changed: Vec<usize> = (0..n).filter(|&k| old.get(k) != Some(&new[k])).collect();
        let Self { pairs, unit, engine, left, right, product } = self;
        product.resize(n * n, T::zero());
        for [x_transposed, y] in pairs.iter().filter(|_| !changed.is_empty()) {
            let row = |j: usize| &y[j * n..][..n];
            for factor in [&mut *left, &mut *right] {
                factor.clear();
                factor.reserve_exact(n * n);
            }
            for &k in &changed {
                left.extend_from_slice(&x_transposed[k * n..][..n]);
                match old.get(k) {
                    Some(&before) => right.extend(row(new[k]).iter().zip(row(before)).map(|(&x, &y)| x - y)),
                    None => right.extend_from_slice(row(new[k])),
                }
            }
            engine.matmul(
                MatView::col_major(left, n, changed.len())?,
                MatView::row_major(right, changed.len(), n)?,
                product,
            );
            sum.entries_mut().iter_mut().zip(&*product).for_each(|(sum, x)| *sum += *unit * x.widen());
        }
        Ok(())
    }
}
