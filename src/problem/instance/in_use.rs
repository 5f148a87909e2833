//! The true size of a problem. A facility without flows, costs or pairs of its own is *empty*, and so is
//! such a location.

use super::Factor;
use crate::problem::matrix::Square;
use crate::{Node, Problem};

/// The indices that are not empty, on the side that has fewer.
#[derive(Debug, Clone)]
pub(crate) struct InUse {
    pub(crate) side: Factor,
    pub(crate) indices: Vec<usize>,
}

impl InUse {
    /// An index must be empty both in the caller's data, where it then cannot matter, and in the
    /// levelled data that the bounds see.
    pub(crate) fn new(problem: &Problem, levelled: &Problem, root: &Node) -> Self {
        let [of_a, of_b] = Factor::BOTH.map(|side| {
            let mut is_used = vec![false; problem.n()];
            root.fixed().iter().chain(root.forbidden()).for_each(|&(i, j)| is_used[side.pick(i, j)] = true);
            for data in [problem.data(), levelled.data()] {
                non_zeros(data.factor(side)).for_each(|(i, k)| {
                    is_used[i] = true;
                    is_used[k] = true;
                });
                data.c.iter().flat_map(non_zeros).for_each(|(i, j)| is_used[side.pick(i, j)] = true);
            }
            Self { side, indices: (0..is_used.len()).filter(|&k| is_used[k]).collect() }
        });
        if of_b.count() < of_a.count() { of_b } else { of_a }
    }

    pub(crate) fn count(&self) -> usize {
        self.indices.len()
    }
}

fn non_zeros(matrix: &Square) -> impl Iterator<Item = (usize, usize)> {
    matrix
        .rows()
        .enumerate()
        .flat_map(|(i, row)| (0..row.len()).filter(|&j| row[j] != 0.0).map(move |j| (i, j)))
}
