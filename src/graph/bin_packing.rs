//! Any division of the weights among the capacities, which is bin packing.
//!
//! The facilities are taken by decreasing weight. Each goes to the bin with the most room (worst fit). If that fails, a
//! backtracking search begins with best fit.

use std::collections::{BTreeSet, BinaryHeap};

use crate::{Error, Result};

/// The steps of the backtracking search, beyond one for each facility.
const MOST_STEPS: usize = 1_000_000;

/// The bin of each facility. The inner error has a division that overloads some bins, if the search has given up.
///
/// # Errors
/// [`Error::Unsupported`] if there is no division.
pub(super) fn pack(weights: &[u64], capacities: &[u64]) -> Result<Result<Vec<usize>, Vec<usize>>> {
    if weights.iter().all(|&weight| weight == 1) {
        let places = capacities
            .iter()
            .enumerate()
            .flat_map(|(bin, &capacity)| std::iter::repeat_n(bin, capacity as usize));
        return Ok(Ok(places.take(weights.len()).collect()));
    }
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_unstable_by_key(|&i| (u64::MAX - weights[i], i));
    let (heaviest, largest) = (weights[order[0]], capacities.iter().copied().max().unwrap_or(0));
    if heaviest > largest {
        let message = format!(
            "facility {}, counted from 0, weighs {heaviest}, but the largest capacity is {largest}",
            order[0]
        );
        return Err(Error::Unsupported(message));
    }

    let mut rooms: BinaryHeap<(i64, usize)> =
        capacities.iter().map(|&capacity| capacity as i64).zip(0..).collect();
    let mut worst_fit = vec![0; weights.len()];
    for &i in &order {
        if let Some(mut roomiest) = rooms.peek_mut() {
            (worst_fit[i], roomiest.0) = (roomiest.1, roomiest.0 - weights[i] as i64);
        }
    }
    if rooms.iter().all(|room| room.0 >= 0) {
        return Ok(Ok(worst_fit));
    }
    Ok(backtrack(weights, &order, capacities)?.ok_or(worst_fit))
}

/// Tries the bins for each facility from the least room that fits, and of bins with equal room only one. `None` if that
/// takes too long.
fn backtrack(weights: &[u64], order: &[usize], capacities: &[u64]) -> Result<Option<Vec<usize>>> {
    let mut rooms: BTreeSet<(u64, usize)> = capacities.iter().copied().zip(0..).collect();
    // The room and the bin that each facility on the path was given.
    let mut path: Vec<(u64, usize)> = Vec::new();
    let mut least_room = 0;
    for _ in 0..MOST_STEPS + order.len() {
        let Some(&i) = order.get(path.len()) else {
            let mut bins = vec![0; order.len()];
            order.iter().zip(path).for_each(|(&i, (_, bin))| bins[i] = bin);
            return Ok(Some(bins));
        };
        if let Some(&(room, bin)) = rooms.range((least_room.max(weights[i]), 0)..).next() {
            rooms.remove(&(room, bin));
            rooms.insert((room - weights[i], bin));
            path.push((room, bin));
            least_room = 0;
        } else {
            let (room, bin) =
                path.pop().ok_or_else(|| no_division("there is no way", weights, capacities))?;
            rooms.remove(&(room - weights[order[path.len()]], bin));
            rooms.insert((room, bin));
            least_room = room + 1;
        }
    }
    Ok(None)
}

pub(super) fn no_division(verdict: &str, weights: &[u64], capacities: &[u64]) -> Error {
    let [weight, capacity]: [u64; 2] = [weights, capacities].map(|list| list.iter().sum());
    Error::Unsupported(format!(
        "{verdict} to divide the weights, {weight} in all, among capacities of {capacity} in all: allow more imbalance"
    ))
}
