//! Isotonic regression, as the slopes of the greatest convex function below the running totals.

/// Neighbours in the order that are moved alike.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Pool {
    /// The rank after its last, and the sum of all values up to there.
    pub(super) end: f32,
    pub(super) total: f32,
}

/// Whether the middle one lies below the line between the others.
#[inline(always)]
pub(super) fn is_corner(first: Pool, middle: Pool, last: Pool) -> bool {
    (middle.total - first.total) * (last.end - middle.end)
        < (last.total - middle.total) * (middle.end - first.end)
}

/// The isotonic regression of one list.
pub(super) fn regression(values: impl Iterator<Item = f32>) -> Vec<f32> {
    let mut corners = vec![Pool::default()];
    let mut new = Pool::default();
    for value in values {
        new = Pool { end: new.end + 1.0, total: new.total + value };
        while corners.last_chunk().is_some_and(|&[first, middle]| !is_corner(first, middle, new)) {
            corners.pop();
        }
        corners.push(new);
    }
    let mean = |pair: &[Pool]| (pair[1].total - pair[0].total) / (pair[1].end - pair[0].end);
    corners
        .windows(2)
        .flat_map(|pair| std::iter::repeat_n(mean(pair), (pair[1].end - pair[0].end) as usize))
        .collect()
}
