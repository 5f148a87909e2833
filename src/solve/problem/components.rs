//! A problem as the sum of smaller ones, one for each connected component of its flows or of its distances.
//!
//! ```text
//! A = Σ_k A_k        C = Σ_k C_k        cost(A, B, C; p) = Σ_k cost(A_k, B, C_k; p)
//! ```
//!
//! Here A_k and C_k keep only the rows of component k. A split of B works in the same way, on the columns of C.

use crate::problem::{Data, Factor, Problem, Square};
use crate::relaxations::symmetry::UnionFind;
use crate::system::sorting;

impl Problem {
    /// For each connected component of the facilities, or of the locations, the problem in which only its members
    /// pay. The parts' costs add up to this problem's on every permutation. The list is empty unless there are from
    /// two to `most` components, and the smallest come first.
    pub(crate) fn independent_parts(&self, most: usize) -> Vec<Self> {
        let data = self.data();
        let splits = Factor::BOTH.map(|side| (side, components(data.factor(side))));
        let largest = |(_, components): &(Factor, Vec<Vec<usize>>)| components.last().map_or(0, Vec::len);
        let several = splits.into_iter().filter(|(_, components)| (2..=most).contains(&components.len()));
        let Some((side, components)) = several.min_by_key(largest) else { return Vec::new() };

        let n = self.n();
        // The first part also pays for the isolated indices.
        let mut part_of = vec![0; n];
        components
            .iter()
            .enumerate()
            .for_each(|(part, component)| component.iter().for_each(|&i| part_of[i] = part));
        let masked = |matrix: &Square, part: usize, line: Factor| {
            Square::from_fn(n, |i, j| if part_of[line.pick(i, j)] == part { matrix[(i, j)] } else { 0.0 })
        };
        let problem = |part: usize| {
            let (flows, distances) =
                (masked(data.factor(side), part, side), data.factor(side.other()).clone());
            let (a, b) = if side == Factor::A { (flows, distances) } else { (distances, flows) };
            Self::from_data(n, Data { a, b, c: data.c.as_ref().map(|c| masked(c, part, side)) }).ok()
        };
        (0..components.len()).map(problem).collect::<Option<_>>().unwrap_or_default()
    }
}

/// The connected components with two or more indices, the smallest first.
fn components(matrix: &Square) -> Vec<Vec<usize>> {
    let n = matrix.order();
    let mut partition = UnionFind::new(n);
    for (i, row) in matrix.rows().enumerate() {
        (0..n).filter(|&k| row[k] != 0.0).for_each(|k| partition.join(i, k));
    }
    let mut components = vec![Vec::new(); n];
    (0..n).for_each(|i| components[partition.first(i)].push(i));
    components.retain(|component| component.len() > 1);
    sorting::sort_by_key(&mut components, Vec::len);
    components
}
