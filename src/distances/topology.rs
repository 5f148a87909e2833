//! Lines, grids, tori and hierarchies.

use std::str::FromStr;

use crate::backends::{BackendError, Matrix};
use crate::{Error, Result};

/// Unless distances are given, each level of a hierarchy is this many times as far apart as the next.
const LEVEL_RATIO: f64 = 10.0;

#[derive(Debug, Clone, PartialEq)]
enum Kind {
    Grid,
    Torus,
    /// With the distance at each level.
    Hierarchy(Vec<f64>),
}

/// The distances between the locations of a regular shape, as a [`Matrix`] that takes no memory.
///
/// Locations are numbered as the entries of an array are, with the last axis or level changing fastest.
/// It parses from `line:9`, `grid:4x8`, `torus:4x4x4`, `hierarchy:16x2x8` or `hierarchy:16x2x8=50,5,1`.
#[derive(Debug, Clone, PartialEq)]
pub struct Topology {
    kind: Kind,
    sizes: Vec<usize>,
}

impl Topology {
    /// So many locations, each 1 from the next.
    ///
    /// # Errors
    /// [`Error::Shape`] for 0 or too many, as from the other shapes.
    pub fn line(n: usize) -> Result<Self> {
        Self::grid(&[n])
    }

    /// With so many locations along each axis. A distance is the number of steps along the axes.
    pub fn grid(sizes: &[usize]) -> Result<Self> {
        Self::new(Kind::Grid, sizes)
    }

    /// A grid whose axes wrap around.
    pub fn torus(sizes: &[usize]) -> Result<Self> {
        Self::new(Kind::Torus, sizes)
    }

    /// A machine, from its largest parts down: `[16, 2, 8]` is 16 nodes of 2 sockets of 8 cores. Two locations have
    /// the distance of the first level at which they differ. Without `distances`, those end in 100, 10 and 1.
    ///
    /// # Errors
    /// Also unless there is one finite distance for each level.
    pub fn hierarchy(sizes: &[usize], distances: Option<&[f64]>) -> Result<Self> {
        let usual = || (0..sizes.len() as i32).rev().map(|level| LEVEL_RATIO.powi(level)).collect();
        let distances = distances.map_or_else(usual, <[f64]>::to_vec);
        if distances.len() != sizes.len() || !distances.iter().all(|x| x.is_finite()) {
            return Err(Error::Shape(format!("the {} levels need one finite distance each", sizes.len())));
        }
        Self::new(Kind::Hierarchy(distances), sizes)
    }

    fn new(kind: Kind, sizes: &[usize]) -> Result<Self> {
        let count = sizes.iter().try_fold(1u32, |count, &size| count.checked_mul(size.try_into().ok()?));
        match count {
            Some(1..) if !sizes.is_empty() => Ok(Self { kind, sizes: sizes.to_vec() }),
            Some(_) => Err(Error::Shape("a shape needs one or more sizes, each at least 1".into())),
            None => Err(Error::Shape(format!("the shape {sizes:?} has too many locations"))),
        }
    }

    /// The number of locations.
    pub fn n(&self) -> usize {
        self.sizes.iter().product()
    }

    /// The distance of two locations that are so many steps apart on this axis, and `rest` apart on the later ones.
    fn distance(&self, axis: usize, steps: usize, rest: f64) -> f64 {
        match &self.kind {
            Kind::Grid => rest + steps as f64,
            Kind::Torus => rest + steps.min(self.sizes[axis] - steps) as f64,
            Kind::Hierarchy(distances) if steps > 0 => distances[axis],
            Kind::Hierarchy(_) => rest,
        }
    }

    /// What it is called in a summary.
    #[cfg(feature = "formats")]
    pub(crate) fn name(&self) -> &'static str {
        match self.kind {
            Kind::Grid if self.sizes.len() == 1 => "line",
            Kind::Grid => "grid",
            Kind::Torus => "torus",
            Kind::Hierarchy(_) => "hierarchy",
        }
    }

    /// Where its locations are drawn, if it is flat.
    #[cfg(feature = "formats")]
    pub(crate) fn coordinates(&self) -> Option<Vec<[f64; 2]>> {
        let width = *self.sizes.last()?;
        let is_flat = self.sizes.len() <= 2 && !matches!(self.kind, Kind::Hierarchy(_));
        is_flat.then(|| (0..self.n()).map(|j| [(j % width) as f64, (j / width) as f64]).collect())
    }
}

impl Matrix for Topology {
    type Elem = f64;

    fn dims(&self) -> (usize, usize) {
        (self.n(), self.n())
    }

    fn entry(&self, mut row: usize, mut col: usize) -> f64 {
        let mut distance = 0.0;
        for (axis, size) in self.sizes.iter().enumerate().rev() {
            distance = self.distance(axis, (row % size).abs_diff(col % size), distance);
            (row, col) = (row / size, col / size);
        }
        distance
    }

    /// A row grows axis by axis, from the last, which takes no division for each entry.
    fn copy_rows(&self, out: &mut Vec<f64>) -> Result<(), BackendError> {
        let n = self.n();
        let too_large = || BackendError::Shape(format!("{n}×{n} entries do not fit in memory"));
        out.clear();
        out.try_reserve_exact(n.checked_mul(n).ok_or_else(too_large)?).map_err(|_| too_large())?;
        for mut row in 0..n {
            let mut distances = vec![0.0];
            for (axis, &size) in self.sizes.iter().enumerate().rev() {
                let block = |place: usize| {
                    let steps = place.abs_diff(row % size);
                    distances.iter().map(move |&rest| self.distance(axis, steps, rest))
                };
                distances = (0..size).flat_map(block).collect();
                row /= size;
            }
            out.extend(distances);
        }
        Ok(())
    }
}

impl FromStr for Topology {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        fn numbers<T: FromStr>(text: &str, separators: &[char], example: &str) -> Result<Vec<T>> {
            let wrong = |_| Error::Shape(format!("expected {example}, but got {text:?}"));
            text.split(separators).map(|word| word.trim().parse().map_err(wrong)).collect()
        }
        let (name, shape) = text.split_once(':').unwrap_or((text, ""));
        let sizes = |text: &str| numbers(text, &['x', 'X', '×'], "whole sizes such as 4x8");
        match (name, shape.split_once('=')) {
            ("line", _) => Self::line(numbers(shape, &[], "a whole number")?[0]),
            ("grid", _) => Self::grid(&sizes(shape)?),
            ("torus", _) => Self::torus(&sizes(shape)?),
            ("hierarchy", None) => Self::hierarchy(&sizes(shape)?, None),
            ("hierarchy", Some((shape, distances))) => Self::hierarchy(
                &sizes(shape)?,
                Some(&numbers(distances, &[','], "distances such as 50,5,1")?),
            ),
            _ => {
                Err(Error::Shape(format!("unknown shape {name:?}: expected line, grid, torus or hierarchy")))
            }
        }
    }
}
