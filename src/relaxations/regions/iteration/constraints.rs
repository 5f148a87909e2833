//! The inequalities beside Y ≥ 0, and Dykstra's method (block coordinate ascent on the dual) for their multipliers.
//!
//! Each constraint has a matrix φ of zones by zones. It gives each two facilities a *moment* m[i,k] = ⟨φ, Y[i,k]⟩,
//! and restricts the moments. The nearest point that meets all constraints is max(S − L/ρ − Σ λ·φ, 0), for the state
//! S, the costs L, the penalty ρ and the right multipliers λ. Each step improves those by one round, with the step
//! size α = 1/‖φ‖²:
//!
//! ```text
//! m ← m − Σ ⟨φ, φ′⟩·Δ′                        over the constraints φ′ that this round has already updated
//! Δ = max(α·(m − most shared), −λ)            shared zones
//! Δ = α·(m − m̃)                               a region, where m̃ is m after a sweep of Hildreth's method
//! Δ = P_psd(λ + α·(m − I + 11ᵗ/n)) − λ        the spectral constraint
//! λ ← λ + Δ
//! ```
//!
//! A region's φ is hhᵗ for its signs h, averaged over its images. Where the zones are not the locations, a diagonal φ
//! comes before those, and counts the zones that two facilities share. The [`SpectralConstraint`] comes last.

use std::ops::Range;

use super::off_face::add_multiple;
use super::spectral::SpectralConstraint;
use super::triangles::Triangles;
use crate::Result;
use crate::backends::dense::mirror_lower;
use crate::backends::simd::dot;
use crate::backends::{TypedEngine, vectorized};
use crate::problem::Square;
use crate::relaxations::regions::geometry::formulation::Formulation;
use crate::system::threads;

/// The largest sum of cosines between one region's φ and the others in its batch. Regions that are updated at once,
/// from the same moments, overshoot by that sum.
const MOST_COHERENCE: f64 = 0.5;
/// With fewer facilities a region's triangles take less time than handing them to a thread.
const LEAST_PARALLEL_ORDER: usize = 40;

/// The triangle inequalities of one region and its images.
#[derive(Debug)]
pub(crate) struct RegionConstraint {
    /// The signs h on the zones, for each image.
    pub(crate) signs: Vec<Vec<f64>>,
    /// The multiple of 11ᵗ that is taken off φ. The face fixes ⟨11ᵗ, Y[i,k]⟩ at 1, so this only shifts the moments,
    /// and it makes φ shorter and the steps longer.
    pub(crate) mean: f64,
    triangles: Triangles,
}

/// All constraints on the moments, with their multipliers.
#[derive(Debug)]
pub(crate) struct MomentConstraints {
    /// The most zones that two locations share, if the zones are not the locations. No two facilities may share more.
    pub(crate) most_shared: Option<f32>,
    pub(crate) regions: Vec<RegionConstraint>,
    spectral: Option<SpectralConstraint>,
    /// The vector on the zones that G takes to all ones.
    pub(crate) ones: Vec<f64>,
    /// The Gram matrix ⟨φ, φ′⟩ of the constraints.
    gram: Square,
    /// The constraints in the order in which they are updated. Each constraint of a batch gets a thread.
    batches: Vec<Vec<usize>>,
    /// The multipliers λ, by constraint, and then by pair of facilities. Only the spectral constraint has them for a
    /// facility with itself.
    pub(crate) multipliers: Vec<Vec<f32>>,
    /// The changes Δ that the last round made to the multipliers.
    changes: Vec<Vec<f32>>,
}

/// One constraint on the moments.
enum Constraint<'a> {
    MostShared(f32),
    Region(&'a mut RegionConstraint),
    Spectral(&'a mut SpectralConstraint),
}

/// The update of one constraint's multipliers in a round.
struct DualUpdate<'a> {
    index: usize,
    constraint: Constraint<'a>,
    multipliers: &'a mut [f32],
    /// The moments m before [`apply`](Self::apply), and the change Δ after it.
    change: &'a mut [f32],
}

impl DualUpdate<'_> {
    /// λ ← `scale`·λ, and then λ ← λ + Δ for this step size.
    fn apply(&mut self, n: usize, step: f32, scale: f32) -> Result<()> {
        let Self { constraint, multipliers, change, .. } = self;
        multipliers.iter_mut().for_each(|x| *x *= scale);
        match constraint {
            Constraint::MostShared(most) => {
                let pairs = change.iter_mut().zip(&**multipliers);
                pairs.for_each(|(change, x)| *change = (step * (*change - *most)).max(-x));
            }
            Constraint::Region(RegionConstraint { triangles, mean, .. }) => {
                let mut moved = change.to_vec();
                triangles.sweep(&mut moved, *mean as f32, scale);
                change.iter_mut().zip(moved).for_each(|(change, moved)| *change = step * (*change - moved));
            }
            Constraint::Spectral(spectral) => spectral.dual_step(n, multipliers, step, change)?,
        }
        add_multiple(multipliers, 1.0, change);
        Ok(())
    }
}

impl MomentConstraints {
    pub(crate) fn new(formulation: &Formulation, engine: &TypedEngine<f32>, threads: usize) -> Self {
        let n = formulation.n();
        let zones = formulation.zones();
        let size = |s: usize, t: usize| f64::from(s == t) * zones.members[s].len() as f64;
        let most_shared = (!zones.are_locations()).then(|| {
            let shared = (0..n).flat_map(|j| (0..j).map(move |l| zones.at_locations(j, l, size)));
            shared.fold(0.0, f64::max).round() as f32
        });
        let mut cells: Vec<Vec<f64>> = most_shared.iter().map(|_| zones.averaged(size)).collect();

        let inverse = formulation.pseudo_inverse();
        let on_zones = |vector: Vec<f64>| match &inverse {
            Some(inverse) => inverse.iter().map(|row| dot(row, &vector)).collect(),
            None => vector,
        };
        let weights: Vec<f64> = zones.cell_weights().collect();
        let weighted =
            |cells: &[f64]| cells.iter().zip(&weights).map(|(x, weight)| x * weight).collect::<Vec<_>>();
        // Two facilities in one location have no entry to move.
        let product =
            |h: &[f64]| zones.averaged(|s, t| f64::from(!zones.are_one_location(s, t)) * h[s] * h[t]);
        let ones = on_zones(vec![1.0; n]);
        let fixed = product(&ones);
        let weighted_fixed = weighted(&fixed);
        let mut regions = Vec::new();
        for images in formulation.regions() {
            let signs: Vec<Vec<f64>> =
                images.iter().map(|region| on_zones((0..n).map(|j| region.sign(j)).collect())).collect();
            let whole = product(&signs[0]);
            let mean = dot(&whole, &weighted_fixed) / dot(&fixed, &weighted_fixed);
            cells.push(whole.iter().zip(&fixed).map(|(x, fixed)| x - mean * fixed).collect());
            regions.push(RegionConstraint { signs, mean, triangles: Triangles::new(n) });
        }
        let of_regions = cells.len() - regions.len()..cells.len();

        let (spectral, of_spectral) =
            formulation.has_spectral_constraint.then(|| SpectralConstraint::new(formulation, engine)).unzip();
        cells.extend(of_spectral);

        let weighted_cells: Vec<Vec<f64>> = cells.iter().map(|cells| weighted(cells)).collect();
        let lower = |f: usize, g: usize| if g <= f { dot(&cells[g], &weighted_cells[f]) } else { 0.0 };
        let mut gram = Square::from_fn(cells.len(), lower);
        mirror_lower(cells.len(), gram.entries_mut());
        let batches = batches(&gram, of_regions, sweeping_threads(n, threads));
        let zeros = vec![vec![0.0; formulation.pairs()]; cells.len()];
        Self {
            most_shared,
            regions,
            spectral,
            ones,
            gram,
            batches,
            multipliers: zeros.clone(),
            changes: zeros,
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.multipliers.len()
    }

    /// The index of the first region among the constraints.
    pub(crate) fn first_region(&self) -> usize {
        usize::from(self.most_shared.is_some())
    }

    /// Multiplies the multipliers by `scale`, and does one round of Dykstra's method on them. The moments are by pair
    /// and then by constraint.
    pub(crate) fn update_multipliers(&mut self, n: usize, moments: &[f32], scale: f32) -> Result<()> {
        let count = self.count();
        let Self { most_shared, regions, spectral, gram, batches, multipliers, changes, .. } = self;
        let constraints = (most_shared.map(Constraint::MostShared).into_iter())
            .chain(regions.iter_mut().map(Constraint::Region))
            .chain(spectral.as_mut().map(Constraint::Spectral));
        let mut waiting: Vec<_> = (constraints.zip(multipliers).zip(changes).enumerate())
            .map(|(index, ((constraint, multipliers), change))| {
                Some(DualUpdate { index, constraint, multipliers, change })
            })
            .collect();
        let mut done: Vec<DualUpdate<'_>> = Vec::new();
        for batch in batches {
            let mut updates: Vec<_> = batch.iter().filter_map(|&index| waiting[index].take()).collect();
            threads::for_each(&mut updates, |_, update| {
                let measured = moments[update.index..].iter().step_by(count);
                update.change.iter_mut().zip(measured).for_each(|(own, &x)| *own = x);
                // Gauss–Seidel correction for the earlier batches: m ← m − ⟨φ, φ′⟩·Δ′.
                vectorized!(update.change.len(), |_simd| for earlier in &done {
                    add_multiple(update.change, -gram[(update.index, earlier.index)] as f32, earlier.change);
                });
                update.apply(n, step_size(gram, update.index) as f32, scale)
            })?;
            done.append(&mut updates);
        }
        Ok(())
    }

    /// The spectral constraint with its multipliers, if the form has it.
    pub(crate) fn spectral(&self) -> Option<(&SpectralConstraint, &[f32])> {
        self.spectral.as_ref().zip(self.multipliers.last().map(Vec::as_slice))
    }

    /// Adds the triangle weights of another ADMM to those of a region, but for the triangles with the `removed`
    /// facility. A unit of their weights adds `unit` to a multiplier here.
    pub(crate) fn add_triangles(
        &mut self,
        region: usize,
        other: &Triangles,
        removed: Option<usize>,
        unit: f64,
    ) {
        let step = step_size(&self.gram, self.first_region() + region);
        if step > 0.0 {
            self.regions[region].triangles.add(other, removed, (unit / step) as f32);
        }
    }

    /// Sets the regions' multipliers from their triangles.
    pub(crate) fn set_region_multipliers(&mut self) {
        for (f, region) in (self.first_region()..).zip(&self.regions) {
            let (total, step) = (region.triangles.aggregate().0, step_size(&self.gram, f));
            let by_pair = total.rows().enumerate().flat_map(|(i, row)| &row[..=i]);
            self.multipliers[f] = by_pair.map(|weight| (-step * weight) as f32).collect();
        }
    }

    /// The triangles of each region, and what a unit of their weights adds to the multiplier.
    pub(crate) fn triangles(&self) -> impl Iterator<Item = (&Triangles, f64)> {
        self.regions
            .iter()
            .zip(self.first_region()..)
            .map(|(region, f)| (&region.triangles, step_size(&self.gram, f)))
    }
}

/// How many of so many threads share the triangles of n facilities.
pub(crate) fn sweeping_threads(n: usize, threads: usize) -> usize {
    if n >= LEAST_PARALLEL_ORDER { threads } else { 1 }
}

/// The step size 1/‖φ‖²: the change in a multiplier that moves its moment by 1. It is 0 for a φ that the symmetries
/// average away.
fn step_size(gram: &Square, index: usize) -> f64 {
    const LEAST_SQUARED_NORM: f64 = 1e-9;
    if gram[(index, index)] > LEAST_SQUARED_NORM { gram[(index, index)].recip() } else { 0.0 }
}

/// Groups all constraints into batches of at most `size` regions whose φ are nearly orthogonal. Any other constraint
/// is alone.
fn batches(gram: &Square, regions: Range<usize>, size: usize) -> Vec<Vec<usize>> {
    let cosine = |f: usize, g: usize| gram[(f, g)].abs() * (step_size(gram, f) * step_size(gram, g)).sqrt();
    let coherence = |batch: &[usize]| {
        let of_constraint = |&f: &usize| batch.iter().filter(|&&g| g != f).map(|&g| cosine(f, g)).sum();
        batch.iter().map(of_constraint).fold(0.0, f64::max)
    };
    let mut batches: Vec<Vec<usize>> = Vec::new();
    for index in 0..gram.order() {
        let has_room = |batch: &&mut Vec<usize>| {
            let are_regions = regions.contains(&index) && regions.contains(&batch[0]);
            are_regions && batch.len() < size && coherence(&[&batch[..], &[index]].concat()) <= MOST_COHERENCE
        };
        match batches.iter_mut().find(has_room) {
            Some(batch) => batch.push(index),
            None => batches.push(vec![index]),
        }
    }
    batches
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_regions_that_overlap_little_share_a_batch() {
        // Each constraint has a large inner product with its neighbours, and a small one with all others.
        let gram = Square::from_fn(7, |f, g| [4.0, 3.0].get(f.abs_diff(g)).copied().unwrap_or(1.2));
        assert_eq!(batches(&gram, 1..6, 1), Vec::from_iter((0..7).map(|index| vec![index])));
        for size in [2, 3] {
            assert_eq!(batches(&gram, 1..6, size), [&[0][..], &[1, 3], &[2, 4], &[5], &[6]]);
        }
    }
}
