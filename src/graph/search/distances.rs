//! The distances as the searches read them: from a table, or computed from a shape.

use std::ops::Range;
use std::sync::Arc;

use fastrand::Rng;

use crate::Problem;
use crate::problem::{Factor, Square};

/// The coordinates that are subtracted at once.
const LANES: usize = 4;

#[derive(Debug, Clone)]
pub(in crate::graph) enum Distances {
    Table { table: Table, is_symmetric: bool },
    Levels(Levels),
    Axes(Axes),
}

#[derive(Debug, Clone)]
pub(in crate::graph) enum Table {
    Own(Arc<Square>),
    OfProblem(Box<Problem>, Factor),
}

/// A hierarchy. Each location has a code with a bit field for each level, so the highest bit in which two codes differ
/// gives their distance.
#[derive(Debug, Clone)]
pub(in crate::graph) struct Levels {
    codes: Vec<u64>,
    /// The distance for each number of leading bits that two codes share.
    by_shared_bits: Vec<f64>,
    /// For each level from the outermost, the number of locations in one of its parts, and the distance between two
    /// parts that lie in one part of the level above.
    pub(super) parts: Vec<(usize, f64)>,
}

/// A grid or a torus.
#[derive(Debug, Clone)]
pub(in crate::graph) struct Axes {
    pub(super) sizes: Vec<usize>,
    pub(super) wraps: bool,
    /// The coordinates of each location, padded with zeros.
    points: Vec<[i32; LANES]>,
    /// The length after which each axis wraps around. A grid's is too long to matter.
    periods: Vec<[i32; LANES]>,
}

/// The distances from one location.
#[derive(Clone, Copy)]
pub(super) enum Row<'a> {
    Table(&'a [f64]),
    Levels(&'a Levels, u64),
    /// Up to [`LANES`] axes: all points, the periods, and this location's point.
    FewAxes(&'a [[i32; LANES]], [i32; LANES], [i32; LANES]),
    Axes(&'a Axes, usize),
}

impl Row<'_> {
    #[inline(always)]
    pub(super) fn to(self, l: usize) -> f64 {
        let steps = |from: [i32; LANES], to: [i32; LANES], periods: [i32; LANES]| {
            let steps: [i32; LANES] = std::array::from_fn(|axis| (from[axis] - to[axis]).abs());
            (0..LANES).map(|axis| steps[axis].min(periods[axis] - steps[axis])).sum::<i32>()
        };
        match self {
            Self::Table(row) => row[l],
            Self::Levels(levels, code) => {
                levels.by_shared_bits[(code ^ levels.codes[l]).leading_zeros() as usize]
            }
            Self::FewAxes(points, periods, from) => steps(from, points[l], periods).into(),
            Self::Axes(Axes { points, periods, .. }, j) => {
                let count = periods.len();
                (0..count)
                    .map(|k| steps(points[j * count + k], points[l * count + k], periods[k]))
                    .sum::<i32>()
                    .into()
            }
        }
    }
}

impl Distances {
    pub(super) fn of_problem(problem: &Problem, factor: Factor, is_symmetric: bool) -> Self {
        Self::Table { table: Table::OfProblem(Box::new(problem.clone()), factor), is_symmetric }
    }

    pub(in crate::graph) fn of_table(table: Arc<Square>) -> Self {
        Self::Table { is_symmetric: table.is_symmetric(), table: Table::Own(table) }
    }

    pub(super) fn of_own_table(table: Square) -> Self {
        Self::of_table(Arc::new(table))
    }

    /// A hierarchy with these sizes and distances, in which two facilities at one location are `own_distance` apart.
    pub(in crate::graph) fn of_levels(sizes: &[usize], distances: &[f64], own_distance: f64) -> Self {
        let (mut codes, mut by_shared_bits, mut parts) = (vec![0u64], vec![own_distance], Vec::new());
        for (&size, &distance) in sizes.iter().zip(distances).rev().filter(|(size, _)| **size > 1) {
            let shift = by_shared_bits.len() - 1;
            parts.insert(0, (codes.len(), distance));
            codes = (0..size as u64)
                .flat_map(|part| codes.iter().map(move |code| part << shift | code))
                .collect();
            by_shared_bits.extend(std::iter::repeat_n(distance, size.next_power_of_two().ilog2() as usize));
        }
        by_shared_bits.resize(u64::BITS as usize + 1, 0.0);
        by_shared_bits.reverse();
        Self::Levels(Levels { codes, by_shared_bits, parts })
    }

    pub(in crate::graph) fn of_axes(sizes: &[usize], wraps: bool) -> Self {
        let sizes: Vec<usize> = sizes.iter().copied().filter(|&size| size > 1).collect();
        let count = sizes.len().div_ceil(LANES).max(1);
        let mut periods = vec![[i32::MAX; LANES]; count];
        let mut points = vec![[0; LANES]; count * sizes.iter().product::<usize>()];
        let mut stride = 1;
        for (axis, &size) in sizes.iter().enumerate().rev() {
            periods[axis / LANES][axis % LANES] = if wraps { size as i32 } else { i32::MAX };
            for (j, point) in points.chunks_exact_mut(count).enumerate() {
                point[axis / LANES][axis % LANES] = (j / stride % size) as i32;
            }
            stride *= size;
        }
        Self::Axes(Axes { sizes, wraps, points, periods })
    }

    #[inline(always)]
    pub(super) fn table(&self) -> Option<&Square> {
        match self {
            Self::Table { table: Table::Own(table), .. } => Some(table),
            Self::Table { table: Table::OfProblem(problem, factor), .. } => {
                Some(problem.working().factor(*factor))
            }
            _ => None,
        }
    }

    pub(super) fn asymmetric_table(&self) -> Option<&Square> {
        self.table().filter(|_| matches!(self, Self::Table { is_symmetric: false, .. }))
    }

    #[inline(always)]
    pub(super) fn from(&self, j: usize) -> Row<'_> {
        match self {
            Self::Levels(levels) => Row::Levels(levels, levels.codes[j]),
            Self::Axes(axes) if axes.periods.len() == 1 => {
                Row::FewAxes(&axes.points, axes.periods[0], axes.points[j])
            }
            Self::Axes(axes) => Row::Axes(axes, j),
            Self::Table { .. } => Row::Table(self.table().map_or(&[], |table| table.row(j))),
        }
    }
}

impl Levels {
    /// The locations of the largest part that has location j and at most `most` locations.
    pub(super) fn part_around(&self, j: usize, most: usize) -> Range<usize> {
        let size = self.parts.iter().map(|part| part.0).find(|&size| size <= most).unwrap_or(1);
        j / size * size..(j / size + 1) * size
    }

    /// The `count` other locations that share the innermost parts with j.
    pub(super) fn nearest(&self, j: usize, count: usize) -> Vec<usize> {
        let sizes = self.parts.iter().rev().map(|part| part.0).chain([self.codes.len()]);
        let ring = |(inner, outer): (usize, usize)| {
            (inner..outer).map(move |k| j / outer * outer + (j / inner * inner + k) % outer)
        };
        sizes.clone().zip(sizes.skip(1)).flat_map(ring).take(count).collect()
    }
}

impl Axes {
    #[inline(always)]
    pub(super) fn coordinate(&self, j: usize, axis: usize) -> usize {
        self.points[j * self.periods.len() + axis / LANES][axis % LANES] as usize
    }

    /// The locations one step from j. On a torus with an axis of 2, a location is listed twice.
    pub(super) fn adjacent(&self, j: usize) -> impl Iterator<Item = usize> {
        let mut stride = 1;
        self.sizes.iter().enumerate().rev().flat_map(move |(axis, &size)| {
            let (x, step) = (self.coordinate(j, axis), stride);
            stride *= size;
            let others = [(x + 1 < size, (x + 1) % size), (x > 0, (x + size - 1) % size)];
            others
                .into_iter()
                .filter(|other| other.0 || self.wraps)
                .map(move |(_, other)| j - x * step + other * step)
        })
    }

    /// The `count` other locations nearest to j, by breadth-first search. `count` must be small.
    pub(super) fn nearest(&self, j: usize, count: usize) -> Vec<usize> {
        let (mut found, mut done) = (vec![j], 0);
        while found.len() <= count && done < found.len() {
            for l in self.adjacent(found[done]) {
                found.extend((!found.contains(&l)).then_some(l));
            }
            done += 1;
        }
        found.into_iter().skip(1).take(count).collect()
    }

    /// The locations of a random box around j, of at most `most` locations and about equal sides.
    pub(super) fn box_around(&self, j: usize, most: usize, rng: &mut Rng) -> Vec<usize> {
        let mut axes: Vec<usize> = (0..self.sizes.len()).collect();
        rng.shuffle(&mut axes);
        axes.sort_by_key(|&axis| self.sizes[axis]);
        let (mut sides, mut left) = (vec![1; axes.len()], most as f64);
        for (done, &axis) in axes.iter().enumerate() {
            let side = left.powf(((axes.len() - done) as f64).recip()) + rng.f64();
            sides[axis] = (side as usize).min(left as usize).clamp(1, self.sizes[axis]);
            left /= sides[axis] as f64;
        }
        let mut locations = vec![0];
        for (axis, (&size, &side)) in self.sizes.iter().zip(&sides).enumerate() {
            let (x, before) = (self.coordinate(j, axis), rng.usize(..side));
            let first =
                if self.wraps { x + size - before } else { x.saturating_sub(before).min(size - side) };
            locations = locations
                .iter()
                .flat_map(|l| (first..first + side).map(move |x| l * size + x % size))
                .collect();
        }
        locations
    }
}
