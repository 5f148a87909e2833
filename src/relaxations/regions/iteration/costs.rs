//! The costs of a node as the relaxation takes them: reduced, with the locations in B.

use crate::Result;
use crate::backends::simd::dot;
use crate::bounds::parts::{Assigner, Context};
use crate::problem::{Factor, Instance, Reduction, Square};
use crate::relaxations::regions::geometry::cuts::eigenpairs;
use crate::relaxations::regions::geometry::formulation::Formulation;

/// The least `size`, as a share of the summed magnitudes of all terms. A smaller quadratic term is lost in rounding.
const LEAST_SIZE: f64 = 1e-9;
/// The rounds of the fixed-point iteration for the free diagonal of B. Each shrinks the error by about the zones'
/// share of the locations.
const DIAGONAL_ROUNDS: usize = 40;
/// Eigenvalues below this share of the largest count as 0 in the least-squares fit of C.
const SINGULAR_TOLERANCE: f64 = 1e-5;

/// A node's instance after the reduction, with the distances in B.
#[derive(Debug)]
pub(crate) struct Costs {
    /// The reduced instance. A and B have zero diagonals, and the symmetries keep B and the forbidden pairs exactly.
    pub(crate) instance: Instance,
    /// Whether A and B have changed places.
    pub(crate) is_swapped: bool,
    /// The reduction that was applied to A and B, after any swap.
    pub(crate) reduction: Reduction,
    /// Optimal duals of the LAP of C: those of the facilities, and those of the locations.
    duals: [Vec<f64>; 2],
    /// ‖A‖_F·‖B‖_F: the most that the quadratic term can be.
    pub(crate) size: f64,
}

impl Costs {
    /// Moves the distances from `side` to B, and applies `reduction`, or the least-variance reduction if that is
    /// `None`.
    pub(crate) fn new(
        mut instance: Instance,
        side: Factor,
        formulation: &Formulation,
        reduction: Option<Reduction>,
    ) -> Result<Self> {
        instance.symmetrize();
        let is_swapped = side == Factor::A;
        if is_swapped {
            instance = instance.exchanged();
        }
        let mut reduction =
            reduction.unwrap_or_else(|| Reduction::of_least_variance(&instance.a, &instance.b));
        for of_locations in reduction.parts.chunks_exact_mut(instance.n()).skip(1).step_by(2) {
            formulation.structure.group.orbits.average(of_locations);
        }
        let instance = reduction.reduce(instance);
        let size = (instance.a.norm() * instance.b.norm()).max(LEAST_SIZE * instance.summary.rounding.mass);
        let duals =
            Assigner::duals_of(&instance.c, |duals| formulation.structure.group.orbits.average(duals))?;
        Ok(Self { instance, is_swapped, reduction, duals, size })
    }

    /// The unit of the ADMM's costs, in which they are near 1.
    pub(crate) fn unit(&self) -> f64 {
        self.size / self.instance.n() as f64
    }

    /// The most that an optimal permutation pays for an entry of C, less its [`dual_sum`](Self::dual_sum).
    pub(crate) fn cost_cap(&self) -> f64 {
        2.0 * self.size
    }

    /// The sum of the LAP duals of a facility and a location. The ADMM leaves it out of their entry of C, since it
    /// adds up to the same on every permutation.
    pub(crate) fn dual_sum(&self, facility: usize, location: usize) -> f64 {
        self.duals[0][facility] + self.duals[1][location]
    }

    pub(crate) fn is_allowed(&self, facility: usize, location: usize) -> bool {
        self.instance.c[(facility, location)].is_finite()
    }

    /// The β on the zones whose GβGᵗ is nearest to B off the diagonal, which no pair of facilities pays for.
    pub(crate) fn distances_on_zones(&self, formulation: &Formulation) -> Square {
        let mut distances = self.instance.b.clone();
        let Some(inverse) = formulation.pseudo_inverse() else { return distances };
        let mut on_zones = Square::default();
        for _ in 0..DIAGONAL_ROUNDS {
            let image = |row: &Vec<f64>| distances.rows().map(|own| dot(own, row)).collect();
            let images: Vec<Vec<f64>> = inverse.iter().map(image).collect();
            on_zones = Square::from_fn(inverse.len(), |s, t| dot(&inverse[s], &images[t]));
            (0..formulation.n()).for_each(|j| {
                distances[(j, j)] = formulation.zones().at_locations(j, j, |s, t| on_zones[(s, t)])
            });
        }
        on_zones
    }

    /// For each facility i, the costs on the cells of Y[i,i] that fit its row of C best, by least squares. On a grid
    /// they fit exactly. C is taken less the duals of its LAP, and capped at [`cost_cap`](Self::cost_cap).
    pub(crate) fn linear_on_zones(
        &self,
        formulation: &Formulation,
        context: &mut Context,
    ) -> Result<Vec<f64>> {
        let zones = formulation.zones();
        let mut linear =
            Square::from_fn(formulation.n(), |i, j| self.instance.c[(i, j)] - self.dual_sum(i, j));
        for row in linear.rows_mut() {
            let cost_cap =
                row.iter().copied().filter(|x| x.is_finite()).fold(0.0, f64::max).min(self.cost_cap());
            row.iter_mut().for_each(|x| *x = x.min(cost_cap));
            formulation.structure.group.orbits.average(row);
        }
        if !zones.are_locations() {
            let mut kernel = zones.kernel();
            kernel.entries_mut().iter_mut().for_each(|x| *x *= *x);
            let (values, vectors) = eigenpairs(kernel, &mut context.engine)?;
            let least = SINGULAR_TOLERANCE * values[values.len() - 1];
            for row in linear.rows_mut() {
                let given = row.to_vec();
                row.fill(0.0);
                for (value, vector) in values.iter().zip(vectors.rows()).filter(|(value, _)| **value > least)
                {
                    let weight = dot(vector, &given) / value;
                    row.iter_mut().zip(vector).for_each(|(x, y)| *x += weight * y);
                }
            }
        }
        let cells = |row: &[f64]| {
            let own = zones.gram(|j| row[j]);
            zones.cells().map(move |cell| own[cell])
        };
        Ok(linear.rows().flat_map(cells).collect())
    }
}
