//! The *spectral constraint* XPXᵗ ⪯ I, and projected gradient ascent on its multiplier.
//!
//! With P the projector on the blocks' directions, every permutation X meets it, as XXᵗ = I. Where the blocks do not
//! have all directions, they do not imply it. It is what the eigenvalue bounds rest on, and matters where the flows
//! have clusters. Its moments m are the entries of XPXᵗ without the constant direction, and its multiplier Λ is a
//! semidefinite matrix on the facilities. With the step size α:
//!
//! ```text
//! Λ ← P_psd(Λ + α·(m − (I − 11ᵗ/n)))
//! ```

use crate::Result;
use crate::backends::TypedEngine;
use crate::problem::Square;
use crate::relaxations::regions::geometry::formulation::{Formulation, first_pair};

/// The coefficients of the constraint XPXᵗ ⪯ I.
#[derive(Debug)]
pub(crate) struct SpectralConstraint {
    /// The cells of P without the constant direction.
    pub(crate) cells: Vec<f32>,
    /// The entries of `cells`, each times the number of entries that its cell stands for.
    pub(crate) weighted: Vec<f32>,
    engine: TypedEngine<f32>,
}

impl SpectralConstraint {
    /// Returns the constraint, and its cells in `f64`.
    pub(crate) fn new(formulation: &Formulation, engine: &TypedEngine<f32>) -> (Self, Vec<f64>) {
        let zones = formulation.zones();
        let columns = formulation.zone_columns();
        let entry = |s: usize, t: usize| {
            columns[1..].iter().map(|(column, length)| column[s] * column[t] / (length * length)).sum()
        };
        let cells = zones.averaged(entry);
        let weighted =
            cells.iter().zip(zones.cell_weights()).map(|(x, weight)| (x * weight) as f32).collect();
        (Self { cells: cells.iter().map(|&x| x as f32).collect(), weighted, engine: engine.clone() }, cells)
    }

    /// Replaces the moments m by the change in the multiplier Λ: P_psd(Λ + `step`·(m − I + 11ᵗ/n)) − Λ.
    pub(crate) fn dual_step(
        &mut self,
        n: usize,
        multiplier: &[f32],
        step: f32,
        moments: &mut [f32],
    ) -> Result<()> {
        let moved = |i: usize, k: usize| {
            let pair = first_pair(i.max(k)) + i.min(k);
            multiplier[pair] + step * (moments[pair] - f32::from(i == k) + 1.0 / n as f32)
        };
        let mut nearest: Vec<f32> = (0..n * n).map(|at| moved(at / n, at % n)).collect();
        self.engine.positive_part(n, &mut nearest)?;
        let by_pair = nearest.chunks_exact(n).enumerate().flat_map(|(i, row)| &row[..=i]);
        moments.iter_mut().zip(by_pair.zip(multiplier)).for_each(|(change, (new, old))| *change = new - old);
        Ok(())
    }
}

/// I − P on the locations.
pub(crate) fn complement_projector(formulation: &Formulation) -> Square {
    let entry = |j: usize, l: usize| {
        f64::from(j == l) - formulation.columns().map(|column| column[j] * column[l]).sum::<f64>()
    };
    Square::from_fn(formulation.n(), entry)
}
