//! The constant tables that the passes over Y read.

use super::constraints::MomentConstraints;
use super::costs::Costs;
use crate::Result;
use crate::bounds::parts::Context;
use crate::problem::Square;
use crate::relaxations::regions::geometry::formulation::Formulation;
use crate::relaxations::regions::geometry::zones::Zones;

/// Rounds a number of columns up to whole SIMD vectors, with which products are fastest.
pub(crate) fn padded(columns: usize) -> usize {
    const NARROW: usize = 8;
    const WIDE: usize = 16;
    columns.next_multiple_of(if columns <= NARROW { NARROW } else { WIDE })
}

/// Some vectors on the zones, followed by zeros up to `width` of them, in the layouts that products need.
#[derive(Debug)]
pub(crate) struct Vectors {
    pub(crate) width: usize,
    /// The vectors as columns, with a row for each zone.
    pub(crate) by_zone: Vec<f32>,
    /// The vectors as rows: the transpose of `by_zone`.
    pub(crate) by_vector: Vec<f32>,
    /// The rows of `by_zone` for the first zone of each orbit.
    pub(crate) stored: Vec<f32>,
    /// The rows of `stored`, times the sizes of their orbits.
    pub(crate) weighted: Vec<f32>,
}

impl Vectors {
    fn new(vectors: &[&[f64]], zones: &Zones) -> Self {
        let width = padded(vectors.len());
        let entry = |s: usize, p: usize| vectors.get(p).map_or(0.0, |vector| vector[s] as f32);
        let row = |s: usize, weight: usize| (0..width).map(move |p| weight as f32 * entry(s, p));
        let orbits = &zones.orbits.orbits;
        Self {
            width,
            by_zone: (0..zones.count()).flat_map(|s| row(s, 1)).collect(),
            by_vector: (0..width).flat_map(|p| (0..zones.count()).map(move |s| entry(s, p))).collect(),
            stored: orbits.iter().flat_map(|orbit| row(orbit.first, 1)).collect(),
            weighted: orbits.iter().flat_map(|orbit| row(orbit.first, orbit.size)).collect(),
        }
    }
}

/// The costs, forbidden entries, directions and signs on the zones. Costs are in units of [`Costs::size`] over n, so
/// that they are near 1 in `f32`.
#[derive(Debug)]
pub(crate) struct Tables {
    /// The cells of the symmetric part of B and of its skew part.
    pub(crate) distances: [Vec<f32>; 2],
    /// For each pair of facilities, the factors of the two `distances`: the symmetric and the skew part of its flow.
    pub(crate) flows: Vec<[f32; 2]>,
    /// For each facility, the cells of its linear costs, and +∞ where it cannot be.
    pub(crate) linear: Vec<f32>,
    /// For each facility, the zones that it cannot be in.
    pub(crate) forbidden_zones: Vec<Vec<usize>>,
    /// The cells that two facilities cannot fill, because they are one location.
    pub(crate) forbidden_cells: Vec<usize>,
    /// The cells of GᵗG, which the diagonal blocks Y[i,i] add up to.
    pub(crate) gram: Vec<f32>,
    /// The directions Q of all blocks.
    pub(crate) directions: Vectors,
    /// The transpose of `directions.weighted`, without the padding.
    pub(crate) weighted_transposed: Vec<f32>,
    /// The vector of all ones, and then the signs of each image of each region.
    pub(crate) signs: Vectors,
}

impl Tables {
    pub(crate) fn new(
        formulation: &Formulation,
        costs: &Costs,
        constraints: &MomentConstraints,
        context: &mut Context,
    ) -> Result<Self> {
        let n = formulation.n();
        let zones = formulation.zones();
        let [a, b] = [&costs.instance.a, &costs.instance.b];
        let unit = costs.unit();
        let unit_b = b.norm().max(f64::MIN_POSITIVE);
        let on_zones = costs.distances_on_zones(formulation);
        let distances = [1.0, -1.0].map(|sign| {
            let part = zones.averaged(|s, t| 0.5 * (on_zones[(s, t)] + sign * on_zones[(t, s)]) / unit_b);
            part.into_iter().map(|x| x as f32).collect()
        });
        let flows = |i: usize, k: usize| {
            [1.0, -1.0]
                .map(|sign| (0.5 * f64::from(i != k) * (a[(i, k)] + sign * a[(k, i)]) * unit_b / unit) as f32)
        };

        let reachable: Vec<Square> =
            (0..n).map(|i| zones.gram(|j| f64::from(costs.is_allowed(i, j)))).collect();
        let is_reached = reachable.iter().flat_map(|own| zones.cells().map(move |cell| own[cell] > 0.0));
        let linear = costs.linear_on_zones(formulation, context)?.into_iter().zip(is_reached);
        let forbidden_zones = |own: &Square| (0..zones.count()).filter(|&s| own[(s, s)] == 0.0).collect();
        let forbidden_cells = zones.cells().enumerate().filter(|&(_, (s, t))| zones.are_one_location(s, t));
        let gram = zones.gram(|_| 1.0);

        let columns = formulation.zone_columns();
        let directions =
            Vectors::new(&columns.iter().map(|(column, _)| &column[..]).collect::<Vec<_>>(), zones);
        let weighted_transposed =
            (0..columns.len()).flat_map(|p| directions.weighted[p..].iter().step_by(directions.width));
        let signs = std::iter::once(&constraints.ones)
            .chain(constraints.regions.iter().flat_map(|region| &region.signs));
        Ok(Self {
            distances,
            flows: (0..n).flat_map(|i| (0..=i).map(move |k| flows(i, k))).collect(),
            linear: linear
                .map(|(cost, is_reached)| if is_reached { (cost / unit) as f32 } else { f32::INFINITY })
                .collect(),
            forbidden_zones: reachable.iter().map(forbidden_zones).collect(),
            forbidden_cells: forbidden_cells.map(|(at, _)| at).collect(),
            gram: zones.cells().map(|cell| gram[cell] as f32).collect(),
            weighted_transposed: weighted_transposed.copied().collect(),
            directions,
            signs: Vectors::new(&signs.map(Vec::as_slice).collect::<Vec<_>>(), zones),
        })
    }
}
