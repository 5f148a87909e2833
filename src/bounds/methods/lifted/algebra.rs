//! The matrices that a group of symmetries leaves unchanged, and the basis in which they fall into blocks.
//!
//! Such a matrix is constant on each *orbital*, an orbit of pairs, so one number for each holds it. In
//! the right basis it is block diagonal, with equal *copies* of one block for each *component*:
//!
//! ```text
//! M = Σ M_s[p, q] · u[s, p, c]·u[s, q, c]ᵗ        over components s, members p and q, and copies c
//! ```
//!
//! The basis is found numerically, as Murota, Kanno, Kojima and Kojima (2010) find it: the eigenspaces
//! of a random such matrix are the members, and a second one shows which belong together. Each member
//! lies within one orbit, so an entry of a block mixes only a few orbitals. Nothing is assumed of the
//! result: its `defect` is measured, and goes into the allowance.

use std::ops::Range;

use fastrand::Rng;

use super::orbits::Orbits;
use crate::backends::TypedEngine;
use crate::backends::simd::dot;
use crate::problem::{Square, norm};

/// Symmetries are looked for up to this order. Beyond it the search would take longer than it is worth.
pub(crate) const LARGEST_SYMMETRIC: usize = 256;
/// Eigenvalues of a random matrix that differ by less than this are equal, and smaller couplings are 0.
const EQUAL: f64 = 1e-8;
/// With a larger defect the random matrices were unlucky, or the backend is at fault.
const LARGEST_DEFECT: f64 = 1e-9;
const ATTEMPTS: u64 = 3;

/// One block of the unchanged matrices.
#[derive(Debug)]
pub(crate) struct Component {
    /// The orbit of each member, ascending.
    pub(crate) members: Vec<usize>,
    pub(crate) copies: usize,
    /// For each two members, where their weights start.
    starts: Vec<usize>,
    /// What an entry of the block adds to each orbital between the orbits of its two members.
    spreading: Vec<f64>,
    /// What each of those orbitals adds to the entry.
    gathering: Vec<f64>,
    /// The basis, by copy, member and index.
    pub(crate) directions: Vec<f64>,
}

impl Component {
    pub(crate) fn members_in(&self, orbit: usize) -> Range<usize> {
        self.members.partition_point(|&other| other < orbit)
            ..self.members.partition_point(|&other| other <= orbit)
    }

    #[inline(always)]
    fn weights(&self, p: usize, q: usize) -> Range<usize> {
        let at = p * self.members.len() + q;
        self.starts[at]..self.starts[at + 1]
    }

    #[inline(always)]
    pub(crate) fn spreading(&self, p: usize, q: usize) -> &[f64] {
        &self.spreading[self.weights(p, q)]
    }

    #[inline(always)]
    pub(crate) fn gathering(&self, p: usize, q: usize) -> &[f64] {
        &self.gathering[self.weights(p, q)]
    }
}

#[derive(Debug)]
pub(crate) struct Algebra {
    pub(crate) orbits: Orbits,
    /// The first has a member for each orbit, which is constant on it.
    pub(crate) components: Vec<Component>,
    /// At least the relative error of a matrix rebuilt from its computed blocks, plus the distance of
    /// the basis from an orthonormal one.
    pub(crate) defect: f64,
}

/// The copies of a member: orthonormal vectors on the indices of its orbit.
#[derive(Debug, Clone)]
pub(crate) struct Member {
    pub(crate) orbit: usize,
    pub(crate) copies: Vec<Vec<f64>>,
}

impl Algebra {
    /// For the group of these generators, or else for no symmetry at all.
    pub(crate) fn new(
        n: usize,
        generators: &[Vec<usize>],
        mut engine: Option<&mut TypedEngine<f64>>,
    ) -> Self {
        for seed in 0..if generators.is_empty() { 0 } else { ATTEMPTS } {
            let orbits = Orbits::new(n, generators);
            let basis = engine
                .as_deref_mut()
                .and_then(|engine| find_basis(&orbits, engine, &mut Rng::with_seed(seed)));
            let algebra = basis.map(|basis| Self::with_basis(orbits, &basis));
            if let Some(algebra) = algebra.filter(|algebra| algebra.defect < LARGEST_DEFECT) {
                return algebra;
            }
        }
        let ones = vec![1.0; n * n];
        let whole = Component {
            members: (0..n).collect(),
            copies: 1,
            starts: (0..=n * n).collect(),
            spreading: ones.clone(),
            gathering: ones,
            directions: (0..n * n).map(|at| f64::from(at / n == at % n)).collect(),
        };
        Self { orbits: Orbits::new(n, &[]), components: vec![whole], defect: 0.0 }
    }

    fn with_basis(orbits: Orbits, basis: &[Vec<Member>]) -> Self {
        let indices: Vec<_> = (0..orbits.orbits.len()).map(|orbit| orbits.indices(orbit)).collect();
        let orbitals_of = |from: usize, to: usize| {
            let (orbits, indices, first) = (&orbits, &indices, orbits.between(from, to).start);
            indices[from]
                .iter()
                .flat_map(move |&i| indices[to].iter().map(move |&j| orbits.orbital(i, j) - first))
        };
        // What each orbital's 0/1 matrix is rebuilt as, on the pairs between its two orbits.
        let mut rebuilt: Vec<Vec<f64>> = vec![Vec::new(); orbits.orbitals.len()];
        let mut components = Vec::new();
        for members in basis {
            let copies = members[0].copies.len();
            let mut component = Component {
                members: members.iter().map(|member| member.orbit).collect(),
                copies,
                starts: vec![0],
                spreading: Vec::new(),
                gathering: Vec::new(),
                directions: (0..copies)
                    .flat_map(|copy| members.iter().map(move |member| (member, copy)))
                    .flat_map(|(member, copy)| member.spelled_out(copy, &orbits))
                    .collect(),
            };
            for (p, q) in members.iter().flat_map(|p| members.iter().map(move |q| (p, q))) {
                let pattern = p.pattern(q);
                let between = orbits.between(p.orbit, q.orbit);
                let mut sums = vec![0.0; between.len()];
                orbitals_of(p.orbit, q.orbit).zip(&pattern).for_each(|(orbital, x)| sums[orbital] += x);
                for (orbital, sum) in between.zip(sums) {
                    let gathering = sum / copies as f64;
                    component.spreading.push(sum / orbits.orbitals[orbital].size as f64);
                    component.gathering.push(gathering);
                    rebuilt[orbital].resize(pattern.len(), 0.0);
                    rebuilt[orbital].iter_mut().zip(&pattern).for_each(|(x, y)| *x += gathering * y);
                }
                component.starts.push(component.spreading.len());
            }
            components.push(component);
        }

        let mut squares = 0.0;
        let mut largest_orbit = 1;
        for (number, (orbital, rebuilt)) in orbits.orbitals.iter().zip(&rebuilt).enumerate() {
            let [from, to] = [orbital.first.0, orbital.first.1].map(|i| orbits.orbit_of[i]);
            let own = number - orbits.between(from, to).start;
            let errors =
                orbitals_of(from, to).zip(rebuilt).map(|(other, x)| (x - f64::from(other == own)).powi(2));
            squares += errors.sum::<f64>() / orbital.size as f64;
            largest_orbit = largest_orbit.max(indices[from].len());
        }
        // No sum here or in forming a block has more terms than an orbit has indices, or its square.
        let rounding = 8.0 * (largest_orbit + 4).pow(2) as f64 * f64::EPSILON;
        Self { defect: 2.0 * (squares.sqrt() + skew(basis, &indices)) + rounding, orbits, components }
    }
}

impl Member {
    /// One copy, on all indices.
    pub(crate) fn spelled_out(&self, copy: usize, orbits: &Orbits) -> Vec<f64> {
        let mut vector = vec![0.0; orbits.n];
        orbits.indices(self.orbit).iter().zip(&self.copies[copy]).for_each(|(&j, &x)| vector[j] = x);
        vector
    }

    /// Σ u·vᵗ over the copies u of this member and v of the other, row by row.
    fn pattern(&self, other: &Self) -> Vec<f64> {
        let width = other.copies[0].len();
        let mut pattern = vec![0.0; self.copies[0].len() * width];
        for (u, v) in self.copies.iter().zip(&other.copies) {
            for (row, x) in pattern.chunks_exact_mut(width).zip(u) {
                row.iter_mut().zip(v).for_each(|(sum, y)| *sum += x * y);
            }
        }
        pattern
    }

    /// uᵗMv for each copy u of this member and v of the other.
    fn couplings(&self, matrix: &Square, other: &Self, orbits: &Orbits) -> Square {
        let rows = orbits.indices(self.orbit);
        let cols = orbits.indices(other.orbit);
        let image = |v: &Vec<f64>| -> Vec<f64> {
            rows.iter().map(|&i| cols.iter().zip(v).map(|(&j, y)| matrix[(i, j)] * y).sum()).collect()
        };
        let images: Vec<_> = other.copies.iter().map(image).collect();
        Square::from_fn(images.len(), |k, l| dot(&self.copies[k], &images[l]))
    }

    /// The same space, with its copies in the order and signs of those that it has these couplings to.
    fn aligned(&self, couplings: &Square) -> Self {
        let turn = |weights: &[f64]| {
            let entry = |i: usize| {
                weights.iter().zip(&self.copies).map(|(weight, copy)| weight * copy[i]).sum::<f64>()
            };
            (0..self.copies[0].len()).map(|i| entry(i) / norm(weights)).collect()
        };
        Self { orbit: self.orbit, copies: couplings.rows().map(turn).collect() }
    }
}

/// The members of each component. Those of the first are constant on their orbits.
pub(crate) fn find_basis(
    orbits: &Orbits,
    engine: &mut TypedEngine<f64>,
    rng: &mut Rng,
) -> Option<Vec<Vec<Member>>> {
    let mut splitter = orbits.random_matrix(rng);
    splitter.keep_symmetric_part();
    let coupler = orbits.random_matrix(rng);
    let mut constants = Vec::new();
    let mut others: Vec<Vec<Member>> = Vec::new();
    for orbit in 0..orbits.orbits.len() {
        let indices = orbits.indices(orbit);
        let size = indices.len();
        constants.push(Member { orbit, copies: vec![vec![(size as f64).sqrt().recip(); size]] });
        // Adding 1 everywhere makes the constant vector the last eigenvector, which is left out.
        let mut vectors = Square::from_fn(size, |i, j| splitter[(indices[i], indices[j])] + 2.0);
        let mut values = vec![0.0; size];
        engine.selected_eigenpairs(vectors.entries_mut(), &mut values, &mut |_| 0..size - 1).ok()?;
        let mut vectors = vectors.rows();
        for equal in values[..size - 1].chunk_by(|x, y| y - x < EQUAL) {
            let member =
                Member { orbit, copies: vectors.by_ref().take(equal.len()).map(<[f64]>::to_vec).collect() };
            let coupled = others.iter().enumerate().find_map(|(k, members)| {
                let first = Some(&members[0]).filter(|first| first.copies.len() == equal.len())?;
                Some((k, first.couplings(&coupler, &member, orbits)))
                    .filter(|(_, couplings)| couplings.norm() > EQUAL)
            });
            match coupled {
                Some((k, couplings)) => others[k].push(member.aligned(&couplings)),
                None => others.push(vec![member]),
            }
        }
    }
    // Under rotations without mirrors, the copies couple with each other. They then share one block.
    for members in &mut others {
        let mut twist = members[0].couplings(&coupler, &members[0], orbits);
        twist.keep_skew_part();
        if twist.norm() > EQUAL {
            let alone = |member: &Member| {
                let orbit = member.orbit;
                member.copies.clone().into_iter().map(move |copy| Member { orbit, copies: vec![copy] })
            };
            *members = members.iter().flat_map(alone).collect();
        }
    }
    others.insert(0, constants);
    Some(others)
}

/// ‖UUᵗ − I‖_F for the whole basis U.
fn skew(basis: &[Vec<Member>], indices: &[Vec<usize>]) -> f64 {
    let mut squares = 0.0;
    for orbit in 0..indices.len() {
        let members = basis.iter().flatten().filter(|member| member.orbit == orbit);
        let vectors: Vec<_> = members.flat_map(|member| &member.copies).collect();
        for (k, u) in vectors.iter().enumerate() {
            squares +=
                vectors.iter().enumerate().map(|(l, v)| (dot(u, v) - f64::from(k == l)).powi(2)).sum::<f64>();
        }
    }
    squares.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Engine;
    use crate::backends::Native;
    use crate::problem::Graph;

    /// The order and the copies of each block, for the symmetries of this matrix under a shuffle.
    fn blocks(n: usize, entry: impl Fn(usize, usize) -> usize) -> Vec<(usize, usize)> {
        let mut names: Vec<usize> = (0..n).collect();
        Rng::with_seed(1).shuffle(&mut names);
        let matrix = Square::from_fn(n, |i, j| entry(names[i], names[j]) as f64);
        let generators = Graph::new(&matrix, (0..n).map(|_| ())).generators();
        let algebra = Algebra::new(n, &generators, Engine::from(Native).typed().as_mut());
        let mut blocks: Vec<_> =
            algebra.components.iter().map(|block| (block.members.len(), block.copies)).collect();
        blocks.sort_unstable();
        blocks
    }

    #[test]
    fn groups_of_every_kind_are_split_as_far_as_real_blocks_go() {
        let grid = |width: usize| {
            move |i: usize, j: usize| (i / width).abs_diff(j / width) + (i % width).abs_diff(j % width)
        };
        assert_eq!(blocks(30, grid(6)), [(6, 1), (6, 1), (9, 1), (9, 1)]);
        assert_eq!(blocks(16, grid(4)), [(1, 1), (1, 1), (3, 1), (3, 1), (4, 2)]);
        assert_eq!(
            blocks(16, |i, j| (i ^ j).count_ones() as usize),
            [(1, 1), (1, 1), (1, 4), (1, 4), (1, 6)]
        );
        assert_eq!(blocks(5, |i, j| (5 + i - j) % 5), [(1, 1), (2, 1), (2, 1)]);
        assert_eq!(blocks(20, |i, j| if i.max(j) < 3 { 1 + i + j } else { 0 }), [(1, 16), (4, 1)]);
    }
}
