//! The primal-dual hybrid gradient method of Chambolle and Pock on one metric, preconditioned and over-relaxed.
//!
//! The primal variable M estimates the distances between the facilities. The dual variables are what the proof is made
//! of: the routes' flows f, a skew Z, the spectral part Y and the sets' weights λ. Another, the row duals P, keeps each
//! source's distances in the permutahedron of its profile, and in the end balances all the others. With the
//! over-relaxation ρ, and a step size σ for each dual variable:
//!
//! ```text
//! G  = direct flows + net inflow of f + Z + P − Y − Σ λ_S·1_S·1_Sᵗ     the demands: the gradient in M
//! Δ  ≈ (shift·I + L)⁻¹·G                                              see `preconditioner`
//! M̄  = M − 2·Δ,    M ← M − ρ·Δ                                        extrapolation, and the primal step
//! P⁺ = σ·(W − projection of W),  W = M̄ + P/σ                          see `permutahedron`
//! Z⁺ = Z + σ·(M̄ − M̄ᵗ)/2
//! Y⁺, λ⁺, f⁺                                                          see `spectrum`, `sets` and `flows`
//! y ← y + ρ·(y⁺ − y)                                                  for each dual variable y
//! ```
//!
//! Bounds come from running means of the y⁺. Every table is by facility and then by source.

use std::sync::Arc;

use super::flows::Flows;
use super::network::Network;
use super::permutahedron::{self, Mixture};
use super::preconditioner::Preconditioner;
use super::profiles::Profiles;
use super::sets::Sets;
use super::spectrum::{self, SpectralDual};
use super::step_sizes::StepSizes;
use super::table::{DualUpdate, Table, in_chunks};
use crate::Result;
use crate::backends::{Engine, vectorized};
use crate::problem::Square;
use crate::proof::multipliers::{self, Metric, Set};
use crate::proof::routed::least_sums_on_line;
use crate::system::threads;

const OVER_RELAXATION: f32 = 1.7;
/// Bounds are made from a running mean over about this many steps, or over [`WINDOW_SHARE`] of all if that is more.
const LEAST_WINDOW: f32 = 8.0;
const WINDOW_SHARE: f32 = 0.13;
/// The steps between two rounds of separation of the sets.
const SEPARATION_PERIOD: usize = 40;

/// The parameters of the iteration for one family of metrics.
#[derive(Debug, Clone, Copy)]
struct Parameters {
    /// Whether each edge begins with its own flow, which is `glb`. Otherwise the routes begin empty.
    starts_direct: bool,
    /// The initial step size of the row duals.
    row_step_size: f32,
    /// The initial step size of the routes.
    route_step_size: f32,
    /// The factor for adapting the row duals' step size, as in [`StepSizes::new`]. `None` keeps all step sizes fixed.
    row_factor: Option<f32>,
    /// The step from which there is a Y.
    first_spectral_step: usize,
    /// The steps that must have been taken for each eigenvector that Y tracks.
    steps_per_vector: f32,
}

impl Parameters {
    /// The parameters for this metric on n locations.
    ///
    /// Y closes the gap on a hierarchy, with many vectors. On a line it adds a little at the end, with few. On other
    /// metrics the best routes are often short, and the variables' sizes after a direct start say nothing of the best
    /// step sizes.
    fn of(metric: &Metric, n: usize) -> Self {
        let order = n as f32;
        match metric {
            Metric::Parts(_) => Self {
                starts_direct: false,
                row_step_size: 6.0 / order,
                route_step_size: 0.4,
                row_factor: Some(8.0),
                first_spectral_step: 0,
                steps_per_vector: 1.0,
            },
            Metric::Line(_) => Self {
                starts_direct: false,
                row_step_size: 3.0 / order,
                route_step_size: 0.2,
                row_factor: Some(1.3),
                first_spectral_step: n / 2,
                steps_per_vector: 25.0,
            },
            Metric::Table(_) => Self {
                starts_direct: true,
                row_step_size: 16.0 / order,
                route_step_size: 48.0 / order,
                row_factor: None,
                first_spectral_step: n / 4,
                steps_per_vector: 4.0,
            },
        }
    }
}

/// The state of the primal-dual iteration on one metric, such as one level of a hierarchy.
#[derive(Debug)]
pub(super) struct Level {
    metric: Arc<Metric>,
    weight: f64,
    /// The metric's mean distance, which is 1 in the iteration.
    mean_distance: f64,
    pub(super) profiles: Profiles,
    pub(super) mixture: Mixture,
    parameters: Parameters,
    step_sizes: StepSizes,
    /// The preconditioner for the current step sizes and dual variables. `None` once either has changed.
    preconditioner: Option<Preconditioner>,
    /// The primal variable M.
    distances: Table,
    /// The extrapolated distances M̄. At the start of a step this table holds the demands.
    extrapolated: Table,
    /// The transpose of M̄.
    transposed: Table,
    /// P, the dual variable of the constraint that each source's distances lie in its permutahedron.
    row_duals: Table,
    flows: Flows,
    skew: Table,
    mean_skew: Table,
    spectrum: Option<SpectralDual>,
    sets: Option<Sets>,
    steps: usize,
}

impl Level {
    /// Starts from distances that are in the order of `hops`, the numbers of edges between the facilities.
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
            Mixture { coefficients: vec![0.0; n * profiles.count], gradient: vec![0.0; n * profiles.count] };
        let sets = match &*metric {
            Metric::Line(places) => {
                Some(least_sums_on_line(places).iter().map(|sum| (sum / mean_distance) as f32).collect())
            }
            _ => None,
        };

        let mean_hops = hops.entries().iter().sum::<f64>() / (n * n) as f64;
        let mut distances = Table::from_fn(n, |i, k| (hops[(i, k)] / mean_hops) as f32);
        // A unit step from P = 0 gives what the projection subtracts.
        let mut excess = Table::zeros(n, n);
        permutahedron::step(&distances, &mut excess, (1.0, 1.0), (&profiles, &mut mixture), parallel)?;
        for (row, excess) in distances.rows_mut().zip(excess.rows()) {
            row.iter_mut().zip(excess).for_each(|(x, excess)| *x -= excess);
        }
        let parameters = Parameters::of(&metric, n);
        let mut level = Self {
            parameters,
            step_sizes: StepSizes::new(
                parameters.row_step_size,
                parameters.route_step_size,
                parameters.row_factor,
            ),
            preconditioner: None,
            metric,
            weight,
            mean_distance,
            profiles,
            mixture,
            distances,
            extrapolated: excess,
            transposed: Table::zeros(n, n),
            row_duals: Table::zeros(n, n),
            flows: Flows::new(network, parameters.starts_direct),
            skew: Table::zeros(n, n),
            mean_skew: Table::zeros(n, n),
            spectrum: None,
            sets: sets.map(Sets::new),
            steps: 0,
        };
        level.write_demands(network, parallel)?;
        for (facility, (row_duals, demands)) in
            level.row_duals.rows_mut().zip(level.extrapolated.rows()).enumerate()
        {
            row_duals.iter_mut().zip(demands).for_each(|(dual, demand)| *dual = -demand);
            row_duals[facility] = 0.0;
        }
        Ok(level)
    }

    /// Whether the level has had a Y for more than half its steps.
    pub(super) fn has_used_spectrum(&self) -> bool {
        self.steps > 2 * self.parameters.first_spectral_step
    }

    /// The cost, in working units, of one unit of the [`Mixture`]'s gradient.
    pub(super) fn gradient_unit(&self, network: &Network) -> f64 {
        f64::from(self.step_sizes.rows) * self.weight.abs() * self.mean_distance * network.scale
    }

    /// One row of a list whose rows have an entry for each basis vector of this level's profiles.
    pub(super) fn coefficient_row<'a>(&self, list: &'a [f32], row: usize) -> &'a [f32] {
        &list[row * self.profiles.count..][..self.profiles.count]
    }

    /// Sets the coefficients of a facility's profile from the front of `coefficients`, and returns the rest.
    pub(super) fn take_coefficients<'a>(&mut self, facility: usize, coefficients: &'a [f32]) -> &'a [f32] {
        let (own, others) = coefficients.split_at(self.profiles.count);
        self.mixture.coefficients[facility * own.len()..][..own.len()].copy_from_slice(own);
        others
    }

    /// Whether the level's next step is the first with a Y.
    pub(super) fn awaits_spectrum(&self) -> bool {
        self.steps == self.parameters.first_spectral_step
    }

    pub(super) fn add_spectrum(&mut self, n: usize, engine: &Engine, parallel: bool) -> Result<()> {
        let entry =
            |at: usize| (f64::from(self.metric.distance(n, at / n, at % n)) / self.mean_distance) as f32;
        let mut engine = engine.single();
        engine.set_threads(threads::executor(parallel));
        let spectrum = SpectralDual::new((0..n * n).map(entry).collect(), self.mean_distance, engine)?;
        (self.spectrum, self.preconditioner) = (Some(spectrum), None);
        Ok(())
    }

    pub(super) fn step(&mut self, network: &Network, parallel: bool) -> Result<()> {
        if self.step_sizes.adapt(self.steps, network, &self.flows, [&self.distances, &self.row_duals]) {
            self.preconditioner = None;
        }
        self.steps += 1;
        self.primal_step(network, parallel)?;
        self.dual_step(network, parallel)
    }

    /// The preconditioned primal step: each distance shrinks by the demands on it and near it.
    fn primal_step(&mut self, network: &Network, parallel: bool) -> Result<()> {
        self.write_demands(network, parallel)?;
        let Self { step_sizes, spectrum, sets, .. } = self;
        let of_spectrum = spectrum.as_ref().map_or(0.0, |_| step_sizes.spectrum());
        let shift = step_sizes.rows
            + step_sizes.skew()
            + of_spectrum
            + sets.as_ref().map_or(0.0, |_| step_sizes.sets());
        let preconditioner =
            self.preconditioner.get_or_insert_with(|| Preconditioner::new(network, shift, step_sizes.routes));
        preconditioner.step(&mut self.extrapolated, &mut self.distances, OVER_RELAXATION, parallel)?;
        self.transposed.set_transposed(&self.extrapolated, parallel)
    }

    /// The steps of all dual variables at the extrapolated distances.
    fn dual_step(&mut self, network: &Network, parallel: bool) -> Result<()> {
        let Self { extrapolated, transposed, step_sizes, profiles, mixture, .. } = self;
        let steps = self.steps as f32;
        let window = (WINDOW_SHARE * steps).max(LEAST_WINDOW).min(steps);
        let update = DualUpdate { over_relaxation: OVER_RELAXATION, mean_weight: window.recip() };
        permutahedron::step(
            extrapolated,
            &mut self.row_duals,
            (step_sizes.rows, OVER_RELAXATION),
            (profiles, mixture),
            parallel,
        )?;
        step_skew(
            [&mut self.skew, &mut self.mean_skew],
            [extrapolated, transposed],
            (step_sizes.skew(), update),
            parallel,
        )?;
        if let Some(spectrum) = &mut self.spectrum {
            spectrum.step([extrapolated, transposed], (step_sizes.spectrum(), update), parallel)?;
            spectrum.grow_rank((steps / self.parameters.steps_per_vector) as usize);
        }
        if let Some(sets) = &mut self.sets {
            sets.step(extrapolated, (step_sizes.sets(), update), parallel)?;
            if self.steps.is_multiple_of(SEPARATION_PERIOD) {
                sets.separate(&self.distances, parallel)?;
            }
        }
        self.flows.step(network, extrapolated, (step_sizes.routes, update), parallel)
    }

    /// Writes the demands G, the gradient in the distances, to `extrapolated`.
    fn write_demands(&mut self, network: &Network, parallel: bool) -> Result<()> {
        let Self { extrapolated, row_duals, flows, skew, spectrum, sets, .. } = self;
        let (spectrum, sets) = (&*spectrum, &*sets);
        in_chunks(parallel, extrapolated.rows_mut(), |first, rows| {
            vectorized!(network.n, |_simd| for (facility, demands) in (first..).zip(rows) {
                let own = skew.row(facility).iter().zip(row_duals.row(facility));
                demands.iter_mut().zip(own).for_each(|(demand, (skew, dual))| *demand = skew + dual);
                if let Some(direct) = &network.direct {
                    demands.iter_mut().zip(direct.row(facility)).for_each(|(demand, flow)| *demand += flow);
                }
                if let Some(spectrum) = spectrum {
                    demands.iter_mut().zip(spectrum.y.row(facility)).for_each(|(demand, y)| *demand -= y);
                }
                flows.add_inflow(network, facility, demands);
                if let Some(sets) = sets {
                    sets.subtract_weights(facility, demands);
                }
            });
        })
    }

    /// The running means of the dual variables, scaled to the integers of a proof.
    pub(super) fn multipliers(&mut self, network: &Network, parallel: bool) -> Result<multipliers::Level> {
        /// The largest magnitude of each part. `split` is the sum of two parts.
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
        let to_integer = |x: f32| (x * factor).clamp(-LARGEST, LARGEST) as i32;
        let to_integers = |table: &Table| {
            let mut entries = vec![0; table.rows().len() * n];
            in_chunks(parallel, entries.chunks_exact_mut(n).zip(table.rows()), |_, rows| {
                for (entries, row) in rows {
                    entries.iter_mut().zip(*row).for_each(|(entry, &x)| *entry = to_integer(x));
                }
            })
            .map(|()| entries)
        };

        let mut split = to_integers(&self.mean_skew)?;
        split.iter_mut().for_each(|x| *x = -*x);
        let mut eigenpairs = None;
        if let Some(spectrum) = &mut self.spectrum {
            let y = to_integers(&spectrum.mean)?;
            split.iter_mut().zip(&y).for_each(|(x, y)| *x -= y);
            let entries = y.into_iter().map(|y| y as f32 / LARGEST).collect();
            let own = spectrum::eigenpairs(entries, LARGEST.into(), spectrum.engine())?;
            eigenpairs = Some([Arc::new(own), Arc::clone(&spectrum.of_metric)]);
        }
        let flows = to_integers(&self.flows.mean)?;
        let sets = sets.map(|set| Set { members: set.members.clone(), weight: to_integer(set.mean) });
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

/// The dual step Z⁺ = Z + σ·(M̄ − M̄ᵗ)/2: Z grows where two facilities disagree on the distance between them.
fn step_skew(
    [skew, mean]: [&mut Table; 2],
    [distances, transposed]: [&Table; 2],
    (step_size, update): (f32, DualUpdate),
    parallel: bool,
) -> Result<()> {
    in_chunks(parallel, skew.rows_mut().zip(mean.rows_mut()), |first, rows| {
        vectorized!(|_simd| for (facility, (skew, mean)) in (first..).zip(rows) {
            let both_ways = distances.row(facility).iter().zip(transposed.row(facility));
            for ((skew, mean), (there, back)) in skew.iter_mut().zip(&mut **mean).zip(both_ways) {
                update.apply(*skew + 0.5 * step_size * (there - back), skew, mean);
            }
        });
    })
}

fn largest_magnitude(row: &[f32]) -> f32 {
    f32::from_bits(row.iter().fold(0, |largest, x| largest.max(x.abs().to_bits())))
}
