//! Recognising a ranking or a one-way loop from its distances, in any numbering.
//!
//! The skew part S of such distances is z[l] − z[j] + (δ/2)·sign(r[j] − r[l]). Its sum around a triangle is ±δ/2, whatever
//! z is, which gives the locations' cyclic order. That cycle is cut at its longest step.

use crate::problem::{Square, inverse};
use crate::proof::multipliers::LocationOrder;

/// The error up to which the distances count as those of an order, as a share of δ.
const TOLERANCE: f64 = 1e-6;

/// The order of the locations, if the skew part of these distances is that of one.
pub(crate) fn find(distances: &Square) -> Option<LocationOrder> {
    let n = Some(distances.order()).filter(|n| (3..=i16::MAX as usize).contains(n))?;
    let skew = |j: usize, l: usize| 0.5 * (distances[(j, l)] - distances[(l, j)]);
    let around = |j: usize, l: usize| skew(0, j) + skew(j, l) + skew(l, 0);
    let step = Some(2.0 * around(1, 2).abs()).filter(|step| step.is_normal())?;
    let is_half_step = |x: f64| (x.abs() - 0.5 * step).abs() <= TOLERANCE * step;
    // The number of locations between location 0 and j, in the cyclic order.
    let place_of = |j: usize| {
        (1..n).filter(|&l| l != j).try_fold(1, |place, l| {
            is_half_step(around(j, l)).then(|| place + usize::from(around(j, l) > 0.0))
        })
    };
    let places: Vec<usize> = [Some(0)].into_iter().chain((1..n).map(place_of)).collect::<Option<_>>()?;
    let mut cycle = inverse(&places);
    (0..n).all(|place| places[cycle[place]] == place).then_some(())?;

    let length = |place: usize| skew(cycle[place], cycle[(place + 1) % n]) + 0.5 * step;
    let last = (0..n).max_by(|&x, &y| length(x).total_cmp(&length(y)))?;
    cycle.rotate_left((last + 1) % n);
    let coordinates =
        (0..n).map(|j| if j == cycle[0] { 0.0 } else { skew(cycle[0], j) + 0.5 * step }).collect();
    Some(LocationOrder {
        ranks: inverse(&cycle).into_iter().map(|rank| rank as u16).collect(),
        coordinates,
        step,
    })
}

/// Whether this order is all that these distances hold: their symmetric part is one value off the diagonal.
pub(crate) fn is_pure(distances: &Square, &LocationOrder { step, .. }: &LocationOrder) -> bool {
    let both_ways = |j: usize, l: usize| distances[(j, l)] + distances[(l, j)];
    (0..distances.order())
        .all(|j| (0..j).all(|l| (both_ways(j, l) - both_ways(1, 0)).abs() <= TOLERANCE * step))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rankings_and_loops_are_found_in_any_numbering() {
        const N: usize = 9;
        let mut ranks: Vec<usize> = (0..N).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut ranks);
        let of = |entry: fn(usize, usize) -> f64| find(&Square::from_fn(N, |j, l| entry(ranks[j], ranks[l])));

        let ranking = of(|j, l| 5.0 + 3.0 * f64::from(j > l)).unwrap();
        assert!(ranking.ranks.iter().map(|&rank| usize::from(rank)).eq(ranks.iter().copied()));
        assert_eq!((ranking.step, ranking.coordinates), (3.0, vec![0.0; N]));
        let reversed = of(|j, l| -f64::from(j > l)).unwrap();
        assert!(reversed.ranks.iter().map(|&rank| N - 1 - usize::from(rank)).eq(ranks.iter().copied()));
        let one_way_loop = of(|j, l| ((l + N - j) % N) as f64).unwrap();
        assert!(
            one_way_loop
                .coordinates
                .iter()
                .copied()
                .eq(one_way_loop.ranks.iter().map(|&rank| f64::from(rank)))
        );
        assert_eq!(one_way_loop.step, N as f64);

        assert_eq!(of(|j, l| j.abs_diff(l) as f64), None);
        assert_eq!(of(|j, l| ((j * j + 3 * l * j * l) % 7) as f64), None);
    }
}
