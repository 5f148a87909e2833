//! hMETIS's hypergraphs, `.hgr`.
//!
//! The first line has the number of nets, the number of vertices, and perhaps a code: 1 if each net begins with its
//! weight, 10 if a line for each vertex follows with its weight, and 11 for both. Each net is a line of vertices from
//! 1.

use super::adjacency::vertex_weights_left_out;
use super::words::filled_lines;
use crate::PairWeight;
use crate::io::matrices::table::{Table, Vertices, shape_error};
use crate::io::{ReadError, ReadErrorKind, Reader};

pub(in crate::io::matrices) struct Hypergraph {
    n: usize,
    /// The vertices of each net from 0, and its weight.
    nets: Vec<(Vec<usize>, f64)>,
    vertices: Vertices,
}

impl Hypergraph {
    /// Reads a text and checks its counts.
    pub(in crate::io::matrices) fn read(text: &str) -> Result<Self, ReadError> {
        let mut lines = filled_lines(text, '%');
        let header = lines.next().ok_or_else(|| shape_error("the input is empty").at(1))?;
        let (count, n, code) = match header.counts()?[..] {
            [count, n @ (1..)] => (count, n, 0),
            [count, n @ (1..), code @ (0 | 1 | 10 | 11)] => (count, n, code),
            _ => {
                return Err(header.error(
                    "an hMETIS hypergraph begins with its nets, its vertices and perhaps 1, 10 or 11",
                ));
            }
        };
        let (has_net_weights, has_vertex_weights) = (code % 10 == 1, code >= 10);
        let (stated, found) =
            (count.saturating_add(if has_vertex_weights { n } else { 0 }), lines.clone().count());
        if stated != found {
            return Err(
                header.error(format!("this hMETIS hypergraph needs {stated} more lines, but has {found}"))
            );
        }
        let mut nets = Vec::new();
        for line in lines.by_ref().take(count) {
            let mut words = line.words();
            let weight =
                has_net_weights.then(|| words.next()).flatten().map_or(Ok(1.0), |word| line.number(word))?;
            nets.push((words.map(|word| line.place(word, 1, n)).collect::<Result<_, _>>()?, weight));
        }
        lines.clone().try_for_each(|line| line.number(line.text).map(drop))?;
        let weights =
            has_vertex_weights.then(|| lines.map(|line| Ok(line.count(line.text)? as u64)).collect());
        Ok(Self { n, nets, vertices: Vertices { weights, first_number: None } })
    }

    /// The flows among the vertices. Each pair in a net gains `weight` times the net's own weight.
    pub(in crate::io::matrices) fn flows(
        self,
        reader: &Reader,
        weight: PairWeight,
    ) -> Result<Table, ReadError> {
        let Self { n, nets, vertices } = self;
        reader.check_sparse_size(n)?;
        // Sums of whole weights must stay exact, or a bound could rise above the optimum.
        if nets.iter().map(|(_, weight)| weight.abs()).sum::<f64>() >= (1u64 << f64::MANTISSA_DIGITS) as f64 {
            return Err(ReadError::new(
                ReadErrorKind::Number,
                "the nets' weights have a sum that f64 cannot hold exactly",
            ));
        }
        let description = vertex_weights_left_out(vertices.weights.is_some());
        Table { format_name: "hMETIS hypergraph", vertices, description, ..Table::default() }
            .with_sets(n, nets, weight)
    }
}
