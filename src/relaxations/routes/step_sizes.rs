//! Adaptive step sizes of the dual variables, in units where the mean distance and the mean capacity are 1.
//!
//! The iteration is quickest if a dual variable's step size is about its own norm over that of the primal quantity that
//! it multiplies. Those norms differ a hundredfold between graphs, so they are measured during the run:
//!
//! ```text
//! σ ← σ·clamp(√(target/σ), 1/2, 2)
//! target of the row duals P = row_factor·‖P‖_F/n
//! target of the routes f    = ROUTE_FACTOR·‖mean f‖/‖differences of the distances along the edges‖
//! ```

use super::flows::Flows;
use super::network::Network;
use super::table::{Table, dot};

/// The step sizes of Z, Y and the sets, as multiples of the row duals' step size.
const SKEW_SHARE: f32 = 0.5;
const SPECTRAL_SHARE: f32 = 1.2;
const SET_SHARE: f32 = 1.2;
/// The target step size of the routes, as a multiple of the measured ratio.
const ROUTE_FACTOR: f32 = 0.25;
/// The step sizes first adapt after this many steps, and again whenever the steps have grown by [`PERIOD_SHARE`].
const FIRST_MEASURED_STEP: usize = 8;
const PERIOD_SHARE: f32 = 0.3;
/// The largest factor by which a step size changes in one adaptation.
const LARGEST_CHANGE: f32 = 2.0;
/// The least and the largest step size.
const RANGE: [f32; 2] = [1e-6, 1e6];

/// The step sizes of one level's row duals and routes, from which the others follow.
#[derive(Debug, Clone, Copy)]
pub(super) struct StepSizes {
    pub(super) rows: f32,
    pub(super) routes: f32,
    adaptation: Option<Adaptation>,
}

#[derive(Debug, Clone, Copy)]
struct Adaptation {
    /// The step after which the step sizes adapt next.
    due: usize,
    /// The target step size of the row duals, as a multiple of the measured ratio.
    row_factor: f32,
}

impl StepSizes {
    /// The initial step sizes. With a `row_factor` they adapt, the rows' to that multiple of its measured ratio.
    /// Without one they are fixed.
    pub(super) fn new(rows: f32, routes: f32, row_factor: Option<f32>) -> Self {
        let adaptation = row_factor.map(|row_factor| Adaptation { due: FIRST_MEASURED_STEP, row_factor });
        Self { rows, routes, adaptation }
    }

    pub(super) fn skew(&self) -> f32 {
        SKEW_SHARE * self.rows
    }

    pub(super) fn spectrum(&self) -> f32 {
        SPECTRAL_SHARE * self.rows
    }

    pub(super) fn sets(&self) -> f32 {
        SET_SHARE * self.rows
    }

    /// Adapts the step sizes if that is due after `steps` steps, and returns whether it was.
    pub(super) fn adapt(
        &mut self,
        steps: usize,
        network: &Network,
        flows: &Flows,
        [distances, row_duals]: [&Table; 2],
    ) -> bool {
        let Some(adaptation) = self.adaptation.as_mut().filter(|adaptation| adaptation.due == steps) else {
            return false;
        };
        adaptation.due += 1 + (PERIOD_SHARE * steps as f32) as usize;
        let row_dual_size = row_duals.rows().map(|row| dot(row, row)).sum::<f32>().sqrt() / network.n as f32;
        self.rows = towards(self.rows, adaptation.row_factor * row_dual_size);
        self.routes = towards(self.routes, ROUTE_FACTOR * flows.dual_primal_ratio(network, distances));
        true
    }
}

/// The geometric mean of a step size and its target, within [`LARGEST_CHANGE`] and [`RANGE`].
fn towards(step_size: f32, target: f32) -> f32 {
    let change = (target / step_size).sqrt().clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
    if target.is_normal() { (change * step_size).clamp(RANGE[0], RANGE[1]) } else { step_size }
}
