//! A proven lower bound by weak duality, from any multipliers, in `f64` and with no backend.
//!
//! The cost of a permutation is split into terms that are bounded apart:
//!
//! | term | is at least |
//! |---|---|
//! | a semidefinite matrix on the facilities and some directions, for each block | 0 |
//! | a semidefinite matrix on the facilities times one on the other directions | 0 |
//! | each region's triangle inequalities with their weights | minus the weights' sum |
//! | terms of a pair and one further facility, or one further location | exactly a linear cost |
//! | the rest, W | an inner LAP for each pair, and an outer LAP of those |
//!
//! The last is the Gilmore–Lawler bound of W:
//!
//! ```text
//! G[i, j] = (the linear terms of i at j) + LAP(W[(i, j), (k, l)] over k ≠ i and l ≠ j)
//! bound   = LAP(G + C) − (the triangles' constant)
//! ```
//!
//! W is computed from the true costs and the other terms, so the multipliers need be right in nothing but their
//! signs. `docs/internals/rounding.md` counts the rounding.

pub(super) mod evidence;

use std::sync::Arc;

use super::geometry::formulation::{Formulation, first_pair};
use super::geometry::symmetry::defect;
use super::geometry::zones::orbital_means;
use super::iteration::admm::Admm;
use super::iteration::costs::Costs;
use super::iteration::off_face::OffFace;
use super::iteration::spectral::complement_projector;
use crate::backends::dense::gemm;
use crate::backends::{BackendError, MatView, vectorized};
use crate::bounds::parts::{Approximate, Assigner, Context, Estimate, Outcome};
use crate::problem::{Pool, Square, inverse, norm};
use crate::proof::multipliers::Family;
use crate::relaxations::lifted::cholesky::make_semidefinite;
use crate::system::threads;
use crate::{Error, Result};
use evidence::ProofTerms;

/// The first diagonal shift that a proof tries, in units of the rounding of an eigenvalue.
const FIRST_SHIFT: f64 = 4.0;

/// A term of W that is the Kronecker product of a matrix on the facilities and one on the orbitals of the locations.
struct KroneckerTerm {
    of_facilities: Square,
    of_orbitals: Vec<f64>,
}

/// The multipliers in working units.
struct Certificate<'a> {
    formulation: &'a Formulation,
    costs: &'a Costs,
    /// The penalty in working units, which is the unit of the ADMM's multipliers.
    penalty: f64,
    /// For each block, a proven semidefinite matrix with a row for each facility and direction.
    blocks: Vec<Square>,
    products: Vec<KroneckerTerm>,
    /// The triangles' terms are at least minus this constant.
    triangle_constant: f64,
    /// The face's multipliers for a facility with another, by the orbit of its own location.
    with_facility: Vec<f64>,
    /// The face's multipliers for a facility alone, by the orbital of its own location and another.
    with_location: Vec<f64>,
}

/// The proven bound after the ADMM's last step.
pub(crate) fn bound(
    formulation: &Formulation,
    costs: &Costs,
    admm: &mut Admm,
    context: &mut Context,
) -> Result<Outcome> {
    let n = formulation.n();
    let certificate = Certificate::new(formulation, costs, admm, context)?;
    let (magnitude, defect) = certificate.magnitudes();
    if !(magnitude + defect).is_finite() {
        return Err(BackendError::CheckFailed { backend: context.engine.name(), check: "finiteness" }.into());
    }
    let orbits = &formulation.structure.group.orbits;
    let of_orbits =
        threads::map(context.parallel, &orbits.orbits, |orbit| certificate.inner_bounds(orbit.first))?;
    let (inner_bounds, magnitudes): (Vec<_>, Vec<_>) = of_orbits.into_iter().unzip();
    let lap_magnitude = n as f64 * magnitudes.into_iter().fold(0.0, f64::max);

    let Costs { instance, is_swapped, .. } = costs;
    let inner_bound = |i: usize, j: usize| {
        inner_bounds[orbits.orbit_of[j]][i] + instance.c[(i, j)] + instance.a[(i, i)] * instance.b[(j, j)]
    };
    let mut linear = Assigner::default().solve(Square::from_fn(n, inner_bound), &mut context.pool)?;
    if *is_swapped {
        linear.assignment = inverse(&linear.assignment);
        linear.reduced_costs.transpose();
    }
    let error = instance.summary.rounding.allowance(magnitude + lap_magnitude) + defect;
    let estimate = Estimate::sum(
        &instance.summary,
        Approximate { value: -certificate.triangle_constant, error },
        linear.dual_bound,
        0.0,
    );
    let evidence = context.keeps_evidence.then(|| Arc::new(certificate.into_terms(admm)) as _);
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
    fn new(
        formulation: &'a Formulation,
        costs: &'a Costs,
        admm: &mut Admm,
        context: &Context,
    ) -> Result<Self> {
        let orbits = &formulation.structure.group.orbits;
        let penalty = admm.penalty * costs.unit();

        // The blocks are in the zones' orthonormal directions, which are longer on the locations.
        let lengths: Vec<f64> = formulation.zone_columns().into_iter().map(|(_, length)| length).collect();
        let psd_blocks = admm.psd_blocks.blocks.iter_mut().zip(&formulation.blocks);
        let parallel = context.parallel;
        let blocks = threads::map(parallel, psd_blocks, |(psd_block, block)| {
            let lengths = &lengths[block.start..][..block.width()];
            let mut matrix = psd_block.full_multiplier();
            for (row, first) in matrix.rows_mut().zip(lengths.iter().cycle()) {
                row.iter_mut()
                    .zip(lengths.iter().cycle())
                    .for_each(|(x, second)| *x *= penalty * (first * second));
            }
            make_semidefinite(
                &mut matrix,
                FIRST_SHIFT * penalty * psd_block.rounding(),
                threads::executor(parallel),
            )?;
            Ok(matrix)
        })?;

        let on_orbitals =
            |matrix: &Square| orbits.orbitals.iter().map(|orbital| matrix[orbital.first]).collect();
        let [a, b] = [&costs.instance.a, &costs.instance.b];
        let mut products = vec![
            KroneckerTerm { of_facilities: scaled(a.clone(), 0.5), of_orbitals: on_orbitals(b) },
            KroneckerTerm {
                of_facilities: scaled(a.transposed(), 0.5),
                of_orbitals: on_orbitals(&b.transposed()),
            },
        ];
        let mut triangle_constant = 0.0;
        for (images, (triangles, step)) in formulation.regions().iter().zip(admm.constraints.triangles()) {
            let (total, constant) = triangles.aggregate();
            triangle_constant += penalty * step * constant;
            // The mean over the symmetries is the mean of the inequalities of the region's images.
            let of_orbitals = orbital_means(orbits, |j, l| images[0].sign(j) * images[0].sign(l));
            products.push(KroneckerTerm { of_facilities: scaled(total, -penalty * step), of_orbitals });
        }
        if let Some((_, multipliers)) = admm.constraints.spectral() {
            products.push(spectral_term(formulation, multipliers, penalty)?);
        }
        let (with_facility, with_location) = linear_terms(formulation, &admm.off_face, penalty);
        Ok(Self {
            formulation,
            costs,
            penalty,
            blocks,
            products,
            triangle_constant,
            with_facility,
            with_location,
        })
    }

    fn into_terms(mut self, admm: &Admm) -> ProofTerms {
        let Self { formulation, costs, penalty, .. } = self;
        let n = formulation.n();
        let orbits = &formulation.structure.group.orbits;
        let spectral = admm.constraints.spectral().and_then(|_| self.products.pop()).map(|product| {
            let of_locations = Square::from_fn(n, |j, l| product.of_orbitals[orbits.orbital(j, l)]);
            [scaled(product.of_facilities, -1.0), of_locations]
        });
        let families =
            formulation.regions().iter().zip(admm.constraints.triangles()).map(|(images, (own, step))| {
                let unit = penalty * step / images.len() as f64;
                let (triangles, weights) =
                    own.active().map(|(corners, weight)| (corners, unit * weight)).unzip();
                let is_inside = images.iter().flat_map(|region| (0..n).map(|j| region.contains(j))).collect();
                Family { is_inside, triangles, weights }
            });
        let directions = formulation.blocks.iter().map(|block| block.columns().flatten().copied().collect());
        ProofTerms {
            structure: Arc::clone(&formulation.structure),
            is_exchanged: costs.is_swapped,
            shifts: costs.reduction.shifts(),
            blocks: self.blocks.into_iter().zip(directions).collect(),
            spectral,
            families: families.collect(),
            with_facility: self.with_facility,
            with_location: self.with_location,
        }
    }

    /// An upper bound on the summed magnitudes of all terms on any permutation, and one on the error from blocks that
    /// differ between the locations of an orbit.
    fn magnitudes(&self) -> (f64, f64) {
        let n = self.formulation.n() as f64;
        // The triangles' weights are each in three entries, and a pair has four linear terms and their offsets.
        let mut magnitude = 4.0 * self.triangle_constant
            + 8.0 * n * n * (largest(&self.with_facility) + largest(&self.with_location));
        for KroneckerTerm { of_facilities, of_orbitals } in &self.products {
            magnitude += n * of_facilities.norm() * largest(of_orbitals);
        }
        let mut symmetry_error = 0.0;
        for (block, matrix) in self.formulation.blocks.iter().zip(&self.blocks) {
            magnitude += matrix.norm()
                * block.vectors.iter().flatten().map(|vector| norm(vector).powi(2)).sum::<f64>();
            let rounding = (block.copies() + 2) as f64 * f64::EPSILON;
            symmetry_error += (defect(&self.formulation.structure.group.orbits, &block.vectors) + rounding)
                * matrix.order() as f64
                * matrix.norm();
        }
        (magnitude, symmetry_error)
    }

    /// G[i, j] for each facility i at the location j: the least that its terms with all others can add up to, but for
    /// C. Also returns the largest magnitude in such a sum.
    fn inner_bounds(&self, j: usize) -> Result<(Vec<f64>, f64)> {
        let Self { formulation, costs, products, .. } = self;
        let n = formulation.n();
        let orbits = &formulation.structure.group.orbits;
        let (orbit_count, orbital_count) = (orbits.orbits.len(), orbits.orbitals.len());
        let others = |own: usize| (0..n).filter(move |&other| other != own);
        let orbitals: Vec<usize> = others(j).map(|l| orbits.orbital(j, l)).collect();
        let orbits_of_others: Vec<usize> = others(j).map(|l| orbits.orbit_of[l]).collect();

        // W of the pair (i, j) with a pair (k, l) is row k of the factors times column l of the basis.
        let mut basis: Vec<f64> =
            formulation.columns().flat_map(|column| others(j).map(|l| column[l])).collect();
        basis.extend(
            products.iter().flat_map(|product| orbitals.iter().map(|&orbital| product.of_orbitals[orbital])),
        );
        let terms = formulation.column_count() + products.len();
        let of_second_pair = Square::from_fn(n, |k, l| match costs.is_allowed(k, l) {
            true => self.with_location[k * orbital_count + orbits.orbital(l, j)],
            false => f64::INFINITY,
        });

        let mut lap = Assigner::default();
        let mut pool = Pool::default();
        let mut factors = vec![0.0; n * terms];
        let mut inner_bounds = vec![f64::INFINITY; n];
        let mut magnitude: f64 = 0.0;
        for i in (0..n).filter(|&i| costs.is_allowed(i, j)) {
            self.write_factors((i, j), &mut factors);
            let (on_columns, on_products) =
                factors[i * terms..][..terms].split_at(formulation.column_count());
            let mut own: f64 =
                on_columns.iter().zip(formulation.columns()).map(|(x, column)| x * column[j]).sum();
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
            let of_first_pair: Vec<f64> =
                orbitals.iter().map(|&orbital| self.with_location[i * orbital_count + orbital]).collect();
            own -= 2.0 * of_first_pair.iter().sum::<f64>();
            vectorized!(n, |_simd| for (k, row) in others(i).zip(rest.rows_mut()) {
                let forward = self.with_facility[(i * n + k) * orbit_count + orbits.orbit_of[j]];
                let backward = &self.with_facility[(k * n + i) * orbit_count..][..orbit_count];
                own -= 2.0 * forward;
                for ((x, first), &orbit) in row.iter_mut().zip(&of_first_pair).zip(&orbits_of_others) {
                    *x += forward + first + backward[orbit];
                }
                let (before, after) = row.split_at_mut(j);
                before.iter_mut().zip(of_second_pair.row(k)).for_each(|(x, y)| *x += y);
                after.iter_mut().zip(&of_second_pair.row(k)[j + 1..]).for_each(|(x, y)| *x += y);
            });
            // The LAP starts from zero duals, since the face's multipliers have reduced the rows and columns already.
            let solved = match lap.solve_from(rest, |duals| duals.fill(0.0), &mut pool) {
                Err(Error::Infeasible) => continue,
                other => other?,
            };
            inner_bounds[i] = own + solved.dual_bound.value;
            magnitude = magnitude.max(solved.dual_bound.magnitude);
            pool.give_square(solved.reduced_costs);
            pool.give_list(solved.assignment);
        }
        Ok((inner_bounds, magnitude))
    }

    /// For each facility k, the factor of each direction and of each product in its terms with this pair.
    fn write_factors(&self, (i, j): (usize, usize), factors: &mut [f64]) {
        let n = self.formulation.n();
        let terms = factors.len() / n;
        let mut sums = Vec::new();
        for (block, matrix) in self.formulation.blocks.iter().zip(&self.blocks) {
            let width = block.width();
            for copy in 0..block.copies() {
                sums.clear();
                sums.resize(n * width, 0.0);
                vectorized!(sums.len(), |_simd| for (p, direction) in block.vectors.iter().enumerate() {
                    let weight = direction[copy][j];
                    sums.iter_mut().zip(matrix.row(i * width + p)).for_each(|(sum, x)| *sum -= weight * x);
                });
                for (row, sums) in factors.chunks_exact_mut(terms).zip(sums.chunks_exact(width)) {
                    row[block.start + copy * width..][..width].copy_from_slice(sums);
                }
            }
        }
        for (column, product) in (self.formulation.column_count()..).zip(&self.products) {
            factors[column..]
                .iter_mut()
                .step_by(terms)
                .zip(product.of_facilities.row(i))
                .for_each(|(x, y)| *x = *y);
        }
    }
}

/// The spectral constraint's term: its multiplier, negated, times the projector on the directions outside the blocks.
/// Both factors are proven semidefinite.
fn spectral_term(formulation: &Formulation, multipliers: &[f32], penalty: f64) -> Result<KroneckerTerm> {
    let n = formulation.n();
    let orbits = &formulation.structure.group.orbits;
    let multiplier = |i: usize, k: usize| penalty * f64::from(multipliers[first_pair(i.max(k)) + i.min(k)]);
    let mut of_facilities = Square::from_fn(n, multiplier);
    let rounding = f64::from(f32::EPSILON) * of_facilities.norm().max(penalty);
    make_semidefinite(&mut of_facilities, rounding, Default::default())?;

    let complement_projector = complement_projector(formulation);
    let means = orbital_means(orbits, |j, l| complement_projector[(j, l)]);
    // The two orbitals of a pair get one sum, and a shift of the diagonal keeps the symmetries.
    let entry = |j: usize, l: usize| 0.5 * (means[orbits.orbital(j, l)] + means[orbits.orbital(l, j)]);
    let mut of_locations = Square::from_fn(n, entry);
    make_semidefinite(&mut of_locations, n as f64 * f64::EPSILON, Default::default())?;
    let of_orbitals = orbits.orbitals.iter().map(|orbital| of_locations[orbital.first]).collect();
    Ok(KroneckerTerm { of_facilities: scaled(of_facilities, -1.0), of_orbitals })
}

/// The multipliers of the face on the locations: those with a further facility, and with a further location.
fn linear_terms(formulation: &Formulation, off_face: &OffFace, penalty: f64) -> (Vec<f64>, Vec<f64>) {
    let n = formulation.n();
    let zones = formulation.zones();
    let orbits = &formulation.structure.group.orbits;
    let at = |j: usize, vector: &[f32]| {
        zones.of_location[j].iter().map(|&(s, x)| x * f64::from(vector[s])).sum::<f64>()
    };
    let constant = penalty * at(0, &off_face.constant);
    let pairs = (0..n).flat_map(|i| (0..n).map(move |k| off_face.a(i, k)));
    let with_facility =
        pairs.flat_map(|a| orbits.orbits.iter().map(move |orbit| constant * at(orbit.first, a)));
    let with_location = off_face.b.chunks_exact(zones.cell_count()).flat_map(|b| {
        let entry =
            |(j, l): (usize, usize)| penalty * zones.at_locations(j, l, |s, t| b[zones.cell(s, t)].into());
        orbits.orbitals.iter().map(move |orbital| entry(orbital.first))
    });
    (with_facility.collect(), with_location.collect())
}
