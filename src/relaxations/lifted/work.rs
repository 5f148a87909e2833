//! The model of running time: what a step costs, and how many steps there is time for.
//!
//! *Work* is counted in multiplications, with all else converted at what it costs in time.

use std::time::Duration;

use crate::Result;
use crate::backends::dense::mirror_lower;
use crate::bounds::parts::Context;
use crate::relaxations::strong::Plan;
use crate::system::clock::Clock;
use crate::system::threads;

/// The order of the eigenproblem that is timed (the *probe*) when one second is available. It grows as the root of
/// the time, so that the probe takes about a hundredth of it.
const PROBE_ORDER_FOR_ONE_SECOND: f64 = 300.0;
/// The least and the greatest value of the order that the time allows the probe.
const PROBE_ORDER_LIMITS: [usize; 2] = [128, 400];
/// The share of a small block's work that its decomposition is.
const DECOMPOSITION_SHARE: f64 = 0.6;

/// The work of projecting a block of this order on the semidefinite cone. The three terms are the matrix products,
/// the passes over the entries, and the roots of the secular equations.
pub(crate) fn block_work(order: usize) -> f64 {
    let order = order as f64;
    (1.7 * order + 600.0) * order * order + 40_000.0 * order
}

/// The work that each thread can do, and the number of threads.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Budget {
    work: f64,
    threads: usize,
}

impl Budget {
    /// A fixed amount of work on one thread. What is chosen for such a budget is the same on any machine.
    pub(crate) fn of_work(work: f64) -> Self {
        Self { work, threads: 1 }
    }

    /// The budget that this time gives a problem of n facilities, from timing one small decomposition on this
    /// backend.
    pub(crate) fn of_time(time: Duration, n: usize, context: &Context) -> Result<Self> {
        Ok(Speed::measured(time, n, context)?.budget(time.as_secs_f64()))
    }

    pub(crate) fn share(self, share: f64) -> Self {
        Self { work: share * self.work, ..self }
    }

    /// How many steps of a plan the budget pays for, after setting aside the work of one bound.
    pub(crate) fn steps(self, plan: &dyn Plan) -> f64 {
        (self.work - plan.bound_work() / self.threads as f64).max(0.0) / plan.work_on(self.threads)
    }
}

/// The work that each thread does in a second, and the number of threads.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Speed {
    work: f64,
    pub(crate) threads: usize,
}

impl Speed {
    /// The speed of a typical core, for use where results must not depend on the machine.
    pub(crate) const NOMINAL: Self = Self { work: 4e10, threads: 1 };

    pub(crate) fn seconds(self, work: f64) -> f64 {
        work / self.work
    }

    pub(crate) fn budget(self, seconds: f64) -> Budget {
        Budget { work: seconds * self.work, threads: self.threads }
    }

    /// Measures the speed with a probe that suits n facilities and the `time` that is available.
    pub(crate) fn measured(time: Duration, n: usize, context: &Context) -> Result<Self> {
        let affordable = (PROBE_ORDER_FOR_ONE_SECOND * time.as_secs_f64().sqrt()) as usize;
        let order = (n * n / 2).clamp(2, affordable.clamp(PROBE_ORDER_LIMITS[0], PROBE_ORDER_LIMITS[1]));
        let mut engine = context.engine.single();
        let mut rng = fastrand::Rng::with_seed(0);
        let mut matrix: Vec<f32> = (0..order * order).map(|_| rng.f32() - 0.5).collect();
        mirror_lower(order, &mut matrix);
        let mut probe = Duration::MAX;
        // The faster of two calls counts, because the first also allocates its memory.
        for mut matrix in [matrix.clone(), matrix] {
            let clock = Clock::start_if(true);
            engine.selected_eigenpairs(&mut matrix, &mut vec![0.0; order], &mut |_| 0..order / 3)?;
            probe = probe.min(clock.elapsed());
        }
        let seconds = probe.max(Duration::from_nanos(1)).as_secs_f64();
        Ok(Self {
            work: DECOMPOSITION_SHARE * block_work(order) / seconds,
            threads: threads::count(context.parallel),
        })
    }
}
