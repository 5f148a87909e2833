//! A certificate's terms, expanded from their symmetry-reduced storage into the multipliers of a proof file.

use std::sync::Arc;

use crate::Result;
use crate::bounds::parts::Context;
use crate::problem::{Instance, Square};
use crate::proof::multipliers::{Family, Form, Lifted, Multipliers, SumOfSquares};
use crate::relaxations::Evidence;
use crate::relaxations::lifted::cholesky::factor_of;
use crate::relaxations::regions::geometry::formulation::LocationStructure;

/// The terms of a certificate that a proof needs.
#[derive(Debug)]
pub(crate) struct ProofTerms {
    pub(crate) structure: Arc<LocationStructure>,
    pub(crate) is_exchanged: bool,
    pub(crate) shifts: [Vec<f64>; 2],
    /// Each semidefinite matrix with its directions, by copy, direction and location.
    pub(crate) blocks: Vec<(Square, Vec<f64>)>,
    /// The two semidefinite factors of the spectral constraint's term: on the facilities, and on the locations.
    pub(crate) spectral: Option<[Square; 2]>,
    pub(crate) families: Vec<Family>,
    /// The terms with a further facility, by two facilities and the orbit of the first one's location.
    pub(crate) with_facility: Vec<f64>,
    /// The terms with a further location, by a facility and the orbital of its own location and the other.
    pub(crate) with_location: Vec<f64>,
}

impl Evidence for ProofTerms {
    fn multipliers(&self, instance: &Instance, _: &mut Context) -> Result<Multipliers> {
        let n = instance.n();
        let mut blocks = Vec::new();
        for (matrix, directions) in &self.blocks {
            blocks.push(SumOfSquares {
                width: matrix.order() / n,
                factor: factor_of(matrix.clone())?,
                directions: directions.clone(),
            });
        }
        if let Some([of_facilities, of_locations]) = self.spectral.clone() {
            blocks.push(SumOfSquares {
                width: 1,
                factor: factor_of(of_facilities)?,
                directions: factor_of(of_locations)?,
            });
        }
        let orbits = &self.structure.group.orbits;
        let triples = || (0..n * n * n).map(|at| (at / (n * n), at / n % n, at % n));
        let with_facility = triples()
            .map(|(k, l, i)| self.with_facility[(k * n + i) * orbits.orbits.len() + orbits.orbit_of[l]]);
        let with_location =
            triples().map(|(k, l, j)| self.with_location[k * orbits.orbitals.len() + orbits.orbital(l, j)]);
        let form = Lifted {
            blocks,
            families: self.families.clone(),
            with_facility: with_facility.collect(),
            with_location: with_location.collect(),
        };
        Ok(Multipliers {
            caps: None,
            is_exchanged: self.is_exchanged,
            shifts: Some(self.shifts.clone()),
            form: Form::Lifted(form),
        })
    }
}
