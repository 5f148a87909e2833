//! Simulated annealing in the insertion neighbourhood, for locations that form a linear order: a line, a one-way loop,
//! or a ranking.
//!
//! In an order an exchange displaces two facilities at once. An *insertion* is far gentler: it moves one facility to
//! another position, and shifts those between by one. If the distance in each direction is affine in the number of
//! steps, each position's change in cost Δ follows from its neighbour's in constant time.
//!
//! ```text
//! B[j,l] = first + step·(|j − l| − 1)         with one (first, step) for l > j, and another for l < j
//!
//! facility i moves in direction s = ±1, from Δ = 0 and g = s·slope[i]. On passing facility k:
//!     Δ ← Δ + g − s·slope[k] + 2·(step_ahead·A[i,k] + step_behind·A[k,i])
//!           + (first_behind − first_ahead)·(A[i,k] − A[k,i]) + the change in C
//!     g ← g + (step_ahead + step_behind)·(A[i,k] + A[k,i])
//!
//! i goes to the position j of least Δ[j] + T·ln u[j], with each u[j] uniform in (0, 1)
//! ```
//!
//! [`annealer`](super::annealer) drives the runs.

use fastrand::Rng;

use super::annealer::{Annealer, Moves};
use super::objective::Objective;
use crate::local_search::cooling::{AcceptanceThresholds, LevelOutcome, Schedule};
use crate::local_search::meter::WorkMeter;
use crate::problem::{Square, inverse};

/// The cooling schedule. Its acceptance rate is the mean length of the insertions, as a share of the whole order, where
/// one that does not worsen the cost counts as 0.
const SCHEDULE: Schedule = Schedule {
    first_levels: 40,
    growth: 1.6,
    first_rates: &[0.05, 0.02],
    last_rate: 0.002,
    feedback: 0.4,
    ends_with_descent: true,
};
/// The least number of insertions in a level. Each facility is inserted once, or more often to reach this number.
const LEAST_INSERTIONS: usize = 100;
/// The initial temperature, as a share of the mean |Δ| of sampled insertions.
const INITIAL_TEMPERATURE_SHARE: f64 = 0.1;
/// The number of facilities whose insertions are sampled for the initial temperature.
const SAMPLES: usize = 8;
/// The work of evaluating one position.
const POSITION_WORK: f64 = 8.0;
/// The error up to which distances count as affine, as a share of the largest. No reported cost depends on it.
const AFFINE_TOLERANCE: f64 = 1e-9;

/// The distances in one direction of the order.
#[derive(Debug, Clone, Copy)]
struct AffineDistance {
    /// The distance to the next position.
    first: f64,
    /// The distance that each further step adds.
    step: f64,
}

/// The insertion neighbourhood of a placement.
#[derive(Debug)]
pub(super) struct InsertionMoves {
    /// The distances forwards and backwards.
    directions: [AffineDistance; 2],
    /// The transpose of A, or `None` if A is symmetric.
    inflows: Option<Square>,
    has_linear_costs: bool,
    thresholds: AcceptanceThresholds,
    location: Vec<usize>,
    facility_at: Vec<usize>,
    /// For each facility, the change in the cost of its flows from a step forwards that passes no other facility.
    slopes: Vec<f64>,
    /// For each position, the change in cost from inserting there the facility that was evaluated last.
    deltas: Vec<f64>,
}

/// An annealer whose runs begin at random placements. `None` unless the locations, as numbered, form a linear order.
pub(super) fn from_random(objective: &Objective) -> Option<Annealer<InsertionMoves>> {
    InsertionMoves::new(objective).map(|moves| Annealer::from_random(moves, SCHEDULE))
}

impl Moves for InsertionMoves {
    fn restart(
        &mut self,
        objective: &Objective,
        location: Vec<usize>,
        _: f64,
        rng: &mut Rng,
        meter: &mut WorkMeter<'_>,
    ) -> f64 {
        let [forwards, backwards] = self.directions.map(|direction| direction.step);
        let slope = |i: usize| {
            let (outflows, inflows) = flows_of(objective, self.inflows.as_ref(), i);
            let of_other = |k: usize| match location[k] < location[i] {
                true => forwards * inflows[k] + backwards * outflows[k],
                false => -(forwards * outflows[k] + backwards * inflows[k]),
            };
            (0..location.len()).filter(|&k| k != i).map(of_other).sum()
        };
        self.slopes = (0..location.len()).map(slope).collect();
        (self.facility_at, self.location) = (inverse(&location), location);
        let mut sum = 0.0;
        for _ in 0..SAMPLES {
            self.evaluate_insertions(objective, rng.usize(0..objective.active));
            sum += self.deltas.iter().filter(|x| x.is_finite()).map(|x| x.abs()).sum::<f64>();
        }
        meter.charge(POSITION_WORK * objective.n().pow(2) as f64);
        INITIAL_TEMPERATURE_SHARE * sum / (SAMPLES * objective.n()) as f64 + f64::MIN_POSITIVE
    }

    fn run_level(&mut self, objective: &Objective, temperature: f64, rng: &mut Rng) -> LevelOutcome {
        let insertions = objective.active.max(LEAST_INSERTIONS);
        let facilities = (0..objective.active).cycle().take(insertions);
        let steps: usize =
            facilities.map(|facility| self.insert(objective, facility, temperature, rng)).sum();
        let positions = (insertions * objective.n()) as f64;
        LevelOutcome { rate: steps as f64 / positions, work: POSITION_WORK * positions }
    }

    fn location(&self) -> &[usize] {
        &self.location
    }
}

impl InsertionMoves {
    /// Prepares the neighbourhood. `None` unless the locations, as numbered, form a linear order.
    fn new(objective: &Objective) -> Option<Self> {
        let (instance, n) = (&objective.instance, objective.n());
        directions(&instance.b).map(|directions| Self {
            directions,
            inflows: (!instance.a.is_symmetric()).then(|| instance.a.transposed()),
            has_linear_costs: instance.c.entries().iter().any(|&x| x != 0.0),
            thresholds: AcceptanceThresholds::new(),
            location: Vec::new(),
            facility_at: Vec::new(),
            slopes: Vec::new(),
            deltas: vec![0.0; n],
        })
    }

    /// Moves a facility to the position of least Δ, after noise in proportion to the temperature. Returns the length of
    /// the move if it worsens the cost, and else 0.
    fn insert(&mut self, objective: &Objective, facility: usize, temperature: f64, rng: &mut Rng) -> usize {
        self.evaluate_insertions(objective, facility);
        let start = self.location[facility];
        let (mut end, mut least) = (start, f64::INFINITY);
        for (position, delta) in self.deltas.iter().enumerate() {
            // Δ + T·ln u: each position draws its own Metropolis threshold.
            let perturbed = delta - temperature * self.thresholds.of(rng.u32(..));
            if perturbed < least {
                (end, least) = (position, perturbed);
            }
        }
        self.shift(objective, facility, end);
        if self.deltas[end] > 0.0 { start.abs_diff(end) } else { 0 }
    }

    /// Writes to `deltas` the change in cost from inserting this facility at each position. It is infinite where a pair
    /// would be forbidden.
    fn evaluate_insertions(&mut self, objective: &Objective, facility: usize) {
        let deltas = &mut self.deltas;
        let (start, c) = (self.location[facility], &objective.instance.c);
        let (outflows, inflows) = flows_of(objective, self.inflows.as_ref(), facility);
        deltas[start] = 0.0;
        for (sign, [ahead, behind]) in [(1, self.directions), (-1, [self.directions[1], self.directions[0]])]
        {
            let (mut position, mut sum, mut slope) = (start, 0.0, sign as f64 * self.slopes[facility]);
            while let Some(next) = position.checked_add_signed(sign).filter(|&next| next < deltas.len()) {
                let other = self.facility_at[next];
                let (out, back) = (outflows[other], inflows[other]);
                let of_pair = 2.0 * (ahead.step * out + behind.step * back)
                    + (behind.first - ahead.first) * (out - back);
                sum += slope - sign as f64 * self.slopes[other] + of_pair;
                slope += (ahead.step + behind.step) * (out + back);
                deltas[next] = sum;
                if self.has_linear_costs {
                    sum += c[(other, position)] - c[(other, next)];
                    deltas[next] = sum + (c[(facility, next)] - c[(facility, start)]);
                }
                position = next;
            }
        }
    }

    /// Moves a facility to the position `end` by adjacent exchanges, and updates the slopes.
    fn shift(&mut self, objective: &Objective, facility: usize, end: usize) {
        let both_steps = self.directions[0].step + self.directions[1].step;
        let (outflows, inflows) = flows_of(objective, self.inflows.as_ref(), facility);
        while self.location[facility] != end {
            let position = self.location[facility];
            let (next, sign) = if end > position { (position + 1, 1.0) } else { (position - 1, -1.0) };
            let other = self.facility_at[next];
            let slope_change = sign * both_steps * (outflows[other] + inflows[other]);
            self.slopes[facility] += slope_change;
            self.slopes[other] -= slope_change;
            self.location.swap(facility, other);
            self.facility_at.swap(position, next);
        }
    }
}

/// Whether the locations, as numbered, form a linear order with affine distances.
pub(super) fn is_order(distances: &Square) -> bool {
    directions(distances).is_some()
}

/// The distances forwards and backwards, if both are affine in the number of steps.
fn directions(b: &Square) -> Option<[AffineDistance; 2]> {
    let n = b.order();
    if n < 3 {
        return None;
    }
    let directions = [[(0, 1), (0, 2)], [(1, 0), (2, 0)]]
        .map(|[next, second]| AffineDistance { first: b[next], step: b[second] - b[next] });
    let slack = AFFINE_TOLERANCE * b.entries().iter().fold(0.0, |most: f64, x| most.max(x.abs()));
    let fits = |j: usize, l: usize| {
        let AffineDistance { first, step } = directions[usize::from(l < j)];
        let expected = if j == l { b[(0, 0)] } else { first + step * (j.abs_diff(l) - 1) as f64 };
        (b[(j, l)] - expected).abs() <= slack
    };
    (0..n).all(|j| (0..n).all(|l| fits(j, l))).then_some(directions)
}

/// The flows out of a facility, and the flows into it.
fn flows_of<'a>(
    objective: &'a Objective,
    inflows: Option<&'a Square>,
    facility: usize,
) -> (&'a [f64], &'a [f64]) {
    let a = &objective.instance.a;
    (a.row(facility), inflows.unwrap_or(a).row(facility))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heuristic::ActiveIndices;
    use crate::heuristic::interface::LocalSearch;
    use crate::heuristic::tests::{IdleHost, samples};
    use crate::{Dense, Node, OwnedMatrix, Problem};

    #[test]
    fn delta_evaluation_matches_the_cost_of_every_insertion_after_a_run() {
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
            let objective =
                Objective::new(&problem, &node, &ActiveIndices::new(&problem, &problem, &node)).unwrap();
            let (start, mut annealer) =
                (objective.import(&Vec::from_iter(0..n)), from_random(&objective).unwrap());
            let end = annealer
                .run_slice(&objective, &start, rng, &mut WorkMeter::new(1e15, &mut IdleHost))
                .unwrap();
            assert!(end.cost < start.cost && annealer.cooling.is_between_runs());
            for (facility, position) in (0..facilities).flat_map(|i| (0..n).map(move |j| (i, j))) {
                let mut order = inverse(&end.location);
                order.remove(end.location[facility]);
                order.insert(position, facility);
                let expected = objective.evaluate(inverse(&order)).cost - end.cost;
                annealer.moves.evaluate_insertions(&objective, facility);
                let delta = annealer.moves.deltas[position];
                assert!(delta == expected || (delta - expected).abs() < 1e-9, "{delta} for {expected}");
            }
        }
    }

    #[test]
    fn other_distances_are_no_order() {
        assert!(samples(&[9]).iter().all(|objective| InsertionMoves::new(objective).is_none()));
    }
}
