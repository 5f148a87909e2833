//! The effective size of a problem. A facility without flows, costs or pairs of its own is *empty* (a dummy), and
//! so is such a location.

use crate::problem::{Factor, Square};
use crate::{Node, Problem};

/// The facilities or the locations that are not empty, whichever are fewer.
#[derive(Debug, Clone)]
pub(crate) struct ActiveIndices {
    pub(crate) side: Factor,
    pub(crate) indices: Vec<usize>,
}

impl ActiveIndices {
    /// Finds the indices that are not empty. To be left out, an index must be empty both in the caller's data,
    /// where it then cannot matter, and in the `shifted` data that the bounds see.
    pub(crate) fn new(problem: &Problem, shifted: &Problem, root: &Node) -> Self {
        let [of_a, of_b] = Factor::BOTH.map(|side| {
            let mut is_used = vec![false; problem.n()];
            root.fixed().iter().chain(root.forbidden()).for_each(|&(i, j)| is_used[side.pick(i, j)] = true);
            for data in [problem.data(), shifted.data()] {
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
