//! The course of a strong relaxation on one node: its penalties, and when it gives up.

use crate::bounds::parts::strong::{Pace, Penalties, Sweep};

/// How the penalty falls. The less there is to gain, the more accurate the multiplier must be, so it follows the gap.
#[derive(Debug, Clone, Copy)]
struct Slope {
    /// With a parent, it starts at this times the root of the gap.
    start: f64,
    /// It falls by this share in a step, down to this times the gap.
    fall: f64,
    floor: f64,
}

const BRISK: Slope = Slope { start: 11.0, fall: 0.07, floor: 25.0 };
const GENTLE: Slope = Slope { start: 8.0, fall: 0.05, floor: 10.0 };
const COLD_PENALTY: f64 = 20.0;
/// The gaps that the start and the floor follow.
const START_GAPS: [f64; 2] = [1e-4, 0.1];
const FLOOR_GAPS: [f64; 2] = [1e-7, 0.1];
/// A penalty that starts below its floor rises by this factor in a step.
const RISE: f64 = 1.2;
/// Its bounds swing at first, so its gain is taken from their range over so many steps.
const JUDGED_STEPS: usize = 12;

/// The steps ahead of a probe, and those of a thorough solution for each child that giving up would make.
const PROBE_STEPS: f64 = 30.0;
const STEPS_PER_CHILD: f64 = 10.0;
/// A deep descent starts at this penalty, and falls in a step by this share over the number of children.
const DEEP_PENALTY: f64 = 10.0;
const DEEP_FALL: f64 = 0.8;

/// How hard a descent tries.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Effort {
    /// A stronger form follows unless this one prunes soon.
    Probe,
    Usual,
    /// Each of so many children would take the same form again.
    Thorough {
        children: f64,
    },
    /// The same, slowly from a high penalty down to the floor. Only that finds a multiplier accurate enough for a
    /// very small gap.
    Deep {
        children: f64,
    },
}

#[derive(Debug)]
pub(super) struct Course {
    pace: Pace,
    /// The gaps since the last sweep began, one for each estimate.
    gaps: Vec<f64>,
    schedule: Schedule,
}

#[derive(Debug)]
enum Schedule {
    Sweeps { current: Sweep, later: Sweep },
    Descent { penalty: f64, slope: Slope, floor: f64, must_reach_floor: bool },
}

impl Course {
    /// All gaps here are shares of the relaxation's size. One that starts warm has `inherited` a gap.
    pub(super) fn new(mut pace: Pace, effort: Effort, inherited: Option<f64>) -> Self {
        let schedule = match pace.penalties {
            Penalties::Sweeps { cold, warm, later } => {
                Schedule::Sweeps { current: if inherited.is_some() { warm } else { cold }, later }
            }
            Penalties::Descent => {
                pace.steps_ahead = match effort {
                    Effort::Probe => PROBE_STEPS,
                    Effort::Usual => pace.steps_ahead,
                    Effort::Thorough { children } | Effort::Deep { children } => STEPS_PER_CHILD * children,
                };
                let mut slope = if effort == Effort::Usual && inherited.is_some() { BRISK } else { GENTLE };
                let warm = |gap: f64| slope.start * gap.clamp(START_GAPS[0], START_GAPS[1]).sqrt();
                let mut penalty = inherited.map_or(COLD_PENALTY, warm);
                if let Effort::Deep { children } = effort {
                    (penalty, slope.fall) = (DEEP_PENALTY, slope.fall.min(DEEP_FALL / children));
                }
                let must_reach_floor = matches!(effort, Effort::Deep { .. });
                Schedule::Descent { penalty, slope, floor: 0.0, must_reach_floor }
            }
        };
        Self { pace, gaps: Vec::new(), schedule }
    }

    /// The penalty for the next step, which is counted.
    pub(super) fn advance(&mut self) -> f64 {
        match &mut self.schedule {
            Schedule::Sweeps { current, later } => {
                if current.is_over() {
                    *current = *later;
                    self.gaps.clear();
                }
                current.advance()
            }
            Schedule::Descent { penalty, slope, floor, .. } => {
                let next = (*penalty * (1.0 - slope.fall)).max(floor.min(*penalty * RISE));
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
        let gain = match &mut self.schedule {
            Schedule::Sweeps { current, .. } => {
                let last_two = self.gaps.last_chunk().filter(|_| current.is_late());
                last_two.map(|[before, now]| (before - now) / steps_per_estimate as f64)
            }
            Schedule::Descent { penalty, slope, floor, must_reach_floor } => {
                *floor = slope.floor * least(&self.gaps).clamp(FLOOR_GAPS[0], FLOOR_GAPS[1]);
                let judged = self.gaps.rchunks_exact(JUDGED_STEPS / steps_per_estimate + 1).next();
                judged.filter(|_| !*must_reach_floor || *penalty < 2.0 * *floor).map(|gaps| {
                    (gaps.iter().copied().fold(f64::MIN, f64::max) - least(gaps)) / JUDGED_STEPS as f64
                })
            }
        };
        steps >= most_steps || gain.is_some_and(|gain| gap > steps_ahead * gain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PACE: Pace =
        Pace { penalties: Penalties::Descent, steps_per_estimate: 3, steps_ahead: 70.0, most_steps: 1000 };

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
        let stalled = follow(Effort::Usual, |_| 1e-3).0;
        let dipping = |steps: f64| 1e-3 * (1.0 + (1.0 - (steps / 9.0 - 1.0).powi(2)).max(0.0));
        assert_eq!(stalled, 15);
        assert!(follow(Effort::Usual, dipping).0 > 18);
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
            assert!((1.0..2.1).contains(&(penalty / (GENTLE.floor * gap))), "{gap}: {penalty}");
        }
    }
}
