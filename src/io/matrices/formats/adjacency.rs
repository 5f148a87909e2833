//! METIS and LAD: a line of sizes, and then a line of neighbours for each vertex.
//!
//! Neither format has a banner, and a list of pairs is lines of integers too. Their counts tell them apart.

use std::collections::HashSet;

use super::words::{Line, filled_lines, lines};
use crate::io::matrices::list::{Ends, List, Symmetry};
use crate::io::matrices::table::{Vertices, shape_error};
use crate::io::{Description, ReadError, Reader};

/// How well a text fits a format.
pub(in crate::io::matrices) enum Fit {
    None,
    /// The text is valid in this format, and as a list of pairs.
    LikePairs,
    /// The text is meant as this format, though perhaps with a fault.
    Only,
}

/// The edges as they are listed, each from its line's vertex.
#[derive(Default)]
pub(super) struct Edges {
    pub(super) indices: Vec<[usize; 2]>,
    pub(super) weights: Vec<(f64, u64)>,
}

impl Edges {
    pub(super) fn into_list(self, format_name: &'static str, n: usize, vertices: Vertices) -> List {
        let description = vertex_weights_left_out(vertices.weights.is_some());
        let ends = Ends::Indices { indices: self.indices, dims: [n, n] };
        List { format_name, ends, weights: self.weights, symmetry: Symmetry::General, vertices, description }
    }

    /// The line of the first edge that its other end, one of the first `listed` vertices, does not list alike.
    pub(super) fn one_sided(&self, listed: usize) -> Option<u64> {
        // The edges are listed vertex by vertex, so only each vertex's own need sorting.
        let mut sorted: Vec<(usize, f64)> =
            self.indices.iter().zip(&self.weights).map(|(ends, x)| (ends[1], x.0)).collect();
        let count = self.indices.last().map_or(0, |ends| ends[0] + 1);
        let starts: Vec<usize> =
            (0..=count).map(|i| self.indices.partition_point(|ends| ends[0] < i)).collect();
        starts.windows(2).for_each(|row| sorted[row[0]..row[1]].sort_unstable_by_key(|entry| entry.0));
        let weight_of = |i: usize, j: usize| {
            let row = &sorted[*starts.get(i)?..*starts.get(i + 1)?];
            row.binary_search_by_key(&j, |entry| entry.0).ok().map(|at| row[at].1)
        };
        let mut edges = self.indices.iter().zip(&self.weights);
        edges
            .find(|&(&[i, j], &(weight, _))| j < listed && (i == j || weight_of(j, i) != Some(weight)))
            .map(|(_, x)| x.1)
    }
}

/// The sentence for the weights of a graph's vertices, until a problem with capacities takes them.
pub(in crate::io::matrices) const WEIGHTS_LEFT_OUT: &str = "the vertices' own weights were left out";

/// The description of a graph's file, which may give its vertices weights.
pub(super) fn vertex_weights_left_out(has_vertex_weights: bool) -> Description {
    let left_out = has_vertex_weights.then(|| WEIGHTS_LEFT_OUT.to_owned());
    Description { left_out: left_out.into_iter().collect(), ..Description::default() }
}

/// A METIS file, split into its header and its vertices' lines, whose counts are not yet checked.
struct Metis<'a> {
    header: Line<'a>,
    n: usize,
    edge_count: usize,
    /// The numbers on each line before the neighbours: the vertex's size and weights.
    vertex_numbers: usize,
    has_sizes: bool,
    has_edge_weights: bool,
    /// The line of each vertex. A vertex without neighbours has an empty line, and such lines at the end are dropped.
    vertices: Vec<Line<'a>>,
}

impl<'a> Metis<'a> {
    fn new(text: &'a str) -> Result<Self, ReadError> {
        let mut lines = lines(text, '%').skip_while(|line| line.text.is_empty());
        let header = lines.next().ok_or_else(|| shape_error("the input is empty").at(1))?;
        let (n, edge_count, flags, constraints) = match header.counts()?[..] {
            [n, edges] => (n, edges, 0, 1),
            [n, edges, flags] => (n, edges, flags, 1),
            [n, edges, flags, constraints] => (n, edges, flags, constraints.max(1)),
            _ => {
                return Err(header.error(
                    "a METIS graph begins with its vertices, its edges and at most two more numbers",
                ));
            }
        };
        let [sizes, vertex_weights, edge_weights] = [flags / 100, flags / 10 % 10, flags % 10];
        if sizes.max(vertex_weights).max(edge_weights) > 1 {
            return Err(header.error("the third number of a METIS graph has up to three digits of 0 or 1"));
        }
        let mut vertices: Vec<Line<'_>> = lines.collect();
        while vertices.pop_if(|line| line.text.is_empty()).is_some() {}
        let vertex_numbers = (vertex_weights * constraints).saturating_add(sizes);
        Ok(Self {
            header,
            n,
            edge_count,
            vertex_numbers,
            has_sizes: sizes == 1,
            has_edge_weights: edge_weights == 1,
            vertices,
        })
    }

    fn edges(&self) -> Result<Edges, ReadError> {
        let mut edges = Edges::default();
        for (i, &line) in self.vertices.iter().enumerate() {
            let words: Vec<&str> = line.words().collect();
            let neighbours = words
                .get(self.vertex_numbers..)
                .ok_or_else(|| line.error("this vertex lacks its weights"))?;
            for entry in neighbours.chunks(1 + usize::from(self.has_edge_weights)) {
                let weight = match entry {
                    [_, weight] => line.number(weight)?,
                    _ if self.has_edge_weights => {
                        return Err(line.error("the last neighbour lacks its weight"));
                    }
                    _ => 1.0,
                };
                edges.indices.push([i, line.place(entry[0], 1, self.n)?]);
                edges.weights.push((weight, line.number));
            }
        }
        Ok(edges)
    }

    /// The weight of each vertex, if the file gives any.
    fn vertex_weights(&self) -> Option<Result<Vec<u64>, ReadError>> {
        let weight_of = |line: &Line<'_>| {
            line.count(line.words().nth(self.vertex_numbers - 1).unwrap_or_default()).map(|x| x as u64)
        };
        Some(match self.vertex_numbers - usize::from(self.has_sizes) {
            0 => return None,
            1 if self.vertices.len() == self.n => self.vertices.iter().map(weight_of).collect(),
            1 => Err(self.header.error("the last vertices lack their weights")),
            count => Err(self
                .header
                .error(format!("each vertex has {count} weights, but a capacity limits only one"))),
        })
    }

    fn checked_edges(&self) -> Result<Edges, ReadError> {
        let Self { header, n, edge_count, .. } = *self;
        let edges = self.edges()?;
        let found = edges.indices.len();
        if self.vertices.len() > n || Some(found) != edge_count.checked_mul(2) {
            return Err(header.error(format!(
                "this METIS graph states {n} vertices and {edge_count} edges, each listed twice, but has {} lines with {found} neighbours",
                self.vertices.len()
            )));
        }
        match edges.one_sided(n) {
            Some(line) => {
                Err(shape_error("a METIS graph lists each edge alike at both ends, and no loop").at(line))
            }
            None => Ok(edges),
        }
    }
}

pub(in crate::io::matrices) fn metis(reader: &Reader, text: &str) -> Result<List, ReadError> {
    let file = Metis::new(text)?;
    reader.check_sparse_size(file.n).map_err(|error| error.at(file.header.number))?;
    let mut list = file.checked_edges()?.into_list(
        "METIS graph",
        file.n,
        Vertices { weights: file.vertex_weights(), first_number: None },
    );
    list.description.left_out.extend(file.has_sizes.then(|| "the vertices' sizes were left out".into()));
    Ok(list)
}

pub(in crate::io::matrices) fn fit_of_metis(text: &str) -> Fit {
    let Some(file) = Metis::new(text).ok().filter(|file| (1..=file.n).contains(&file.vertices.len())) else {
        return Fit::None;
    };
    let widths: Vec<usize> =
        file.vertices.iter().map(|line| line.words().count()).filter(|&width| width > 0).collect();
    if file.checked_edges().is_ok() {
        // A ring has as many pairs as its first line states. Read as pairs, a ring of four repeats them.
        let distinct: HashSet<&str> = file.vertices.iter().map(|line| line.text).collect();
        let width = file.header.words().count();
        let has_equal_widths = widths.len() == file.vertices.len() && widths.iter().all(|&own| own == width);
        let is_like_pairs = width <= 3 && has_equal_widths && distinct.len() == file.vertices.len();
        return if is_like_pairs { Fit::LikePairs } else { Fit::Only };
    }
    // A METIS file with an error is recognised by rows that no list of pairs has, or by rows of different widths that
    // list each other as neighbours.
    let Ok(edges) = file.edges() else { return Fit::None };
    let listed = file.vertices.len();
    let is_mutual = edges.indices.iter().any(|place| place[1] < listed) && edges.one_sided(listed).is_none();
    let is_ragged = widths.iter().any(|&width| width != widths[0]);
    let is_no_list = widths.iter().any(|width| !(2..=3).contains(width));
    if (is_mutual && (is_ragged || is_no_list)) || (is_ragged && is_no_list && listed == file.n) {
        Fit::Only
    } else {
        Fit::None
    }
}

/// Parses a LAD file into its header, the stated and the listed number of vertices, and the edges. Each line has the
/// count of its neighbours, and then their indices from 0.
fn lad_edges(text: &str) -> Result<(Line<'_>, usize, usize, Edges), ReadError> {
    let mut lines = filled_lines(text, '#');
    let header = lines.next().ok_or_else(|| shape_error("the input is empty").at(1))?;
    let n = header.count(header.text)?;
    let mut edges = Edges::default();
    let mut listed = 0;
    for line in lines {
        let mut words = line.words();
        let (stated, found) = (line.count(words.next().unwrap_or_default())?, words.clone().count());
        if stated != found {
            return Err(line.error(format!("this vertex states {stated} neighbours, but has {found}")));
        }
        for word in words {
            edges.indices.push([listed, line.place(word, 0, n)?]);
            edges.weights.push((1.0, line.number));
        }
        listed += 1;
    }
    Ok((header, n, listed, edges))
}

pub(in crate::io::matrices) fn lad(reader: &Reader, text: &str) -> Result<List, ReadError> {
    let (header, n, listed, edges) = lad_edges(text)?;
    reader.check_sparse_size(n).map_err(|error| error.at(header.number))?;
    if listed != n {
        return Err(header.error(format!("this LAD graph states {n} vertices, but has {listed}")));
    }
    Ok(edges.into_list("LAD graph", n, Vertices { first_number: Some(0), weights: None }))
}

pub(in crate::io::matrices) fn fit_of_lad(text: &str) -> Fit {
    let Ok((_, n, listed, _)) = lad_edges(text) else { return Fit::None };
    let widths: HashSet<usize> = filled_lines(text, '#').skip(1).map(|line| line.words().count()).collect();
    let is_like_pairs = widths.len() <= 1 && widths.iter().all(|width| (2..=3).contains(width));
    match (is_like_pairs, listed == n) {
        (false, _) => Fit::Only,
        (true, true) => Fit::LikePairs,
        (true, false) => Fit::None,
    }
}
