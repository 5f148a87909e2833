//! Isotonic regression, by the pool adjacent violators algorithm (PAVA).
//!
//! The regression is the slope of the greatest convex minorant of the points (k, sum of the first k values). Its
//! corners are kept on a stack, and the values between two corners form a pool:
//!
//! ```text
//! for each new point:  pop the top corner while slope(corner before, top) ≥ slope(top, new), then push the point
//! fitted value = (total[b] − total[a]) / (end[b] − end[a])        between consecutive corners a and b
//! ```

/// A point on the curve of the cumulative sums, at which a pool may end.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Knot {
    /// The rank after the pool's last value.
    pub(super) end: f32,
    /// The sum of all values before `end`.
    pub(super) total: f32,
}

/// Whether `middle` lies strictly below the line from `first` to `last`.
#[inline(always)]
pub(super) fn is_corner(first: Knot, middle: Knot, last: Knot) -> bool {
    (middle.total - first.total) * (last.end - middle.end)
        < (last.total - middle.total) * (middle.end - first.end)
}

/// The isotonic regression of one list.
pub(super) fn regression(values: impl Iterator<Item = f32>) -> Vec<f32> {
    let mut corners = vec![Knot::default()];
    let mut new = Knot::default();
    for value in values {
        new = Knot { end: new.end + 1.0, total: new.total + value };
        while corners.last_chunk().is_some_and(|&[first, middle]| !is_corner(first, middle, new)) {
            corners.pop();
        }
        corners.push(new);
    }
    let mean = |pair: &[Knot]| (pair[1].total - pair[0].total) / (pair[1].end - pair[0].end);
    corners
        .windows(2)
        .flat_map(|pair| std::iter::repeat_n(mean(pair), (pair[1].end - pair[0].end) as usize))
        .collect()
}
