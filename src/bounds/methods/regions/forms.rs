//! The inequalities beside the signs of Y, and their multipliers.
//!
//! A *form* φ is a matrix of zones by zones. It gives each two facilities a *moment* ⟨φ, Y[i,k]⟩, and a
//! constraint holds among the moments. The nearest point that meets all constraints is
//! max(state − Σ multiplier·φ, 0), and each step improves the multipliers by one round of Dykstra's method.
//!
//! A region's form is hhᵗ for its signs h, averaged over its images. Where the zones are not the locations, a
//! diagonal form comes before those, and counts the zones that two facilities share. The [`Span`] comes last.

use super::space::Space;
use super::span::Span;
use super::sums::add_multiple;
use super::triangles::Triangles;
use crate::Result;
use crate::backends::simd::dot;
use crate::backends::{TypedEngine, vectorized};
use crate::problem::Square;

#[derive(Debug)]
pub(super) struct RegionForm {
    /// h on the zones, for each image.
    pub(super) signs: Vec<Vec<f64>>,
    /// The face fixes ⟨11ᵗ, Y[i,k]⟩ at 1. So much of that form is taken off, which makes this one shorter
    /// and its steps longer.
    pub(super) mean: f64,
    triangles: Triangles,
}

#[derive(Debug)]
pub(super) struct Forms {
    /// The most zones that two locations share, if there is the form for that.
    pub(super) most_shared: Option<f32>,
    pub(super) regions: Vec<RegionForm>,
    span: Option<Span>,
    /// The vector on the zones that G takes to all ones.
    pub(super) ones: Vec<f64>,
    overlaps: Square,
    /// By form, and then by pair of facilities. Only the span has multipliers for a facility with itself.
    pub(super) multipliers: Vec<Vec<f32>>,
    pub(super) moments: Vec<Vec<f32>>,
}

impl Forms {
    pub(super) fn new(space: &Space, engine: &TypedEngine<f32>) -> Self {
        let n = space.n();
        let zones = space.zones();
        let size = |s: usize, t: usize| f64::from(s == t) * zones.members[s].len() as f64;
        let most_shared = (!zones.are_locations()).then(|| {
            let shared = (0..n).flat_map(|j| (0..j).map(move |l| zones.located(j, l, size)));
            shared.fold(0.0, f64::max).round() as f32
        });
        let mut cells: Vec<Vec<f64>> = most_shared.iter().map(|_| zones.averaged(size)).collect();

        let inverse = space.inverse();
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
        for images in space.regions() {
            let signs: Vec<Vec<f64>> =
                images.iter().map(|region| on_zones((0..n).map(|j| region.sign(j)).collect())).collect();
            let whole = product(&signs[0]);
            let mean = dot(&whole, &weighted_fixed) / dot(&fixed, &weighted_fixed);
            cells.push(whole.iter().zip(&fixed).map(|(x, fixed)| x - mean * fixed).collect());
            regions.push(RegionForm { signs, mean, triangles: Triangles::new(n) });
        }

        let (span, of_span) = space.has_span.then(|| Span::new(space, engine)).unzip();
        cells.extend(of_span);

        let weighted_cells: Vec<Vec<f64>> = cells.iter().map(|cells| weighted(cells)).collect();
        let overlaps =
            Square::from_fn(
                cells.len(),
                |f, g| if f <= g { dot(&cells[f], &weighted_cells[g]) } else { 0.0 },
            );
        let zeros = vec![vec![0.0; space.pairs()]; cells.len()];
        Self { most_shared, regions, span, ones, overlaps, multipliers: zeros.clone(), moments: zeros }
    }

    pub(super) fn count(&self) -> usize {
        self.multipliers.len()
    }

    /// The place of the first region's form.
    pub(super) fn first_region(&self) -> usize {
        usize::from(self.most_shared.is_some())
    }

    /// Multiplies the multipliers by `scale`, and improves them from the moments, which are used up.
    pub(super) fn improve(&mut self, n: usize, scale: f32) -> Result<()> {
        let first_region = self.first_region();
        let Self { most_shared, regions, span, overlaps, multipliers, moments, .. } = self;
        let mut change = Vec::new();
        for (f, multiplier) in multipliers.iter_mut().enumerate() {
            let step = step_of(overlaps, f) as f32;
            let (own, later) = moments[f..].split_at_mut(1);
            let own = &mut own[0];
            change.clone_from(own);
            multiplier.iter_mut().for_each(|x| *x *= scale);
            if let Some(most) = most_shared.filter(|_| f < first_region) {
                change
                    .iter_mut()
                    .zip(&*multiplier)
                    .for_each(|(change, x)| *change = (step * (*change - most)).max(-x));
            } else if let Some(RegionForm { triangles, mean, .. }) = regions.get_mut(f - first_region) {
                triangles.sweep(own, *mean as f32, scale);
                change.iter_mut().zip(&*own).for_each(|(change, moved)| *change = step * (*change - moved));
            } else if let Some(span) = span {
                span.improve(n, multiplier, step, &mut change)?;
            }
            vectorized!(change.len(), |_simd| {
                add_multiple(multiplier, 1.0, &change);
                for (moments, &overlap) in later.iter_mut().zip(&overlaps.row(f)[f + 1..]) {
                    add_multiple(moments, -overlap as f32, &change);
                }
            });
        }
        Ok(())
    }

    /// The span with its multipliers, if there is that form.
    pub(super) fn span(&self) -> Option<(&Span, &[f32])> {
        self.span.as_ref().zip(self.multipliers.last().map(Vec::as_slice))
    }

    /// Adds another splitting's triangles to those of a region, but for those of a facility that is `gone`. A unit of
    /// their weights adds `unit` to a multiplier here.
    pub(super) fn add_triangles(&mut self, region: usize, other: &Triangles, gone: Option<usize>, unit: f64) {
        let step = step_of(&self.overlaps, self.first_region() + region);
        if step > 0.0 {
            self.regions[region].triangles.add(other, gone, (unit / step) as f32);
        }
    }

    /// Sets the regions' multipliers from their triangles.
    pub(super) fn settle(&mut self) {
        for (f, region) in (self.first_region()..).zip(&self.regions) {
            let (total, step) = (region.triangles.total().0, step_of(&self.overlaps, f));
            let by_pair = total.rows().enumerate().flat_map(|(i, row)| &row[..=i]);
            self.multipliers[f] = by_pair.map(|weight| (-step * weight) as f32).collect();
        }
    }

    /// The triangles of each region, and what a unit of their weights adds to the multiplier.
    pub(super) fn triangles(&self) -> impl Iterator<Item = (&Triangles, f64)> {
        self.regions
            .iter()
            .zip(self.first_region()..)
            .map(|(region, f)| (&region.triangles, step_of(&self.overlaps, f)))
    }
}

/// The change in a multiplier that moves its moment by 1. A form that the symmetries average away has none.
fn step_of(overlaps: &Square, form: usize) -> f64 {
    const SHORTEST: f64 = 1e-9;
    if overlaps[(form, form)] > SHORTEST { overlaps[(form, form)].recip() } else { 0.0 }
}
