//! Simulated annealing for sparse data, where an exchange costs only its two facilities' non-zeros.
//!
//! Most exchanges that it tries bring a facility next to one that it has flows with. The temperature
//! follows the share of the worsening exchanges that are taken, so no scale has to be known.

use fastrand::Rng;

use super::explorer::Meter;
use super::landscape::{Landscape, Placement};
use crate::problem::{Factor, Square, inverse};

/// A matrix is sparse if no more than this share of the entries in use differ from the commonest.
const LARGEST_DENSITY: f64 = 0.15;
/// The exchanges that are tried at one temperature, for each facility in use.
const TRIALS_PER_LEVEL: usize = 64;
/// The temperatures of the first run. Each further run has more.
const FIRST_LEVELS: usize = 64;
/// The share of worsening exchanges that is wanted at the start and at the end of a run. Order sets in between.
const FIRST_RATE: f64 = 0.022;
const LAST_RATE: f64 = 0.003;
/// The temperature follows this power of the ratio between the wanted share and the last, each plus its noise.
const FEEDBACK: f64 = 0.15;
const RATE_NOISE: f64 = 1e-3;
/// The temperatures in one turn.
const LEVELS_PER_TURN: usize = 16;
/// The work of an exchange that is tried, and of each non-zero in it.
const TRIAL_WORK: f64 = 40.0;
const ENTRY_WORK: f64 = 3.0;

/// The off-diagonal non-zeros of each row.
#[derive(Debug)]
struct Sparse {
    starts: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl Sparse {
    fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut sparse = Self { starts: vec![0], entries: Vec::new() };
        for i in 0..n {
            sparse.entries.extend((0..n).map(|k| (k, entry(i, k))).filter(|&(k, x)| k != i && x != 0.0));
            sparse.starts.push(sparse.entries.len());
        }
        sparse
    }

    #[inline(always)]
    fn row(&self, i: usize) -> &[(usize, f64)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }
}

/// The sparse matrix gives the facilities here.
#[derive(Debug)]
struct Data {
    side: Factor,
    /// The flows and the distances, without their diagonals. Without symmetry their transposes follow.
    pairs: Vec<(Sparse, Square)>,
    /// C with the diagonals' products, unless all is 0.
    linear: Option<Square>,
    /// The facilities that have flows or costs.
    active: Vec<usize>,
    /// Each non-zero of the flows, from both its ends: the two facilities, and whether it is positive.
    links: Vec<(usize, usize, bool)>,
    /// For each location, `reach` of the farthest and then as many of the nearest.
    extremes: Vec<usize>,
    reach: usize,
}

#[derive(Debug)]
pub(super) struct Annealer {
    data: Data,
    location: Vec<usize>,
    occupant: Vec<usize>,
    temperature: f64,
    /// The temperatures of this run, and those that are done.
    levels: usize,
    level: usize,
}

/// The commonest entry off the diagonal, if it is most of them, by Boyer and Moore's vote.
fn background(matrix: &Square) -> f64 {
    let vote = |(candidate, lead): (f64, usize), x: f64| match lead {
        0 => (x, 1),
        _ => (candidate, if x == candidate { lead + 1 } else { lead - 1 }),
    };
    matrix.off_diagonal().fold((0.0, 0), vote).0
}

impl Data {
    fn new(landscape: &Landscape) -> Option<Self> {
        let instance = &landscape.instance;
        let n = landscape.n();
        let count = |side: Factor| {
            let level = background(instance.factor(side));
            instance.factor(side).off_diagonal().filter(|&x| x != level).count()
        };
        let (non_zeros, side) =
            Factor::BOTH.map(|side| (count(side), side)).into_iter().min_by_key(|&(count, _)| count)?;
        if non_zeros == 0 || non_zeros as f64 > LARGEST_DENSITY * (n * landscape.in_use) as f64 {
            return None;
        }
        let (a, b) = (instance.factor(side), instance.factor(side.other()));
        // A common offset costs every permutation the same.
        let level = background(a);
        let pair = |is_transposed: bool, weight: f64| {
            let oriented = |i: usize, k: usize| if is_transposed { (k, i) } else { (i, k) };
            let flows = Sparse::new(n, |i, k| weight * (a[oriented(i, k)] - level));
            (flows, Square::from_fn(n, |j, l| if j == l { 0.0 } else { b[oriented(j, l)] }))
        };
        let pairs = if landscape.is_symmetric {
            vec![pair(false, 2.0)]
        } else {
            vec![pair(false, 1.0), pair(true, 1.0)]
        };
        let linear = Square::from_fn(n, |i, j| instance.c[side.pick((i, j), (j, i))] + a[(i, i)] * b[(j, j)]);
        let has_costs = |i: usize| linear.row(i).iter().any(|&x| x != 0.0);
        let flows_of = |i: usize| pairs.iter().flat_map(move |(flows, _)| flows.row(i));
        let active: Vec<usize> = (0..n).filter(|&i| has_costs(i) || flows_of(i).next().is_some()).collect();
        let links: Vec<_> = (0..n).flat_map(|i| flows_of(i).map(move |&(k, x)| (i, k, x > 0.0))).collect();

        let reach = non_zeros.div_ceil(active.len().max(1)).min(n - 1);
        let mut extremes = Vec::new();
        for j in 0..n {
            let mut others: Vec<usize> = (0..n).filter(|&l| l != j).collect();
            others.sort_by(|&l, &m| (b[(j, l)] + b[(l, j)]).total_cmp(&(b[(j, m)] + b[(m, j)])));
            extremes.extend(others.iter().rev().take(reach).chain(&others[..reach]));
        }
        let linear = (0..n).any(has_costs).then_some(linear);
        (!links.is_empty()).then_some(Self { side, pairs, linear, active, links, extremes, reach })
    }

    /// What exchanging two facilities adds to the cost.
    #[inline(always)]
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64 {
        let (here, there) = (p[i], p[k]);
        let mut delta = 0.0;
        for (flows, distances) in &self.pairs {
            let (from_here, from_there) = (distances.row(here), distances.row(there));
            // The flow between the two only turns around. Each pair of matrices has half of that change.
            let turn = 0.5 * (from_there[here] - from_here[there]);
            for &(l, flow) in flows.row(i) {
                delta += flow * if l == k { turn } else { from_there[p[l]] - from_here[p[l]] };
            }
            for &(l, flow) in flows.row(k) {
                delta -= flow * if l == i { turn } else { from_there[p[l]] - from_here[p[l]] };
            }
        }
        if let Some(c) = &self.linear {
            delta += c[(i, there)] + c[(k, here)] - c[(i, here)] - c[(k, there)];
        }
        delta
    }
}

/// Uniform below `count`, from 32 random bits.
#[inline(always)]
fn below(bits: u64, count: usize) -> usize {
    ((bits as u32 as u64 * count as u64) >> 32) as usize
}

impl Annealer {
    /// `None` unless one of the matrices is sparse.
    pub(super) fn new(landscape: &Landscape) -> Option<Self> {
        let data = Data::new(landscape)?;
        Some(Self { data, location: Vec::new(), occupant: Vec::new(), temperature: 0.0, levels: 0, level: 0 })
    }

    /// Goes some way down, and returns the best permutation that a temperature ended with. `any` is a
    /// permutation of the node.
    pub(super) fn cool(
        &mut self,
        landscape: &Landscape,
        any: &Placement,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> Option<Placement> {
        if self.level == self.levels {
            self.restart(landscape, any, rng);
        }
        let trials = TRIALS_PER_LEVEL * self.data.active.len();
        let entries = 2.0 * self.data.links.len() as f64 / self.data.active.len() as f64;
        let work = trials as f64 * (TRIAL_WORK + ENTRY_WORK * entries);
        for _ in 0..LEVELS_PER_TURN.min(self.levels - self.level) {
            self.level += 1;
            let progress = self.level as f64 / self.levels as f64;
            let wanted = FIRST_RATE * (LAST_RATE / FIRST_RATE).powf(progress);
            let taken = self.try_exchanges(trials, self.temperature, rng);
            self.temperature *= ((wanted + RATE_NOISE) / (taken + RATE_NOISE)).powf(FEEDBACK);
            if !meter.spend(work) {
                break;
            }
        }
        // The state itself stays warm. A copy of it is frozen.
        let warm = (self.location.clone(), self.occupant.clone());
        self.try_exchanges(trials, 0.0, rng);
        meter.spend(work);
        let frozen = self.data.side.pick(&self.location, &self.occupant).clone();
        (self.location, self.occupant) = warm;
        Some(landscape.place(frozen))
    }

    fn restart(&mut self, landscape: &Landscape, any: &Placement, rng: &mut Rng) {
        let location = landscape.shuffled(any, rng);
        let occupant = inverse(&location);
        (self.location, self.occupant) =
            if self.data.side == Factor::A { (location, occupant) } else { (occupant, location) };
        self.levels = FIRST_LEVELS.max(self.levels + self.levels / 2);
        self.level = 0;
        let mut rises: Vec<f64> = (0..TRIALS_PER_LEVEL)
            .map(|_| self.propose(rng.u64(..), 0))
            .map(|(i, k)| self.data.delta(&self.location, i, k).abs())
            .collect();
        rises.retain(|rise| rise.is_normal());
        rises.sort_by(f64::total_cmp);
        self.temperature = rises.get(rises.len() / 4).copied().unwrap_or(1.0);
    }

    /// Two facilities. For every eighth trial they are any, so that nothing is out of reach.
    #[inline(always)]
    fn propose(&self, bits: u64, trial: usize) -> (usize, usize) {
        let Data { active, links, extremes, reach, .. } = &self.data;
        if trial.is_multiple_of(8) {
            return (active[below(bits, active.len())], below(bits >> 32, self.location.len()));
        }
        let (i, partner, attracts) = links[below(bits, links.len())];
        let list = 2 * self.location[partner] + usize::from(attracts);
        (i, self.occupant[extremes[list * reach + below(bits >> 32, *reach)]])
    }

    /// Returns the share of the worsening exchanges that were taken.
    fn try_exchanges(&mut self, trials: usize, temperature: f64, rng: &mut Rng) -> f64 {
        /// A rise of so many temperatures is not worth a random number.
        const HOPELESS: f64 = 12.0;
        let (mut rises, mut taken) = (0u32, 0u32);
        for trial in 0..trials {
            let (i, k) = self.propose(rng.u64(..), trial);
            if i == k {
                continue;
            }
            let delta = self.data.delta(&self.location, i, k);
            rises += u32::from(delta > 0.0);
            if delta <= 0.0
                || (delta < HOPELESS * temperature && rng.f32() < ((-delta / temperature) as f32).exp())
            {
                taken += u32::from(delta > 0.0);
                self.location.swap(i, k);
                self.occupant.swap(self.location[i], self.location[k]);
            }
        }
        f64::from(taken) / f64::from(rises.max(1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heuristic::tests::samples;

    #[test]
    fn an_exchange_costs_what_its_non_zeros_say() {
        let mut sides = Vec::new();
        for landscape in samples(&[30]) {
            let Some(data) = Data::new(&landscape) else { continue };
            sides.push(data.side);
            let cost = |p: &[usize]| landscape.instance.cost(data.side.pick(p, &inverse(p)));
            let start: Vec<usize> = (0..landscape.n()).collect();
            for (i, k) in (0..landscape.n()).flat_map(|i| (0..i).map(move |k| (i, k))) {
                let mut exchanged = start.clone();
                exchanged.swap(i, k);
                assert_eq!(data.delta(&start, i, k), cost(&exchanged) - cost(&start));
            }
        }
        assert!(sides.contains(&Factor::A) && sides.contains(&Factor::B));
    }
}
