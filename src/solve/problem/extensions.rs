//! The small methods of problems and nodes that only the search calls.

use crate::problem::{Factor, NodeIndexing, Square};
use crate::system::sorting;
use crate::{Node, Problem};

impl Node {
    /// The memory that the node's pairs take.
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.fixed()) + size_of_val(self.forbidden())
    }

    /// This node, for a problem of order n, without its redundant forbidden pairs. The first `kept` stay as they
    /// are. The others go facility by facility, and facilities that are denied the same locations follow each
    /// other.
    pub(crate) fn without_redundant_pairs(mut self, n: usize, kept: usize) -> Self {
        let mut location_of = vec![None; n];
        let mut is_taken = vec![false; n];
        self.fixed.iter().for_each(|&(i, j)| (location_of[i], is_taken[j]) = (Some(j), true));
        let mut denied = vec![Vec::new(); n];
        for (i, j) in self.forbidden.drain(kept..) {
            // A forbidden pair that is also fixed is kept, since it makes the node infeasible.
            if location_of[i].map_or(!is_taken[j], |own| own == j) {
                denied[i].push(j);
            }
        }
        for locations in &mut denied {
            locations.sort_unstable();
            locations.dedup();
        }
        let mut facilities: Vec<usize> = (0..n).filter(|&i| !denied[i].is_empty()).collect();
        sorting::sort_by(&mut facilities, |&i, &k| denied[i].cmp(&denied[k]));
        self.forbidden.extend(facilities.iter().flat_map(|&i| denied[i].iter().map(move |&j| (i, j))));
        self.forbidden.shrink_to_fit();
        self
    }
}

impl NodeIndexing {
    /// The assignment of rows to columns within a permutation of the node.
    pub(crate) fn restrict(&self, permutation: &[usize]) -> Vec<usize> {
        self.rows.iter().filter_map(|&i| self.place(i, permutation[i])).map(|(_, col)| col).collect()
    }
}

impl Problem {
    /// An entry of A or B in working units.
    pub(crate) fn working_entry(&self, factor: Factor, entry: f64) -> f64 {
        let mut matrix = Square::from_rows(1, vec![entry]);
        self.stats.scaling().scale_factor(factor, &mut matrix);
        matrix[(0, 0)]
    }
}
