//! Detecting a problem's structure: which matrix is the sparse graph, and whether mapping or alignment suits the other.

use super::adjacency::Adjacency;
use super::domains::DistanceNormalizer;
use super::sparse::{SparseProblem, sparse_part};
use crate::heuristic::local_search::LEAST_LARGE_ORDER;
use crate::problem::{Factor, NodeIndexing};
use crate::system::memory;
use crate::{Node, Problem};

/// Mapping and alignment follow the flows of the commoner sign, and leave the others to refinement. They are used while
/// at most this share of the edges have the other sign.
const MOST_OPPOSITE_SHARE: f64 = 0.25;
/// The flows may fit on the graph of the nearest pairs if its sorted degrees cover this share of theirs.
const LEAST_DEGREE_COVERAGE: f64 = 0.9;
/// The nearest pairs are not aligned with the flows if they are more than this many times as dense.
const MOST_DENSITY: usize = 4;
/// The most paths of two edges that a graph may have, for each entry of the distances. Alignment reads them all.
const MOST_PATHS: f64 = 16.0;

/// The sparse form of a problem, and the inputs of the constructive methods that suit it.
pub(super) struct Structure {
    pub(super) sparse: SparseProblem,
    /// The input of mapping, if that suits the distances.
    pub(super) normalizer: Option<DistanceNormalizer>,
    /// The inputs of alignment, if that suits: the magnitudes of the flows of the commoner sign, and the graph of the locations that are near each
    /// other.
    pub(super) graphs: Option<[Adjacency; 2]>,
}

impl Structure {
    /// Analyses a node. `None` unless one of the matrices is sparse, and some facility of its graph can move.
    pub(super) fn of(problem: &Problem, node: &Node) -> Option<Self> {
        let indexing = NodeIndexing::of(problem.n(), node).ok().filter(|indexing| indexing.order() > 1)?;
        let [of_a, of_b] = Factor::BOTH.map(|side| sparse_part(problem.working().factor(side)));
        // A union of cliques describes the parts of a machine, so it gives the locations even if it is the sparser.
        let rank = |graph: &Option<Adjacency>| {
            graph
                .as_ref()
                .map_or((true, usize::MAX), |graph| (is_union_of_cliques(graph), graph.entry_count()))
        };
        let side = if rank(&of_b) < rank(&of_a) { Factor::B } else { Factor::A };
        let (flows, other) = if side == Factor::A { (of_a?, of_b) } else { (of_b?, of_a) };
        let symmetric = problem.summary().symmetric;
        if !side.pick(symmetric.b, symmetric.a) {
            // The sparse form copies distances that are not symmetric.
            memory::require(memory::matrices(1.0, problem.n()), None).ok()?;
        }
        let sparse = SparseProblem::new(problem, node, &indexing, side, flows);
        (0..sparse.n()).find(|&i| !sparse.is_fixed[i] && sparse.edges.degree(i) > 0)?;

        let negative_share = sparse.edges.weights().filter(|&flow| flow < 0.0).count() as f64
            / sparse.edges.entry_count() as f64;
        let sign = if negative_share > 0.5 { -1.0 } else { 1.0 };
        if indexing.order() < LEAST_LARGE_ORDER
            || negative_share.min(1.0 - negative_share) > MOST_OPPOSITE_SHARE
        {
            return Some(Self { sparse, normalizer: None, graphs: None });
        }
        let normalizer = DistanceNormalizer::new(&sparse, sign);
        let flows = sparse.edges.clone().scaled(sign).positive_part();
        let (normalizer, proximity) = match other.map(|graph| graph.plus_transpose().scaled(-sign)) {
            Some(graph) if graph.weights().any(|proximity| proximity < 0.0) => (None, None),
            Some(graph) if is_union_of_cliques(&graph) => (Some(normalizer), None),
            Some(graph) => (None, Some(graph)),
            None => (Some(normalizer), nearest_pairs(&sparse, normalizer, &flows)),
        };
        let paths = |graph: &Adjacency| (0..graph.n()).map(|i| graph.degree(i).pow(2)).sum::<usize>() as f64;
        let graphs = proximity.map(|proximity| [flows, proximity]);
        let most_paths = MOST_PATHS * sparse.n().pow(2) as f64;
        Some(Self {
            sparse,
            normalizer,
            graphs: graphs.filter(|graphs| graphs.iter().all(|graph| paths(graph) <= most_paths)),
        })
    }
}

/// Whether a graph is a disjoint union of cliques, judging by a sample of its vertices.
fn is_union_of_cliques(graph: &Adjacency) -> bool {
    const SAMPLES: usize = 32;
    let closed_neighbourhood = |i: usize| {
        let mut vertices: Vec<usize> = graph.neighbours(i).chain([i]).collect();
        vertices.sort_unstable();
        vertices
    };
    let linked: Vec<usize> = (0..graph.n()).filter(|&i| graph.degree(i) > 0).collect();
    let mut samples = linked.iter().step_by(linked.len().div_ceil(SAMPLES).max(1));
    samples.all(|&i| {
        graph.neighbours(i).take(SAMPLES).all(|k| closed_neighbourhood(k) == closed_neighbourhood(i))
    })
}

/// The graph of the pairs of locations at the least distance, if the flows may fit on it.
fn nearest_pairs(
    sparse: &SparseProblem,
    normalizer: DistanceNormalizer,
    flows: &Adjacency,
) -> Option<Adjacency> {
    let n = sparse.n();
    let degrees = |graph: &Adjacency| {
        let mut degrees: Vec<usize> = (0..n).map(|i| graph.degree(i)).collect();
        degrees.sort_unstable();
        degrees
    };
    let most = MOST_DENSITY * n * flows.entry_count() / (0..n).filter(|&i| flows.degree(i) > 0).count();
    let nearest = Adjacency::of_matrix(sparse.distances(), most, |x| normalizer.is_least(x).then_some(1.0))?
        .plus_transpose();
    let covered: usize = degrees(flows).into_iter().zip(degrees(&nearest)).map(|(x, y)| x.min(y)).sum();
    (covered as f64 >= LEAST_DEGREE_COVERAGE * flows.entry_count() as f64 && !is_union_of_cliques(&nearest))
        .then_some(nearest)
}
