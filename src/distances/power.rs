//! Powers of distances.

use super::paths::FIRST_INEXACT;
use crate::backends::Matrix;
use crate::{Dense, Error, Result};

/// Each distance to this power. With 2, a line becomes the squared line of seriation.
///
/// ```
/// use qapbound::distances::{Topology, powers};
///
/// assert_eq!(powers(&Topology::line(4)?, 2.0)?.as_slice()[..4], [0.0, 1.0, 4.0, 9.0]);
/// # Ok::<(), qapbound::Error>(())
/// ```
///
/// # Errors
/// [`Error::Unsupported`] unless the power is positive, and whole if a distance is negative, and for whole powers of
/// integers that `f64` would round; [`Error::Overflow`] for a power beyond the range of `f64`.
pub fn powers(distances: &(impl Matrix + ?Sized), power: f64) -> Result<Dense<f64>> {
    let (mut entries, (rows, cols)) = (Vec::new(), distances.dims());
    distances.copy_rows(&mut entries).map_err(|cause| Error::of_copy("of distances", (rows, cols), cause))?;
    raise(&mut entries, power)?;
    Ok(Dense::from_vec(rows, cols, entries)?)
}

#[inline]
pub(crate) fn raise(distances: &mut [f64], power: f64) -> Result<()> {
    if !(power > 0.0 && power.is_finite()) {
        return Err(Error::Unsupported(format!("the power must be a positive number, but is {power}")));
    }
    let is_whole = power.fract() == 0.0;
    if let Some(x) = distances.iter().find(|&&x| x < 0.0 && !is_whole) {
        return Err(Error::Unsupported(format!("the distance {x} is negative, and has no power {power}")));
    }
    let must_be_exact = is_whole && power > 1.0 && distances.iter().all(|x| x.fract() == 0.0);
    // Products of integers are exact, which a library's power need not be.
    let raised = |x: f64| if is_whole { x.powi(power as i32) } else { x.powf(power) };
    let largest = distances.iter().fold(0.0, |largest, x| x.abs().max(largest));
    if raised(largest) >= f64::MAX {
        return Err(Error::Overflow);
    }
    if must_be_exact && raised(largest) >= FIRST_INEXACT {
        return Err(Error::Unsupported(format!(
            "the distance {largest} to the power {power} is about {:.0e}, an integer beyond 2^53 that is not exact in f64",
            raised(largest)
        )));
    }
    distances.iter_mut().for_each(|x| *x = raised(*x));
    Ok(())
}
