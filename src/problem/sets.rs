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
    memory::require(memory::matrices(1.0, n), None)?;
    let mut flows = vec![0.0; n * n];
    let sets = sets.into_iter().map(|set| (set.as_ref().to_vec(), 1.0)).collect();
    for_each_flow_of_sets(n, sets, weight, &mut |i, k, flow| {
        flows[i * n + k] = flow;
        Ok(())
    })?;
    Ok(Dense::from_vec(n, n, flows)?)
}

/// Passes `put` each pair that shares a set and its flow, row by row and with each row ascending. Each set has a factor,
/// which multiplies what its pairs gain.
#[inline]
pub(crate) fn for_each_flow_of_sets(
    n: usize,
    mut sets: Vec<(Vec<usize>, f64)>,
    weight: PairWeight,
    put: &mut dyn FnMut(usize, usize, f64) -> Result<()>,
) -> Result<()> {
    let mut sets_of = vec![Vec::new(); n];
    for (number, (items, gain)) in sets.iter_mut().enumerate() {
        items.sort_unstable();
        items.dedup();
        if let Some(item) = items.last().filter(|&&item| item >= n) {
            return Err(Error::Shape(format!("set {number} has the item {item}, but there are only {n}")));
        }
        items.iter().for_each(|&i| sets_of[i].push(number));
        *gain /= if weight == PairWeight::Shared { items.len() as f64 - 1.0 } else { 1.0 };
    }
    let (mut row, mut partners) = (vec![None; n], Vec::new());
    for (i, own) in sets_of.into_iter().enumerate() {
        for (items, gain) in own.into_iter().map(|number| &sets[number]) {
            for &k in items.iter().filter(|&&k| k != i) {
                partners.extend(row[k].is_none().then_some(k));
                *row[k].get_or_insert(0.0) += gain;
            }
        }
        partners.sort_unstable();
        partners.drain(..).try_for_each(|k| put(i, k, row[k].take().unwrap_or_default()))?;
    }
    Ok(())
}
