//! The seeds of the long property tests, here and in `tests/suite`. An emulator is too slow for all of them.

/// With `QAPBOUND_STRIDE=13`, only every 13th seed is tried. A prime passes through all kinds that follow from remainders.
fn stride() -> usize {
    std::env::var("QAPBOUND_STRIDE").map_or(1, |stride| stride.parse().unwrap())
}

/// Those to try, of the first so many.
pub(crate) fn seeds(count: u64) -> impl Iterator<Item = u64> {
    (0..count).step_by(stride())
}

/// The share of a count over all seeds that falls to those tried.
pub(crate) fn share_of(count: usize) -> usize {
    count / stride()
}
