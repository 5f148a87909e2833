//! The automorphisms of a matrix, by colour refinement (Weisfeiler–Leman) and individualisation.
//!
//! ```text
//! refine:           colour[i] ← hash(colour[i], Σ_j hash(M[i,j], M[j,i], colour[j])), until no class splits
//! individualise:    give x, and its proposed image y, a new colour; refine both colourings; match equal colours
//! confirm:          M[g(i), g(j)] = M[i,j] for all i and j
//! ```
//!
//! Refinement only proposes each symmetry g, and an exact comparison confirms it. So a hash collision or a spent
//! budget can only miss one.

use std::collections::HashMap;
use std::hash::Hash;

use crate::problem::Square;

/// The number of entries that refinement may read for one matrix.
const BUDGET: usize = 20_000_000;
/// The number of passes that refinement may make over a matrix, which is the tighter limit for a small one.
const MAX_PASSES: usize = 2000;

/// A union–find structure: disjoint sets of indices, which can only be merged.
#[derive(Debug)]
pub(crate) struct UnionFind {
    parents: Vec<usize>,
}

impl UnionFind {
    pub(crate) fn new(count: usize) -> Self {
        Self { parents: (0..count).collect() }
    }

    /// The representative of the set of `k`, which is its least index (*find*, with path halving).
    pub(crate) fn first(&mut self, mut k: usize) -> usize {
        while self.parents[k] != k {
            self.parents[k] = self.parents[self.parents[k]];
            k = self.parents[k];
        }
        k
    }

    /// Merges the sets of `x` and `y` (*union*).
    pub(crate) fn join(&mut self, x: usize, y: usize) {
        let [x, y] = [x, y].map(|k| self.first(k));
        self.parents[x.max(y)] = x.min(y);
    }

    /// Merges the set of each index with that of its image under `map`.
    fn join_images(&mut self, map: &[usize]) {
        map.iter().enumerate().for_each(|(k, &image)| self.join(k, image));
    }
}

fn mix(x: u64, y: u64) -> u64 {
    let product = u128::from(x ^ 0x2d35_8dcc_aa6c_78a5) * u128::from(y ^ 0x8bb8_4b93_962e_acc9);
    product as u64 ^ (product >> 64) as u64
}

/// The bits of a number, with −0 as 0.
pub(crate) fn bits(x: f64) -> u64 {
    (x + 0.0).to_bits()
}

/// A matrix as a complete graph with coloured vertices and edges, whose automorphisms are its symmetries.
pub(crate) struct ColouredGraph<'a> {
    n: usize,
    matrix: &'a Square,
    /// The initial class of each index: equal for two indices exactly when their marks are.
    mark_classes: Vec<usize>,
    /// The number of entries that refinement may still read.
    budget: usize,
}

impl<'a> ColouredGraph<'a> {
    /// The graph whose symmetries keep `matrix`, and take each index to one with equal `marks`.
    pub(crate) fn new<M: Hash + Eq>(matrix: &'a Square, marks: impl Iterator<Item = M>) -> Self {
        let n = matrix.order();
        let mut first_with = HashMap::new();
        let mark_classes =
            marks.enumerate().map(|(k, marks)| *first_with.entry(marks).or_insert(k)).collect();
        Self { n, matrix, mark_classes, budget: BUDGET.min(MAX_PASSES * n * n) }
    }

    /// For each index, the first one that a symmetry takes it to; `None` if there certainly is no symmetry.
    #[cfg(feature = "solve")]
    pub(crate) fn orbits(mut self) -> Option<Vec<usize>> {
        let mut colours = self.initial_colours();
        self.refine(&mut colours);
        let mut orbits = UnionFind::new(self.n);
        let mut possible = false;
        for k in 1..self.n {
            for first in (0..k).filter(|&first| colours[first] == colours[k]) {
                possible = true;
                if orbits.first(k) == k
                    && orbits.first(first) == first
                    && let Some(map) = self
                        .transposition(first, k)
                        .or_else(|| self.find_automorphism(&colours, &colours, first, k))
                {
                    orbits.join_images(&map);
                }
            }
        }
        possible.then(|| (0..self.n).map(|k| orbits.first(k)).collect())
    }

    /// For each index, its first twin: an index such that swapping just these two is a symmetry.
    pub(crate) fn twins(&self) -> Vec<usize> {
        let mut twins: Vec<usize> = (0..self.n).collect();
        for k in 1..self.n {
            twins[k] = (0..k).find(|&first| twins[first] == first && self.are_twins(first, k)).unwrap_or(k);
        }
        twins
    }

    /// Generators of the automorphism group, as far as the budget goes. They follow a stabiliser chain: first those
    /// that move one base index, then those that keep it and move another, and so on.
    pub(crate) fn generators(mut self) -> Vec<Vec<usize>> {
        let twins = self.twins();
        let mut generators: Vec<_> =
            (0..self.n).filter(|&k| twins[k] != k).filter_map(|k| self.transposition(twins[k], k)).collect();
        let mut colours = self.initial_colours();
        loop {
            self.refine(&mut colours);
            let others = |base: usize| {
                let (colours, twins) = (&colours, &twins);
                (0..twins.len()).filter(move |&k| colours[k] == colours[base] && twins[k] != twins[base])
            };
            let Some(base) =
                (0..self.n).find(|&base| others(base).next().is_some()).filter(|_| self.budget > 0)
            else {
                return generators;
            };
            let mut orbits = UnionFind::new(self.n);
            orbits.join_images(&twins);
            for other in others(base) {
                if orbits.first(other) != orbits.first(base)
                    && let Some(map) = self.find_automorphism(&colours, &colours, base, other)
                {
                    orbits.join_images(&map);
                    generators.push(map);
                }
            }
            colours[base] = mix(colours[base], 1);
        }
    }

    fn initial_colours(&self) -> Vec<u64> {
        (0..self.n).map(|k| mix(self.mark_classes[k] as u64, bits(self.matrix[(k, k)]))).collect()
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
            let neighbourhood_hash =
                |i: usize| (0..n).fold(0u64, |sum, j| sum.wrapping_add(mix(edge(i, j), colours[j])));
            *colours = (0..n).map(|i| mix(colours[i], neighbourhood_hash(i))).collect();
        }
    }

    /// Whether exchanging two indices, and no others, is a symmetry.
    fn are_twins(&self, x: usize, y: usize) -> bool {
        let m = self.matrix;
        let treats_alike = |k: usize| m[(x, k)] == m[(y, k)] && m[(k, x)] == m[(k, y)];
        self.mark_classes[x] == self.mark_classes[y]
            && m[(x, x)] == m[(y, y)]
            && m[(x, y)] == m[(y, x)]
            && (0..self.n).all(|k| k == x || k == y || treats_alike(k))
    }

    /// The exchange of two indices, if that alone is a symmetry.
    fn transposition(&self, x: usize, y: usize) -> Option<Vec<usize>> {
        self.are_twins(x, y).then(|| {
            let mut map: Vec<usize> = (0..self.n).collect();
            map.swap(x, y);
            map
        })
    }

    /// Searches, by individualisation and refinement, for a symmetry that takes `x` to `y`, and each colour of
    /// `from` to the same colour of `to`.
    fn find_automorphism(&mut self, from: &[u64], to: &[u64], x: usize, y: usize) -> Option<Vec<usize>> {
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
        if self.is_automorphism(&map) {
            return Some(map);
        }
        let undecided = sources.windows(2).find(|pair| from[pair[0]] == from[pair[1]])?[0];
        (0..self.n)
            .filter(|&y| to[y] == from[undecided])
            .find_map(|y| self.find_automorphism(&from, &to, undecided, y))
    }

    /// Whether `map` keeps every entry and every mark, by exact comparison.
    fn is_automorphism(&self, map: &[usize]) -> bool {
        let (n, m) = (self.n, self.matrix);
        (0..n).filter(|&i| map[i] != i).all(|i| {
            let same = |j: usize| m[(i, j)] == m[(map[i], map[j])] && m[(j, i)] == m[(map[j], map[i])];
            self.mark_classes[i] == self.mark_classes[map[i]] && (0..n).all(same)
        })
    }
}
