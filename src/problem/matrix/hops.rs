//! Hop distances in a graph that may be disconnected, by breadth-first search from every vertex.
//!
//! ```text
//! hops[s,s] = 0        hops[s,w] = hops[s,v] + 1, where the search first reaches w from its neighbour v
//! ```

use super::Square;

/// The number of edges on a shortest path between each two vertices. Vertices that no path joins are one further
/// apart than any others.
pub(crate) fn hops(neighbours: &[Vec<usize>]) -> Square {
    let mut hops = Square::default();
    hops.set_constant(neighbours.len(), f64::INFINITY);
    let mut diameter = 0.0f64;
    for (source, row) in hops.rows_mut().enumerate() {
        row[source] = 0.0;
        let mut queue = vec![source];
        let mut head = 0;
        while let Some(&here) = queue.get(head) {
            head += 1;
            diameter = diameter.max(row[here]);
            for &next in &neighbours[here] {
                if row[next] == f64::INFINITY {
                    row[next] = row[here] + 1.0;
                    queue.push(next);
                }
            }
        }
    }
    hops.cap(diameter + 1.0);
    hops
}
