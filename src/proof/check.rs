//! The bound that some multipliers prove, in `f64` with an allowance, and with no backend.

use super::linear::{Linearized, UNDERFLOW, least_assignment};
use super::multipliers::{Form, Multipliers};
use super::sorted::gilmore_lawler;
use super::{cycles, lifted, routed, spectral, trees};
use crate::lap::Kernel;
use crate::problem::{Instance, Reduction};
use crate::{Error, Result};

/// A bound in working units, and the allowance that has been taken off it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Checked {
    pub(super) safe: f64,
    pub(super) allowance: f64,
}

/// Computes the bound that `multipliers` prove for `instance`. They are in the instance's units.
pub(super) fn check(instance: Instance, multipliers: &Multipliers, parallel: bool) -> Result<Checked> {
    if !multipliers.are_moderate() {
        return Err(Error::Proof("its numbers are too large".into()));
    }
    let instance = prepared(instance, multipliers)?;
    let Instance { summary, a, b, c } = &instance;
    let Linearized { mut linear, constant, error } = match &multipliers.form {
        Form::GilmoreLawler => Linearized { linear: gilmore_lawler(a, b)?, constant: 0.0, error: 0.0 },
        Form::Spectral(form) => spectral::linearize(a, b, form)?,
        Form::Lifted(form) => lifted::linearize(&instance, form, parallel)?,
        Form::Routed(form) => routed::linearize(&instance, form, parallel)?,
        Form::Cycles(form) => cycles::linearize(&instance, form)?,
        Form::Trees(levels) => trees::linearize(&instance, levels, parallel)?,
    };
    linear.add(c);
    let dual_bound = least_assignment(&mut linear, &mut Kernel::default())?;
    let rounding = summary.rounding;
    let mut allowance = error + UNDERFLOW + rounding.allowance(dual_bound.magnitude + constant.abs());
    if multipliers.form == Form::GilmoreLawler {
        allowance = allowance.min(rounding.allowance_by_terms(summary.constant.abs() + dual_bound.magnitude));
    }
    Ok(Checked { safe: summary.constant + constant + dual_bound.value - allowance, allowance })
}

/// The instance after the caps, the exchange of A and B, and the reduction that the multipliers ask for.
fn prepared(mut instance: Instance, multipliers: &Multipliers) -> Result<Instance> {
    if let Some(caps) = multipliers.caps {
        let mut entries = instance.a.entries().iter().chain(instance.b.entries()).chain(&caps);
        if entries.any(|&x| x < 0.0) {
            return Err(Error::Proof("it has caps, but an entry of A or B, or a cap, is negative".into()));
        }
        instance = instance.without_outliers(caps.map(Some));
    }
    if multipliers.is_exchanged {
        instance = instance.exchanged();
    }
    if let Some([e, f]) = &multipliers.shifts {
        let zeros = vec![0.0; 2 * instance.n()];
        instance = Reduction { parts: [&e[..], f, &zeros].concat() }.reduce(instance);
    }
    Ok(instance)
}
