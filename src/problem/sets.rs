//! Flows from lists of items that occur together.

use crate::system::memory;
use crate::{Dense, Error, Result};

/// What each pair in a set of k items gains.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PairWeight {
    /// Each pair gains 1.
    #[default]
    One,
    /// Each pair gains 1/(k − 1), so that each item has the same flow in a set of any size.
    Shared,
}

/// The symmetric flows among n items, from sets such as orders or nets. An item that a set repeats counts once.
///
/// ```
/// use qapbound::{PairWeight, flows_from_sets};
///
/// let flows = flows_from_sets(3, [&[0, 1, 2][..], &[0, 2]], PairWeight::Shared)?;
/// assert_eq!(flows.as_slice()[..3], [0.0, 0.5, 1.5]);
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// [`Error::Shape`] for an item that does not exist, or [`Error::OutOfMemory`].
pub fn flows_from_sets(
    n: usize,
    sets: impl IntoIterator<Item = impl AsRef<[usize]>>,
    weight: PairWeight,
) -> Result<Dense<f64>> {
    flows_from_weighted_sets(n, sets.into_iter().map(|set| (set, 1.0)), weight)
}

/// [`flows_from_sets`] for sets that each have a factor, which multiplies what their pairs gain.
pub(crate) fn flows_from_weighted_sets(
    n: usize,
    sets: impl IntoIterator<Item = (impl AsRef<[usize]>, f64)>,
    weight: PairWeight,
) -> Result<Dense<f64>> {
    memory::require(memory::matrices(1.0, n), None)?;
    let mut flows = vec![0.0; n * n];
    for (number, (set, factor)) in sets.into_iter().enumerate() {
        let mut items = set.as_ref().to_vec();
        items.sort_unstable();
        items.dedup();
        if let Some(item) = items.last().filter(|&&item| item >= n) {
            return Err(Error::Shape(format!("set {number} has the item {item}, but there are only {n}")));
        }
        let gain = if weight == PairWeight::Shared { factor / (items.len() as f64 - 1.0) } else { factor };
        for &i in &items {
            items.iter().filter(|&&k| k != i).for_each(|&k| flows[i * n + k] += gain);
        }
    }
    Ok(Dense::from_vec(n, n, flows)?)
}
