//! The seeds of the long property tests, here and in `tests/suite`. An emulator is too slow for all of them.

/// With `QAPBOUND_STRIDE=13`, only every 13th seed is tried. A prime stride reaches every family of cases that is
/// chosen by a remainder of the seed.
fn stride() -> usize {
    std::env::var("QAPBOUND_STRIDE").map_or(1, |stride| stride.parse().unwrap())
}

/// The seeds to try, among the first `count`.
pub(crate) fn seeds(count: u64) -> impl Iterator<Item = u64> {
    (0..count).step_by(stride())
}

/// The share of a count over all seeds that falls to those tried.
pub(crate) fn share_of(count: usize) -> usize {
    count / stride()
}
