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

use std::borrow::Cow;
use std::fmt::Debug;

use crate::backends::Engine;
use crate::problem::{Square, inverse};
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

/// A problem that can be drawn.
pub(crate) trait Subject: Debug + Sync {
    /// What to draw for a permutation. If it `may_swap`, the matrices may change their parts.
    fn scene(&self, permutation: &[usize], may_swap: bool) -> Result<Scene>;
    /// The distances between the locations of that scene.
    fn distances(&self, scene: &Scene) -> Result<Cow<'_, Square>>;
    /// The locations' own coordinates, if they have any.
    fn coordinates(&self) -> Option<Vec<Point>> {
        None
    }
}

/// The facilities at their locations, and the flows between them.
pub(crate) struct Scene {
    pub(crate) placement: Vec<usize>,
    pub(crate) locations: usize,
    /// Each pair's [`drawn_flow`], and its two facilities, the later one first.
    pub(crate) flows: Vec<(f64, usize, usize)>,
    pub(crate) is_swapped: bool,
}

/// What is drawn for a pair with these flows and distances in its two directions: the flows' mean magnitude or, where only
/// one direction costs, as in a ranking, that direction's.
pub(crate) fn drawn_flow([forth, back]: [f64; 2], distances: [f64; 2]) -> f64 {
    match distances.map(|distance| distance != 0.0) {
        [true, false] => forth.abs(),
        [false, true] => back.abs(),
        _ => 0.5 * forth.abs() + 0.5 * back.abs(),
    }
}

impl Subject for Problem {
    /// A is drawn as the distances if it is plainly a metric and B is not, as in many of QAPLIB's files.
    #[inline]
    fn scene(&self, permutation: &[usize], may_swap: bool) -> Result<Scene> {
        let (permutation, data, count) = (self.complete(permutation)?, self.data(), self.facilities());
        let is_swapped = may_swap && embedding::is_metric(&data.a) && !embedding::is_metric(&data.b);
        let (a, mut placement) =
            if is_swapped { (&data.b, inverse(&permutation)) } else { (&data.a, permutation) };
        placement.truncate(count);
        let pairs = (0..count).flat_map(|i| (0..i).map(move |k| (i, k)));
        let b = if is_swapped { &data.a } else { &data.b };
        let flow = |i: usize, k: usize| {
            let (j, l) = (placement[i], placement[k]);
            drawn_flow([a[(i, k)], a[(k, i)]], [b[(j, l)], b[(l, j)]])
        };
        let flows = pairs.map(|(i, k)| (flow(i, k), i, k)).filter(|flow| flow.0 > 0.0).collect();
        Ok(Scene { placement, locations: self.n(), flows, is_swapped })
    }

    #[inline]
    fn distances(&self, scene: &Scene) -> Result<Cow<'_, Square>> {
        Ok(Cow::Borrowed(if scene.is_swapped { &self.data().a } else { &self.data().b }))
    }
}

/// A builder for the picture of a permutation.
#[derive(Debug, Clone)]
#[must_use]
pub struct Plot<'a> {
    problem: &'a dyn Subject,
    permutation: &'a [usize],
    title: &'a str,
    facilities: Option<&'a [String]>,
    locations: Option<&'a [String]>,
    coordinates: Option<&'a [Point]>,
    history: &'a [Sample],
    first_number: usize,
}

impl<'a> Plot<'a> {
    /// The layout of this permutation, with the heaviest flows.
    #[inline]
    pub fn new(problem: &'a Problem, permutation: &'a [usize]) -> Self {
        Self::of(problem, permutation)
    }

    #[inline]
    pub(crate) fn of(problem: &'a dyn Subject, permutation: &'a [usize]) -> Self {
        Self {
            problem,
            permutation,
            title: "",
            facilities: None,
            locations: None,
            coordinates: None,
            history: &[],
            first_number: 1,
        }
    }

    /// Sets a line of text at the top.
    #[inline]
    pub fn title(self, title: &'a str) -> Self {
        Self { title, ..self }
    }

    /// Sets the number of the first facility and location, where they have no names. The default is 1.
    #[inline]
    pub fn first_number(self, first_number: usize) -> Self {
        Self { first_number, ..self }
    }

    /// Names the facilities, which are otherwise numbered.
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
        let is_unlabelled =
            self.facilities.is_none() && self.locations.is_none() && self.coordinates.is_none();
        let scene = self.problem.scene(self.permutation, is_unlabelled)?;
        let n = scene.locations;
        for (what, length, needed) in [
            ("facilities", self.facilities.map(<[_]>::len), scene.placement.len()),
            ("locations", self.locations.map(<[_]>::len), n),
            ("coordinates", self.coordinates.map(<[_]>::len), n),
        ] {
            if let Some(length) = length.filter(|&length| length != needed) {
                return Err(Error::Shape(format!("the plot has {length} {what}, but needs {needed}")));
            }
        }
        if self.coordinates.is_some_and(|points| !points.as_flattened().iter().all(|x| x.is_finite())) {
            return Err(Error::Shape("a coordinate of the plot is not finite".into()));
        }
        let (points, origin) = match self
            .coordinates
            .map(<[_]>::to_vec)
            .or_else(|| self.problem.coordinates())
        {
            Some(points) => (points, ""),
            None => {
                let origin = if scene.is_swapped {
                    " of B's indices, placed from the distances in A"
                } else {
                    ", placed from the distances"
                };
                (embedding::from_distances(&*self.problem.distances(&scene)?, &mut backend.into())?, origin)
            }
        };

        let mut canvas = Canvas::default();
        canvas.text(
            [MARGIN, 32.0],
            self.title,
            Style { size: 18.0, colour: TEXT_COLOUR, bold: true, anchor: "start" },
        );
        let [mut right, mut bottom] =
            layout::draw(self, scene, (&points, origin), [MARGIN, HEADER_HEIGHT], &mut canvas);
        if let Some(corner) = history::draw(self.history, [right + 2.0 * MARGIN, HEADER_HEIGHT], &mut canvas)
        {
            right = corner[0];
            bottom = bottom.max(corner[1]);
        }
        Ok(canvas.finish(right + MARGIN, bottom + MARGIN))
    }
}
