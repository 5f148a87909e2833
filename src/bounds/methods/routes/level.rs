//! The primal-dual iteration of Chambolle and Pock on one metric.
//!
//! The primal guesses the distances between the facilities. The dual is what the proof is made of: the routes, a skew
//! Z, the spectral part Y and the sets. It also has the prices that keep each source's distances in the hull of its
//! profile's orders, and which in the end balance all the others. Every table is by facility and then by source.

use std::sync::Arc;

use super::flows::Flows;
use super::network::Network;
use super::orders::{self, Mixture};
use super::paces::Paces;
use super::profiles::Profiles;
use super::sets::Sets;
use super::smoothing::Smoother;
use super::spectrum::{self, Spectrum};
use super::table::{Following, Table, in_bands};
use crate::Result;
use crate::backends::{Engine, vectorized};
use crate::problem::Square;
use crate::proof::multipliers::{self, Metric, Set};
use crate::proof::routed::least_sums_on_line;
use crate::system::threads;

const OVERSHOOT: f32 = 1.7;
/// Bounds are made from the mean of about so many steps, or of this share of all if that is more.
const LEAST_MEMORY: f32 = 8.0;
const MEMORY_SHARE: f32 = 0.13;
/// The steps between two renewals of the sets.
const SET_PERIOD: usize = 40;

/// How the iteration goes on one kind of metric.
#[derive(Debug, Clone, Copy)]
struct Habit {
    /// Whether each edge begins with its own flow, which is `glb`. Otherwise the routes begin empty.
    starts_direct: bool,
    /// As in [`Paces::new`].
    row_pace: f32,
    route_pace: f32,
    row_factor: Option<f32>,
    /// The step from which there is a Y, and the steps that must have been taken for each of its vectors.
    first_spectral_step: usize,
    steps_per_vector: f32,
}

impl Habit {
    /// Y closes the gap on a hierarchy, with many vectors. On a line it adds a little at the end, with few. On other
    /// metrics the best routes are often short, and the sizes of a direct start say nothing of the paces.
    fn of(metric: &Metric, n: usize) -> Self {
        let order = n as f32;
        match metric {
            Metric::Parts(_) => Self {
                starts_direct: false,
                row_pace: 6.0 / order,
                route_pace: 0.4,
                row_factor: Some(8.0),
                first_spectral_step: 0,
                steps_per_vector: 1.0,
            },
            Metric::Line(_) => Self {
                starts_direct: false,
                row_pace: 3.0 / order,
                route_pace: 0.2,
                row_factor: Some(1.3),
                first_spectral_step: n / 2,
                steps_per_vector: 25.0,
            },
            Metric::Table(_) => Self {
                starts_direct: true,
                row_pace: 16.0 / order,
                route_pace: 48.0 / order,
                row_factor: None,
                first_spectral_step: n / 4,
                steps_per_vector: 4.0,
            },
        }
    }
}

#[derive(Debug)]
pub(super) struct Level {
    metric: Arc<Metric>,
    weight: f64,
    /// The metric's mean distance, which is 1 in the iteration.
    mean_distance: f64,
    pub(super) profiles: Profiles,
    pub(super) mixture: Mixture,
    habit: Habit,
    paces: Paces,
    /// For the paces and the multipliers that it has now.
    smoother: Option<Smoother>,
    distances: Table,
    /// Where the distances would be after one more such step, and the transpose of that.
    ahead: Table,
    transposed: Table,
    prices: Table,
    flows: Flows,
    skew: Table,
    mean_skew: Table,
    spectrum: Option<Spectrum>,
    sets: Option<Sets>,
    steps: usize,
}

impl Level {
    /// It starts from distances that are in the order of these hops.
    pub(super) fn new(
        metric: Arc<Metric>,
        weight: f64,
        network: &Network,
        hops: &Square,
        parallel: bool,
    ) -> Result<Self> {
        let n = network.n;
        let mut table = Square::from_fn(n, |j, l| metric.distance(n, j, l).into());
        let mean_distance = (table.entries().iter().sum::<f64>() / (n * n) as f64).max(f64::EPSILON);
        table.entries_mut().iter_mut().for_each(|x| *x /= mean_distance);
        let profiles = Profiles::of(table);
        let mut mixture =
            Mixture { amounts: vec![0.0; n * profiles.count], slopes: vec![0.0; n * profiles.count] };
        let sets = match &*metric {
            Metric::Line(places) => {
                Some(least_sums_on_line(places).iter().map(|sum| (sum / mean_distance) as f32).collect())
            }
            _ => None,
        };

        let mean_hops = hops.entries().iter().sum::<f64>() / (n * n) as f64;
        let mut distances = Table::from_fn(n, |i, k| (hops[(i, k)] / mean_hops) as f32);
        // A whole step from no prices gives what the projection takes off.
        let mut excess = Table::zeros(n, n);
        orders::step(&distances, &mut excess, (1.0, 1.0), (&profiles, &mut mixture), parallel)?;
        for (row, excess) in distances.rows_mut().zip(excess.rows()) {
            row.iter_mut().zip(excess).for_each(|(x, excess)| *x -= excess);
        }
        let habit = Habit::of(&metric, n);
        let mut level = Self {
            habit,
            paces: Paces::new(habit.row_pace, habit.route_pace, habit.row_factor),
            smoother: None,
            metric,
            weight,
            mean_distance,
            profiles,
            mixture,
            distances,
            ahead: excess,
            transposed: Table::zeros(n, n),
            prices: Table::zeros(n, n),
            flows: Flows::new(network, habit.starts_direct),
            skew: Table::zeros(n, n),
            mean_skew: Table::zeros(n, n),
            spectrum: None,
            sets: sets.map(Sets::new),
            steps: 0,
        };
        level.write_demands(network, parallel)?;
        for (facility, (prices, demands)) in level.prices.rows_mut().zip(level.ahead.rows()).enumerate() {
            prices.iter_mut().zip(demands).for_each(|(price, demand)| *price = -demand);
            prices[facility] = 0.0;
        }
        Ok(level)
    }

    /// Whether it has had a Y for at least half its steps.
    pub(super) fn has_tried_all(&self) -> bool {
        self.steps > 2 * self.habit.first_spectral_step
    }

    /// What 1 is worth as a slope of the [`Mixture`].
    pub(super) fn slope_unit(&self, network: &Network) -> f64 {
        f64::from(self.paces.rows) * self.weight.abs() * self.mean_distance * network.scale
    }

    /// One row of a list that has an entry for each of its shapes in each row.
    pub(super) fn of_shapes<'a>(&self, list: &'a [f32], row: usize) -> &'a [f32] {
        &list[row * self.profiles.count..][..self.profiles.count]
    }

    /// Gives a facility the first of these amounts, one for each shape, and returns the others.
    pub(super) fn take_amounts<'a>(&mut self, facility: usize, amounts: &'a [f32]) -> &'a [f32] {
        let (own, others) = amounts.split_at(self.profiles.count);
        self.mixture.amounts[facility * own.len()..][..own.len()].copy_from_slice(own);
        others
    }

    /// Whether its next step is the first with a Y.
    pub(super) fn awaits_spectrum(&self) -> bool {
        self.steps == self.habit.first_spectral_step
    }

    pub(super) fn add_spectrum(&mut self, n: usize, engine: &Engine, parallel: bool) -> Result<()> {
        let entry =
            |at: usize| (f64::from(self.metric.distance(n, at / n, at % n)) / self.mean_distance) as f32;
        let mut engine = engine.single();
        engine.share_work(threads::halves(parallel));
        let spectrum = Spectrum::new((0..n * n).map(entry).collect(), self.mean_distance, engine)?;
        (self.spectrum, self.smoother) = (Some(spectrum), None);
        Ok(())
    }

    pub(super) fn step(&mut self, network: &Network, parallel: bool) -> Result<()> {
        if self.paces.follow(self.steps, network, &self.flows, [&self.distances, &self.prices]) {
            self.smoother = None;
        }
        self.steps += 1;
        self.move_distances(network, parallel)?;
        self.move_multipliers(network, parallel)
    }

    /// Each distance shrinks by the demands on it and near it.
    fn move_distances(&mut self, network: &Network, parallel: bool) -> Result<()> {
        self.write_demands(network, parallel)?;
        let Self { paces, spectrum, sets, .. } = self;
        let of_spectrum = spectrum.as_ref().map_or(0.0, |_| paces.spectrum());
        let stiffness = paces.rows + paces.skew() + of_spectrum + sets.as_ref().map_or(0.0, |_| paces.sets());
        let smoother = self.smoother.get_or_insert_with(|| Smoother::new(network, stiffness, paces.routes));
        smoother.step(&mut self.ahead, &mut self.distances, OVERSHOOT, parallel)?;
        self.transposed.set_transposed(&self.ahead, parallel)
    }

    fn move_multipliers(&mut self, network: &Network, parallel: bool) -> Result<()> {
        let Self { ahead, transposed, paces, profiles, mixture, .. } = self;
        let steps = self.steps as f32;
        let memory = (MEMORY_SHARE * steps).max(LEAST_MEMORY).min(steps);
        let following = Following { overshoot: OVERSHOOT, of_mean: memory.recip() };
        orders::step(ahead, &mut self.prices, (paces.rows, OVERSHOOT), (profiles, mixture), parallel)?;
        step_skew(
            [&mut self.skew, &mut self.mean_skew],
            [ahead, transposed],
            (paces.skew(), following),
            parallel,
        )?;
        if let Some(spectrum) = &mut self.spectrum {
            spectrum.step([ahead, transposed], (paces.spectrum(), following), parallel)?;
            spectrum.widen((steps / self.habit.steps_per_vector) as usize);
        }
        if let Some(sets) = &mut self.sets {
            sets.step(ahead, (paces.sets(), following), parallel)?;
            if self.steps.is_multiple_of(SET_PERIOD) {
                sets.renew(&self.distances, parallel)?;
            }
        }
        self.flows.step(network, ahead, (paces.routes, following), parallel)
    }

    /// Writes the sum of all multipliers' demands on each distance to `ahead`.
    fn write_demands(&mut self, network: &Network, parallel: bool) -> Result<()> {
        let Self { ahead, prices, flows, skew, spectrum, sets, .. } = self;
        let (spectrum, sets) = (&*spectrum, &*sets);
        in_bands(parallel, ahead.rows_mut(), |first, rows| {
            vectorized!(network.n, |_simd| for (facility, demands) in (first..).zip(rows) {
                let own = skew.row(facility).iter().zip(prices.row(facility));
                demands.iter_mut().zip(own).for_each(|(demand, (skew, price))| *demand = skew + price);
                if let Some(direct) = &network.direct {
                    demands.iter_mut().zip(direct.row(facility)).for_each(|(demand, flow)| *demand += flow);
                }
                if let Some(spectrum) = spectrum {
                    demands.iter_mut().zip(spectrum.y.row(facility)).for_each(|(demand, y)| *demand -= y);
                }
                flows.add_arrivals(network, facility, demands);
                if let Some(sets) = sets {
                    sets.take_off(facility, demands);
                }
            });
        })
    }

    /// The mean of the duals, in whole numbers.
    pub(super) fn multipliers(&mut self, network: &Network, parallel: bool) -> Result<multipliers::Level> {
        /// The largest of each part. The split is the sum of two.
        const LARGEST: f32 = (1 << 29) as f32;
        let n = network.n;
        let sets = self.sets.iter().flat_map(|sets| &sets.sets);
        let tables = [&self.flows.mean, &self.mean_skew]
            .into_iter()
            .chain(self.spectrum.as_ref().map(|spectrum| &spectrum.mean));
        let largest = tables
            .flat_map(Table::rows)
            .map(largest_magnitude)
            .chain(sets.clone().map(|set| set.mean))
            .fold(1.0, f32::max);
        let factor = LARGEST / largest;
        let whole = |x: f32| (x * factor).clamp(-LARGEST, LARGEST) as i32;
        let in_whole_numbers = |table: &Table| {
            let mut entries = vec![0; table.rows().len() * n];
            in_bands(parallel, entries.chunks_exact_mut(n).zip(table.rows()), |_, rows| {
                for (entries, row) in rows {
                    entries.iter_mut().zip(*row).for_each(|(entry, &x)| *entry = whole(x));
                }
            })
            .map(|()| entries)
        };

        let mut split = in_whole_numbers(&self.mean_skew)?;
        split.iter_mut().for_each(|x| *x = -*x);
        let mut eigenpairs = None;
        if let Some(spectrum) = &mut self.spectrum {
            let y = in_whole_numbers(&spectrum.mean)?;
            split.iter_mut().zip(&y).for_each(|(x, y)| *x -= y);
            let entries = y.into_iter().map(|y| y as f32 / LARGEST).collect();
            let own = spectrum::eigenpairs(entries, LARGEST.into(), spectrum.engine())?;
            eigenpairs = Some([Arc::new(own), Arc::clone(&spectrum.of_metric)]);
        }
        let flows = in_whole_numbers(&self.flows.mean)?;
        let sets = sets.map(|set| Set { members: set.members.clone(), weight: whole(set.mean) });
        Ok(multipliers::Level {
            metric: Arc::clone(&self.metric),
            weight: self.weight,
            unit: self.weight.abs() * network.scale / f64::from(factor),
            flows,
            split,
            eigenpairs,
            sets: sets.filter(|set| set.weight > 0).collect(),
        })
    }
}

/// Z grows where two facilities disagree on the distance between them.
fn step_skew(
    [skew, mean]: [&mut Table; 2],
    [distances, transposed]: [&Table; 2],
    (length, following): (f32, Following),
    parallel: bool,
) -> Result<()> {
    in_bands(parallel, skew.rows_mut().zip(mean.rows_mut()), |first, rows| {
        vectorized!(|_simd| for (facility, (skew, mean)) in (first..).zip(rows) {
            let both_ways = distances.row(facility).iter().zip(transposed.row(facility));
            for ((skew, mean), (there, back)) in skew.iter_mut().zip(&mut **mean).zip(both_ways) {
                following.apply(*skew + 0.5 * length * (there - back), skew, mean);
            }
        });
    })
}

fn largest_magnitude(row: &[f32]) -> f32 {
    f32::from_bits(row.iter().fold(0, |largest, x| largest.max(x.abs().to_bits())))
}
