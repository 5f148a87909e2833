//! The edges that trees may use, in compressed sparse row form.

use crate::proof::trees::TreeChecker;

/// The edges with a positive capacity for one term of the distances.
#[derive(Debug)]
pub(super) struct Network {
    starts: Vec<usize>,
    /// For each facility its arcs: the facility that each leads to, and its number in the checker.
    arcs: Vec<[u32; 2]>,
    /// The capacity of every edge of the checker, over the mean of the positive ones. It is 0 for the others.
    pub(super) capacities: Vec<f32>,
    /// That mean, in the checker's units.
    pub(super) mean_capacity: f64,
    /// The mean weight of a facility, which is the unit of weight in the iteration.
    pub(super) mean_weight: f64,
}

impl Network {
    pub(super) fn new(checker: &TreeChecker, term: usize) -> Self {
        let (units, n) = (checker.capacities(term), checker.weights.len());
        let usable = || checker.edges.iter().zip(0u32..).filter(|&(_, edge)| units[edge as usize] > 0);
        let mut starts = vec![0; n + 1];
        usable().flat_map(|(ends, _)| ends).for_each(|&end| starts[end as usize + 1] += 1);
        (0..n).for_each(|i| starts[i + 1] += starts[i]);
        let (mut arcs, mut next) = (vec![[0; 2]; starts[n]], starts.clone());
        for (&[u, w], edge) in usable() {
            for (from, arc) in [(u, [w, 2 * edge]), (w, [u, 2 * edge + 1])] {
                arcs[next[from as usize]] = arc;
                next[from as usize] += 1;
            }
        }
        let mean_capacity =
            units.iter().map(|&units| units.max(0) as f64).sum::<f64>() / (arcs.len() / 2) as f64;
        Self {
            starts,
            arcs,
            capacities: units.iter().map(|&units| (units.max(0) as f64 / mean_capacity) as f32).collect(),
            mean_capacity,
            mean_weight: checker.weights.iter().sum::<u64>() as f64 / n as f64,
        }
    }

    pub(super) fn n(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(super) fn arcs_from(&self, facility: usize) -> &[[u32; 2]] {
        &self.arcs[self.starts[facility]..self.starts[facility + 1]]
    }
}
