//! Annealing for locations that are places in an order: a line, a loop that runs one way, or a ranking.
//!
//! There an exchange upsets two facilities at once. It is far gentler to slide one to another place, and shift those
//! between. If the distance is linear in the steps forwards, and in those backwards, each place is judged in constant time.

use fastrand::Rng;

use super::annealer::{Annealer, Moves};
use super::cooling::{LevelOutcome, Schedule, Tolerances};
use super::landscape::Landscape;
use super::meter::Meter;
use crate::problem::{Square, inverse};

/// Its rate is the mean length of the slides that worsen the cost, as a share of the whole order.
const SCHEDULE: Schedule = Schedule {
    first_levels: 40,
    growth: 1.6,
    first_rates: &[0.05, 0.02],
    last_rate: 0.002,
    feedback: 0.4,
    ends_with_descent: true,
};
/// Each facility slides once at each temperature, or more often until there are so many slides.
const LEAST_SLIDES: usize = 100;
/// The first temperature is this share of the mean change in so many slides.
const FIRST_HEAT: f64 = 0.1;
const SAMPLES: usize = 8;
/// That of judging one place.
const PLACE_WORK: f64 = 8.0;
/// Distances count as linear up to this share of the largest. No reported cost rests on that.
const LINEARITY: f64 = 1e-9;

/// The distances in one direction: that to the next place, and what each further step adds.
#[derive(Debug, Clone, Copy)]
struct Direction {
    first: f64,
    step: f64,
}

#[derive(Debug)]
pub(super) struct Slider {
    /// Forwards and backwards.
    directions: [Direction; 2],
    /// The transpose of A, unless that is A.
    inflows: Option<Square>,
    has_linear_costs: bool,
    tolerances: Tolerances,
    location: Vec<usize>,
    facility_at: Vec<usize>,
    /// By facility: what a step forwards adds to the cost of its flows, if it passes no other.
    pulls: Vec<f64>,
    /// By place: what the slide that was judged last would add to the cost.
    changes: Vec<f64>,
}

/// An annealer whose runs begin at random placements. `None` unless the locations, as numbered, form a linear order.
pub(super) fn from_random(landscape: &Landscape) -> Option<Annealer<Slider>> {
    Slider::new(landscape).map(|moves| Annealer::from_random(moves, SCHEDULE))
}

impl Moves for Slider {
    fn restart(
        &mut self,
        landscape: &Landscape,
        location: Vec<usize>,
        _: f64,
        rng: &mut Rng,
        meter: &mut Meter<'_>,
    ) -> f64 {
        let [forwards, backwards] = self.directions.map(|direction| direction.step);
        let pull = |i: usize| {
            let (outflows, inflows) = flows_of(landscape, self.inflows.as_ref(), i);
            let of_other = |k: usize| match location[k] < location[i] {
                true => forwards * inflows[k] + backwards * outflows[k],
                false => -(forwards * outflows[k] + backwards * inflows[k]),
            };
            (0..location.len()).filter(|&k| k != i).map(of_other).sum()
        };
        self.pulls = (0..location.len()).map(pull).collect();
        (self.facility_at, self.location) = (inverse(&location), location);
        let mut sum = 0.0;
        for _ in 0..SAMPLES {
            self.judge(landscape, rng.usize(0..landscape.in_use));
            sum += self.changes.iter().filter(|x| x.is_finite()).map(|x| x.abs()).sum::<f64>();
        }
        meter.borrow(PLACE_WORK * landscape.n().pow(2) as f64);
        FIRST_HEAT * sum / (SAMPLES * landscape.n()) as f64 + f64::MIN_POSITIVE
    }

    fn run_level(&mut self, landscape: &Landscape, temperature: f64, rng: &mut Rng) -> LevelOutcome {
        let slides = landscape.in_use.max(LEAST_SLIDES);
        let facilities = (0..landscape.in_use).cycle().take(slides);
        let steps: usize = facilities.map(|facility| self.slide(landscape, facility, temperature, rng)).sum();
        let places = (slides * landscape.n()) as f64;
        LevelOutcome { rate: steps as f64 / places, work: PLACE_WORK * places }
    }

    fn location(&self) -> &[usize] {
        &self.location
    }
}

impl Slider {
    /// `None` unless the locations, as they are numbered, are such an order.
    fn new(landscape: &Landscape) -> Option<Self> {
        let (instance, n) = (&landscape.instance, landscape.n());
        directions(&instance.b).map(|directions| Self {
            directions,
            inflows: (!instance.a.is_symmetric()).then(|| instance.a.transposed()),
            has_linear_costs: instance.c.entries().iter().any(|&x| x != 0.0),
            tolerances: Tolerances::new(),
            location: Vec::new(),
            facility_at: Vec::new(),
            pulls: Vec::new(),
            changes: vec![0.0; n],
        })
    }

    /// Takes a facility to its best place, give or take the temperature. Returns its steps if that worsens the cost.
    fn slide(&mut self, landscape: &Landscape, facility: usize, temperature: f64, rng: &mut Rng) -> usize {
        self.judge(landscape, facility);
        let start = self.location[facility];
        let (mut end, mut least) = (start, f64::INFINITY);
        for (place, change) in self.changes.iter().enumerate() {
            let felt = change - temperature * self.tolerances.of(rng.u32(..));
            if felt < least {
                (end, least) = (place, felt);
            }
        }
        self.shift(landscape, facility, end);
        if self.changes[end] > 0.0 { start.abs_diff(end) } else { 0 }
    }

    /// Writes the changes. They are infinite where a pair would be forbidden.
    fn judge(&mut self, landscape: &Landscape, facility: usize) {
        let changes = &mut self.changes;
        let (start, c) = (self.location[facility], &landscape.instance.c);
        let (outflows, inflows) = flows_of(landscape, self.inflows.as_ref(), facility);
        changes[start] = 0.0;
        for (sign, [ahead, behind]) in [(1, self.directions), (-1, [self.directions[1], self.directions[0]])]
        {
            let (mut place, mut sum, mut pull) = (start, 0.0, sign as f64 * self.pulls[facility]);
            while let Some(next) = place.checked_add_signed(sign).filter(|&next| next < changes.len()) {
                let other = self.facility_at[next];
                let (out, back) = (outflows[other], inflows[other]);
                let of_pair = 2.0 * (ahead.step * out + behind.step * back)
                    + (behind.first - ahead.first) * (out - back);
                sum += pull - sign as f64 * self.pulls[other] + of_pair;
                pull += (ahead.step + behind.step) * (out + back);
                changes[next] = sum;
                if self.has_linear_costs {
                    sum += c[(other, place)] - c[(other, next)];
                    changes[next] = sum + (c[(facility, next)] - c[(facility, start)]);
                }
                place = next;
            }
        }
    }

    fn shift(&mut self, landscape: &Landscape, facility: usize, end: usize) {
        let both_steps = self.directions[0].step + self.directions[1].step;
        let (outflows, inflows) = flows_of(landscape, self.inflows.as_ref(), facility);
        while self.location[facility] != end {
            let place = self.location[facility];
            let (next, sign) = if end > place { (place + 1, 1.0) } else { (place - 1, -1.0) };
            let other = self.facility_at[next];
            let passed = sign * both_steps * (outflows[other] + inflows[other]);
            self.pulls[facility] += passed;
            self.pulls[other] -= passed;
            self.location.swap(facility, other);
            self.facility_at.swap(place, next);
        }
    }
}

pub(super) fn is_order(distances: &Square) -> bool {
    directions(distances).is_some()
}

/// Forwards and backwards, if the distances are linear in both.
fn directions(b: &Square) -> Option<[Direction; 2]> {
    let n = b.order();
    if n < 3 {
        return None;
    }
    let directions = [[(0, 1), (0, 2)], [(1, 0), (2, 0)]]
        .map(|[next, second]| Direction { first: b[next], step: b[second] - b[next] });
    let slack = LINEARITY * b.entries().iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let fits = |j: usize, l: usize| {
        let Direction { first, step } = directions[usize::from(l < j)];
        let expected = if j == l { b[(0, 0)] } else { first + step * (j.abs_diff(l) - 1) as f64 };
        (b[(j, l)] - expected).abs() <= slack
    };
    (0..n).all(|j| (0..n).all(|l| fits(j, l))).then_some(directions)
}

/// Those out of a facility, and into it.
fn flows_of<'a>(
    landscape: &'a Landscape,
    inflows: Option<&'a Square>,
    facility: usize,
) -> (&'a [f64], &'a [f64]) {
    let a = &landscape.instance.a;
    (a.row(facility), inflows.unwrap_or(a).row(facility))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heuristic::local_search::LocalSearch;
    use crate::heuristic::tests::{Idle, samples};
    use crate::problem::InUse;
    use crate::{Dense, Node, OwnedMatrix, Problem};

    #[test]
    fn it_knows_the_true_change_of_every_slide_after_a_run() {
        let (n, rng) = (12, &mut Rng::with_seed(1));
        let orders: [fn(i32) -> i32; 4] = [
            i32::abs,
            |steps| steps.rem_euclid(12),
            |steps| i32::from(steps < 0),
            |steps| if steps > 0 { 3 * steps } else { 5 - steps },
        ];
        for (distance, facilities) in orders.into_iter().flat_map(|order| [(order, n), (order, n - 3)]) {
            let [a, c] =
                [facilities, n].map(|cols| Dense::from_entries(facilities, cols, |_, _| rng.i32(-9..9)));
            let b = Dense::from_entries(n, n, |j, l| distance(l as i32 - j as i32));
            let problem = Problem::new(&a, &b).unwrap().with_linear(&c).unwrap();
            let node = Node::root().forbid(0, 1).forbid(5, 2);
            let landscape = Landscape::new(&problem, &node, &InUse::new(&problem, &problem, &node)).unwrap();
            let (start, mut annealer) =
                (landscape.import(&Vec::from_iter(0..n)), from_random(&landscape).unwrap());
            let end = annealer.take_turn(&landscape, &start, rng, &mut Meter::new(1e15, &mut Idle)).unwrap();
            assert!(end.cost < start.cost && annealer.cooling.is_between_runs());
            for (facility, place) in (0..facilities).flat_map(|i| (0..n).map(move |j| (i, j))) {
                let mut order = inverse(&end.location);
                order.remove(end.location[facility]);
                order.insert(place, facility);
                let expected = landscape.place(inverse(&order)).cost - end.cost;
                annealer.moves.judge(&landscape, facility);
                let change = annealer.moves.changes[place];
                assert!(change == expected || (change - expected).abs() < 1e-9, "{change} for {expected}");
            }
        }
    }

    #[test]
    fn other_distances_are_no_order() {
        assert!(samples(&[9]).iter().all(|landscape| Slider::new(landscape).is_none()));
    }
}
