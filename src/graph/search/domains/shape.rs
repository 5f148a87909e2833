//! Bisecting a domain of a shape, in time that grows with its locations: between the parts of a hierarchy, or across
//! the longest axis of a grid or a torus.

use fastrand::Rng;

use super::{DomainHalves, Split};
use crate::graph::search::distances::{Axes, Distances, Levels};

/// The work for each location.
const LOCATION_WORK: f64 = 60.0;

/// Splits the domain between the parts of the outermost level that it spans.
pub(super) fn halve_levels(distances: &Distances, locations: &[usize], rng: &mut Rng) -> DomainHalves {
    let (first, last) = (locations[0], locations[locations.len() - 1]);
    let sizes = if let Distances::Levels(levels) = distances { &levels.parts[..] } else { &[] };
    let size = sizes.iter().map(|part| part.0).find(|size| first / size != last / size).unwrap_or(1);
    // The parts are equally far apart, so any may go together.
    let mut groups: Vec<&[usize]> = locations.chunk_by(|j, l| j / size == l / size).collect();
    rng.shuffle(&mut groups);
    let parts = split_near_half(&groups);
    let centres = parts.each_ref().map(|part| part[part.len() / 2]);
    let work = LOCATION_WORK * locations.len() as f64;
    let halves = DomainHalves { parts, centres, separation: 0.0, split: Split::ByDistances, work };
    let [from_first, from_second] = centres.map(|j| distance_difference(distances, j, &halves));
    DomainHalves { separation: 0.5 * (from_first - from_second).abs(), ..halves }
}

/// Splits the domain across its longest axis.
pub(super) fn halve_axes(axes: &Axes, locations: &[usize], rng: &mut Rng) -> DomainHalves {
    let spans: Vec<(usize, usize)> = (0..axes.sizes.len()).map(|axis| span(axes, axis, locations)).collect();
    let rotation = rng.usize(..spans.len());
    let by_length = (0..spans.len()).map(|k| (k + rotation) % spans.len()).max_by_key(|&axis| spans[axis].1);
    let axis = by_length.unwrap_or_default();
    let offset = |j: usize, axis: usize| {
        (axes.coordinate(j, axis) + axes.sizes[axis] - spans[axis].0) % axes.sizes[axis]
    };

    let mut layers = vec![Vec::new(); spans[axis].1];
    locations.iter().for_each(|&j| layers[offset(j, axis)].push(j));
    let parts = split_near_half(
        &layers.iter().map(Vec::as_slice).filter(|layer| !layer.is_empty()).collect::<Vec<_>>(),
    );
    let mean = |part: &[usize], axis: usize| {
        part.iter().map(|&j| offset(j, axis)).sum::<usize>() as f64 / part.len() as f64
    };
    let centre = |part: &Vec<usize>| {
        let coordinate = |axis: usize| (spans[axis].0 + (mean(part, axis) + 0.5) as usize) % axes.sizes[axis];
        (0..spans.len()).fold(0, |j, axis| j * axes.sizes[axis] + coordinate(axis))
    };
    let means = parts.each_ref().map(|part| spans[axis].0 as f64 + mean(part, axis));
    DomainHalves {
        centres: parts.each_ref().map(centre),
        parts,
        separation: axis_distance(axes, axis, means[0], means[1]),
        split: Split::AcrossAxis { axis, means },
        work: LOCATION_WORK * (locations.len() * (1 + spans.len())) as f64,
    }
}

/// The first coordinate of the domain on an axis, and its length there. On a torus it begins after its widest gap.
fn span(axes: &Axes, axis: usize, locations: &[usize]) -> (usize, usize) {
    let mut coordinates: Vec<usize> = locations.iter().map(|&j| axes.coordinate(j, axis)).collect();
    coordinates.dedup();
    coordinates.sort_unstable();
    coordinates.dedup();
    let (first, last) = (coordinates[0], coordinates[coordinates.len() - 1]);
    let wrapped = coordinates.windows(2).map(|pair| (pair[1], pair[0] + axes.sizes[axis] + 1 - pair[1]));
    let spans = [(first, last + 1 - first)].into_iter().chain(wrapped.filter(|_| axes.wraps));
    spans.min_by_key(|span| span.1).unwrap_or_default()
}

fn axis_distance(axes: &Axes, axis: usize, from: f64, to: f64) -> f64 {
    let (steps, size) = ((from - to).abs(), axes.sizes[axis] as f64);
    if axes.wraps { (steps % size).min(size - steps % size) } else { steps }
}

/// Joins the first groups, and the others, so that the two halves are as equal as can be.
fn split_near_half(groups: &[&[usize]]) -> [Vec<usize>; 2] {
    let total: usize = groups.iter().map(|group| group.len()).sum();
    let mut before = 0;
    let count = (1..groups.len()).min_by_key(|&count| {
        before += groups[count - 1].len();
        (2 * before).abs_diff(total)
    });
    let (first, second) = groups.split_at(count.unwrap_or(1));
    [first, second].map(|groups| {
        let mut half = groups.concat();
        half.sort_unstable();
        half
    })
}

pub(super) fn distance_difference(distances: &Distances, j: usize, halves: &DomainHalves) -> f64 {
    let [first, second] = match (distances, halves.split) {
        // On the other axes the halves are alike.
        (Distances::Axes(axes), Split::AcrossAxis { axis, means }) => {
            means.map(|mean| axis_distance(axes, axis, axes.coordinate(j, axis) as f64, mean))
        }
        (Distances::Levels(levels), _) => {
            halves.parts.each_ref().map(|part| mean_distance(levels, distances.from(j).to(j), j, part))
        }
        _ => [0.0; 2],
    };
    second - first
}

/// The mean distance from j to some ascending locations of a hierarchy.
fn mean_distance(levels: &Levels, own_distance: f64, j: usize, locations: &[usize]) -> f64 {
    let (mut near, mut sum) = (locations, 0.0);
    for &(size, distance) in &levels.parts {
        let start = j / size * size;
        let inside = &near[near.partition_point(|&l| l < start)..near.partition_point(|&l| l < start + size)];
        sum += distance * (near.len() - inside.len()) as f64;
        near = inside;
    }
    (sum + own_distance * near.len() as f64) / locations.len() as f64
}
