//! Scotch's source graphs, `.grf`.
//!
//! A file is whole numbers, in any wrapping: the version 0; the vertices and the arcs, two for each edge; the number
//! of the first vertex, and three digits that say whether there are vertex labels, edge weights and vertex weights.
//! Each vertex then has its label, its weight, its degree, and for each neighbour the edge's weight and the neighbour.

use std::collections::HashMap;

use super::adjacency::Edges;
use super::words::{Line, filled_lines};
use crate::io::matrices::list::{Ends, List};
use crate::io::matrices::numbering::Names;
use crate::io::matrices::table::{Vertices, shape_error};
use crate::io::{ReadError, Reader};

/// Whether a text begins with the three lines that Scotch writes. No list has them: its size is never 0.
pub(in crate::io::matrices) fn has_header(text: &str) -> bool {
    let lines: Vec<Vec<&str>> =
        filled_lines(text, '#').take(3).map(|line| line.words().take(3).collect()).collect();
    let [version, sizes, flags] = &lines[..] else { return false };
    let are_digits = |word: &str| word.len() == 3 && word.bytes().all(|digit| matches!(digit, b'0' | b'1'));
    version == &["0"] && sizes.len() == 2 && matches!(flags[..], ["0" | "1", digits] if are_digits(digits))
}

pub(in crate::io::matrices) fn read(reader: &Reader, text: &str) -> Result<List, ReadError> {
    let mut words = filled_lines(text, '#').flat_map(|line| line.words().map(move |word| (line, word)));
    let last_line = text.lines().count().max(1) as u64;
    let mut next = |what: &str| -> Result<(Line<'_>, usize), ReadError> {
        let missing =
            || shape_error(format!("this Scotch graph ends where {what} should follow")).at(last_line);
        let (line, word) = words.next().ok_or_else(missing)?;
        Ok((line, line.count(word)?))
    };
    let (line, version) = next("its version")?;
    if version != 0 {
        return Err(line.error("a Scotch graph begins with the version 0"));
    }
    let ((sizes, n), (_, arcs)) = (next("its vertices")?, next("its arcs")?);
    reader.check_sparse_size(n).map_err(|error| error.at(sizes.number))?;
    let ((_, base), (line, flags)) = (next("its base")?, next("its flags")?);
    if n == 0 || base > 1 || flags > 999 {
        return Err(line.error("a Scotch graph has vertices, the base 0 or 1, and three digits as flags"));
    }
    let [has_labels, has_edge_weights, has_vertex_weights] =
        [flags / 100, flags / 10 % 10, flags % 10].map(|digit| digit != 0);

    let (mut labels, mut vertex_weights, mut edges) = (Vec::new(), Vec::new(), Edges::default());
    for i in 0..n {
        labels.push(if has_labels { next("a vertex")?.1 } else { i + base });
        if has_vertex_weights {
            vertex_weights.push(next("a vertex's weight")?.1 as u64);
        }
        for _ in 0..next("a vertex's degree")?.1 {
            let weight = has_edge_weights.then(|| next("an edge's weight")).transpose()?;
            let weight = weight.map_or(Ok(1.0), |(line, weight)| match weight as f64 {
                small @ ..1e15 => Ok(small),
                _ => line.number(&weight.to_string()),
            })?;
            let (line, neighbour) = next("a neighbour")?;
            edges.indices.push([i, neighbour]);
            edges.weights.push((weight, line.number));
        }
    }
    if edges.indices.len() != arcs || words.next().is_some() {
        let found = edges.indices.len();
        return Err(sizes.error(format!(
            "this Scotch graph states {n} vertices and {arcs} arcs, but those vertices have {found} arcs, or more numbers follow"
        )));
    }
    let place_of: HashMap<usize, usize> = labels.iter().copied().zip(0..).collect();
    if place_of.len() < n {
        return Err(sizes.error("two vertices of this Scotch graph have the same label"));
    }
    for ([_, neighbour], &(_, line)) in edges.indices.iter_mut().zip(&edges.weights) {
        *neighbour = *place_of
            .get(neighbour)
            .ok_or_else(|| shape_error(format!("there is no vertex {neighbour}")).at(line))?;
    }
    if let Some(line) = edges.one_sided(n) {
        return Err(shape_error("a Scotch graph lists each edge alike at both ends, and no loop").at(line));
    }
    let pairs = has_labels.then(|| {
        let named = edges.indices.iter().map(|place| place.map(|i| labels[i].to_string()));
        named.zip(edges.weights.iter().map(|&(_, line)| line)).collect()
    });
    // Labelled vertices are numbered in the order of their labels.
    let mut by_label: Vec<(usize, u64)> = labels.iter().copied().zip(vertex_weights).collect();
    by_label.sort_unstable();
    let weights = has_vertex_weights.then(|| Ok(by_label.into_iter().map(|(_, weight)| weight).collect()));
    let mut list = edges.into_list("Scotch graph", n, Vertices { first_number: Some(base), weights });
    if let Some(pairs) = pairs {
        let vertices = labels.iter().map(usize::to_string).collect();
        list.ends = Ends::Names(Names { pairs, vertices, are_labels: true, ..Names::default() });
    }
    Ok(list)
}
