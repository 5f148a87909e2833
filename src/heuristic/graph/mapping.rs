//! Recursive bisection of the flows along that of the locations: Pellegrini's (1994) dual recursive
//! bipartitioning. It maps the whole graph at first, and then neighbourhoods of every size again and again.

use std::collections::VecDeque;

use fastrand::Rng;

use super::bisection::{Bisector, Piece};
use super::domains::{Halves, Terrain};
use super::sparse::Sparse;
use crate::heuristic::landscape::Placement;
use crate::heuristic::meter::Meter;
use crate::problem::inverse;

/// The smallest neighbourhood that is mapped again.
const SMALLEST: usize = 12;
/// Sizes are drawn up to this many times the whole, so that the whole is mapped about as often as its halves.
const OVERSIZE: f64 = 4.0;
/// The cuts that are tried for a part with more facilities than the second number.
const TRIES: usize = 3;
const FEW: usize = 16;
/// What a facility pays for a half by itself is taken from so many of its locations.
const LINEAR_SAMPLES: usize = 8;
const NOWHERE: usize = usize::MAX;

#[derive(Debug)]
pub(super) struct Mapper {
    terrain: Terrain,
    bisector: Bisector,
    current: Option<Placement>,
    /// The place of each facility in the part that is being cut.
    places: Vec<usize>,
    /// Each location's [`Terrain::lean`] for that cut, or NaN until it is needed.
    leans: Vec<f64>,
}

/// Some facilities, and as many locations for them.
struct Part {
    facilities: Vec<usize>,
    locations: Vec<usize>,
}

impl Mapper {
    pub(super) fn new(sparse: &Sparse, terrain: Terrain) -> Self {
        let n = sparse.n();
        Self {
            terrain,
            bisector: Bisector::default(),
            current: None,
            places: vec![NOWHERE; n],
            leans: vec![f64::NAN; n],
        }
    }

    /// That of its best so far.
    pub(super) fn cost(&self) -> Option<f64> {
        self.current.as_ref().map(|current| current.cost)
    }

    /// Maps about as many facilities as there are, and returns its best so far. `any` is a placement of the node.
    pub(super) fn take_turn(
        &mut self,
        sparse: &Sparse,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement> {
        let all = sparse.free_locations.len();
        let mut is_first = self.current.is_none();
        let mut p = self.current.take().map_or_else(|| any.location.clone(), |current| current.location);
        let mut mapped = 0;
        while mapped < all && meter.borrow(0.0) {
            // Each scale gets about the same work.
            let least = SMALLEST.min(all) as f64;
            let size = least / (1.0 - rng.f64() * (1.0 - least / (OVERSIZE * all as f64)));
            let locations = match is_first || size >= all as f64 {
                true => sparse.free_locations.clone(),
                false => self.neighbourhood(sparse, &p, size as usize, rng, meter),
            };
            mapped += locations.len();
            let occupant = inverse(&p);
            let facilities: Vec<usize> = locations.iter().map(|&j| occupant[j]).collect();
            let guide = (!is_first && rng.bool()).then_some(&p[..]);
            let mut changed = p.clone();
            let part = Part { facilities: facilities.clone(), locations };
            self.map(sparse, part, guide, &mut changed, rng, meter);
            sparse.mend(&mut changed, &facilities);

            facilities.iter().for_each(|&i| self.places[i] = 0);
            let cost = |p: &[usize]| {
                facilities.iter().map(|&i| sparse.share(p, i, |k| self.places[k] != NOWHERE)).sum::<f64>()
            };
            if cost(&changed) <= if is_first { f64::MAX } else { cost(&p) } {
                p = changed;
            }
            facilities.iter().for_each(|&i| self.places[i] = NOWHERE);
            is_first = false;
        }
        self.current = (!is_first).then(|| Placement { cost: sparse.cost(&p), location: p });
        self.current.clone()
    }

    /// About so many free locations: those around one facility, and around some that are linked with theirs.
    /// Locations that are equally near come all or not at all, which keeps the parts of a machine whole.
    fn neighbourhood(
        &self,
        sparse: &Sparse,
        p: &[usize],
        size: usize,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Vec<usize> {
        const ENTRY_WORK: f64 = 20.0;
        let free = &sparse.free_locations;
        let occupant = inverse(p);
        let mut is_taken = vec![false; sparse.n()];
        let mut taken: Vec<usize> = Vec::new();
        let active: Vec<usize> = (0..sparse.n()).filter(|&i| sparse.is_active(i)).collect();
        let mut centre = rng.choice(active).map(|i| p[i]);
        let mut radius = None;
        while let Some(j) = centre {
            meter.borrow(ENTRY_WORK * free.len() as f64);
            let distances: Vec<f64> = self.terrain.from(sparse.distances(), j, free).collect();
            let radius = *radius
                .get_or_insert_with(|| *distances.clone().select_nth_unstable_by(size / 2, f64::total_cmp).1);
            let near = free.iter().zip(distances).filter(|&(&l, distance)| l == j || distance < radius);
            let before = taken.len();
            taken.extend(near.map(|(&l, _)| l).filter(|&l| !std::mem::replace(&mut is_taken[l], true)));
            let linked = taken.iter().flat_map(|&l| sparse.links.neighbours(occupant[l]));
            let border: Vec<usize> = linked.filter(|&i| !sparse.is_fixed[i] && !is_taken[p[i]]).collect();
            centre = rng.choice(border).map(|i| p[i]).filter(|_| 2 * taken.len() - before <= size);
        }
        taken.sort_unstable();
        taken
    }

    /// Places the part's facilities in `p`, level by level. Until then, each stands at the centre of its part.
    /// The cuts that a `guide` has are among those tried. Once the host stops it, each part is filled
    /// in any order.
    fn map(
        &mut self,
        sparse: &Sparse,
        whole: Part,
        guide: Option<&[usize]>,
        p: &mut [usize],
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) {
        let mut parts = VecDeque::from([whole]);
        while let Some(Part { facilities, locations }) = parts.pop_front() {
            if facilities.len() < 2 || !meter.borrow(0.0) || !facilities.iter().any(|&i| sparse.is_active(i))
            {
                facilities.iter().zip(locations).for_each(|(&i, j)| p[i] = j);
                continue;
            }
            let halves = self.terrain.halve(sparse.distances(), &locations, rng);
            let (piece, piece_work) = self.piece(sparse, &facilities, &halves, p);
            let given = guide.map(|guide| {
                facilities.iter().map(|&i| halves.parts[1].binary_search(&guide[i]).is_ok()).collect()
            });
            let tries = if facilities.len() > FEW { TRIES } else { 1 };
            let cut = self.bisector.bisect(&piece, halves.parts[1].len(), tries, given, rng);
            meter.borrow(halves.work + piece_work + std::mem::take(&mut self.bisector.work));
            for (side, locations) in halves.parts.into_iter().enumerate() {
                let own = facilities
                    .iter()
                    .zip(&cut.is_second)
                    .filter(|(_, is_second)| usize::from(**is_second) == side);
                let facilities: Vec<usize> = own.map(|(&i, _)| i).collect();
                facilities.iter().for_each(|&i| p[i] = halves.centres[side]);
                parts.push_back(Part { facilities, locations });
            }
        }
    }

    /// The graph of these facilities, with what all else makes each pay for the second half. Also returns the work.
    fn piece(&mut self, sparse: &Sparse, facilities: &[usize], halves: &Halves, p: &[usize]) -> (Piece, f64) {
        const ENTRY_WORK: f64 = 15.0;
        const LEAN_WORK: f64 = 3.0;
        let Self { terrain, places, leans, .. } = self;
        facilities.iter().enumerate().for_each(|(place, &i)| places[i] = place);
        let mut piece = Piece { sizes: vec![1; facilities.len()], ..Piece::default() };
        let mut known = Vec::new();
        let mut entries = 0;
        for &i in facilities {
            let links = sparse.links.row(i).iter().map(|&(k, flow)| (k, terrain.sign * flow));
            let inside = links.clone().filter(|&(k, _)| places[k] != NOWHERE);
            piece.graph.push_row(inside.map(|(k, flow)| (places[k], flow * halves.separation)));
            let mut rise = if sparse.has_linear(i) { linear_rise(sparse, i, halves) } else { 0.0 };
            for (k, flow) in links.filter(|&(k, _)| places[k] == NOWHERE) {
                if leans[p[k]].is_nan() {
                    leans[p[k]] = terrain.lean(sparse.distances(), p[k], halves);
                    known.push(p[k]);
                }
                rise += flow * leans[p[k]];
            }
            piece.rises.push(rise);
            entries += 1 + sparse.links.degree(i);
        }
        facilities.iter().for_each(|&i| places[i] = NOWHERE);
        known.iter().for_each(|&j| leans[j] = f64::NAN);
        (piece, ENTRY_WORK * entries as f64 + LEAN_WORK * (known.len() * facilities.len()) as f64)
    }
}

/// The least linear cost in the second half, less that in the first. A half without an allowed location is as
/// dear as cutting all links twice.
fn linear_rise(sparse: &Sparse, i: usize, halves: &Halves) -> f64 {
    let [first, second] = halves.parts.each_ref().map(|part| {
        let allowed = part.iter().map(|&j| sparse.linear(i, j)).filter(|cost| cost.is_finite());
        allowed.step_by(part.len().div_ceil(LINEAR_SAMPLES)).reduce(f64::min)
    });
    let barred = 2.0 * halves.separation * sparse.links.row(i).iter().map(|link| link.1.abs()).sum::<f64>();
    match (first, second) {
        (Some(first), Some(second)) => second - first,
        _ => barred * (f64::from(second.is_none()) - f64::from(first.is_none())),
    }
}
