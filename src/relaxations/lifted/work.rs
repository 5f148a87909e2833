//! The model of running time: what a step costs, and how many steps there is time for.
//!
//! *Work* is counted in multiplications, with all else converted at what it costs in time.

use std::time::Duration;

use crate::Result;
use crate::backends::TypedEngine;
use crate::backends::dense::mirror_lower;
use crate::bounds::parts::Context;
use crate::relaxations::strong::Plan;
use crate::system::clock::Clock;
use crate::system::{memory, threads};

/// The order of the eigenproblem that is timed (the *probe*) when one second is available. It grows as the root of
/// the time, so that the probe takes about a hundredth of it.
const PROBE_ORDER_FOR_ONE_SECOND: f64 = 300.0;
/// The least and the greatest value of the order that the time allows the probe.
const PROBE_ORDER_LIMITS: [usize; 2] = [128, 400];
/// The share of a small block's work that its decomposition is.
const DECOMPOSITION_SHARE: f64 = 0.6;

/// The probes of larger blocks take at most this share of the time and, since nothing stops them, so many seconds.
const LARGE_PROBE_SHARE: f64 = 0.02;
const LARGE_PROBE_SECONDS: f64 = 1.0;
/// A probe holds so many matrices of `f64`, with those of the backend.
const PROBE_MATRICES: f64 = 3.0;
/// The work on each entry of a block that stays with the threads, however fast the backend is.
const PASS_WORK: f64 = 100.0;

/// The work of projecting a block of this order on the semidefinite cone. The three terms are the matrix products,
/// the passes over the entries, and the roots of the secular equations.
pub(crate) fn block_work(order: usize) -> f64 {
    let order = order as f64;
    (1.7 * order + 600.0) * order * order + 40_000.0 * order
}

/// The threads, and how much faster than [`block_work`] on one thread they and the backend project a large block.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Machine {
    pub(crate) threads: usize,
    /// The orders of the first and of the largest probe.
    orders: [usize; 2],
    /// The speed at the largest probe over that at the first.
    speedup: f64,
}

impl Machine {
    pub(crate) const ONE_THREAD: Self = Self { threads: 1, orders: [1, 1], speedup: 1.0 };

    /// The speed-up on one block. Between the probes it is interpolated, on logarithmic scales.
    fn speedup_at(self, order: usize) -> f64 {
        let [first, largest] = self.orders;
        if order >= largest {
            return self.speedup;
        }
        self.speedup
            .powf((order.max(first) as f64 / first as f64).log(largest.max(first + 1) as f64 / first as f64))
    }

    /// The busiest thread's work of projecting blocks of these orders. The groups run side by side, and the blocks of a
    /// group in turn.
    pub(crate) fn projection_work(
        self,
        groups: impl Iterator<Item = impl IntoIterator<Item = usize>>,
    ) -> f64 {
        let (threads, mut shared, mut longest) = (self.threads as f64, 0.0, 0.0f64);
        for group in groups {
            let mut in_turn = 0.0;
            for order in group {
                let alone = (block_work(order) / self.speedup_at(order))
                    .max(PASS_WORK * (order * order) as f64 / threads);
                in_turn += alone;
                shared += if self.threads > 1 { alone.min(block_work(order) / threads) } else { alone };
            }
            longest = longest.max(in_turn);
        }
        longest.max(shared)
    }

    /// Probes larger and larger blocks, up to the order `wanted`, while that is expected to end within `seconds`.
    /// `probe` gives the speed at an order as a multiple of `speed`, and its seconds, or `None` if it cannot run.
    fn probe_up_to(
        &mut self,
        wanted: usize,
        mut seconds: f64,
        speed: f64,
        mut probe: impl FnMut(usize) -> Result<Option<(f64, f64)>>,
    ) -> Result<()> {
        while self.orders[1] < wanted {
            let order = wanted.min(2 * self.orders[1]);
            if block_work(order) / (self.speedup * speed) > seconds {
                break;
            }
            let Some((speedup, spent)) = probe(order)? else { break };
            (self.orders[1], self.speedup, seconds) = (order, speedup, seconds - spent);
        }
        Ok(())
    }
}

/// The work that each thread can do, and the machine.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget {
    work: f64,
    machine: Machine,
}

impl Budget {
    /// A fixed amount of work on one thread. What is chosen for such a budget is the same on any machine.
    pub(crate) fn of_work(work: f64) -> Self {
        Self { work, machine: Machine::ONE_THREAD }
    }

    /// The budget that this time gives a problem of n facilities, from timing this backend.
    pub(crate) fn of_time(time: Duration, n: usize, context: &Context) -> Result<Self> {
        let mut speed = Speed::measured(time, n, context)?;
        speed.measure_blocks(time, n, context)?;
        Ok(speed.budget(time.as_secs_f64()))
    }

    pub(crate) fn share(self, share: f64) -> Self {
        Self { work: share * self.work, ..self }
    }

    /// How many steps of a plan the budget pays for, after setting aside the work of one bound.
    pub(crate) fn steps(self, plan: &dyn Plan) -> f64 {
        (self.work - plan.bound_work() / self.machine.threads as f64).max(0.0) / plan.work_on(self.machine)
    }
}

/// The work that each thread does in a second, and the machine.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Speed {
    work: f64,
    pub(crate) machine: Machine,
}

impl Speed {
    /// The speed of a typical core, for use where results must not depend on the machine.
    pub(crate) const NOMINAL: Self = Self { work: 4e10, machine: Machine::ONE_THREAD };

    pub(crate) fn seconds(self, work: f64) -> f64 {
        work / self.work
    }

    pub(crate) fn budget(self, seconds: f64) -> Budget {
        Budget { work: seconds * self.work, machine: self.machine }
    }

    /// Measures the speed of one thread with a small probe that suits n facilities and the `time` that is available.
    pub(crate) fn measured(time: Duration, n: usize, context: &Context) -> Result<Self> {
        let affordable = (PROBE_ORDER_FOR_ONE_SECOND * time.as_secs_f64().sqrt()) as usize;
        let order = (n * n / 2).clamp(2, affordable.clamp(PROBE_ORDER_LIMITS[0], PROBE_ORDER_LIMITS[1]));
        let mut engine = context.engine.single();
        // The faster of two calls counts, because the first also allocates its memory.
        let seconds =
            probe_seconds(&mut engine, order, false)?.min(probe_seconds(&mut engine, order, false)?);
        let machine = Machine { threads: threads::count(context.parallel), orders: [order; 2], speedup: 1.0 };
        Ok(Self { work: DECOMPOSITION_SHARE * block_work(order) / seconds, machine })
    }

    /// Measures the speed of all threads and the backend on the block of the full relaxation for n facilities, or on the
    /// largest block that there is `time` for.
    pub(crate) fn measure_blocks(&mut self, time: Duration, n: usize, context: &Context) -> Result<()> {
        let (mut engine, speed) = (context.engine.single(), self.work);
        engine.set_threads(threads::executor(context.parallel));
        let probe = |order: usize| {
            if memory::require(memory::matrices(PROBE_MATRICES, order), context.memory_limit).is_err() {
                return Ok(None);
            }
            let seconds = threads::in_pool(context.parallel, || probe_seconds(&mut engine, order, true))?;
            Ok(Some((DECOMPOSITION_SHARE * block_work(order) / seconds / speed, seconds)))
        };
        self.machine.probe_up_to(
            n.saturating_sub(1).saturating_pow(2),
            LARGE_PROBE_SECONDS.min(LARGE_PROBE_SHARE * time.as_secs_f64()),
            speed,
            probe,
        )
    }
}

/// The seconds of the backend's call in the projection of a random block.
fn probe_seconds(engine: &mut TypedEngine<f32>, order: usize, may_be_inexact: bool) -> Result<f64> {
    let mut rng = fastrand::Rng::with_seed(0);
    let mut matrix: Vec<f32> = (0..order * order).map(|_| rng.f32() - 0.5).collect();
    mirror_lower(order, &mut matrix);
    let clock = Clock::start_if(true);
    if may_be_inexact && engine.has_fast_positive_part(order) {
        engine.positive_part(order, &mut matrix)?;
    } else {
        engine.selected_eigenpairs(&mut matrix, &mut vec![0.0; order], &mut |_| 0..order / 3)?;
    }
    Ok(clock.elapsed().max(Duration::from_nanos(1)).as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A machine after probing for a block of order 2,401 in 0.2 s, if its backend has this speed-up at each order.
    fn probed(threads: usize, speedup: fn(usize) -> f64) -> Machine {
        let (mut machine, speed) = (Machine { threads, orders: [400; 2], speedup: 1.0 }, Speed::NOMINAL.work);
        let probe = |order| Ok(Some((speedup(order), block_work(order) / speed / speedup(order))));
        machine.probe_up_to(2401, 0.2, speed, probe).unwrap();
        machine
    }

    #[test]
    fn a_backend_that_is_fast_on_large_blocks_is_probed_at_their_order_and_only_they_get_cheaper() {
        let (host, device) = (probed(1, |_| 1.0), probed(1, |order| order as f64 / 200.0));
        assert_eq!((host.orders[1], device.orders[1]), (800, 2401));
        let work = |machine: Machine, order: usize| machine.projection_work([[order]].into_iter());
        assert_eq!([work(host, 2401), work(device, 300)], [block_work(2401), block_work(300)]);
        assert_eq!(work(device, 2401), block_work(2401) / (2401.0 / 200.0));
    }

    #[test]
    fn threads_share_groups_of_blocks_and_speed_up_a_single_one_as_measured() {
        let machine = probed(4, |_| 2.0);
        assert_eq!(machine.projection_work([[2000]].into_iter()), block_work(2000) / 2.0);
        assert_eq!(machine.projection_work([[100, 100]; 4].into_iter()), 2.0 * block_work(100));
    }
}
