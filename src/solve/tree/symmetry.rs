//! Symmetries of A or B that keep a node's fixed pairs, its forbidden pairs and C. They are the automorphisms of the
//! matrix as a weighted graph, whose vertices are coloured by the node and by C.

use crate::problem::Factor;
use crate::relaxations::extensions::problem::line_bits;
use crate::relaxations::symmetry::ColouredGraph;
use crate::{Node, Problem};

/// What C and the node say of one facility or location. A symmetry keeps it.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct VertexColour {
    linear: Vec<u64>,
    forbidden: Vec<usize>,
    fixed: Option<usize>,
}

/// The coloured graph of A or B at a node. With the other side's `twins`, a symmetry may also exchange two indices that
/// are fixed to twins.
fn graph<'a>(
    problem: &'a Problem,
    node: &Node,
    factor: Factor,
    twins: Option<&[usize]>,
) -> ColouredGraph<'a> {
    let mut colours = vec![VertexColour::default(); problem.n()];
    if let Some(c) = &problem.data().c {
        colours.iter_mut().enumerate().for_each(|(k, colours)| colours.linear = line_bits(c, factor, k));
    }
    let own_first = |&(i, j): &(usize, usize)| factor.pick((i, j), (j, i));
    let mut has_partner = vec![false; problem.n()];
    for (k, other) in node.fixed().iter().map(own_first) {
        colours[k].fixed = Some(twins.map_or(other, |twins| twins[other]));
        has_partner[other] = true;
    }
    // A forbidden pair says nothing once either of its two is fixed.
    for (k, other) in node.forbidden().iter().map(own_first) {
        if !has_partner[other] && colours[k].fixed.is_none() {
            colours[k].forbidden.push(other);
        }
    }
    colours.iter_mut().for_each(|colours| colours.forbidden.sort_unstable());
    ColouredGraph::new(problem.data().factor(factor), colours.into_iter())
}

/// For each facility of A or location of B, the first that it can simply be exchanged with.
pub(crate) fn twins(problem: &Problem, node: &Node, factor: Factor) -> Vec<usize> {
    graph(problem, node, factor, None).twins()
}

/// Lowers `orbits[k]` to the first index equivalent to `free[k]`, among the facilities of A or the
/// locations of B. `twins` are those of the other side at the root.
/// Returns `false` if it is certain that there is no symmetry.
pub(crate) fn find_orbits(
    problem: &Problem,
    node: &Node,
    factor: Factor,
    twins: Option<&[usize]>,
    free: &[usize],
    orbits: &mut [usize],
) -> bool {
    let Some(firsts) = graph(problem, node, factor, twins).orbits() else { return false };
    for (k, &index) in free.iter().enumerate() {
        orbits[k] = free.binary_search(&firsts[index]).unwrap_or(k);
    }
    true
}

/// About the work of [`find_orbits`] on n indices, by what it returned.
pub(crate) fn work(n: usize, has_symmetry: bool) -> usize {
    /// The work on each entry to refine the colours once.
    const REFINING: usize = 50;
    /// The work on each entry if the symmetries that the colours propose are tried too.
    const TRYING: usize = 500;
    n * n * if has_symmetry { TRYING } else { REFINING }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::backends::{Dense, OwnedMatrix};

    #[test]
    fn a_grid_has_its_mirror_symmetries_until_pairs_break_them() {
        let grid = Dense::from_entries(9, 9, |i, j| (i / 3).abs_diff(j / 3) + (i % 3).abs_diff(j % 3));
        let problem = Problem::new(&grid, &grid).unwrap();
        let orbits = |node: Node, free: &[usize]| {
            let mut orbits: Vec<usize> = (0..free.len()).collect();
            find_orbits(&problem, &node, Factor::B, None, free, &mut orbits);
            orbits
        };
        let all: Vec<usize> = (0..9).collect();
        assert_eq!(orbits(Node::root(), &all), [0, 1, 0, 1, 4, 1, 0, 1, 0]);
        assert_eq!(orbits(Node::root().fix(5, 8), &all[..8]), [0, 1, 2, 1, 4, 5, 2, 5]);
        assert_eq!(orbits(Node::root().forbid(0, 1), &all), [0, 1, 0, 3, 4, 3, 6, 7, 6]);
    }
}
