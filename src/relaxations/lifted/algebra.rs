//! Numerical block diagonalisation of the matrices that are invariant under a permutation group (its commutant, a
//! matrix *-algebra), by the method of Murota, Kanno, Kojima and Kojima (2010).
//!
//! An invariant matrix is constant on each *orbital*, an orbit of pairs, so it is stored as one number for each. The
//! group splits the space into irreducible *subspaces*, and equivalent subspaces form an isotypic *component*. In a
//! basis u adapted to these, an invariant matrix is block diagonal. Each component s has one block M_s, with a row
//! for each of its subspaces, and that block appears in as many *copies* as a subspace has dimensions:
//!
//! ```text
//! M = Σ M_s[p, q] · u[s, p, c]·u[s, q, c]ᵗ        over components s, subspaces p and q, and copies c
//! ```
//!
//! The eigenspaces of a random symmetric invariant matrix are the subspaces, and a second random invariant matrix
//! shows which of them are equivalent. Each subspace lies within one orbit, so an entry of a block mixes only a few
//! orbitals. Nothing is assumed of the result: its `defect` is measured, and goes into the rounding allowance.

use std::ops::Range;

use fastrand::Rng;

use super::orbits::Orbits;
use crate::backends::TypedEngine;
use crate::backends::simd::dot;
pub(crate) use crate::bounds::methods::LARGEST_ORDER_FOR_SYMMETRY;
use crate::problem::{Square, norm};

/// Eigenvalues of a random matrix that differ by less than this are equal, and smaller couplings are 0.
const EIGENVALUE_TOLERANCE: f64 = 1e-8;
/// A basis with a larger defect is rejected: the random matrices were unlucky, or the backend is at fault.
const LARGEST_DEFECT: f64 = 1e-9;
/// How many seeds are tried for the random matrices.
const ATTEMPTS: u64 = 3;

/// An isotypic component: a set of equivalent subspaces, which make one block of every invariant matrix.
#[derive(Debug)]
pub(crate) struct Component {
    /// The orbit of each subspace, ascending.
    pub(crate) subspaces: Vec<usize>,
    /// How often the block is repeated, which is the dimension of each subspace.
    pub(crate) copies: usize,
    /// For each two subspaces, where their entries start in `scatter_weights` and `gather_weights`.
    starts: Vec<usize>,
    /// What an entry of the block adds to each orbital between the orbits of its two subspaces.
    scatter_weights: Vec<f64>,
    /// What each orbital between the orbits of two subspaces adds to their entry of the block.
    gather_weights: Vec<f64>,
    /// The basis, by copy, subspace and index.
    pub(crate) directions: Vec<f64>,
}

impl Component {
    pub(crate) fn subspaces_in(&self, orbit: usize) -> Range<usize> {
        self.subspaces.partition_point(|&other| other < orbit)
            ..self.subspaces.partition_point(|&other| other <= orbit)
    }

    #[inline(always)]
    fn weights(&self, p: usize, q: usize) -> Range<usize> {
        let at = p * self.subspaces.len() + q;
        self.starts[at]..self.starts[at + 1]
    }

    #[inline(always)]
    pub(crate) fn scatter_weights(&self, p: usize, q: usize) -> &[f64] {
        &self.scatter_weights[self.weights(p, q)]
    }

    #[inline(always)]
    pub(crate) fn gather_weights(&self, p: usize, q: usize) -> &[f64] {
        &self.gather_weights[self.weights(p, q)]
    }
}

/// The block diagonalisation of the matrices that are invariant under one group.
#[derive(Debug)]
pub(crate) struct Algebra {
    pub(crate) orbits: Orbits,
    /// The isotypic components. The first is the trivial one: its subspaces are the vectors that are constant on one
    /// orbit.
    pub(crate) components: Vec<Component>,
    /// A bound on the relative error of a matrix rebuilt from its computed blocks, plus the distance of
    /// the basis from an orthonormal one.
    pub(crate) defect: f64,
}

/// An irreducible subspace, as an orthonormal basis on the indices of its orbit. It has one vector for each copy of
/// its component's block.
#[derive(Debug, Clone)]
pub(crate) struct Subspace {
    pub(crate) orbit: usize,
    pub(crate) copies: Vec<Vec<f64>>,
}

impl Algebra {
    /// The block diagonalisation for the group of these generators. If none is found, the result is that of the
    /// trivial group: one block of order n.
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
            subspaces: (0..n).collect(),
            copies: 1,
            starts: (0..=n * n).collect(),
            scatter_weights: ones.clone(),
            gather_weights: ones,
            directions: (0..n * n).map(|at| f64::from(at / n == at % n)).collect(),
        };
        Self { orbits: Orbits::new(n, &[]), components: vec![whole], defect: 0.0 }
    }

    fn with_basis(orbits: Orbits, basis: &[Vec<Subspace>]) -> Self {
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
        for subspaces in basis {
            let copies = subspaces[0].copies.len();
            let mut component = Component {
                subspaces: subspaces.iter().map(|subspace| subspace.orbit).collect(),
                copies,
                starts: vec![0],
                scatter_weights: Vec::new(),
                gather_weights: Vec::new(),
                directions: (0..copies)
                    .flat_map(|copy| subspaces.iter().map(move |subspace| (subspace, copy)))
                    .flat_map(|(subspace, copy)| subspace.full_vector(copy, &orbits))
                    .collect(),
            };
            for (p, q) in subspaces.iter().flat_map(|p| subspaces.iter().map(move |q| (p, q))) {
                let outer_products = p.outer_products(q);
                let between = orbits.between(p.orbit, q.orbit);
                let mut sums = vec![0.0; between.len()];
                orbitals_of(p.orbit, q.orbit)
                    .zip(&outer_products)
                    .for_each(|(orbital, x)| sums[orbital] += x);
                for (orbital, sum) in between.zip(sums) {
                    let gather_weights = sum / copies as f64;
                    component.scatter_weights.push(sum / orbits.orbitals[orbital].size as f64);
                    component.gather_weights.push(gather_weights);
                    rebuilt[orbital].resize(outer_products.len(), 0.0);
                    rebuilt[orbital]
                        .iter_mut()
                        .zip(&outer_products)
                        .for_each(|(x, y)| *x += gather_weights * y);
                }
                component.starts.push(component.scatter_weights.len());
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
        Self {
            defect: 2.0 * (squares.sqrt() + orthogonality_defect(basis, &indices)) + rounding,
            orbits,
            components,
        }
    }
}

impl Subspace {
    /// The basis vector of one copy, padded with zeros to all n indices.
    pub(crate) fn full_vector(&self, copy: usize, orbits: &Orbits) -> Vec<f64> {
        let mut vector = vec![0.0; orbits.n];
        orbits.indices(self.orbit).iter().zip(&self.copies[copy]).for_each(|(&j, &x)| vector[j] = x);
        vector
    }

    /// Σ u·vᵗ over the copies u of this subspace and v of the other, row by row.
    fn outer_products(&self, other: &Self) -> Vec<f64> {
        let width = other.copies[0].len();
        let mut outer_products = vec![0.0; self.copies[0].len() * width];
        for (u, v) in self.copies.iter().zip(&other.copies) {
            for (row, x) in outer_products.chunks_exact_mut(width).zip(u) {
                row.iter_mut().zip(v).for_each(|(sum, y)| *sum += x * y);
            }
        }
        outer_products
    }

    /// uᵗMv for each copy u of this subspace and v of the other.
    fn couplings(&self, matrix: &Square, other: &Self, orbits: &Orbits) -> Square {
        let rows = orbits.indices(self.orbit);
        let cols = orbits.indices(other.orbit);
        let image = |v: &Vec<f64>| -> Vec<f64> {
            rows.iter().map(|&i| cols.iter().zip(v).map(|(&j, y)| matrix[(i, j)] * y).sum()).collect()
        };
        let images: Vec<_> = other.copies.iter().map(image).collect();
        Square::from_fn(images.len(), |k, l| dot(&self.copies[k], &images[l]))
    }

    /// The subspace in the basis that matches, in order and sign, the basis of the subspace that it has these
    /// couplings to.
    fn aligned(&self, couplings: &Square) -> Self {
        let rotate = |weights: &[f64]| {
            let entry = |i: usize| {
                weights.iter().zip(&self.copies).map(|(weight, copy)| weight * copy[i]).sum::<f64>()
            };
            (0..self.copies[0].len()).map(|i| entry(i) / norm(weights)).collect()
        };
        Self { orbit: self.orbit, copies: couplings.rows().map(rotate).collect() }
    }
}

/// The subspaces of each component, or `None` if the backend fails. The subspaces of the first component are constant
/// on their orbits.
pub(crate) fn find_basis(
    orbits: &Orbits,
    engine: &mut TypedEngine<f64>,
    rng: &mut Rng,
) -> Option<Vec<Vec<Subspace>>> {
    let mut first_random = orbits.random_matrix(rng);
    first_random.keep_symmetric_part();
    let second_random = orbits.random_matrix(rng);
    let mut constants = Vec::new();
    let mut others: Vec<Vec<Subspace>> = Vec::new();
    for orbit in 0..orbits.orbits.len() {
        let indices = orbits.indices(orbit);
        let size = indices.len();
        constants.push(Subspace { orbit, copies: vec![vec![(size as f64).sqrt().recip(); size]] });
        // Adding 2 everywhere makes the constant vector the last eigenvector, which is left out.
        let mut vectors = Square::from_fn(size, |i, j| first_random[(indices[i], indices[j])] + 2.0);
        let mut values = vec![0.0; size];
        engine.selected_eigenpairs(vectors.entries_mut(), &mut values, &mut |_| 0..size - 1).ok()?;
        let mut vectors = vectors.rows();
        for equal in values[..size - 1].chunk_by(|x, y| y - x < EIGENVALUE_TOLERANCE) {
            let subspace =
                Subspace { orbit, copies: vectors.by_ref().take(equal.len()).map(<[f64]>::to_vec).collect() };
            let coupled = others.iter().enumerate().find_map(|(k, subspaces)| {
                let first = Some(&subspaces[0]).filter(|first| first.copies.len() == equal.len())?;
                Some((k, first.couplings(&second_random, &subspace, orbits)))
                    .filter(|(_, couplings)| couplings.norm() > EIGENVALUE_TOLERANCE)
            });
            match coupled {
                Some((k, couplings)) => others[k].push(subspace.aligned(&couplings)),
                None => others.push(vec![subspace]),
            }
        }
    }
    // Under rotations without mirrors, the copies couple with each other. They then share one block.
    for subspaces in &mut others {
        let mut self_coupling = subspaces[0].couplings(&second_random, &subspaces[0], orbits);
        self_coupling.keep_skew_part();
        if self_coupling.norm() > EIGENVALUE_TOLERANCE {
            let one_per_copy = |subspace: &Subspace| {
                let orbit = subspace.orbit;
                subspace.copies.clone().into_iter().map(move |copy| Subspace { orbit, copies: vec![copy] })
            };
            *subspaces = subspaces.iter().flat_map(one_per_copy).collect();
        }
    }
    others.insert(0, constants);
    Some(others)
}

/// ‖UUᵗ − I‖_F for the whole basis U.
fn orthogonality_defect(basis: &[Vec<Subspace>], indices: &[Vec<usize>]) -> f64 {
    let mut squares = 0.0;
    for orbit in 0..indices.len() {
        let subspaces = basis.iter().flatten().filter(|subspace| subspace.orbit == orbit);
        let vectors: Vec<_> = subspaces.flat_map(|subspace| &subspace.copies).collect();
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
    use crate::relaxations::symmetry::ColouredGraph;

    /// The order and the copies of each block, for the symmetries of this matrix under a shuffle.
    fn blocks(n: usize, entry: impl Fn(usize, usize) -> usize) -> Vec<(usize, usize)> {
        let mut names: Vec<usize> = (0..n).collect();
        Rng::with_seed(1).shuffle(&mut names);
        let matrix = Square::from_fn(n, |i, j| entry(names[i], names[j]) as f64);
        let generators = ColouredGraph::new(&matrix, (0..n).map(|_| ())).generators();
        let algebra = Algebra::new(n, &generators, Engine::from(Native).typed().as_mut());
        let mut blocks: Vec<_> =
            algebra.components.iter().map(|block| (block.subspaces.len(), block.copies)).collect();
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
