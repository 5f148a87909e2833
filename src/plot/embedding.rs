//! Multidimensional scaling (MDS): points in the plane whose distances approximate those of a matrix.
//!
//! Classical MDS gives the start, and stress majorisation then moves one point at a time. With the target distances
//! d:
//!
//! ```text
//! start:    x[i] = (√λ₁·q₁[i], √λ₂·q₂[i])        (λ, q): the leading eigenpairs of −d²/2, double-centred
//! sweep:    x[i] ← Σ_j w[i,j]·(x[j] + d[i,j]·(x[i] − x[j])/‖x[i] − x[j]‖) / Σ_j w[i,j]        w = 1/d²
//! ```

use super::Point;
use crate::Result;
use crate::backends::Engine;
use crate::problem::{Square, hops};

/// The share of zeros above which the matrix is read as a graph's edges, and not as distances.
const GRAPH_ZERO_SHARE: f64 = 0.3;
/// The least target distance, as a share of the largest distance over √n.
const MIN_DISTANCE: f64 = 0.45;
/// The sweeps of stress majorisation.
const SWEEPS: usize = 60;
/// The number of rotations that are tried, within a right angle.
const ROTATIONS: usize = 90;

/// Embeds the locations: classical MDS, then stress majorisation, then the rotation with the smallest bounding box.
#[inline]
pub(super) fn from_distances(b: &Square, engine: &mut Engine) -> Result<Vec<Point>> {
    let targets = target_distances(b);
    let mut points = classical_mds(&targets, engine)?;
    (0..SWEEPS).for_each(|_| majorise_stress(&targets, &mut points));
    let rotated = |step: usize| {
        let (sin, cos) = (std::f64::consts::FRAC_PI_2 * step as f64 / ROTATIONS as f64).sin_cos();
        points.iter().map(|[x, y]| [cos * x - sin * y, sin * x + cos * y]).collect::<Vec<Point>>()
    };
    let area = |points: &Vec<Point>| bounding_box(points).1.iter().product::<f64>();
    let mut best = (0..ROTATIONS).map(rotated).min_by(|x, y| area(x).total_cmp(&area(y))).unwrap_or_default();
    let [width, height] = bounding_box(&best).1;
    if height > width {
        best.iter_mut().for_each(|point| point.reverse());
    }
    Ok(best)
}

/// Whether `m` is roughly a metric: all points are apart, and the triangle inequality nearly holds for detours
/// through the first few.
#[inline]
pub(super) fn is_metric(m: &Square) -> bool {
    const DETOURS: usize = 16;
    /// The factor by which rounding to integers may shorten a detour.
    const SLACK: f64 = 1.25;
    let n = m.order();
    let is_direct =
        |i: usize, j: usize| (0..n.min(DETOURS)).all(|k| m[(i, j)] <= SLACK * (m[(i, k)] + m[(k, j)]));
    m.off_diagonal().all(|x| x > 0.0) && (0..n).all(|i| (0..i).all(|j| is_direct(i, j)))
}

/// The bounding box of points: its corner with the least coordinates, and its size.
#[inline]
pub(super) fn bounding_box(points: &[Point]) -> (Point, Point) {
    let [least, most] = [f64::min, f64::max]
        .map(|pick| [0, 1].map(|axis| points.iter().map(|p| p[axis]).reduce(pick).unwrap_or(0.0)));
    (least, [most[0] - least[0], most[1] - least[1]])
}

/// The target distances for the matrix `b`, which are symmetric and at most 1.
#[inline]
fn target_distances(b: &Square) -> Square {
    let n = b.order();
    let mut targets = Square::from_fn(n, |i, j| 0.5 * b[(i, j)].abs() + 0.5 * b[(j, i)].abs());
    if targets.off_diagonal().filter(|&x| x == 0.0).count() as f64 > GRAPH_ZERO_SHARE * (n * (n - 1)) as f64 {
        targets =
            hops(&Vec::from_iter(targets.rows().map(|row| (0..n).filter(|&j| row[j] != 0.0).collect())));
    }
    if let Some(limit) = targets.outlier_threshold() {
        targets.cap(limit);
    }
    let largest = targets.off_diagonal().fold(f64::MIN_POSITIVE, f64::max);
    let least = MIN_DISTANCE / (n as f64).sqrt();
    Square::from_fn(n, |i, j| if i == j { 0.0 } else { (targets[(i, j)] / largest).max(least) })
}

/// Classical MDS: coordinates from the two leading eigenpairs of the double-centred squared distances.
#[inline]
fn classical_mds(targets: &Square, engine: &mut Engine) -> Result<Vec<Point>> {
    /// The size of a perturbation of the start. Points that coincide could not be moved apart.
    const JITTER: f64 = 1e-3;
    let n = targets.order();
    let (_, mut vectors) = Square::from_fn(n, |i, j| -0.5 * targets[(i, j)].powi(2)).centred();
    let mut values = vec![0.0; n];
    engine.eigenpairs_in_place(n, vectors.entries_mut(), &mut values)?;
    let coordinate = |axis: usize, i: usize| {
        let unperturbed =
            n.checked_sub(axis + 1).map_or(0.0, |k| values[k].max(0.0).sqrt() * vectors[(k, i)]);
        unperturbed + JITTER * ((i * (axis + 1)) as f64).sin()
    };
    Ok((0..n).map(|i| [coordinate(0, i), coordinate(1, i)]).collect())
}

/// One sweep of stress majorisation, with the weights 1/d²: each point moves to the weighted mean of the positions
/// that its target distances to the others ask for.
#[inline]
fn majorise_stress(targets: &Square, points: &mut [Point]) {
    for i in 0..points.len() {
        let [x, y] = points[i];
        let (mut sum, mut weights) = ([0.0; 2], 0.0);
        for (other, &distance) in points.iter().zip(targets.row(i)).filter(|&(_, &distance)| distance > 0.0) {
            let (dx, dy) = (x - other[0], y - other[1]);
            let stretch = distance / (dx * dx + dy * dy).sqrt().max(f64::EPSILON);
            let weight = 1.0 / (distance * distance);
            sum[0] += weight * (other[0] + stretch * dx);
            sum[1] += weight * (other[1] + stretch * dy);
            weights += weight;
        }
        if weights > 0.0 {
            points[i] = sum.map(|x| x / weights);
        }
    }
}
