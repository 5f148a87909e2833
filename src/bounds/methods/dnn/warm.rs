//! Where the splitting starts: at the mean of all permutations, or where a parent's ended.

use super::relaxation::Relaxation;
use crate::backends::Scalar;
use crate::bounds::parts::strong::WarmStart;

/// Y at the mean of all permutations, except where a linear cost starts out as its multiplier.
pub(super) fn cold_state<T: Scalar>(relaxation: &Relaxation, penalty: f64) -> Vec<T> {
    let layout = &relaxation.layout;
    let n = layout.n() as f64;
    let mut state = Vec::with_capacity(layout.len());
    for (j, l) in layout.stored_orbitals().map(|orbital| layout.outer.orbits.orbitals[orbital].first) {
        state.extend(layout.inner.orbits.orbitals.iter().map(|orbital| {
            let (i, k) = orbital.first;
            T::narrow(match (j == l, i == k) {
                _ if !layout.is_allowed((j, i)) || !layout.is_allowed((l, k)) => 0.0,
                (true, true) => 1.0 / n - relaxation.moderate_linear((j, i)) / penalty,
                (false, false) => 1.0 / (n * (n - 1.0)),
                _ => 0.0,
            })
        }));
    }
    state
}

/// Where a splitting ended, without its blocks.
#[derive(Debug)]
pub(super) struct Iterate {
    pub(super) relaxation: Relaxation,
    pub(super) state: Vec<f32>,
    pub(super) penalty: f64,
    pub(super) cut: f64,
}

impl WarmStart for Iterate {
    fn bytes(&self) -> usize {
        /// The relaxation's tables, for each pair of indices.
        const TABLES: usize = 200;
        size_of_val(&self.state[..]) + TABLES * self.relaxation.layout.n().pow(2)
    }
}

impl Iterate {
    /// The state at two pairs of an outer and an inner index.
    #[inline]
    fn entry(&self, (j, i): (usize, usize), (l, k): (usize, usize)) -> f64 {
        self.state[self.relaxation.layout.finder(j, l)(i, k)].into()
    }

    /// How much more often than by chance Y has a pair together with the fixed one. It is damped, because
    /// Y is no true distribution and its small entries are noise.
    fn affinity(&self, fixed: (usize, usize), pair: (usize, usize)) -> f64 {
        const DAMPING: f64 = 0.6;
        let noise = 0.5 / (self.relaxation.layout.n() as f64).powi(2);
        let y = |first, second| self.entry(first, second).max(0.0);
        ((y(fixed, pair) + noise) / (y(fixed, fixed) * y(pair, pair) + noise)).powf(DAMPING)
    }

    /// Writes the state of the child that fixes one more pair, given by its row and column here.
    ///
    /// Y loses the rows and columns that are gone, and leans to the pairs that go with the fixed one.
    /// The multiplier is rewritten so that it is the same
    /// quadratic form on the child's face as it was on this one: the child then starts from the parent's
    /// bound, plus what the pair adds to it.
    pub(super) fn write_child<T: Scalar>(
        &self,
        child: &Relaxation,
        (row, col): (usize, usize),
        state: &mut [T],
    ) {
        let own = &self.relaxation;
        let layout = &child.layout;
        let n = layout.n();
        let fixed = own.layout.oriented((row, col));
        let mut places = Vec::with_capacity(n * n);
        for pair in (0..n).flat_map(|j| (0..n).map(move |i| (j, i))) {
            let (facility, location) = layout.oriented(pair);
            places.push(own.layout.oriented((
                facility + usize::from(facility >= row),
                location + usize::from(location >= col),
            )));
        }
        let place = |(j, i): (usize, usize)| places[j * n + i];
        // What a pair paid beside the fixed one, it now pays alone. The state has costs negated.
        let alone = |pair| 2.0 * self.entry(fixed, place(pair)).min(0.0);
        let constant = self.entry(fixed, fixed).min(0.0)
            + self.cut
            + (child.outline.constant - own.outline.constant) / self.penalty;

        let weights: Vec<f64> = places.iter().map(|&pair| self.affinity(fixed, pair)).collect();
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
                    (true, true) => alone(first),
                    // A linear term, and a constant, are quadratic forms with entries here too.
                    _ => {
                        let missing = child.missing(first, second) - own.missing(place(first), place(second));
                        missing / self.penalty
                            + 0.25 * (alone(first) + alone(second))
                            + 0.5 * constant / n as f64
                    }
                };
                let mut entry = self.entry(place(first), place(second)) + change;
                if entry > 0.0 && (j == l) == (i == k) {
                    entry *=
                        if j == l { weights[j * n + i] } else { weights[j * n + i] * weights[l * n + k] };
                }
                *x = T::narrow(entry);
            }
        }
    }
}
