//! Symmetries of A or B that keep a node's fixed pairs, its forbidden pairs and C.
//!
//! Colour refinement proposes each symmetry and an exact comparison confirms it, so a hash collision
//! or a spent budget can only miss one.

use std::collections::HashMap;

use crate::problem::{Factor, Square};
use crate::{Node, Problem};

/// Entries that refinement may read at one node.
const BUDGET: usize = 20_000_000;
/// The same for a small matrix, in passes over it.
const PASSES: usize = 2000;

/// Lowers `orbits[k]` to the first index equivalent to `free[k]`, among the facilities of A or the
/// locations of B. Returns `false` if it is certain that there is no symmetry.
pub(super) fn find_orbits(
    problem: &Problem,
    node: &Node,
    factor: Factor,
    free: &[usize],
    orbits: &mut [usize],
) -> bool {
    let mut graph = Graph::new(problem, node, factor);
    let mut colours = graph.first_colours();
    graph.refine(&mut colours);
    let mut possible = false;
    for k in 1..free.len() {
        for first in (0..k).filter(|&first| colours[free[first]] == colours[free[k]]) {
            possible = true;
            if orbits[k] != k || orbits[first] != first {
                continue;
            }
            let Some(map) = graph
                .swap(free[first], free[k])
                .or_else(|| graph.extend(&colours, &colours, free[first], free[k]))
            else {
                continue;
            };
            for (from, &index) in free.iter().enumerate() {
                let Ok(to) = free.binary_search(&map[index]) else { continue };
                let (low, high) = (orbits[from].min(orbits[to]), orbits[from].max(orbits[to]));
                if low != high {
                    orbits.iter_mut().filter(|orbit| **orbit == high).for_each(|orbit| *orbit = low);
                }
            }
        }
    }
    possible
}

fn mix(x: u64, y: u64) -> u64 {
    let product = u128::from(x ^ 0x2d35_8dcc_aa6c_78a5) * u128::from(y ^ 0x8bb8_4b93_962e_acc9);
    product as u64 ^ (product >> 64) as u64
}

/// The bits of a number, with −0 as 0.
fn bits(x: f64) -> u64 {
    (x + 0.0).to_bits()
}

/// What C and the node say of one facility or location.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Marks {
    linear: Vec<u64>,
    forbidden: Vec<usize>,
    fixed: Option<usize>,
}

struct Graph<'a> {
    n: usize,
    matrix: &'a Square,
    /// Equal for two indices exactly when C, the forbidden pairs and the fixed pairs treat them alike.
    kinds: Vec<usize>,
    budget: usize,
}

impl<'a> Graph<'a> {
    fn new(problem: &'a Problem, node: &Node, factor: Factor) -> Self {
        let n = problem.n();
        let mut marks = vec![Marks::default(); n];
        if let Some(c) = &problem.data().c {
            for (k, marks) in marks.iter_mut().enumerate() {
                marks.linear = (0..n).map(|other| bits(c[factor.pick((k, other), (other, k))])).collect();
            }
        }
        let own_first = |&(i, j): &(usize, usize)| factor.pick((i, j), (j, i));
        node.forbidden().iter().map(own_first).for_each(|(k, other)| marks[k].forbidden.push(other));
        node.fixed().iter().map(own_first).for_each(|(k, other)| marks[k].fixed = Some(other));
        marks.iter_mut().for_each(|marks| marks.forbidden.sort_unstable());
        let mut first_with = HashMap::new();
        let kinds =
            marks.iter().enumerate().map(|(k, marks)| *first_with.entry(marks).or_insert(k)).collect();
        Self { n, matrix: problem.data().factor(factor), kinds, budget: BUDGET.min(PASSES * n * n) }
    }

    fn first_colours(&self) -> Vec<u64> {
        (0..self.n).map(|k| mix(self.kinds[k] as u64, bits(self.matrix[(k, k)]))).collect()
    }

    /// Colours each index by the entries and colours around it, until no more classes appear.
    fn refine(&mut self, colours: &mut Vec<u64>) {
        let (n, mut classes) = (self.n, 0);
        while self.budget > 0 {
            let mut sorted = colours.clone();
            sorted.sort_unstable();
            sorted.dedup();
            if sorted.len() == n || std::mem::replace(&mut classes, sorted.len()) >= sorted.len() {
                return;
            }
            self.budget = self.budget.saturating_sub(n * n);
            let edge =
                |i: usize, j: usize| bits(self.matrix[(i, j)]) ^ bits(self.matrix[(j, i)]).rotate_left(23);
            let around = |i: usize| (0..n).fold(0u64, |sum, j| sum.wrapping_add(mix(edge(i, j), colours[j])));
            *colours = (0..n).map(|i| mix(colours[i], around(i))).collect();
        }
    }

    /// The exchange of two indices, if that alone is a symmetry.
    fn swap(&self, x: usize, y: usize) -> Option<Vec<usize>> {
        let mut map: Vec<usize> = (0..self.n).collect();
        map.swap(x, y);
        self.confirms(&map).then_some(map)
    }

    /// A symmetry that takes `x` to `y`, and each colour of `from` to the same colour of `to`.
    fn extend(&mut self, from: &[u64], to: &[u64], x: usize, y: usize) -> Option<Vec<usize>> {
        self.budget = self.budget.checked_sub(self.n * self.n)?;
        let [from, to] = [(from, x), (to, y)].map(|(colours, marked)| {
            let mut colours = colours.to_vec();
            colours[marked] = mix(colours[marked], 1);
            self.refine(&mut colours);
            colours
        });
        let [sources, targets] = [&from, &to].map(|colours| {
            let mut order: Vec<usize> = (0..self.n).collect();
            order.sort_by_key(|&k| colours[k]);
            order
        });
        let mut map = vec![0; self.n];
        for (&source, &target) in sources.iter().zip(&targets) {
            map[source] = (from[source] == to[target]).then_some(target)?;
        }
        if self.confirms(&map) {
            return Some(map);
        }
        let undecided = sources.windows(2).find(|pair| from[pair[0]] == from[pair[1]])?[0];
        (0..self.n).filter(|&y| to[y] == from[undecided]).find_map(|y| self.extend(&from, &to, undecided, y))
    }

    fn confirms(&self, map: &[usize]) -> bool {
        let (n, m) = (self.n, self.matrix);
        (0..n).filter(|&i| map[i] != i).all(|i| {
            let same = |j: usize| m[(i, j)] == m[(map[i], map[j])] && m[(j, i)] == m[(map[j], map[i])];
            self.kinds[i] == self.kinds[map[i]] && (0..n).all(same)
        })
    }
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
            find_orbits(&problem, &node, Factor::B, free, &mut orbits);
            orbits
        };
        let all: Vec<usize> = (0..9).collect();
        assert_eq!(orbits(Node::root(), &all), [0, 1, 0, 1, 4, 1, 0, 1, 0]);
        assert_eq!(orbits(Node::root().fix(5, 8), &all[..8]), [0, 1, 2, 1, 4, 5, 2, 5]);
        assert_eq!(orbits(Node::root().forbid(0, 1), &all), [0, 1, 0, 3, 4, 3, 6, 7, 6]);
    }
}
