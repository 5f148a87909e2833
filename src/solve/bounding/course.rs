//! The course of a strong relaxation on one node: its penalties, and when it gives up.
//!
//! Most nodes take short sweeps, which soon show whether they will prune. Where a very small gap is at stake, each new
//! sweep would undo the accuracy of the last, so the penalty only descends. All gaps here are shares of the
//! relaxation's size.

use crate::bounds::parts::strong::{Pace, Sweep};

/// A penalty that follows the root of the gap does so between these gaps.
const FOLLOWED_GAPS: [f64; 2] = [1e-4, 0.1];

/// A descent starts at this times the root of the gap, and falls by this share in a step.
const START: f64 = 8.0;
const FALL: f64 = 0.05;
/// A deep one starts at this penalty, and falls by this share over the number of children.
const DEEP_START: f64 = 10.0;
const DEEP_FALL: f64 = 0.8;
/// Both end at this times the gap, within these gaps. A penalty below that floor rises by this factor in a step.
const FLOOR: f64 = 10.0;
const FLOOR_GAPS: [f64; 2] = [1e-7, 0.1];
const RISE: f64 = 1.2;
/// A deep one goes on at least until its penalty is within this factor of the floor.
const NEAR_FLOOR: f64 = 2.0;
/// The bounds of a descent swing at first, so its gain is taken from their range over so many steps.
const JUDGED_STEPS: usize = 12;
/// The [steps ahead](Pace::steps_ahead) of a probe, and those of other descents for each child that giving up makes.
const PROBE_STEPS: f64 = 30.0;
const STEPS_PER_CHILD: f64 = 10.0;
const MOST_STEPS: usize = 1000;

/// How hard a relaxation tries. All but the usual effort are descents.
#[derive(Debug, Clone, Copy)]
pub(super) enum Effort {
    Usual,
    /// A stronger form follows unless this one prunes soon.
    Probe,
    /// Each of so many children would take the same form again.
    Thorough {
        children: f64,
    },
    /// The same, slowly from a high penalty down to the floor. Only that finds an accurate multiplier from a rough one.
    Deep {
        children: f64,
    },
}

#[derive(Debug)]
pub(super) struct Course {
    pace: Pace,
    /// One for each estimate since the sweep or the descent began.
    gaps: Vec<f64>,
    penalties: Penalties,
}

#[derive(Debug)]
enum Penalties {
    Sweep(Sweep),
    Descent { penalty: f64, fall: f64, floor: f64, is_deep: bool },
}

impl Course {
    /// A relaxation that starts warm has `inherited` a gap.
    pub(super) fn new(pace: Pace, effort: Effort, inherited: Option<f64>) -> Self {
        let start = START * root(inherited.unwrap_or(f64::INFINITY));
        let descent = |penalty, fall, is_deep| Penalties::Descent { penalty, fall, floor: 0.0, is_deep };
        let looking = |steps_ahead| Pace { steps_ahead, most_steps: MOST_STEPS, ..pace };
        let (pace, penalties) = match effort {
            Effort::Usual => {
                (pace, Penalties::Sweep(inherited.map_or(pace.cold, |gap| fitted(pace.warm, pace, gap))))
            }
            Effort::Probe => (looking(PROBE_STEPS), descent(start, FALL, false)),
            Effort::Thorough { children } => {
                (looking(STEPS_PER_CHILD * children), descent(start, FALL, false))
            }
            Effort::Deep { children } => (
                looking(STEPS_PER_CHILD * children),
                descent(DEEP_START, FALL.min(DEEP_FALL / children), true),
            ),
        };
        Self { pace, gaps: Vec::new(), penalties }
    }

    /// The penalty for the next step, which is counted.
    pub(super) fn advance(&mut self) -> f64 {
        match &mut self.penalties {
            Penalties::Sweep(sweep) => {
                if sweep.is_over() {
                    *sweep = fitted(
                        self.pace.later,
                        self.pace,
                        self.gaps.last().copied().unwrap_or(f64::INFINITY),
                    );
                    self.gaps.clear();
                }
                sweep.advance()
            }
            Penalties::Descent { penalty, fall, floor, .. } => {
                let next = (*penalty * (1.0 - *fall)).max(floor.min(*penalty * RISE));
                std::mem::replace(penalty, next)
            }
        }
    }

    pub(super) fn is_estimate_due(&self, steps: usize) -> bool {
        steps.is_multiple_of(self.pace.steps_per_estimate)
    }

    /// Takes the gap that an estimate leaves after so many steps, and says whether it closes too slowly.
    pub(super) fn gives_up(&mut self, gap: f64, steps: usize) -> bool {
        let Pace { steps_per_estimate, steps_ahead, most_steps, .. } = self.pace;
        self.gaps.push(gap);
        let least = |gaps: &[f64]| gaps.iter().copied().fold(f64::INFINITY, f64::min);
        let range = |gaps: &[f64]| gaps.iter().copied().fold(f64::NEG_INFINITY, f64::max) - least(gaps);
        let gain = match &mut self.penalties {
            Penalties::Sweep(sweep) => {
                let last_two = self.gaps.last_chunk().filter(|_| sweep.is_late());
                last_two.map(|[before, now]| (before - now) / steps_per_estimate as f64)
            }
            Penalties::Descent { penalty, floor, is_deep, .. } => {
                *floor = FLOOR * least(&self.gaps).clamp(FLOOR_GAPS[0], FLOOR_GAPS[1]);
                let judged = self.gaps.rchunks_exact(JUDGED_STEPS / steps_per_estimate + 1).next();
                let may_end = !*is_deep || *penalty < NEAR_FLOOR * *floor;
                judged.filter(|_| may_end).map(|gaps| range(gaps) / JUDGED_STEPS as f64)
            }
        };
        steps >= most_steps || gain.is_some_and(|gain| gap > steps_ahead * gain)
    }
}

fn root(gap: f64) -> f64 {
    gap.clamp(FOLLOWED_GAPS[0], FOLLOWED_GAPS[1]).sqrt()
}

fn fitted(sweep: Sweep, pace: Pace, gap: f64) -> Sweep {
    if pace.follows_gap { sweep.scaled(root(gap)) } else { sweep }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SWEEP: Sweep = Sweep::new(8.0, 4.0, 18);
    const PACE: Pace = Pace {
        cold: SWEEP,
        warm: SWEEP,
        later: SWEEP,
        follows_gap: true,
        steps_per_estimate: 3,
        steps_ahead: 70.0,
        most_steps: 400,
    };

    /// The step at which it gives up, and its last penalty.
    fn follow(effort: Effort, gap_after: impl Fn(f64) -> f64) -> (usize, f64) {
        let mut course = Course::new(PACE, effort, Some(gap_after(0.0)));
        let mut steps = (1..).map(|steps| {
            let penalty = course.advance();
            let is_over = course.is_estimate_due(steps) && course.gives_up(gap_after(steps as f64), steps);
            is_over.then_some((steps, penalty))
        });
        steps.find_map(|end| end).unwrap()
    }

    #[test]
    fn a_bound_that_dips_and_comes_back_is_not_taken_for_a_stalled_one() {
        let effort = Effort::Thorough { children: 30.0 };
        let stalled = follow(effort, |_| 1e-3).0;
        let dipping = |steps: f64| 1e-3 * (1.0 + (1.0 - (steps / 9.0 - 1.0).powi(2)).max(0.0));
        assert_eq!(stalled, 15);
        assert!(follow(effort, dipping).0 > 18);
    }

    #[test]
    fn more_effort_follows_a_slowing_bound_further() {
        let efforts = [Effort::Probe, Effort::Usual, Effort::Thorough { children: 30.0 }];
        let steps = efforts.map(|effort| follow(effort, |steps| 1e-2 / (1.0 + steps)).0);
        assert!(steps[0] < steps[1] && steps[1] < steps[2], "{steps:?}");
    }

    #[test]
    fn a_deep_descent_ends_near_a_floor_that_follows_the_gap() {
        for gap in [1e-3, 1e-5] {
            let (_, penalty) = follow(Effort::Deep { children: 30.0 }, |_| gap);
            assert!((1.0..2.1).contains(&(penalty / (FLOOR * gap))), "{gap}: {penalty}");
        }
    }
}
