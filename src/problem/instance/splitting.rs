//! A problem as the sum of smaller ones, where its flows fall into groups that exchange none.

use super::{Data, Factor, Problem};
use crate::problem::matrix::{Partition, Square};
use crate::system::sorting;

impl Problem {
    /// For each group of facilities, or of locations, the problem in which only they pay: their costs add up to
    /// this one's on every permutation. Empty unless there are from two to `most`. The smallest come first.
    pub(crate) fn independent_parts(&self, most: usize) -> Vec<Self> {
        let data = self.data();
        let splits = Factor::BOTH.map(|side| (side, groups(data.factor(side))));
        let largest = |(_, groups): &(Factor, Vec<Vec<usize>>)| groups.last().map_or(0, Vec::len);
        let several = splits.into_iter().filter(|(_, groups)| (2..=most).contains(&groups.len()));
        let Some((side, groups)) = several.min_by_key(largest) else { return Vec::new() };

        let n = self.n();
        // The first part also pays for those that are in no group.
        let mut part_of = vec![0; n];
        groups.iter().enumerate().for_each(|(part, group)| group.iter().for_each(|&i| part_of[i] = part));
        let own = |matrix: &Square, part: usize, line: Factor| {
            Square::from_fn(n, |i, j| if part_of[line.pick(i, j)] == part { matrix[(i, j)] } else { 0.0 })
        };
        let problem = |part: usize| {
            let (flows, distances) = (own(data.factor(side), part, side), data.factor(side.other()).clone());
            let (a, b) = if side == Factor::A { (flows, distances) } else { (distances, flows) };
            Self::from_data(n, Data { a, b, c: data.c.as_ref().map(|c| own(c, part, side)) }).ok()
        };
        (0..groups.len()).map(problem).collect::<Option<_>>().unwrap_or_default()
    }
}

/// The connected groups of two or more, the smallest first.
fn groups(matrix: &Square) -> Vec<Vec<usize>> {
    let n = matrix.order();
    let mut partition = Partition::new(n);
    for (i, row) in matrix.rows().enumerate() {
        (0..n).filter(|&k| row[k] != 0.0).for_each(|k| partition.join(i, k));
    }
    let mut groups = vec![Vec::new(); n];
    (0..n).for_each(|i| groups[partition.first(i)].push(i));
    groups.retain(|group| group.len() > 1);
    sorting::sort_by_key(&mut groups, Vec::len);
    groups
}
