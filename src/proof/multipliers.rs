//! The numbers that a proof is made of. `docs/proofs.md` says what each stands for.

use std::slice::{from_mut, from_ref};
use std::sync::Arc;

use crate::backends::simd::scale_by_power;
use crate::problem::Square;
use crate::system::memory;

/// The dual variables of a proof, for the free facilities and locations of a node. Any finite values of the right
/// shapes give a valid bound, as long as no weight and no cap is negative.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Multipliers {
    /// The upper limits at which the entries of A and of B are capped.
    pub(crate) caps: Option<[f64; 2]>,
    /// Whether A and B are exchanged, after capping.
    pub(crate) is_exchanged: bool,
    /// The e and f of a reduction, after capping and exchanging.
    pub(crate) shifts: Option<[Vec<f64>; 2]>,
    pub(crate) form: Form,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) enum Form {
    #[default]
    GilmoreLawler,
    Spectral(Spectral),
    Lifted(Lifted),
    Routed(Routed),
    Trees(Vec<Arc<TreeLevel>>),
    Cycles(Cycles),
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Spectral {
    /// For A and for B: equally many values, and a vector for each, row by row.
    pub(crate) values: [Vec<f64>; 2],
    pub(crate) vectors: [Vec<f64>; 2],
    /// A dual variable for each value of A.
    pub(crate) duals: Vec<f64>,
    /// The point at which the convex form is linearised, indexed by a value of A and one of B.
    pub(crate) tangent: Square,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Lifted {
    pub(crate) blocks: Vec<SumOfSquares>,
    pub(crate) families: Vec<Family>,
    /// Cost transfers, indexed by a facility, its location, and a further facility (in `with_location`, location).
    pub(crate) with_facility: Vec<f64>,
    pub(crate) with_location: Vec<f64>,
}

/// A sum of squares: a positive semidefinite block of the dual, in factored form.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct SumOfSquares {
    pub(crate) width: usize,
    /// The factor, indexed by square, facility and direction.
    pub(crate) factor: Vec<f64>,
    /// The directions, indexed by copy, direction and location.
    pub(crate) directions: Vec<f64>,
}

/// Triangle inequalities that each of some regions has.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Family {
    /// Whether a location is in a region, indexed by region and location.
    pub(crate) is_inside: Vec<bool>,
    /// Three facilities counted from 1, each negated if its sign is.
    pub(crate) triangles: Vec<[i16; 3]>,
    pub(crate) weights: Vec<f64>,
}

/// Flows that are sent along paths, for each metric that B is made of.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Routed {
    /// The edges that carry the flows, as pairs of facilities.
    pub(crate) edges: Vec<[u32; 2]>,
    pub(crate) levels: Vec<Level>,
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Level {
    pub(crate) metric: Arc<Metric>,
    /// The metric's coefficient in B.
    pub(crate) weight: f64,
    /// The cost that 1 stands for in `flows`, `split` and the sets' weights. It is not negative.
    pub(crate) unit: f64,
    /// The routed flows, indexed by edge and source.
    pub(crate) flows: Vec<i32>,
    /// The split of the demands, indexed by two facilities. Without eigenpairs it is skew.
    pub(crate) split: Vec<i32>,
    /// The eigenpairs of the split, and of the metric.
    pub(crate) eigenpairs: Option<[Arc<Eigenpairs>; 2]>,
    /// The sets of facilities, which only a line metric may have.
    pub(crate) sets: Vec<Set>,
}

/// The trees that are packed into the flows, for one metric that B is made of.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct TreeLevel {
    /// The metric with its coefficient in B, unless B is a shape, which has its own.
    pub(crate) metric: Option<(Arc<Metric>, f64)>,
    /// The number of each tree's arcs. They add up to the length of `arcs`.
    pub(crate) sizes: Vec<u32>,
    /// The multiplier of each tree, which is at most [`LARGEST`](Self::LARGEST).
    pub(crate) multipliers: Vec<u64>,
    /// The arcs of all trees.
    pub(crate) arcs: Vec<u32>,
}

impl TreeLevel {
    pub(crate) const LARGEST: u64 = 1 << 53;

    /// The multiplier and the arcs of each tree.
    pub(crate) fn trees(&self) -> impl Iterator<Item = (u64, &[u32])> {
        let mut arcs = &self.arcs[..];
        let trees = self.multipliers.iter().zip(&self.sizes);
        trees.map_while(move |(&multiplier, &size)| Some((multiplier, arcs.split_off(..size as usize)?)))
    }
}

/// A packing of 3-cycles, for distances that put the locations in an order.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Cycles {
    pub(crate) order: LocationOrder,
    /// For each facility, the cost of a rank that is moved from the linear costs to the order.
    pub(crate) slopes: Vec<f64>,
    /// The cost that 1 stands for in the cycles' weights. It is not negative.
    pub(crate) unit: f64,
    pub(crate) cycles: Vec<Cycle>,
}

/// The distances `step·[ranks[j] > ranks[l]] + coordinates[l] − coordinates[j]`.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct LocationOrder {
    pub(crate) ranks: Vec<u16>,
    pub(crate) coordinates: Vec<f64>,
    pub(crate) step: f64,
}

/// Three different facilities a, b and c. Every order has a before b, b before c, or c before a.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Cycle {
    pub(crate) facilities: [u16; 3],
    /// The dual variable, which is below 2³¹.
    pub(crate) weight: u32,
}

/// Distances between the locations, from 0 to [`LARGEST`](Self::LARGEST).
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Metric {
    /// The part of each location. Those in different parts are 1 apart.
    Parts(Vec<i32>),
    /// The place of each location on a line.
    Line(Vec<i32>),
    /// A table, indexed by two locations. It must be symmetric and obey the triangle inequality.
    Table(Vec<i32>),
}

impl Metric {
    pub(crate) const LARGEST: i32 = 1 << 24;

    /// The distance between j and l, of n locations.
    #[inline]
    pub(crate) fn distance(&self, n: usize, j: usize, l: usize) -> i32 {
        match self {
            Self::Parts(parts) => i32::from(parts[j] != parts[l]),
            Self::Line(places) => (places[j] - places[l]).abs(),
            Self::Table(distances) => distances[j * n + l],
        }
    }
}

/// Claimed eigenpairs of a symmetric matrix of order n, on the vectors that sum to 0.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Eigenpairs {
    pub(crate) values: Vec<f64>,
    /// The eigenvectors in fixed point: n − 1 rows of n, times [`ONE`](Self::ONE).
    pub(crate) vectors: Vec<i32>,
}

impl Eigenpairs {
    pub(crate) const ONE: f64 = (1 << 30) as f64;
}

/// Facilities that cannot all be close together.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Set {
    /// The facilities, ascending.
    pub(crate) members: Vec<u32>,
    /// The set's dual variable, which is not negative.
    pub(crate) weight: i32,
}

impl Multipliers {
    /// About the memory that their check takes for a problem of order n. The lifted form asks for its products apart.
    pub(super) fn bytes_to_check(&self, n: usize) -> u64 {
        let matrices = match &self.form {
            Form::GilmoreLawler | Form::Lifted(_) => 7.0,
            Form::Trees(_) | Form::Cycles(_) => 12.0,
            Form::Spectral(_) => 20.0,
            Form::Routed(Routed { levels, .. }) => 9.0 + 5.0 * levels.len() as f64,
        };
        memory::matrices(matrices, n)
    }

    /// Whether, in working units, no product of the multipliers can overflow, or underflow and still matter.
    pub(crate) fn are_moderate(&self) -> bool {
        const LARGEST_COST: f64 = 1e80;
        const LARGEST_RATIO: f64 = 1e10;
        let mut costs: Vec<&[f64]> = self.shifts.iter().flatten().map(Vec::as_slice).collect();
        let mut ratios: Vec<&[f64]> = Vec::new();
        match &self.form {
            Form::GilmoreLawler => {}
            Form::Spectral(Spectral { values, vectors, duals, tangent }) => {
                costs.extend([&values[0][..], &values[1], duals]);
                ratios.extend([&vectors[0][..], &vectors[1], tangent.entries()]);
            }
            Form::Lifted(Lifted { blocks, families, with_facility, with_location }) => {
                costs.extend([&with_facility[..], with_location]);
                costs.extend(blocks.iter().map(|block| &block.factor[..]));
                costs.extend(families.iter().map(|family| &family.weights[..]));
                ratios.extend(blocks.iter().map(|block| &block.directions[..]));
            }
            Form::Routed(Routed { levels, .. }) => {
                costs.extend(levels.iter().flat_map(|level| [&level.weight, &level.unit]).map(from_ref));
                let eigenpairs = levels.iter().flat_map(|level| level.eigenpairs.iter().flatten());
                costs.extend(eigenpairs.map(|pairs| &pairs.values[..]));
            }
            Form::Cycles(Cycles { order, slopes, unit, .. }) => {
                costs.extend([&order.coordinates[..], from_ref(&order.step), slopes, from_ref(unit)]);
            }
            Form::Trees(levels) => {
                costs.extend(
                    levels.iter().flat_map(|level| &level.metric).map(|(_, weight)| from_ref(weight)),
                );
            }
        }
        let are_below =
            |lists: Vec<&[f64]>, limit: f64| lists.into_iter().flatten().all(|x| x.abs() <= limit);
        are_below(costs, LARGEST_COST) && are_below(ratios, LARGEST_RATIO)
    }

    /// Rescales the multipliers to suit A and B times these powers of two.
    pub(crate) fn rescale(&mut self, mut powers: [i32; 2]) {
        if powers == [0, 0] {
            return;
        }
        let of_costs = powers[0] + powers[1];
        for (cap, power) in self.caps.iter_mut().flatten().zip(powers) {
            scale_by_power(from_mut(cap), power);
        }
        if self.is_exchanged {
            powers.reverse();
        }
        self.shifts.iter_mut().flatten().zip(powers).for_each(|(shift, power)| scale_by_power(shift, power));
        match &mut self.form {
            Form::GilmoreLawler => {}
            Form::Spectral(spectral) => {
                spectral
                    .values
                    .iter_mut()
                    .zip(powers)
                    .for_each(|(values, power)| scale_by_power(values, power));
                scale_by_power(&mut spectral.duals, of_costs);
            }
            Form::Lifted(Lifted { blocks, families, with_facility, with_location }) => {
                let odd_part = f64::from(1 + of_costs.rem_euclid(2)).sqrt();
                for block in blocks {
                    block.factor.iter_mut().for_each(|x| *x *= odd_part);
                    scale_by_power(&mut block.factor, of_costs.div_euclid(2));
                }
                let weights = families.iter_mut().map(|family| &mut family.weights);
                weights
                    .chain([with_facility, with_location])
                    .for_each(|costs| scale_by_power(costs, of_costs));
            }
            Form::Routed(Routed { levels, .. }) => {
                for level in levels {
                    scale_by_power(from_mut(&mut level.weight), powers[1]);
                    scale_by_power(from_mut(&mut level.unit), of_costs);
                }
            }
            Form::Cycles(Cycles { order, slopes, unit, .. }) => {
                scale_by_power(&mut order.coordinates, powers[1]);
                scale_by_power(from_mut(&mut order.step), powers[1]);
                scale_by_power(slopes, of_costs);
                scale_by_power(from_mut(unit), of_costs);
            }
            Form::Trees(levels) => {
                for (_, weight) in levels.iter_mut().flat_map(|level| &mut Arc::make_mut(level).metric) {
                    scale_by_power(from_mut(weight), powers[1]);
                }
            }
        }
    }
}
