//! Which matrix is the graph, and which starts suit the other.

use super::adjacency::Adjacency;
use super::domains::Terrain;
use super::sparse::{Sparse, foreground};
use crate::heuristic::local_search::LEAST_USEFUL_ORDER;
use crate::problem::{Factor, Frame};
use crate::{Node, Problem};

/// The flows may fit on the nearest pairs if those have room for this share of their degrees.
const LEAST_ROOM: f64 = 0.9;
/// Nearest pairs that are more than this many times as dense as the flows are no graph to align with.
const MOST_DENSITY: usize = 4;
/// Alignment reads the neighbours of every neighbour. It may do so this often for each entry of the distances.
const MOST_PATHS: f64 = 16.0;

pub(super) struct Survey {
    pub(super) sparse: Sparse,
    /// For mapping.
    pub(super) terrain: Option<Terrain>,
    /// For alignment: the sizes of the links, and the locations that are near.
    pub(super) graphs: Option<[Adjacency; 2]>,
}

impl Survey {
    /// `None` unless one of the matrices is sparse, and some facility of its graph can move.
    pub(super) fn of(problem: &Problem, node: &Node) -> Option<Self> {
        let frame = Frame::of(problem.n(), node).ok().filter(|frame| frame.order() > 1)?;
        let [of_a, of_b] = Factor::BOTH.map(|side| foreground(problem.working().factor(side)));
        // A machine's parts are the locations, however few pairs they hold.
        let rank = |graph: &Option<Adjacency>| {
            graph.as_ref().map_or((true, usize::MAX), |graph| (is_clustered(graph), graph.entry_count()))
        };
        let side = if rank(&of_b) < rank(&of_a) { Factor::B } else { Factor::A };
        let (flows, other) = if side == Factor::A { (of_a?, of_b) } else { (of_b?, of_a) };
        let sparse = Sparse::new(problem, node, &frame, side, flows);
        (0..sparse.n()).find(|&i| !sparse.is_fixed[i] && sparse.links.degree(i) > 0)?;

        let sign = sparse.links.weights().next()?.signum();
        if frame.order() < LEAST_USEFUL_ORDER || sparse.links.weights().any(|flow| flow.signum() != sign) {
            return Some(Self { sparse, terrain: None, graphs: None });
        }
        let terrain = Terrain::new(&sparse, sign);
        let flows = sparse.links.clone().scaled(sign);
        let (terrain, nearness) = match other.map(|graph| graph.both_ways().scaled(-sign)) {
            Some(graph) if graph.weights().any(|nearness| nearness < 0.0) => (None, None),
            Some(graph) if is_clustered(&graph) => (Some(terrain), None),
            Some(graph) => (None, Some(graph)),
            None => (Some(terrain), nearest_pairs(&sparse, terrain, &flows)),
        };
        let paths = |graph: &Adjacency| (0..graph.n()).map(|i| graph.degree(i).pow(2)).sum::<usize>() as f64;
        let graphs = nearness.map(|nearness| [flows, nearness]);
        let most_paths = MOST_PATHS * sparse.n().pow(2) as f64;
        Some(Self {
            sparse,
            terrain,
            graphs: graphs.filter(|graphs| graphs.iter().all(|graph| paths(graph) <= most_paths)),
        })
    }
}

/// Whether it is made of cliques, as far as some vertices show.
fn is_clustered(graph: &Adjacency) -> bool {
    const SAMPLES: usize = 32;
    let closed = |i: usize| {
        let mut vertices: Vec<usize> = graph.neighbours(i).chain([i]).collect();
        vertices.sort_unstable();
        vertices
    };
    let linked: Vec<usize> = (0..graph.n()).filter(|&i| graph.degree(i) > 0).collect();
    let mut samples = linked.iter().step_by(linked.len().div_ceil(SAMPLES).max(1));
    samples.all(|&i| graph.neighbours(i).take(SAMPLES).all(|k| closed(k) == closed(i)))
}

/// The pairs of locations at the least distance, if the flows may fit on them.
fn nearest_pairs(sparse: &Sparse, terrain: Terrain, flows: &Adjacency) -> Option<Adjacency> {
    let n = sparse.n();
    let degrees = |graph: &Adjacency| {
        let mut degrees: Vec<usize> = (0..n).map(|i| graph.degree(i)).collect();
        degrees.sort_unstable();
        degrees
    };
    let most = MOST_DENSITY * n * flows.entry_count() / (0..n).filter(|&i| flows.degree(i) > 0).count();
    let nearest =
        Adjacency::of_matrix(sparse.distances(), most, |x| terrain.is_least(x).then_some(1.0))?.both_ways();
    let room: usize = degrees(flows).into_iter().zip(degrees(&nearest)).map(|(x, y)| x.min(y)).sum();
    (room as f64 >= LEAST_ROOM * flows.entry_count() as f64 && !is_clustered(&nearest)).then_some(nearest)
}
