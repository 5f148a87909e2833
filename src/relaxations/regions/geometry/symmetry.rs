//! The symmetry group of the locations, and symmetry-adapted eigenvectors of the matrices that it leaves invariant.
//!
//! Components, subspaces and copies are those of [`algebra`](crate::relaxations::lifted::algebra). With u[p, c]
//! for copy c in subspace p of one component, the eigenvectors of an invariant M come from that component's block:
//!
//! ```text
//! M_s[p, q] = u[p, 0]ᵗ·M·u[q, 0]        M_s·w = λ·w        v[c] = Σ w[p]·u[p, c]
//! ```

use fastrand::Rng;

use super::cuts::eigenpairs;
use crate::Result;
use crate::backends::Engine;
use crate::backends::simd::dot;
use crate::problem::Square;
use crate::relaxations::lifted::algebra::{Subspace, find_basis};
use crate::relaxations::lifted::orbits::Orbits;

/// With a larger [`defect`], the basis does not separate the copies of the blocks, and the group is not used.
const LARGEST_DEFECT: f64 = 1e-10;

/// An orthonormal basis of a subspace that the symmetries map to itself: one vector on the locations for each copy.
pub(crate) type Copies = Vec<Vec<f64>>;

/// A group of symmetries of the locations, with its symmetry-adapted basis.
#[derive(Debug)]
pub(crate) struct Group {
    pub(crate) generators: Vec<Vec<usize>>,
    pub(crate) orbits: Orbits,
    /// The subspaces of each component. The first component holds the constant vector.
    components: Vec<Vec<Copies>>,
}

/// An eigenvalue of an invariant matrix, with an eigenvector for each copy of its component.
#[derive(Debug, Clone)]
pub(crate) struct Direction {
    pub(crate) component: usize,
    pub(crate) value: f64,
    pub(crate) copies: Copies,
}

impl Group {
    /// The group of these generators if its block diagonalisation succeeds, and else the trivial group.
    pub(crate) fn new(n: usize, generators: Vec<Vec<usize>>, engine: &Engine) -> Self {
        let orbits = Orbits::new(n, &generators);
        let engine = engine.typed().filter(|_| !generators.is_empty());
        let basis = engine.and_then(|mut engine| find_basis(&orbits, &mut engine, &mut Rng::with_seed(0)));
        let full_vector = |subspace: &Subspace| {
            (0..subspace.copies.len()).map(|copy| subspace.full_vector(copy, &orbits)).collect()
        };
        let components: Option<Vec<Vec<Copies>>> = basis
            .map(|basis| basis.iter().map(|subspaces| subspaces.iter().map(full_vector).collect()).collect());
        match components.filter(|components| {
            components.iter().all(|subspaces| defect(&orbits, subspaces) < LARGEST_DEFECT)
        }) {
            Some(components) => Self { generators, orbits, components },
            None => {
                let unit = |j: usize| vec![(0..n).map(|l| f64::from(l == j)).collect()];
                Self {
                    generators: Vec::new(),
                    orbits: Orbits::new(n, &[]),
                    components: vec![(0..n).map(unit).collect()],
                }
            }
        }
    }

    /// The eigenpairs of a symmetric invariant matrix, on the vectors that sum to 0.
    pub(crate) fn directions(&self, matrix: &Square, engine: &mut Engine) -> Result<Vec<Direction>> {
        let n = matrix.order();
        let mut matrix = matrix.centred().1;
        // Adding this to every entry makes the constant vector the last eigenvector of its component.
        let shift = if matrix.norm() > 0.0 { 2.0 * matrix.norm() / n as f64 } else { 1.0 };
        matrix.entries_mut().iter_mut().for_each(|x| *x += shift);
        let mut directions = Vec::new();
        for (component, subspaces) in self.components.iter().enumerate() {
            let image = |subspace: &Copies| matrix.rows().map(|row| dot(row, &subspace[0])).collect();
            let images: Vec<Vec<f64>> = subspaces.iter().map(image).collect();
            let block = Square::from_fn(subspaces.len(), |p, q| dot(&subspaces[p][0], &images[q]));
            let (mut values, vectors) = eigenpairs(block, engine)?;
            values.truncate(subspaces.len() - usize::from(component == 0));
            for (value, weights) in values.into_iter().zip(vectors.rows()) {
                let entry = |copy: usize, j: usize| {
                    weights.iter().zip(subspaces).map(|(x, subspace)| x * subspace[copy][j]).sum()
                };
                let copies =
                    (0..subspaces[0].len()).map(|copy| (0..n).map(|j| entry(copy, j)).collect()).collect();
                directions.push(Direction { component, value, copies });
            }
        }
        Ok(directions)
    }
}

/// How much Σ p[j]·q[l], over the copies of two subspaces, varies within an orbital of (j, l). In exact
/// arithmetic it is constant there.
pub(crate) fn defect(orbits: &Orbits, subspaces: &[Copies]) -> f64 {
    let n = orbits.n;
    if orbits.is_trivial() {
        return 0.0;
    }
    let mut largest: f64 = 0.0;
    let mut outer_products = vec![0.0; n * n];
    for (p, q) in subspaces.iter().enumerate().flat_map(|(k, p)| subspaces[..=k].iter().map(move |q| (p, q)))
    {
        outer_products.fill(0.0);
        for (u, v) in p.iter().zip(q) {
            for (row, &x) in outer_products.chunks_exact_mut(n).zip(u).filter(|(_, x)| **x != 0.0) {
                row.iter_mut().zip(v).for_each(|(sum, y)| *sum += x * y);
            }
        }
        for (j, l) in (0..n).flat_map(|j| (0..n).map(move |l| (j, l))) {
            let first = orbits.orbitals[orbits.orbital(j, l)].first;
            largest = largest.max((outer_products[j * n + l] - outer_products[first.0 * n + first.1]).abs());
        }
    }
    2.0 * largest
}
