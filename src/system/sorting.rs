//! One stable sort for all places where its speed does not matter. Each use of `sort_by` compiles its own.

use std::cmp::Ordering;

pub(crate) fn sort_by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    for (k, source) in swaps(items.len(), &|x, y| compare(&items[x], &items[y])).into_iter().enumerate() {
        items.swap(k, source);
    }
}

#[cfg(any(feature = "formats", feature = "relaxations", test))]
pub(crate) fn sort_by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    sort_by(items, |x, y| key(x).cmp(&key(y)));
}

/// The swaps that sort `count` items: for k = 0, 1, … in order, entry k is the index to swap with k.
#[inline(never)]
fn swaps(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    let (mut place_of, mut item_at) = (order.clone(), order.clone());
    order.sort_by(|&x, &y| compare(x, y));
    for (k, item) in order.iter_mut().enumerate() {
        let (source, displaced) = (place_of[*item], item_at[k]);
        (place_of[displaced], item_at[source]) = (source, displaced);
        *item = source;
    }
    order
}

#[test]
fn it_agrees_with_the_standard_stable_sort() {
    let mut rng = fastrand::Rng::with_seed(1);
    for length in 0..60 {
        let mut items: Vec<(u8, usize)> = (0..length).map(|k| (rng.u8(0..9), k)).collect();
        let mut expected = items.clone();
        expected.sort_by_key(|item| item.0);
        sort_by_key(&mut items, |item| item.0);
        assert_eq!(items, expected);
    }
}
