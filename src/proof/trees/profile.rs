//! How much weight fits near a location, and so the least cost of reaching a given weight from one.
//!
//! ```text
//! room(r)  = the sum of the count(r) largest capacities;  count(r) = the most locations within r of any one
//! least(W) = Σ_{r = 0, 1, …} max(0, W − room(r))
//! ```

/// The sorted distances from a location to the room at all locations, for the best case over the locations.
#[derive(Debug, Clone)]
pub(crate) struct Profile {
    /// The distances at which the room grows, ascending.
    steps: Vec<Step>,
    /// The least distance between two facilities.
    pub(crate) least_distance: u32,
    /// An upper bound on the distance between two locations.
    pub(crate) greatest_distance: u32,
}

#[derive(Debug, Clone, Copy)]
struct Step {
    distance: u32,
    /// The room at less than this distance, and the cost of filling it.
    room_before: u64,
    cost_before: u64,
    /// The room within this distance.
    room: u64,
}

impl Profile {
    /// `nearest` has a lower bound on the distance to a location's t-th nearest, itself included, for each t. The
    /// total of the `weights` must be at most 2³⁸, and all distances at most 2²⁴.
    pub(crate) fn new(
        nearest: impl Iterator<Item = u32>,
        greatest_distance: u32,
        capacities: &[u64],
        weights: &[u64],
    ) -> Self {
        let total: u64 = weights.iter().sum();
        let mut capacities = capacities.to_vec();
        capacities.sort_unstable_by(|x, y| y.cmp(x));
        let mut steps = vec![Step { distance: 0, room_before: 0, cost_before: 0, room: 0 }];
        for (distance, capacity) in nearest.zip(capacities) {
            let last = steps[steps.len() - 1];
            let room = last.room.saturating_add(capacity).min(total);
            if distance == last.distance {
                steps.pop();
                steps.push(Step { room, ..last });
            } else if room > last.room {
                steps.push(Step {
                    distance,
                    room_before: last.room,
                    cost_before: last.cost(last.room),
                    room,
                });
            }
        }
        let lightest = weights.iter().fold([u64::MAX / 2; 2], |[x, y], &z| [x.min(z), y.min(x.max(z))]);
        let least_distance = steps[Self::step_for(&steps, lightest[0] + lightest[1])].distance;
        Self { steps, least_distance, greatest_distance }
    }

    /// Whether two facilities fit in one location.
    pub(crate) fn may_share(capacities: &[u64], weights: &[u64]) -> bool {
        Self::new(0..2, 1, capacities, weights).least_distance == 0
    }

    fn step_for(steps: &[Step], weight: u64) -> usize {
        steps.partition_point(|step| step.room < weight).min(steps.len() - 1)
    }

    /// The least Σ weight·distance from one facility to a set of this total weight that includes it.
    pub(crate) fn least_cost(&self, weight: u64) -> u64 {
        self.steps[Self::step_for(&self.steps, weight)].cost(weight)
    }

    /// [`least_cost`](Self::least_cost) for weights that never decrease from call to call, in amortised O(1).
    pub(crate) fn rising_costs(&self) -> impl FnMut(u64) -> u64 {
        let mut steps = &self.steps[..];
        move |weight| {
            while steps.len() > 1 && steps[0].room < weight {
                steps = &steps[1..];
            }
            steps[0].cost(weight)
        }
    }

    /// The room at the distance 0.
    pub(crate) fn own_room(&self) -> u64 {
        self.steps[0].room
    }

    /// The distance within which all facilities have room.
    pub(crate) fn radius(&self) -> u32 {
        self.steps[self.steps.len() - 1].distance
    }

    /// Whether all room lies at the distance 0 or at one other, as in a partition.
    pub(crate) fn is_two_valued(&self) -> bool {
        self.steps.len() <= 2
    }
}

impl Step {
    fn cost(self, weight: u64) -> u64 {
        self.cost_before + u64::from(self.distance) * (weight - self.room_before)
    }
}
