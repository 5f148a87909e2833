//! The check of a lifted proof: the costs less all its terms, and a LAP of them for each facility and location.

use super::linear::{Linearized, least_assignment};
use super::multipliers::{Family, Lifted, SumOfSquares};
use super::sorted::gram;
use crate::backends::MatView;
use crate::backends::dense::gemm;
use crate::lap::Kernel;
use crate::problem::{Instance, Rounding, Square, norm};
use crate::system::{memory, threads};
use crate::{Error, Result};

/// A sum of products F[i,k]·G[j,l], which is what is left of the cost of i at j together with k at l.
struct Products {
    n: usize,
    count: usize,
    added: usize,
    /// The factors F, indexed by i, k and product. `of_locations` holds G, indexed by j, product and l.
    of_facilities: Vec<f64>,
    of_locations: Vec<f64>,
    /// A lower bound on what every permutation costs beside the products.
    constant: f64,
    /// A bound on the summed magnitudes of all terms on any permutation. `error` bounds the rounding in forming them.
    magnitude: f64,
    error: f64,
}

impl Products {
    fn new(instance: &Instance, form: &Lifted) -> Result<Self> {
        let n = instance.n();
        let count =
            2 + form.families.len() + form.blocks.iter().map(|block| block.width.pow(2)).sum::<usize>();
        memory::require(memory::matrices(3.0 * count as f64, n), None)?;
        let [of_facilities, of_locations] = [(); 2].map(|()| vec![0.0; count * n * n]);
        let Instance { a, b, .. } = instance;
        let magnitude = a.norm() * b.norm();
        let mut products =
            Self { n, count, added: 0, of_facilities, of_locations, constant: 0.0, magnitude, error: 0.0 };
        products.add(|i, k| 0.5 * a[(i, k)], |j, l| b[(j, l)]);
        products.add(|i, k| 0.5 * a[(k, i)], |j, l| b[(l, j)]);
        form.blocks.iter().try_for_each(|block| products.subtract_squares(block))?;
        form.families.iter().try_for_each(|family| products.subtract_triangles(family))?;
        Ok(products)
    }

    fn add(&mut self, f: impl Fn(usize, usize) -> f64, g: impl Fn(usize, usize) -> f64) {
        let Self { n, count, added, .. } = *self;
        for (x, y) in (0..n).flat_map(|x| (0..n).map(move |y| (x, y))) {
            self.of_facilities[(x * n + y) * count + added] = f(x, y);
            self.of_locations[(x * count + added) * n + y] = g(x, y);
        }
        self.added += 1;
    }

    fn subtract_squares(&mut self, SumOfSquares { width, factor, directions }: &SumOfSquares) -> Result<()> {
        let (n, width) = (self.n, *width);
        let [f, g] = [gram(n * width, factor, factor)?, gram(n * width, directions, directions)?];
        for (p, q) in (0..width).flat_map(|p| (0..width).map(move |q| (p, q))) {
            self.add(|i, k| -f[(i * width + p, k * width + q)], |j, l| g[(p * n + j, q * n + l)]);
        }
        let masses = [factor, directions].map(|entries| norm(entries).powi(2));
        let rows = (factor.len() + directions.len()) / (n * width);
        self.count_terms(masses[0] * masses[1], rows);
        Ok(())
    }

    fn subtract_triangles(&mut self, Family { is_inside, triangles, weights }: &Family) -> Result<()> {
        let signs: Vec<f64> = is_inside.iter().map(|&is_inside| if is_inside { 1.0 } else { -1.0 }).collect();
        let g = gram(self.n, &signs, &signs)?;
        let mut f = Square::zeros(self.n);
        let place = |corner: i16| usize::from(corner.unsigned_abs()) - 1;
        for (corners, &weight) in triangles.iter().zip(weights) {
            for (x, y) in corners.iter().flat_map(|&x| corners.map(|y| (x, y))) {
                f[(place(x), place(y))] -= f64::from(x.signum() * y.signum()) * weight;
            }
        }
        self.add(|i, k| f[(i, k)], |j, l| g[(j, l)]);
        let floor = (signs.len() / self.n) as f64 * weights.iter().sum::<f64>();
        self.constant += floor;
        // Each triangle has nine terms and the constant.
        self.count_terms(10.0 * floor, 9 * triangles.len());
        Ok(())
    }

    /// Accounts for the rounding of terms of this magnitude, which were added up in sums of this length.
    fn count_terms(&mut self, magnitude: f64, length: usize) {
        self.magnitude += magnitude;
        self.error += (length + 4) as f64 * f64::EPSILON * magnitude;
    }

    /// Writes the cost of i at j together with k at l, indexed by k and l.
    fn write_costs(&self, (i, j): (usize, usize), costs: &mut Square) -> Result<()> {
        let Self { n, count, .. } = *self;
        let f = MatView::row_major(&self.of_facilities[i * n * count..], n, count)?;
        gemm(f, MatView::row_major(&self.of_locations[j * count * n..], count, n)?, costs.entries_mut());
        Ok(())
    }
}

pub(super) fn linearize(instance: &Instance, form: &Lifted, parallel: bool) -> Result<Linearized> {
    let n = instance.n();
    let products = Products::new(instance, form)?;
    let transfers = [&form.with_facility, &form.with_location];
    let largest = transfers.into_iter().flatten().fold(0.0, |largest, x| x.abs().max(largest));
    let magnitude = products.magnitude + 4.0 * (n * n) as f64 * largest;

    let mut linear = Square::zeros(n);
    let rows = linear.rows_mut().enumerate();
    let of_rows =
        threads::map(parallel, rows, |(i, row)| solve_laps_of_facility(instance, form, &products, i, row))?;
    let of_laps: f64 = of_rows.iter().sum();
    let of_sums = products.count as f64 * f64::EPSILON * magnitude;
    let error = products.error + of_sums + Rounding::relative(n) * (magnitude + of_laps);
    Ok(Linearized { linear, constant: products.constant, error })
}

/// For facility i at each location, writes the least that its terms with all facilities can add up to. Returns
/// the largest magnitude in such a LAP.
fn solve_laps_of_facility(
    instance: &Instance,
    form: &Lifted,
    products: &Products,
    i: usize,
    bounds: &mut [f64],
) -> Result<f64> {
    let n = instance.n();
    let forbidden_cost =
        |k: usize, l: usize| if instance.c[(k, l)].is_finite() { 0.0 } else { f64::INFINITY };
    let received = Square::from_fn(n, |k, l| form.with_facility[(k * n + l) * n + i] + forbidden_cost(k, l));
    let (mut costs, mut others) = (Square::zeros(n), Square::default());
    let mut kernel = Kernel::default();
    let mut magnitude: f64 = 0.0;
    bounds.fill(f64::INFINITY);
    for j in (0..n).filter(|&j| instance.c[(i, j)].is_finite()) {
        products.write_costs((i, j), &mut costs)?;
        let given = |transfers: &[f64], own: usize| {
            let line = &transfers[(i * n + j) * n..][..n];
            line[..own].iter().chain(&line[own + 1..]).sum::<f64>()
        };
        let own = costs[(i, j)] - given(&form.with_facility, i) - given(&form.with_location, j);
        costs.add(&received);
        costs
            .entries_mut()
            .iter_mut()
            .zip(form.with_location[j..].iter().step_by(n))
            .for_each(|(x, y)| *x += y);
        others.set_minor(&costs, i, j);
        let dual_bound = match least_assignment(&mut others, &mut kernel) {
            Err(Error::Infeasible) => continue,
            other => other?,
        };
        bounds[j] = own + dual_bound.value;
        magnitude = magnitude.max(dual_bound.magnitude);
    }
    Ok(magnitude)
}
