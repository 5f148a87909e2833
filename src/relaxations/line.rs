//! Recognising the distances between points on a line.
//!
//! The point farthest from any point is an end of the line, and the distances from that end are coordinates:
//!
//! ```text
//! x[l] = d(end, l)        the points lie on a line if d(j, l) = |x[j] − x[l]| for all j and l
//! ```

/// The coordinates of `n` points that have this distance, with 0 from each point to itself. `None` unless every
/// `stride`-th row of distances agrees with them, to the `tolerance` for a line of that length.
pub(crate) fn coordinates(
    n: usize,
    distance: impl Fn(usize, usize) -> f64,
    stride: usize,
    tolerance: impl FnOnce(f64) -> f64,
) -> Option<Vec<f64>> {
    let distance = |j: usize, l: usize| if j == l { 0.0 } else { distance(j, l) };
    let end = (0..n).max_by(|&j, &l| distance(0, j).total_cmp(&distance(0, l)))?;
    let x: Vec<f64> = (0..n).map(|l| distance(end, l)).collect();
    let tolerance = tolerance(x.iter().copied().fold(0.0, f64::max));
    let agrees = |j: usize| (0..n).all(|l| (distance(j, l) - (x[j] - x[l]).abs()).abs() <= tolerance);
    (0..n).step_by(stride).all(agrees).then_some(x)
}
