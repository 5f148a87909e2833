//! The eigenvalue bound of Finke, Burkard and Rendl, §2 of the paper:
//!
//! ```text
//! ⟨λ(A), λ(B)⟩₋ + LAP(C)
//! ```
//!
//! If neither matrix is symmetric, the eigenvalues are those of the Hermitian forms. The cost is two
//! eigenvalue problems and at most one LAP.

use super::{Estimate, Tools};
use crate::Result;
use crate::lap::Priced;
use crate::problem::Instance;

pub(super) fn bound(instance: &mut Instance, tools: &mut Tools) -> Result<Estimate> {
    let (n, symmetric) = (instance.n, instance.symmetrize());
    let (quadratic, error) = tools.minimal_product(instance, n, symmetric)?;
    let linear = if instance.c.is_empty() {
        tools.assignment.clear();
        tools.assignment.extend(0..n);
        Priced::default()
    } else {
        tools.assign(n, &mut instance.c, false)?
    };
    Ok(Estimate::sum(instance, quadratic, error, linear, 0.0))
}
