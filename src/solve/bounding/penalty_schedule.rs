//! The ADMM penalty schedule of a strong relaxation on one node, and the rule that stops the iteration.
//!
//! Most nodes take short [sweeps](PenaltySweep) from a high penalty to a low one, which soon show whether the node will
//! be pruned. Where a very small gap is at stake, each new sweep would undo the accuracy of the last, so the penalty ρ
//! decays geometrically instead:
//!
//! ```text
//! gap   = (threshold − bound) / the relaxation's size
//! floor = 10 · least gap so far
//! ρ     ← max(ρ·(1 − decay rate), min(floor, 1.2·ρ))
//! stop once gap > steps ahead · recent gain for each step
//! ```

use crate::relaxations::strong::{NodeSettings, PenaltySweep};

/// The range to which a gap is clamped before a penalty is scaled by its square root.
const SCALING_GAPS: [f64; 2] = [1e-4, 0.1];

/// A decay starts at this multiple of the square root of the gap.
const INITIAL_FACTOR: f64 = 8.0;
/// The share of the penalty that a decay takes off in each step.
const DECAY_RATE: f64 = 0.05;
/// The penalty at which a deep decay starts.
const DEEP_INITIAL_PENALTY: f64 = 10.0;
/// A deep decay's rate is this over the number of children, and at most [`DECAY_RATE`].
const DEEP_DECAY_SCALE: f64 = 0.8;
/// Every decay ends at a floor of this multiple of the least gap so far.
const FLOOR_FACTOR: f64 = 10.0;
/// The range to which the gap is clamped for the floor.
const FLOOR_GAPS: [f64; 2] = [1e-7, 0.1];
/// A penalty below the floor grows by this factor in each step.
const GROWTH_FACTOR: f64 = 1.2;
/// A deep decay goes on at least until its penalty is within this factor of the floor.
const NEAR_FLOOR: f64 = 2.0;
/// The bounds oscillate early in a decay, so the gain is taken from their range over a window of so many steps.
const WINDOW_STEPS: usize = 12;
/// The [steps ahead](NodeSettings::steps_ahead) over which a probe extrapolates its gain.
const PROBE_STEPS: f64 = 30.0;
/// The steps ahead of a thorough or deep decay, for each child that the node will have if it is not pruned.
const STEPS_PER_CHILD: f64 = 10.0;
const MOST_STEPS: usize = 1000;

/// How hard a relaxation tries to prune its node. The usual effort takes sweeps, and the others a decaying penalty.
#[derive(Debug, Clone, Copy)]
pub(super) enum Effort {
    Usual,
    /// A short try, after which a stronger form follows.
    Probe,
    /// A long try, because each of so many children would solve the same form again.
    Thorough {
        children: f64,
    },
    /// As `Thorough`, but with a slow decay from a high penalty down to the floor. Only that turns rough dual variables
    /// into accurate ones.
    Deep {
        children: f64,
    },
}

/// The penalties of one run of a relaxation, and the gaps from which it decides to stop.
#[derive(Debug)]
pub(super) struct PenaltySchedule {
    parameters: NodeSettings,
    /// The gap at each estimate since the sweep or the decay began.
    gaps: Vec<f64>,
    rule: PenaltyRule,
}

#[derive(Debug)]
enum PenaltyRule {
    Sweep(PenaltySweep),
    Decay { penalty: f64, decay_rate: f64, floor: f64, is_deep: bool },
}

impl PenaltySchedule {
    /// A new schedule. `inherited` is the gap of the parent's bound, if the relaxation is warm-started.
    pub(super) fn new(parameters: NodeSettings, effort: Effort, inherited: Option<f64>) -> Self {
        let initial_penalty = INITIAL_FACTOR * sqrt_of_gap(inherited.unwrap_or(f64::INFINITY));
        let decay =
            |penalty, decay_rate, is_deep| PenaltyRule::Decay { penalty, decay_rate, floor: 0.0, is_deep };
        let with_lookahead = |steps_ahead| NodeSettings { steps_ahead, most_steps: MOST_STEPS, ..parameters };
        let (parameters, rule) = match effort {
            Effort::Usual => (
                parameters,
                PenaltyRule::Sweep(
                    inherited.map_or(parameters.cold, |gap| scaled_to_gap(parameters.warm, parameters, gap)),
                ),
            ),
            Effort::Probe => (with_lookahead(PROBE_STEPS), decay(initial_penalty, DECAY_RATE, false)),
            Effort::Thorough { children } => {
                (with_lookahead(STEPS_PER_CHILD * children), decay(initial_penalty, DECAY_RATE, false))
            }
            Effort::Deep { children } => (
                with_lookahead(STEPS_PER_CHILD * children),
                decay(DEEP_INITIAL_PENALTY, DECAY_RATE.min(DEEP_DECAY_SCALE / children), true),
            ),
        };
        Self { parameters, gaps: Vec::new(), rule }
    }

    /// Returns the penalty for the next step, and moves the schedule on by that step.
    pub(super) fn advance(&mut self) -> f64 {
        match &mut self.rule {
            PenaltyRule::Sweep(sweep) => {
                if sweep.is_over() {
                    *sweep = scaled_to_gap(
                        self.parameters.later,
                        self.parameters,
                        self.gaps.last().copied().unwrap_or(f64::INFINITY),
                    );
                    self.gaps.clear();
                }
                sweep.advance()
            }
            PenaltyRule::Decay { penalty, decay_rate, floor, .. } => {
                let next = (*penalty * (1.0 - *decay_rate)).max(floor.min(*penalty * GROWTH_FACTOR));
                std::mem::replace(penalty, next)
            }
        }
    }

    pub(super) fn is_estimate_due(&self, steps: usize) -> bool {
        steps.is_multiple_of(self.parameters.steps_per_estimate)
    }

    /// Records the gap that an estimate leaves after so many steps, and says whether it closes too slowly to go on.
    pub(super) fn gives_up(&mut self, gap: f64, steps: usize) -> bool {
        let NodeSettings { steps_per_estimate, steps_ahead, most_steps, .. } = self.parameters;
        self.gaps.push(gap);
        let least = |gaps: &[f64]| gaps.iter().copied().fold(f64::INFINITY, f64::min);
        let range = |gaps: &[f64]| gaps.iter().copied().fold(f64::NEG_INFINITY, f64::max) - least(gaps);
        let gain = match &mut self.rule {
            PenaltyRule::Sweep(sweep) => {
                let last_two = self.gaps.last_chunk().filter(|_| sweep.is_late());
                last_two.map(|[before, now]| (before - now) / steps_per_estimate as f64)
            }
            PenaltyRule::Decay { penalty, floor, is_deep, .. } => {
                *floor = FLOOR_FACTOR * least(&self.gaps).clamp(FLOOR_GAPS[0], FLOOR_GAPS[1]);
                let window = self.gaps.rchunks_exact(WINDOW_STEPS / steps_per_estimate + 1).next();
                let may_end = !*is_deep || *penalty < NEAR_FLOOR * *floor;
                window.filter(|_| may_end).map(|gaps| range(gaps) / WINDOW_STEPS as f64)
            }
        };
        steps >= most_steps || gain.is_some_and(|gain| gap > steps_ahead * gain)
    }
}

fn sqrt_of_gap(gap: f64) -> f64 {
    gap.clamp(SCALING_GAPS[0], SCALING_GAPS[1]).sqrt()
}

fn scaled_to_gap(sweep: PenaltySweep, parameters: NodeSettings, gap: f64) -> PenaltySweep {
    if parameters.follows_gap { sweep.scaled(sqrt_of_gap(gap)) } else { sweep }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SWEEP: PenaltySweep = PenaltySweep::new(8.0, 4.0, 18);
    const PARAMETERS: NodeSettings = NodeSettings {
        cold: SWEEP,
        warm: SWEEP,
        later: SWEEP,
        follows_gap: true,
        steps_per_estimate: 3,
        steps_ahead: 70.0,
        most_steps: 400,
    };

    /// The step at which a schedule gives up on these gaps, and its last penalty.
    fn run_schedule(effort: Effort, gap_after: impl Fn(f64) -> f64) -> (usize, f64) {
        let mut schedule = PenaltySchedule::new(PARAMETERS, effort, Some(gap_after(0.0)));
        let mut steps = (1..).map(|steps| {
            let penalty = schedule.advance();
            let is_over =
                schedule.is_estimate_due(steps) && schedule.gives_up(gap_after(steps as f64), steps);
            is_over.then_some((steps, penalty))
        });
        steps.find_map(|end| end).unwrap()
    }

    #[test]
    fn a_bound_that_dips_and_comes_back_is_not_taken_for_a_stalled_one() {
        let effort = Effort::Thorough { children: 30.0 };
        let stalled = run_schedule(effort, |_| 1e-3).0;
        let dipping = |steps: f64| 1e-3 * (1.0 + (1.0 - (steps / 9.0 - 1.0).powi(2)).max(0.0));
        assert_eq!(stalled, 15);
        assert!(run_schedule(effort, dipping).0 > 18);
    }

    #[test]
    fn more_effort_follows_a_slowing_bound_further() {
        let efforts = [Effort::Probe, Effort::Usual, Effort::Thorough { children: 30.0 }];
        let steps = efforts.map(|effort| run_schedule(effort, |steps| 1e-2 / (1.0 + steps)).0);
        assert!(steps[0] < steps[1] && steps[1] < steps[2], "{steps:?}");
    }

    #[test]
    fn a_deep_decay_ends_near_a_floor_that_follows_the_gap() {
        for gap in [1e-3, 1e-5] {
            let (_, penalty) = run_schedule(Effort::Deep { children: 30.0 }, |_| gap);
            assert!((1.0..2.1).contains(&(penalty / (FLOOR_FACTOR * gap))), "{gap}: {penalty}");
        }
    }
}
