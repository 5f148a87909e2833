//! The orbits of a permutation group on the indices and on their ordered pairs, by union–find over its generators.

use std::ops::Range;

use fastrand::Rng;

use crate::problem::Square;
use crate::relaxations::symmetry::UnionFind;
use crate::system::sorting;

/// An orbit of indices: its least index, and how many it has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Orbit {
    pub(crate) first: usize,
    pub(crate) size: usize,
}

/// An orbit of ordered pairs of indices: its first pair, and how many it has.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Orbital {
    pub(crate) first: (usize, usize),
    pub(crate) size: usize,
}

/// The orbits of a group on the indices and on their pairs.
#[derive(Debug)]
pub(crate) struct Orbits {
    pub(crate) n: usize,
    pub(crate) orbits: Vec<Orbit>,
    pub(crate) orbit_of: Vec<usize>,
    /// The orbitals, sorted by the orbit of the first index, and then of the second.
    pub(crate) orbitals: Vec<Orbital>,
    orbital_of: Vec<u32>,
    /// Where the orbitals between each two orbits start.
    starts: Vec<usize>,
}

impl Orbits {
    pub(crate) fn new(n: usize, generators: &[Vec<usize>]) -> Self {
        let mut points = UnionFind::new(n);
        let mut pairs = UnionFind::new(n * n);
        for map in generators {
            for i in (0..n).filter(|&i| map[i] != i) {
                points.join(i, map[i]);
                for j in 0..n {
                    pairs.join(i * n + j, map[i] * n + map[j]);
                    pairs.join(j * n + i, map[j] * n + map[i]);
                }
            }
        }
        let mut orbits: Vec<Orbit> = Vec::new();
        let mut orbit_of = vec![0; n];
        for i in 0..n {
            orbit_of[i] = if points.first(i) == i { orbits.len() } else { orbit_of[points.first(i)] };
            orbits.resize(orbits.len().max(orbit_of[i] + 1), Orbit { first: i, size: 0 });
            orbits[orbit_of[i]].size += 1;
        }

        let between = |&(i, j): &(usize, usize)| orbit_of[i] * orbits.len() + orbit_of[j];
        let mut firsts: Vec<_> =
            (0..n * n).filter(|&at| pairs.first(at) == at).map(|at| (at / n, at % n)).collect();
        sorting::sort_by_key(&mut firsts, between);
        let starts =
            (0..=orbits.len().pow(2)).map(|k| firsts.partition_point(|pair| between(pair) < k)).collect();
        let mut orbital_of = vec![0; n * n];
        firsts.iter().enumerate().for_each(|(number, (i, j))| orbital_of[i * n + j] = number as u32);
        let mut orbitals: Vec<_> = firsts.into_iter().map(|first| Orbital { first, size: 0 }).collect();
        for at in 0..n * n {
            orbital_of[at] = orbital_of[pairs.first(at)];
            orbitals[orbital_of[at] as usize].size += 1;
        }
        Self { n, orbits, orbit_of, orbitals, orbital_of, starts }
    }

    pub(crate) fn is_trivial(&self) -> bool {
        self.orbits.len() == self.n
    }

    #[inline(always)]
    pub(crate) fn orbital(&self, i: usize, j: usize) -> usize {
        self.orbital_of[i * self.n + j] as usize
    }

    /// The orbital of the pairs (i, i) in an orbit.
    pub(crate) fn diagonal(&self, orbit: usize) -> usize {
        self.orbital(self.orbits[orbit].first, self.orbits[orbit].first)
    }

    /// The orbitals of the pairs whose first index is in the orbit `from`, and whose second is in `to`.
    #[inline(always)]
    pub(crate) fn between(&self, from: usize, to: usize) -> Range<usize> {
        let at = from * self.orbits.len() + to;
        self.starts[at]..self.starts[at + 1]
    }

    /// Gives every index the mean of its orbit.
    pub(crate) fn average(&self, values: &mut [f64]) {
        let mut sums = vec![0.0; self.orbits.len()];
        values.iter().zip(&self.orbit_of).for_each(|(x, &orbit)| sums[orbit] += x);
        values
            .iter_mut()
            .zip(&self.orbit_of)
            .for_each(|(x, &orbit)| *x = sums[orbit] / self.orbits[orbit].size as f64);
    }

    pub(crate) fn indices(&self, orbit: usize) -> Vec<usize> {
        (0..self.n).filter(|&i| self.orbit_of[i] == orbit).collect()
    }

    /// A random invariant matrix: one number from [−½, ½) for each orbital.
    pub(super) fn random_matrix(&self, rng: &mut Rng) -> Square {
        let values: Vec<f64> = self.orbitals.iter().map(|_| rng.f64() - 0.5).collect();
        Square::from_fn(self.n, |i, j| values[self.orbital(i, j)])
    }
}
