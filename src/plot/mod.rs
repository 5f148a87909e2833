//! A picture of a result, as SVG: the layout, and beside it the cost and the bound over time.
//!
//! ```
//! use qapbound::plot::{Plot, Sample};
//! use qapbound::{Engine, Problem};
//!
//! let problem = Problem::new(&[[0, 5], [5, 0]], &[[0, 1, 4], [1, 0, 2], [4, 2, 0]])?;
//! let names = ["Press".to_owned(), "Paint".to_owned()];
//! let history = [Sample::new(0.0, 40.0, 0.0), Sample::new(0.1, 10.0, 10.0)];
//! let svg = Plot::new(&problem, &[0, 1]).facilities(&names).history(&history).svg(Engine::auto(3)?)?;
//! assert!(svg.contains(">Press</text>"));
//! # Ok::<(), qapbound::Error>(())
//! ```

// The functions of this module are generic or `#[inline]`,
// so that only a program that calls them compiles them.
mod canvas;
mod embedding;
mod history;
mod layout;

use crate::backends::Engine;
use crate::problem::inverse;
use crate::{Error, Problem, Result};
use canvas::{Canvas, Style, TEXT_COLOUR};

type Point = [f64; 2];

const MARGIN: f64 = 24.0;
/// The height of the title and the panels' headings.
const HEADER_HEIGHT: f64 = 76.0;

/// The cost and the bound at one moment of a search, both in the caller's sign.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sample {
    seconds: f64,
    cost: f64,
    bound: f64,
}

impl Sample {
    /// A sample after `seconds` of search. The bound is a lower one, or for a maximum an upper one.
    #[inline]
    pub fn new(seconds: f64, cost: f64, bound: f64) -> Self {
        Self { seconds, cost, bound }
    }
}

/// A builder for the picture of a permutation.
#[derive(Debug, Clone)]
#[must_use]
pub struct Plot<'a> {
    problem: &'a Problem,
    permutation: &'a [usize],
    title: &'a str,
    facilities: Option<&'a [String]>,
    locations: Option<&'a [String]>,
    coordinates: Option<&'a [Point]>,
    history: &'a [Sample],
}

impl<'a> Plot<'a> {
    /// The layout of this permutation, with the heaviest flows.
    #[inline]
    pub fn new(problem: &'a Problem, permutation: &'a [usize]) -> Self {
        Self {
            problem,
            permutation,
            title: "",
            facilities: None,
            locations: None,
            coordinates: None,
            history: &[],
        }
    }

    /// Sets a line of text at the top.
    #[inline]
    pub fn title(self, title: &'a str) -> Self {
        Self { title, ..self }
    }

    /// Names the facilities, which are otherwise numbered from 1.
    #[inline]
    pub fn facilities(self, labels: &'a [String]) -> Self {
        Self { facilities: Some(labels), ..self }
    }

    /// Names the locations.
    #[inline]
    pub fn locations(self, labels: &'a [String]) -> Self {
        Self { locations: Some(labels), ..self }
    }

    /// Sets the locations' coordinates, with y upwards. Otherwise they are placed so as to show the distances.
    #[inline]
    pub fn coordinates(self, points: &'a [[f64; 2]]) -> Self {
        Self { coordinates: Some(points), ..self }
    }

    /// Adds the chart of these samples, which are in order of time.
    #[inline]
    pub fn history(self, history: &'a [Sample]) -> Self {
        Self { history, ..self }
    }

    /// The picture, in which all labels are text. The backend places the locations.
    ///
    /// # Errors
    /// As [`Problem::cost`] for the permutation, [`Error::Shape`] for a list of the wrong length or a
    /// coordinate that is not finite, or [`Error::Backend`].
    pub fn svg(&self, backend: impl Into<Engine>) -> Result<String> {
        let n = self.problem.n();
        let permutation = self.problem.complete(self.permutation)?;
        for (what, length, needed) in [
            ("facilities", self.facilities.map(<[_]>::len), self.problem.facilities()),
            ("locations", self.locations.map(<[_]>::len), n),
            ("coordinates", self.coordinates.map(<[_]>::len), n),
        ] {
            if let Some(length) = length.filter(|&length| length != needed) {
                return Err(Error::Shape(format!("the plot has {length} {what}, but needs {needed}")));
            }
        }
        let swaps_matrices = self.swaps_matrices();
        let data = self.problem.data();
        let (flows, distances) = if swaps_matrices { (&data.b, &data.a) } else { (&data.a, &data.b) };
        let inverse = inverse(&permutation);
        let shown =
            Plot { permutation: if swaps_matrices { &inverse } else { &permutation }, ..self.clone() };
        let points = match self.coordinates {
            Some(points) if points.as_flattened().iter().all(|x| x.is_finite()) => points.to_vec(),
            Some(_) => return Err(Error::Shape("a coordinate of the plot is not finite".into())),
            None => embedding::from_distances(distances, &mut backend.into())?,
        };

        let mut canvas = Canvas::default();
        canvas.text(
            [MARGIN, 32.0],
            self.title,
            Style { size: 18.0, colour: TEXT_COLOUR, bold: true, anchor: "start" },
        );
        let [mut right, mut bottom] =
            layout::draw(&shown, flows, &points, [MARGIN, HEADER_HEIGHT], &mut canvas);
        if let Some(corner) = history::draw(self.history, [right + 2.0 * MARGIN, HEADER_HEIGHT], &mut canvas)
        {
            right = corner[0];
            bottom = bottom.max(corner[1]);
        }
        Ok(canvas.finish(right + MARGIN, bottom + MARGIN))
    }

    /// Whether to draw A as the distances and B as the flows: A is plainly a metric and B is not, as in many of
    /// QAPLIB's files.
    #[inline]
    fn swaps_matrices(&self) -> bool {
        let data = self.problem.data();
        let is_unlabelled =
            self.facilities.is_none() && self.locations.is_none() && self.coordinates.is_none();
        is_unlabelled && embedding::is_metric(&data.a) && !embedding::is_metric(&data.b)
    }
}
