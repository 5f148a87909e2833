//! The lengths of the dual steps, where the mean distance and capacity are 1.
//!
//! The iteration is quickest if a multiplier's pace is about its own size over that of what it prices. Those sizes
//! differ a hundredfold between graphs, so they are measured as it goes.

use super::flows::Flows;
use super::network::Network;
use super::table::{Table, dot};

/// The paces of Z, Y and the sets, over that of the rows.
const SKEW_SHARE: f32 = 0.5;
const SPECTRAL_SHARE: f32 = 1.2;
const SET_SHARE: f32 = 1.2;
/// The pace of the routes, over the measured ratio.
const ROUTE_FACTOR: f32 = 0.25;
/// They are measured after so many steps, and again whenever those have grown by this share.
const FIRST_MEASURED_STEP: usize = 8;
const PERIOD_SHARE: f32 = 0.3;
/// Each time a pace goes half the way, by its logarithm. It changes by at most this factor, and stays in this range.
const LARGEST_CHANGE: f32 = 2.0;
const RANGE: [f32; 2] = [1e-6, 1e6];

#[derive(Debug, Clone, Copy)]
pub(super) struct Paces {
    pub(super) rows: f32,
    pub(super) routes: f32,
    measuring: Option<Measuring>,
}

#[derive(Debug, Clone, Copy)]
struct Measuring {
    /// The step after which they are measured next.
    due: usize,
    /// The pace of the rows, over the measured ratio.
    row_factor: f32,
}

impl Paces {
    /// They begin as given. With a `row_factor` they are measured, and that of the rows follows so many times its ratio.
    pub(super) fn new(rows: f32, routes: f32, row_factor: Option<f32>) -> Self {
        let measuring = row_factor.map(|row_factor| Measuring { due: FIRST_MEASURED_STEP, row_factor });
        Self { rows, routes, measuring }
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

    /// Measures them if that is due after so many steps, and says whether it was.
    pub(super) fn follow(
        &mut self,
        steps: usize,
        network: &Network,
        flows: &Flows,
        [distances, prices]: [&Table; 2],
    ) -> bool {
        let Some(measuring) = self.measuring.as_mut().filter(|measuring| measuring.due == steps) else {
            return false;
        };
        measuring.due += 1 + (PERIOD_SHARE * steps as f32) as usize;
        let size_of_prices = prices.rows().map(|row| dot(row, row)).sum::<f32>().sqrt() / network.n as f32;
        self.rows = towards(self.rows, measuring.row_factor * size_of_prices);
        self.routes = towards(self.routes, ROUTE_FACTOR * flows.size_over_lengths(network, distances));
        true
    }
}

fn towards(pace: f32, wanted: f32) -> f32 {
    let change = (wanted / pace).sqrt().clamp(LARGEST_CHANGE.recip(), LARGEST_CHANGE);
    if wanted.is_normal() { (change * pace).clamp(RANGE[0], RANGE[1]) } else { pace }
}
