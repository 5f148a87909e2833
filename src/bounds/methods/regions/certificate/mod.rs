//! A proven bound from any multipliers, in `f64` and with no backend.
//!
//! The cost of a permutation is split into terms that are bounded apart:
//!
//! | term | is at least |
//! |---|---|
//! | a semidefinite matrix on the facilities and some directions, for each block | 0 |
//! | a semidefinite matrix on the facilities times one on the other directions | 0 |
//! | each region's triangle inequalities with their weights | minus the weights' sum |
//! | terms of a pair and one further facility, or one further location | exactly a linear cost |
//! | the rest, W | a LAP for each leading pair, and a LAP of those |
//!
//! W is computed from the true costs and the other terms, so the multipliers need be right in nothing but
//! their signs. `docs/safety.md` counts the rounding.

pub(super) mod evidence;

use std::sync::Arc;

use super::geometry::space::{Space, first_pair};
use super::geometry::symmetry::defect;
use super::geometry::zones::orbital_means;
use super::iteration::costs::Costs;
use super::iteration::span::outside;
use super::iteration::splitting::Splitting;
use super::iteration::sums::OffFace;
use crate::backends::dense::gemm;
use crate::backends::{BackendError, MatView, vectorized};
use crate::bounds::methods::lifted::cholesky::make_semidefinite;
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, Outcome};
use crate::problem::{Pool, Square, inverse, norm};
use crate::proof::multipliers::Family;
use crate::system::threads;
use crate::{Error, Result};
use evidence::Terms;

/// The first shift that a proof tries, in units of the rounding of an eigenvalue.
const FIRST_SHIFT: f64 = 4.0;

/// A term of W that is a matrix on the facilities times one on the orbitals of the locations.
struct Product {
    of_facilities: Square,
    of_orbitals: Vec<f64>,
}

/// The multipliers in working units.
struct Certificate<'a> {
    space: &'a Space,
    costs: &'a Costs,
    /// The unit of the splitting's multipliers.
    penalty: f64,
    /// For each block, a proven semidefinite matrix with a row for each facility and direction.
    blocks: Vec<Square>,
    products: Vec<Product>,
    /// The triangles' terms are at least minus this.
    floor: f64,
    /// For a facility with another, by the orbit of its own location; and for a facility alone, by the orbital
    /// of its own location and another.
    with_facility: Vec<f64>,
    with_location: Vec<f64>,
}

/// The bound after the splitting's last step.
pub(crate) fn bound(
    space: &Space,
    costs: &Costs,
    splitting: &mut Splitting,
    context: &mut Context,
) -> Result<Outcome> {
    let n = space.n();
    let certificate = Certificate::new(space, costs, splitting, context)?;
    let (magnitude, defect) = certificate.magnitudes();
    if !(magnitude + defect).is_finite() {
        return Err(BackendError::CheckFailed { backend: context.engine.name(), check: "finiteness" }.into());
    }
    let orbits = &space.ground.group.orbits;
    let of_orbits = threads::map(context.parallel, &orbits.orbits, |orbit| certificate.leads(orbit.first))?;
    let (leads, magnitudes): (Vec<_>, Vec<_>) = of_orbits.into_iter().unzip();
    let lap_magnitude = n as f64 * magnitudes.into_iter().fold(0.0, f64::max);

    let Costs { instance, is_swapped, .. } = costs;
    let lead = |i: usize, j: usize| {
        leads[orbits.orbit_of[j]][i] + instance.c[(i, j)] + instance.a[(i, i)] * instance.b[(j, j)]
    };
    let mut linear = Assigner::default().solve(Square::from_fn(n, lead), &mut context.pool)?;
    if *is_swapped {
        linear.assignment = inverse(&linear.assignment);
        linear.reduced_costs.transpose();
    }
    let error = instance.outline.rounding.allowance(magnitude + lap_magnitude) + defect;
    let estimate = Estimate::sum(
        &instance.outline,
        Approximate { value: -certificate.floor, error },
        linear.priced,
        0.0,
    );
    let evidence = context.keeps_evidence.then(|| Arc::new(certificate.into_terms(splitting)) as _);
    Ok(Outcome { evidence, ..linear.with(estimate) })
}

fn scaled(mut matrix: Square, factor: f64) -> Square {
    matrix.entries_mut().iter_mut().for_each(|x| *x *= factor);
    matrix
}

fn largest(entries: &[f64]) -> f64 {
    // Written so that NaN stays.
    entries
        .iter()
        .fold(0.0, |largest: f64, x| if x.abs() > largest || x.is_nan() { x.abs() } else { largest })
}

impl<'a> Certificate<'a> {
    fn new(space: &'a Space, costs: &'a Costs, splitting: &mut Splitting, context: &Context) -> Result<Self> {
        let orbits = &space.ground.group.orbits;
        let penalty = splitting.penalty * costs.unit();

        // The blocks are about the zones' directions, which are longer on the locations.
        let lengths: Vec<f64> = space.zone_columns().into_iter().map(|(_, length)| length).collect();
        let cones = splitting.cones.cones.iter_mut().zip(&space.blocks);
        let blocks = threads::map(context.parallel, cones, |(cone, block)| {
            let lengths = &lengths[block.start..][..block.width()];
            let mut matrix = cone.wide_multiplier();
            for (row, first) in matrix.rows_mut().zip(lengths.iter().cycle()) {
                row.iter_mut()
                    .zip(lengths.iter().cycle())
                    .for_each(|(x, second)| *x *= penalty * (first * second));
            }
            make_semidefinite(&mut matrix, FIRST_SHIFT * penalty * cone.rounding())?;
            Ok(matrix)
        })?;

        let on_orbitals =
            |matrix: &Square| orbits.orbitals.iter().map(|orbital| matrix[orbital.first]).collect();
        let [a, b] = [&costs.instance.a, &costs.instance.b];
        let mut products = vec![
            Product { of_facilities: scaled(a.clone(), 0.5), of_orbitals: on_orbitals(b) },
            Product { of_facilities: scaled(a.transposed(), 0.5), of_orbitals: on_orbitals(&b.transposed()) },
        ];
        let mut floor = 0.0;
        for (images, (triangles, step)) in space.regions().iter().zip(splitting.forms.triangles()) {
            let (total, own_floor) = triangles.total();
            floor += penalty * step * own_floor;
            // The mean over the symmetries is the mean of the inequalities of the region's images.
            let of_orbitals = orbital_means(orbits, |j, l| images[0].sign(j) * images[0].sign(l));
            products.push(Product { of_facilities: scaled(total, -penalty * step), of_orbitals });
        }
        if let Some((_, multipliers)) = splitting.forms.span() {
            products.push(span_product(space, multipliers, penalty)?);
        }
        let (with_facility, with_location) = linear_terms(space, &splitting.off_face, penalty);
        Ok(Self { space, costs, penalty, blocks, products, floor, with_facility, with_location })
    }

    fn into_terms(mut self, splitting: &Splitting) -> Terms {
        let Self { space, costs, penalty, .. } = self;
        let n = space.n();
        let orbits = &space.ground.group.orbits;
        let span = splitting.forms.span().and_then(|_| self.products.pop()).map(|product| {
            let of_locations = Square::from_fn(n, |j, l| product.of_orbitals[orbits.orbital(j, l)]);
            [scaled(product.of_facilities, -1.0), of_locations]
        });
        let families =
            space.regions().iter().zip(splitting.forms.triangles()).map(|(images, (own, step))| {
                let unit = penalty * step / images.len() as f64;
                let (triangles, weights) =
                    own.active().map(|(corners, weight)| (corners, unit * weight)).unzip();
                let is_inside = images.iter().flat_map(|region| (0..n).map(|j| region.holds(j))).collect();
                Family { is_inside, triangles, weights }
            });
        let directions = space.blocks.iter().map(|block| block.columns().flatten().copied().collect());
        Terms {
            ground: Arc::clone(&space.ground),
            is_exchanged: costs.is_swapped,
            shifts: costs.reduction.shifts(),
            blocks: self.blocks.into_iter().zip(directions).collect(),
            span,
            families: families.collect(),
            with_facility: self.with_facility,
            with_location: self.with_location,
        }
    }

    /// At least the summed magnitudes of all terms on any permutation, and what the blocks could hide by
    /// differing between the locations of an orbit.
    fn magnitudes(&self) -> (f64, f64) {
        let n = self.space.n() as f64;
        // The triangles' weights are each in three entries, and a pair has four linear terms and their offsets.
        let mut magnitude =
            4.0 * self.floor + 8.0 * n * n * (largest(&self.with_facility) + largest(&self.with_location));
        for Product { of_facilities, of_orbitals } in &self.products {
            magnitude += n * of_facilities.norm() * largest(of_orbitals);
        }
        let mut hidden = 0.0;
        for (block, matrix) in self.space.blocks.iter().zip(&self.blocks) {
            magnitude += matrix.norm()
                * block.members.iter().flatten().map(|vector| norm(vector).powi(2)).sum::<f64>();
            let rounding = (block.copies() + 2) as f64 * f64::EPSILON;
            hidden += (defect(&self.space.ground.group.orbits, &block.members) + rounding)
                * matrix.order() as f64
                * matrix.norm();
        }
        (magnitude, hidden)
    }

    /// For each facility at this location, the least that its terms with all others can add up to, but for C.
    /// Also returns the largest magnitude in such a sum.
    fn leads(&self, j: usize) -> Result<(Vec<f64>, f64)> {
        let Self { space, costs, products, .. } = self;
        let n = space.n();
        let orbits = &space.ground.group.orbits;
        let (orbit_count, orbital_count) = (orbits.orbits.len(), orbits.orbitals.len());
        let others = |own: usize| (0..n).filter(move |&other| other != own);
        let orbitals: Vec<usize> = others(j).map(|l| orbits.orbital(j, l)).collect();
        let orbits_of_others: Vec<usize> = others(j).map(|l| orbits.orbit_of[l]).collect();

        // W of the pair (i, j) with a pair (k, l) is row k of the factors times column l of the basis.
        let mut basis: Vec<f64> = space.columns().flat_map(|column| others(j).map(|l| column[l])).collect();
        basis.extend(
            products.iter().flat_map(|product| orbitals.iter().map(|&orbital| product.of_orbitals[orbital])),
        );
        let terms = space.column_count() + products.len();
        let of_follower = Square::from_fn(n, |k, l| match costs.is_allowed(k, l) {
            true => self.with_location[k * orbital_count + orbits.orbital(l, j)],
            false => f64::INFINITY,
        });

        let mut lap = Assigner::default();
        let mut pool = Pool::default();
        let mut factors = vec![0.0; n * terms];
        let mut leads = vec![f64::INFINITY; n];
        let mut magnitude: f64 = 0.0;
        for i in (0..n).filter(|&i| costs.is_allowed(i, j)) {
            self.write_factors((i, j), &mut factors);
            let (on_columns, on_products) = factors[i * terms..][..terms].split_at(space.column_count());
            let mut own: f64 = on_columns.iter().zip(space.columns()).map(|(x, column)| x * column[j]).sum();
            // The first two products are the cost, whose diagonal is with C.
            own += on_products
                .iter()
                .zip(products)
                .skip(2)
                .map(|(x, product)| x * product.of_orbitals[orbits.orbital(j, j)])
                .sum::<f64>();
            factors.copy_within((i + 1) * terms.., i * terms);

            let mut rest = pool.square();
            rest.resize(n - 1);
            gemm(
                MatView::row_major(&factors, n - 1, terms)?,
                MatView::row_major(&basis, terms, n - 1)?,
                rest.entries_mut(),
            );
            let of_leader: Vec<f64> =
                orbitals.iter().map(|&orbital| self.with_location[i * orbital_count + orbital]).collect();
            own -= 2.0 * of_leader.iter().sum::<f64>();
            vectorized!(n, |_simd| for (k, row) in others(i).zip(rest.rows_mut()) {
                let forward = self.with_facility[(i * n + k) * orbit_count + orbits.orbit_of[j]];
                let backward = &self.with_facility[(k * n + i) * orbit_count..][..orbit_count];
                own -= 2.0 * forward;
                for ((x, leader), &orbit) in row.iter_mut().zip(&of_leader).zip(&orbits_of_others) {
                    *x += forward + leader + backward[orbit];
                }
                let (before, after) = row.split_at_mut(j);
                before.iter_mut().zip(of_follower.row(k)).for_each(|(x, y)| *x += y);
                after.iter_mut().zip(&of_follower.row(k)[j + 1..]).for_each(|(x, y)| *x += y);
            });
            // The face's multipliers have levelled the rows and columns already.
            let solved = match lap.solve_from(rest, |duals| duals.fill(0.0), &mut pool) {
                Err(Error::Infeasible) => continue,
                other => other?,
            };
            leads[i] = own + solved.priced.value;
            magnitude = magnitude.max(solved.priced.magnitude);
            pool.give_square(solved.reduced_costs);
            pool.give_list(solved.assignment);
        }
        Ok((leads, magnitude))
    }

    /// For each facility k, the factor of each direction and of each product in its terms with this pair.
    fn write_factors(&self, (i, j): (usize, usize), factors: &mut [f64]) {
        let n = self.space.n();
        let terms = factors.len() / n;
        let mut sums = Vec::new();
        for (block, matrix) in self.space.blocks.iter().zip(&self.blocks) {
            let width = block.width();
            for copy in 0..block.copies() {
                sums.clear();
                sums.resize(n * width, 0.0);
                vectorized!(sums.len(), |_simd| for (p, member) in block.members.iter().enumerate() {
                    let weight = member[copy][j];
                    sums.iter_mut().zip(matrix.row(i * width + p)).for_each(|(sum, x)| *sum -= weight * x);
                });
                for (row, sums) in factors.chunks_exact_mut(terms).zip(sums.chunks_exact(width)) {
                    row[block.start + copy * width..][..width].copy_from_slice(sums);
                }
            }
        }
        for (column, product) in (self.space.column_count()..).zip(&self.products) {
            factors[column..]
                .iter_mut()
                .step_by(terms)
                .zip(product.of_facilities.row(i))
                .for_each(|(x, y)| *x = *y);
        }
    }
}

/// The span's multiplier, negated, times the projector on all other directions. Both are proven semidefinite.
fn span_product(space: &Space, multipliers: &[f32], penalty: f64) -> Result<Product> {
    let n = space.n();
    let orbits = &space.ground.group.orbits;
    let multiplier = |i: usize, k: usize| penalty * f64::from(multipliers[first_pair(i.max(k)) + i.min(k)]);
    let mut of_facilities = Square::from_fn(n, multiplier);
    let rounding = f64::from(f32::EPSILON) * of_facilities.norm().max(penalty);
    make_semidefinite(&mut of_facilities, rounding)?;

    let outside = outside(space);
    let means = orbital_means(orbits, |j, l| outside[(j, l)]);
    // The two orbitals of a pair get one sum, and a shift of the diagonal keeps the symmetries.
    let entry = |j: usize, l: usize| 0.5 * (means[orbits.orbital(j, l)] + means[orbits.orbital(l, j)]);
    let mut of_locations = Square::from_fn(n, entry);
    make_semidefinite(&mut of_locations, n as f64 * f64::EPSILON)?;
    let of_orbitals = orbits.orbitals.iter().map(|orbital| of_locations[orbital.first]).collect();
    Ok(Product { of_facilities: scaled(of_facilities, -1.0), of_orbitals })
}

/// The multipliers of the face on the locations: those with a further facility, and with a further location.
fn linear_terms(space: &Space, off_face: &OffFace, penalty: f64) -> (Vec<f64>, Vec<f64>) {
    let n = space.n();
    let zones = space.zones();
    let orbits = &space.ground.group.orbits;
    let at = |j: usize, vector: &[f32]| {
        zones.of_location[j].iter().map(|&(s, x)| x * f64::from(vector[s])).sum::<f64>()
    };
    let constant = penalty * at(0, &off_face.constant);
    let pairs = (0..n).flat_map(|i| (0..n).map(move |k| off_face.a(i, k)));
    let with_facility =
        pairs.flat_map(|a| orbits.orbits.iter().map(move |orbit| constant * at(orbit.first, a)));
    let with_location = off_face.b.chunks_exact(zones.cell_count()).flat_map(|b| {
        let entry = |(j, l): (usize, usize)| penalty * zones.located(j, l, |s, t| b[zones.cell(s, t)].into());
        orbits.orbitals.iter().map(move |orbital| entry(orbital.first))
    });
    (with_facility.collect(), with_location.collect())
}
