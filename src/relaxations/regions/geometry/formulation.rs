//! One form of the relaxation: its zones, its semidefinite blocks and its regions.
//!
//! With V orthogonal to the constant vector u, permutations lie on the *face* that u ⊗ u and V ⊗ V span. A block
//! is Y on V ⊗ Q for some directions Q of the locations, and the first block also has u ⊗ u.

use std::sync::Arc;

use super::Geometry;
use super::cuts::Region;
use super::symmetry::{Copies, Direction, Group};
use super::zones::Zones;
use crate::Result;
use crate::backends::Engine;
use crate::problem::{Instance, Reduction};
use crate::relaxations::lifted::algebra::LARGEST_ORDER_FOR_SYMMETRY;
use crate::system::sorting;

/// A direction with less than this share of its square in the zones' span counts as outside that span.
const SPAN_TOLERANCE: f64 = 1e-5;

/// How much of Y exists, and how much of it must be semidefinite.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// Y is indexed by the zones of the geometry's partitions, and all of it is semidefinite.
    Zones,
    /// Y has all its entries. The leading `rank` directions of the distances are semidefinite together, and
    /// the others in blocks of `tail_width`, or not at all with 0.
    Partial { rank: usize, tail_width: usize },
    /// Y has all its entries, and all of it is semidefinite.
    Full,
}

/// The directions of the locations that make one semidefinite block. All copies of them under the symmetries have the
/// same block.
#[derive(Debug)]
pub(crate) struct DirectionBlock {
    /// For each direction, its vector in each copy.
    pub(crate) vectors: Vec<Copies>,
    /// The block's first column among the directions of all blocks. Its columns follow copy by copy.
    pub(crate) start: usize,
}

impl DirectionBlock {
    pub(crate) fn width(&self) -> usize {
        self.vectors.len()
    }

    pub(crate) fn copies(&self) -> usize {
        self.vectors[0].len()
    }

    /// The block's directions, copy by copy.
    pub(crate) fn columns(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.copies()).flat_map(|copy| self.vectors.iter().map(move |direction| &direction[copy][..]))
    }

    pub(crate) fn has_constant(&self) -> bool {
        self.start == 0
    }

    /// The block's order on the face, for n facilities.
    pub(crate) fn order(&self, n: usize) -> usize {
        let constant = usize::from(self.has_constant());
        (n - 1) * (self.width() - constant) + constant
    }
}

/// The symmetries, zones, directions and regions of the locations, which all forms on the same zones share.
#[derive(Debug)]
pub(crate) struct LocationStructure {
    pub(crate) group: Group,
    pub(crate) zones: Zones,
    /// The directions in the zones' span, the leading first.
    directions: Vec<Direction>,
    /// The images of each region under the symmetries, the most important region first.
    regions: Vec<Vec<Region>>,
}

impl LocationStructure {
    /// Finds the structure. The zones are the cells of the geometry's partitions if `in_zones`, and else the
    /// locations.
    pub(crate) fn new(
        instance: &Instance,
        geometry: &Geometry,
        in_zones: bool,
        engine: &mut Engine,
    ) -> Result<Self> {
        let n = instance.n();
        let generators = if n <= LARGEST_ORDER_FOR_SYMMETRY {
            instance.graph(geometry.side).generators()
        } else {
            Vec::new()
        };
        let (zone_members, generators) = match geometry.partitions.as_ref().filter(|_| in_zones) {
            Some(partitions) => Zones::members_of(partitions, &generators),
            None => ((0..n).map(|j| vec![j]).collect(), generators),
        };
        let group = Group::new(n, generators, engine);
        let zones = Zones::new(n, zone_members, &group.generators);

        let mut directions;
        if zones.are_locations() {
            let mut distances = Reduction::least_variance_form(instance.factor(geometry.side));
            distances.keep_symmetric_part();
            directions = group.directions(&distances, engine)?;
            // The diagonal is free, so what counts is how far an eigenvalue is from the median.
            sorting::sort_by(&mut directions, |x, y| x.value.total_cmp(&y.value));
            let median = directions[directions.len() / 2].value;
            sorting::sort_by(&mut directions, |x, y| {
                (y.value - median).abs().total_cmp(&(x.value - median).abs())
            });
        } else {
            directions = group.directions(&zones.kernel(), engine)?;
            directions.retain(|direction| direction.value > SPAN_TOLERANCE);
        }

        let mut regions: Vec<Vec<Region>> = Vec::new();
        for region in &geometry.regions {
            if !regions.iter().any(|images| images.contains(region)) {
                regions.extend(region.images(n, &group.generators));
            }
        }
        Ok(Self { group, zones, directions, regions })
    }

    /// The number of directions, with the copies of one counted once.
    pub(crate) fn rank(&self) -> usize {
        self.directions.len()
    }
}

/// One [`Form`] of the relaxation on a [`LocationStructure`]: its semidefinite blocks and its inequalities.
#[derive(Debug)]
pub(crate) struct Formulation {
    pub(crate) structure: Arc<LocationStructure>,
    pub(crate) blocks: Vec<DirectionBlock>,
    /// Whether the face has more than the blocks: entries between two of them, or directions in none.
    pub(crate) has_remainder: bool,
    /// Whether the form has the [spectral constraint](crate::relaxations::regions::iteration::spectral) XPXᵗ ⪯ I.
    pub(crate) has_spectral_constraint: bool,
    region_count: usize,
}

impl Formulation {
    /// Lays out the blocks of a form, and takes the leading regions: at most `most_regions`, counting their images
    /// too.
    pub(crate) fn new(structure: Arc<LocationStructure>, form: Form, most_regions: usize) -> Self {
        let n = structure.zones.of_location.len();
        let (rank, tail_width) = match form {
            Form::Partial { rank, tail_width } => (rank.min(structure.rank()), tail_width),
            Form::Zones | Form::Full => (structure.rank(), 0),
        };
        let (leading, others) = structure.directions.split_at(rank);
        let components =
            structure.directions.iter().map(|direction| direction.component).max().unwrap_or(0) + 1;
        let of_component = |directions: &[Direction], component: usize| -> Vec<Copies> {
            directions
                .iter()
                .filter(|direction| direction.component == component)
                .map(|own| own.copies.clone())
                .collect()
        };
        let mut lists: Vec<Vec<Copies>> =
            (0..components).map(|component| of_component(leading, component)).collect();
        lists[0].insert(0, vec![vec![(n as f64).sqrt().recip(); n]]);
        for component in (0..components).filter(|_| tail_width > 0) {
            lists.extend(of_component(others, component).chunks(tail_width).map(<[Copies]>::to_vec));
        }
        let mut start = 0;
        let blocks = lists.into_iter().filter(|vectors| !vectors.is_empty()).map(|vectors| {
            let block = DirectionBlock { vectors, start };
            start += block.width() * block.copies();
            block
        });
        let mut images = 0;
        let fits = |own: &&Vec<Region>| {
            images += own.len();
            images <= most_regions
        };
        let region_count = structure.regions.iter().take_while(fits).count();
        let blocks: Vec<DirectionBlock> = blocks.collect();
        Self {
            blocks,
            has_remainder: !others.is_empty(),
            has_spectral_constraint: start < n,
            region_count,
            structure,
        }
    }

    pub(crate) fn n(&self) -> usize {
        self.zones().of_location.len()
    }

    /// The number of pairs of facilities (i, k) with k ≤ i, which are all that is stored.
    pub(crate) fn pairs(&self) -> usize {
        first_pair(self.n())
    }

    pub(crate) fn zones(&self) -> &Zones {
        &self.structure.zones
    }

    pub(crate) fn regions(&self) -> &[Vec<Region>] {
        &self.structure.regions[..self.region_count]
    }

    pub(crate) fn is_full(&self) -> bool {
        self.zones().are_locations() && !self.has_remainder
    }

    /// The rounds on the triangles' multipliers in a step, beyond the first. Only beside the full form's blocks do
    /// they gain more than they cost.
    pub(crate) fn extra_rounds(&self) -> usize {
        const IN_FULL_FORM: usize = 2;
        if self.is_full() && self.region_count > 0 { IN_FULL_FORM } else { 0 }
    }

    /// The number of directions in the blocks, with all their copies.
    pub(crate) fn column_count(&self) -> usize {
        self.blocks.iter().map(|block| block.width() * block.copies()).sum()
    }

    /// The directions of all blocks with all their copies, as vectors on the locations. The constant one is first.
    pub(crate) fn columns(&self) -> impl Iterator<Item = &[f64]> {
        self.blocks.iter().flat_map(DirectionBlock::columns)
    }

    /// The [`columns`](Self::columns) on the zones: orthonormal vectors q, each with the length of the G·q that it
    /// stands for.
    pub(crate) fn zone_columns(&self) -> Vec<(Vec<f64>, f64)> {
        let on_zones = |column: &[f64]| {
            let sums = self.zones().sums(column);
            let length = crate::problem::norm(&sums);
            (sums.into_iter().map(|x| x / length).collect(), length)
        };
        self.columns().map(on_zones).collect()
    }

    /// The pseudo-inverse of G, which has a row for each zone. `None` if G is the identity.
    pub(crate) fn pseudo_inverse(&self) -> Option<Vec<Vec<f64>>> {
        let zones = Some(self.zones()).filter(|zones| !zones.are_locations())?;
        let mut pseudo_inverse = vec![vec![0.0; self.n()]; zones.count()];
        for (column, (on_zones, length)) in self.columns().zip(self.zone_columns()) {
            for (row, x) in pseudo_inverse.iter_mut().zip(on_zones) {
                row.iter_mut().zip(column).for_each(|(sum, y)| *sum += x * y / length);
            }
        }
        Some(pseudo_inverse)
    }
}

/// The index of the pair (i, 0) in a packed lower triangle. The pairs (i, 1) … (i, i) follow it.
#[inline(always)]
pub(crate) fn first_pair(i: usize) -> usize {
    i * (i + 1) / 2
}
