//! The first state of the ADMM: a cold start at the mean of all permutations, or a warm start from the parent node's
//! last iterate.
//!
//! A warm start conditions Y on the fixed pair f, by a damped likelihood ratio for each other pair p:
//!
//! ```text
//! w[p] = ((Y[f, p] + δ) / (Y[f, f]·Y[p, p] + δ))^0.6        δ = 0.5/n²
//! Y[p, q] ← w[p]·w[q]·Y[p, q]        Y[p, p] ← w[p]·Y[p, p]
//! ```

use super::data::DnnData;
use crate::backends::Scalar;
use crate::relaxations::strong::WarmStart;

/// The state for a cold start: Y is the mean of all permutations, and the linear costs over the penalty are taken off
/// its diagonal, where they start out as the multiplier.
pub(super) fn cold_state<T: Scalar>(data: &DnnData, penalty: f64) -> Vec<T> {
    let layout = &data.layout;
    let n = layout.n() as f64;
    let mut state = Vec::with_capacity(layout.len());
    for (j, l) in layout.stored_orbitals().map(|orbital| layout.outer.orbits.orbitals[orbital].first) {
        state.extend(layout.inner.orbits.orbitals.iter().map(|orbital| {
            let (i, k) = orbital.first;
            T::narrow(match (j == l, i == k) {
                _ if !layout.is_allowed((j, i)) || !layout.is_allowed((l, k)) => 0.0,
                (true, true) => 1.0 / n - data.capped_linear((j, i)) / penalty,
                (false, false) => 1.0 / (n * (n - 1.0)),
                _ => 0.0,
            })
        }));
    }
    state
}

/// The last iterate of a node's ADMM, kept for its children without the blocks' workspaces.
#[derive(Debug)]
pub(super) struct ParentIterate {
    pub(super) data: DnnData,
    pub(super) state: Vec<f32>,
    pub(super) penalty: f64,
    pub(super) threshold: f64,
}

impl WarmStart for ParentIterate {
    #[cfg(feature = "solve")]
    fn bytes(&self) -> usize {
        /// The bytes in the tables of a [`DnnData`], for each pair of indices.
        const TABLES: usize = 200;
        size_of_val(&self.state[..]) + TABLES * self.data.layout.n().pow(2)
    }
}

impl ParentIterate {
    /// The state at two pairs of an outer and an inner index.
    #[inline]
    fn entry(&self, (j, i): (usize, usize), (l, k): (usize, usize)) -> f64 {
        self.state[self.data.layout.entry_indexer(j, l)(i, k)].into()
    }

    /// How much more often than by chance Y has a pair together with the fixed one. The ratio is damped, because Y is
    /// no true distribution and its small entries are noise.
    fn likelihood_ratio(&self, fixed: (usize, usize), pair: (usize, usize)) -> f64 {
        const DAMPING: f64 = 0.6;
        let noise = 0.5 / (self.data.layout.n() as f64).powi(2);
        let y = |first, second| self.entry(first, second).max(0.0);
        ((y(fixed, pair) + noise) / (y(fixed, fixed) * y(pair, pair) + noise)).powf(DAMPING)
    }

    /// Writes the state of the child that fixes one more pair, given by its row and column in the parent.
    ///
    /// Y loses the rows and columns of that facility and location, and is reweighted towards the pairs that go with
    /// the fixed one. The multiplier is rewritten so that it is the same quadratic form on the child's face as it was
    /// on the parent's: the child then starts from the parent's bound, plus what the pair adds to it.
    pub(super) fn write_child<T: Scalar>(
        &self,
        child: &DnnData,
        (row, col): (usize, usize),
        state: &mut [T],
    ) {
        let parent = &self.data;
        let layout = &child.layout;
        let n = layout.n();
        let fixed = parent.layout.oriented((row, col));
        let mut parent_pairs = Vec::with_capacity(n * n);
        for pair in (0..n).flat_map(|j| (0..n).map(move |i| (j, i))) {
            let (facility, location) = layout.oriented(pair);
            parent_pairs.push(parent.layout.oriented((
                facility + usize::from(facility >= row),
                location + usize::from(location >= col),
            )));
        }
        let in_parent = |(j, i): (usize, usize)| parent_pairs[j * n + i];
        // A pair's multiplier with the fixed pair becomes a linear term. The state holds multipliers negated.
        let new_linear = |pair| 2.0 * self.entry(fixed, in_parent(pair)).min(0.0);
        let constant = self.entry(fixed, fixed).min(0.0)
            + self.threshold
            + (child.summary.constant - parent.summary.constant) / self.penalty;

        let weights: Vec<f64> = parent_pairs.iter().map(|&pair| self.likelihood_ratio(fixed, pair)).collect();
        for (entries, orbital) in state.chunks_exact_mut(layout.width()).zip(layout.stored_orbitals()) {
            let (j, l) = layout.outer.orbits.orbitals[orbital].first;
            for (x, (i, k)) in
                entries.iter_mut().zip(layout.inner.orbits.orbitals.iter().map(|orbital| orbital.first))
            {
                let (first, second) = ((j, i), (l, k));
                if !layout.is_allowed(first) || !layout.is_allowed(second) {
                    continue;
                }
                let change = match (j == l, i == k) {
                    (false, false) => 0.0,
                    (true, true) => new_linear(first),
                    // A linear term, and a constant, are quadratic forms with entries here too.
                    _ => {
                        let face_correction = child.face_correction(first, second)
                            - parent.face_correction(in_parent(first), in_parent(second));
                        face_correction / self.penalty
                            + 0.25 * (new_linear(first) + new_linear(second))
                            + 0.5 * constant / n as f64
                    }
                };
                let mut entry = self.entry(in_parent(first), in_parent(second)) + change;
                if entry > 0.0 && (j == l) == (i == k) {
                    entry *=
                        if j == l { weights[j * n + i] } else { weights[j * n + i] * weights[l * n + k] };
                }
                *x = T::narrow(entry);
            }
        }
    }
}
