//! Lines, grids, tori, hypercubes, hierarchies, groups and rankings.

use std::fmt;
use std::str::FromStr;

use crate::backends::{BackendError, Matrix};
use crate::{Error, Result};

/// Unless distances are given, each level of a hierarchy is this many times as far apart as the next.
const LEVEL_RATIO: f64 = 10.0;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Family {
    Grid,
    Torus,
    /// A hierarchy, with the distance at each level.
    Hierarchy(Vec<f64>),
    /// One axis, with the end of each group on it.
    Groups(Vec<usize>),
    Ranking,
}

/// The distances between the locations of a regular shape, as a [`Matrix`] that takes no memory.
///
/// Locations are numbered as the entries of an array are, with the last axis or level changing fastest.
/// It parses from `line:9`, `grid:4x8`, `torus:4x4x4`, `hypercube:6`, `hierarchy:16x2x8`, `hierarchy:16x2x8=50,5,1`,
/// `groups:8,8,10` or `ranking:9`, and is displayed in the same way.
#[derive(Debug, Clone, PartialEq)]
pub struct Topology {
    pub(crate) family: Family,
    pub(crate) sizes: Vec<usize>,
}

impl Topology {
    /// A line of `n` locations, each 1 from the next.
    ///
    /// # Errors
    /// [`Error::Shape`] for 0 or too many, as from the other shapes.
    #[inline]
    pub fn line(n: usize) -> Result<Self> {
        Self::grid(&[n])
    }

    /// A grid with `sizes` locations along each axis. A distance is the number of steps along the axes.
    #[inline]
    pub fn grid(sizes: &[usize]) -> Result<Self> {
        Self::new(Family::Grid, sizes)
    }

    /// A grid whose axes wrap around.
    #[inline]
    pub fn torus(sizes: &[usize]) -> Result<Self> {
        Self::new(Family::Torus, sizes)
    }

    /// A machine, from its largest parts down: `[16, 2, 8]` is 16 nodes of 2 sockets of 8 cores. Two locations have
    /// the distance of the first level at which they differ. Without `distances`, the distances end in 100, 10 and 1.
    ///
    /// # Errors
    /// Also unless there is one finite distance for each level.
    #[inline]
    pub fn hierarchy(sizes: &[usize], distances: Option<&[f64]>) -> Result<Self> {
        let default_distances =
            || (0..sizes.len() as i32).rev().map(|level| LEVEL_RATIO.powi(level)).collect();
        let distances = distances.map_or_else(default_distances, <[f64]>::to_vec);
        if distances.len() != sizes.len() || !distances.iter().all(|x| x.is_finite()) {
            return Err(Error::Shape(format!("the {} levels need one finite distance each", sizes.len())));
        }
        Self::new(Family::Hierarchy(distances), sizes)
    }

    /// The corners of a cube of this dimension. Two are as far apart as their numbers differ in bits.
    #[inline]
    pub fn hypercube(dimension: usize) -> Result<Self> {
        if dimension >= u32::BITS as usize {
            return Err(Error::Shape(format!("a hypercube of dimension {dimension} has too many locations")));
        }
        Self::grid(&vec![2; dimension])
    }

    /// Groups of these sizes, such as tables. The locations of a group are 0 apart, and 1 from all others.
    #[inline]
    pub fn groups(sizes: &[usize]) -> Result<Self> {
        let mut ends: Vec<usize> = Vec::new();
        sizes.iter().for_each(|&size| ends.push(size.saturating_add(*ends.last().unwrap_or(&0))));
        let count = ends.last().copied().filter(|_| !sizes.contains(&0)).unwrap_or(0);
        Self::new(Family::Groups(ends), &[count])
    }

    /// The `n` places of a ranking. The distance is 1 from a later place to an earlier one, and else 0. So a flow from i to
    /// k, such as the wins of i over k, costs if i is ranked after k.
    #[inline]
    pub fn ranking(n: usize) -> Result<Self> {
        Self::new(Family::Ranking, &[n])
    }

    /// The group of each location, counted from 0, if the topology is made of [groups](Self::groups).
    #[inline]
    pub fn group_of_locations(&self) -> Option<Vec<usize>> {
        let Family::Groups(ends) = &self.family else { return None };
        Some((0..self.n()).map(|j| group_of(ends, j)).collect())
    }

    #[inline]
    fn new(family: Family, sizes: &[usize]) -> Result<Self> {
        let count = sizes.iter().try_fold(1u32, |count, &size| count.checked_mul(size.try_into().ok()?));
        match count {
            Some(1..) if !sizes.is_empty() => Ok(Self { family, sizes: sizes.to_vec() }),
            Some(_) => Err(Error::Shape("a shape needs one or more sizes, each at least 1".into())),
            None => Err(Error::Shape(format!("the shape {sizes:?} has too many locations"))),
        }
    }

    /// The number of locations.
    #[inline]
    pub fn n(&self) -> usize {
        self.sizes.iter().product()
    }

    /// The distance of two locations at these places on this axis, which are `rest` apart on the later ones.
    #[inline]
    fn distance(&self, axis: usize, [from, to]: [usize; 2], rest: f64) -> f64 {
        let steps = from.abs_diff(to);
        match &self.family {
            Family::Groups(ends) => f64::from(group_of(ends, from) != group_of(ends, to)),
            Family::Ranking => f64::from(from > to),
            Family::Grid => rest + steps as f64,
            Family::Torus => rest + steps.min(self.sizes[axis] - steps) as f64,
            Family::Hierarchy(distances) if steps > 0 => distances[axis],
            Family::Hierarchy(_) => rest,
        }
    }

    /// The shape's name in a summary.
    #[cfg(feature = "formats")]
    #[inline]
    pub(crate) fn name(&self) -> &'static str {
        match self.family {
            Family::Grid if self.sizes.len() == 1 => "line",
            Family::Grid if self.sizes.len() > 2 && self.sizes.iter().all(|&size| size == 2) => "hypercube",
            Family::Grid => "grid",
            Family::Groups(_) => "groups",
            Family::Ranking => "ranking",
            Family::Torus => "torus",
            Family::Hierarchy(_) => "hierarchy",
        }
    }

    /// Coordinates for any shape. One that is not planar is drawn as nested blocks, each of which is nearly square.
    #[cfg(feature = "solve")]
    pub(crate) fn drawing(&self) -> Vec<[f64; 2]> {
        self.coordinates().unwrap_or_else(|| {
            let (outer, mut points) = match self.family {
                Family::Hierarchy(_) => (&self.sizes[..], vec![[0.0; 2]]),
                _ => {
                    let (outer, plane) = self.sizes.split_at(self.sizes.len() - 2);
                    (outer, Self { family: Family::Grid, sizes: plane.to_vec() }.drawing())
                }
            };
            for &count in outer.iter().rev() {
                // A block is followed by a gap that grows with its size.
                let pitch = [0, 1].map(|axis| points.iter().map(|point| point[axis]).fold(0.0, f64::max));
                let pitch = pitch.map(|extent| extent + 1.0 + 0.5 * pitch[0].max(pitch[1]).sqrt());
                let across = (count as f64 * pitch[1] / pitch[0]).sqrt().ceil() as usize;
                let corners =
                    (0..count).map(|k| [(k % across) as f64 * pitch[0], (k / across) as f64 * pitch[1]]);
                points = corners
                    .flat_map(|[x, y]| points.iter().map(move |point| [x + point[0], y + point[1]]))
                    .collect();
            }
            points
        })
    }

    /// The coordinates at which the locations are drawn, if the shape is planar.
    #[cfg(any(feature = "formats", feature = "solve"))]
    #[inline]
    pub(crate) fn coordinates(&self) -> Option<Vec<[f64; 2]>> {
        if let Family::Groups(ends) = &self.family {
            return Some(rings(ends));
        }
        let width = *self.sizes.last()?;
        let is_flat = self.sizes.len() <= 2 && !matches!(self.family, Family::Hierarchy(_));
        is_flat.then(|| (0..self.n()).map(|j| [(j % width) as f64, (j / width) as f64]).collect())
    }
}

#[inline]
fn group_of(ends: &[usize], location: usize) -> usize {
    ends.partition_point(|&end| end <= location)
}

/// Coordinates that put each group on a ring of radius 1, and the rings on a square grid.
#[cfg(any(feature = "formats", feature = "solve"))]
#[inline]
fn rings(ends: &[usize]) -> Vec<[f64; 2]> {
    const SPACING: f64 = 3.5;
    let across = (ends.len() - 1).isqrt() + 1;
    let mut points = Vec::new();
    for (group, &end) in ends.iter().enumerate() {
        let (size, centre) =
            (end - points.len(), [group % across, group / across].map(|k| SPACING * k as f64));
        let angles = (0..size).map(|place| std::f64::consts::TAU * place as f64 / size as f64);
        points.extend(angles.map(|angle| [centre[0] + angle.sin(), centre[1] - angle.cos()]));
    }
    points
}

impl Matrix for Topology {
    type Elem = f64;

    #[inline]
    fn dims(&self) -> (usize, usize) {
        (self.n(), self.n())
    }

    #[inline]
    fn entry(&self, mut row: usize, mut col: usize) -> f64 {
        let mut distance = 0.0;
        for (axis, size) in self.sizes.iter().enumerate().rev() {
            distance = self.distance(axis, [row % size, col % size], distance);
            (row, col) = (row / size, col / size);
        }
        distance
    }

    /// A row grows axis by axis, from the last, which takes no division for each entry.
    #[inline]
    fn copy_rows(&self, out: &mut Vec<f64>) -> Result<(), BackendError> {
        let n = self.n();
        let too_large = || BackendError::Shape(format!("{n}×{n} entries do not fit in memory"));
        out.clear();
        out.try_reserve_exact(n.checked_mul(n).ok_or_else(too_large)?).map_err(|_| too_large())?;
        for mut row in 0..n {
            let mut distances = vec![0.0];
            for (axis, &size) in self.sizes.iter().enumerate().rev() {
                let block = |place: usize| {
                    let places = [row % size, place];
                    distances.iter().map(move |&rest| self.distance(axis, places, rest))
                };
                distances = (0..size).flat_map(block).collect();
                row /= size;
            }
            out.extend(distances);
        }
        Ok(())
    }
}

impl fmt::Display for Topology {
    #[inline]
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn joined<T: ToString>(numbers: impl IntoIterator<Item = T>, separator: &str) -> String {
            numbers.into_iter().map(|x| x.to_string()).collect::<Vec<_>>().join(separator)
        }
        let sizes = joined(&self.sizes, "x");
        match &self.family {
            Family::Grid => write!(f, "grid:{sizes}"),
            Family::Torus => write!(f, "torus:{sizes}"),
            Family::Ranking => write!(f, "ranking:{sizes}"),
            Family::Hierarchy(distances) => write!(f, "hierarchy:{sizes}={}", joined(distances, ",")),
            Family::Groups(ends) => {
                let starts = [0].iter().chain(ends);
                write!(f, "groups:{}", joined(ends.iter().zip(starts).map(|(end, start)| end - start), ","))
            }
        }
    }
}

impl FromStr for Topology {
    type Err = Error;

    #[inline]
    fn from_str(text: &str) -> Result<Self> {
        fn numbers<T: FromStr>(text: &str, separators: &[char], example: &str) -> Result<Vec<T>> {
            let wrong = |_| Error::Shape(format!("expected {example}, but got {text:?}"));
            text.split(separators).map(|word| word.trim().parse().map_err(wrong)).collect()
        }
        let (name, shape) = text.split_once(':').unwrap_or((text, ""));
        let sizes = |text: &str| numbers(text, &['x', 'X', '×'], "whole sizes such as 4x8");
        match (name, shape.split_once('=')) {
            ("line", _) => Self::line(numbers(shape, &[], "a whole number")?[0]),
            ("ranking", _) => Self::ranking(numbers(shape, &[], "a whole number")?[0]),
            ("grid", _) => Self::grid(&sizes(shape)?),
            ("torus", _) => Self::torus(&sizes(shape)?),
            ("hypercube", _) => Self::hypercube(numbers(shape, &[], "a whole number")?[0]),
            ("groups", _) => Self::groups(&numbers(shape, &[','], "whole sizes such as 8,8,10")?),
            ("hierarchy", None) => Self::hierarchy(&sizes(shape)?, None),
            ("hierarchy", Some((shape, distances))) => Self::hierarchy(
                &sizes(shape)?,
                Some(&numbers(distances, &[','], "distances such as 50,5,1")?),
            ),
            _ => Err(Error::Shape(format!(
                "unknown shape {name:?}: expected line, grid, torus, hypercube, hierarchy, groups or ranking"
            ))),
        }
    }
}
