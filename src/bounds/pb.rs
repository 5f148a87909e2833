//! The projection bound, Theorem 4.1 of Hadley, Rendl and Wolkowicz (1992):
//!
//! ```text
//! ⟨λ(Â), λ(B̂)⟩₋ + LAP(D) − s(A)s(B)/n²        D = (2/n)·r(A)r(B)ᵗ + C
//! ```
//!
//! If neither matrix is symmetric, the eigenvalues are those of the Hermitian forms, and D has
//! (r(A)r(B)ᵗ + r(Aᵗ)r(Bᵗ)ᵗ)/n. The cost is two eigenvalue problems and at most one LAP.

use super::spectra::Spectrum;
use super::{Estimate, Path, Tools};
use crate::backends::vectorized;
use crate::problem::square::keep_symmetric_part;
use crate::problem::{Instance, Sums, project};
use crate::{Result, threads};

pub(super) fn bound(instance: &mut Instance, tools: &mut Tools) -> Result<Estimate> {
    let quadratic = quadratic(instance, tools)?;
    finish(instance, tools, quadratic)
}

/// ⟨λ(Â), λ(B̂)⟩₋ and its error. Overwrites `a` and `b`, and does not read `c`.
pub(super) fn quadratic(instance: &mut Instance, tools: &mut Tools) -> Result<(f64, f64)> {
    let (n, symmetric) = (instance.n, instance.symmetrize());
    let [sums_a, sums_b] = &mut tools.sums;
    threads::join(
        tools.parallel && n > threads::PARALLEL_ORDER,
        || project(n, &mut instance.a, symmetric, sums_a),
        || project(n, &mut instance.b, symmetric, sums_b),
    );
    tools.minimal_product(instance, n - 1, symmetric)
}

/// Whether A and B should pass through one buffer in turn. Beside a backend's own copy of a matrix,
/// that halves the memory; smaller matrices gain more from being solved together.
pub(super) fn takes_turns(n: usize, tools: &Tools) -> bool {
    n > 256 && !tools.parallel && !tools.certify
}

/// [`quadratic`] where A or B is symmetric, with `load` putting first A, then B, into `instance.b`.
pub(super) fn quadratic_in_turns(
    Instance { n, b: buffer, symmetric, .. }: &mut Instance,
    tools: &mut Tools,
    load: &mut dyn FnMut(usize, &mut Vec<f64>) -> Result<()>,
) -> Result<(f64, f64)> {
    let (n, m) = (*n, *n - 1);
    tools.values.resize(2 * m, 0.0);
    for (which, values) in tools.values.chunks_mut(m).enumerate() {
        load(which, buffer)?;
        if !symmetric[which] {
            keep_symmetric_part(n, buffer);
        }
        project(n, buffer, true, &mut tools.sums[which]);
        tools.engine.eigenvalues_in_place(m, &mut [buffer], values)?;
    }
    let [lambda, mu] = [0, 1].map(|k| Spectrum::new(&tools.values[k * m..][..m], &tools.engine, None));
    Ok(lambda.minimal_product(mu, true))
}

/// Adds the other two terms, from `c` and the row sums in `tools`: by Corollary 4.2 if it applies.
pub(super) fn finish(
    instance: &mut Instance,
    tools: &mut Tools,
    (quadratic, error): (f64, f64),
) -> Result<Estimate> {
    let [a, b] = &tools.sums;
    if !a.cols.is_empty() || instance.c.iter().any(|&x| x != 0.0) {
        return finish_by_lap(instance, tools, (quadratic, error));
    }
    instance.c.clear();
    tools.rank_one.sort(0, &a.rows);
    tools.rank_one.sort(1, &b.rows);
    let linear = tools.rank_one.solve(2.0 / instance.n as f64, &a.rows, &b.rows, &mut tools.assignment);
    let estimate = Estimate::sum(instance, quadratic, error, linear, Sums::constant(a, b));
    Ok(Estimate { path: Some(Path::Corollary42), ..estimate })
}

/// [`finish`] by Theorem 4.1, which also gives reduced costs.
pub(super) fn finish_by_lap(
    instance: &mut Instance,
    tools: &mut Tools,
    (quadratic, error): (f64, f64),
) -> Result<Estimate> {
    let (n, [a, b]) = (instance.n, &tools.sums);
    instance.fill_linear();
    let constant = Sums::constant(a, b);
    // From a cold start, the rank-one part of D makes every augmenting path long.
    tools.start_from_row_sums(2.0 / n as f64);
    add_column_means(&instance.c, instance.mass, tools.lap.start(n));
    Sums::add_products(&tools.sums[0], &tools.sums[1], &mut instance.c);
    let linear = tools.assign(n, &mut instance.c, true)?;
    Ok(Estimate {
        path: Some(Path::Theorem41),
        ..Estimate::sum(instance, quadratic, error, linear, constant)
    })
}

/// Fixed pairs give C's columns very different levels. Entries beyond `limit`, forbidden ones among
/// them, would swamp a mean and count as 0.
fn add_column_means(c: &[f64], limit: f64, duals: &mut [f64]) {
    let weight = 1.0 / duals.len() as f64;
    vectorized!(|_isa| for row in c.chunks_exact(duals.len()) {
        for (dual, &x) in duals.iter_mut().zip(row) {
            *dual += if x.abs() <= limit { weight * x } else { 0.0 };
        }
    });
}
