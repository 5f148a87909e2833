//! A problem with one sparse matrix, on which an exchange costs only its two facilities' non-zeros.

use super::landscape::Landscape;
use crate::problem::{Factor, Square};

/// A matrix is sparse if no more than this share of the entries in use differ from the commonest.
const LARGEST_DENSITY: f64 = 0.15;

/// The off-diagonal non-zeros of each row.
#[derive(Debug)]
struct Rows {
    starts: Vec<usize>,
    entries: Vec<(usize, f64)>,
}

impl Rows {
    fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let mut rows = Self { starts: vec![0], entries: Vec::new() };
        for i in 0..n {
            rows.entries.extend((0..n).map(|k| (k, entry(i, k))).filter(|&(k, x)| k != i && x != 0.0));
            rows.starts.push(rows.entries.len());
        }
        rows
    }

    #[inline(always)]
    fn row(&self, i: usize) -> &[(usize, f64)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }
}

/// The sparse matrix gives the facilities here.
#[derive(Debug)]
pub(super) struct Sparse {
    pub(super) side: Factor,
    /// The flows and the distances, without their diagonals. Without symmetry their transposes follow.
    pairs: Vec<(Rows, Square)>,
    /// C with the diagonals' products, unless all is 0.
    linear: Option<Square>,
}

/// The commonest entry off the diagonal, if it is most of them, by Boyer and Moore's vote.
fn background(matrix: &Square) -> f64 {
    let vote = |(candidate, lead): (f64, usize), x: f64| match lead {
        0 => (x, 1),
        _ => (candidate, if x == candidate { lead + 1 } else { lead - 1 }),
    };
    matrix.off_diagonal().fold((0.0, 0), vote).0
}

impl Sparse {
    /// `None` unless one of the matrices is sparse, and not empty.
    pub(super) fn new(landscape: &Landscape) -> Option<Self> {
        let instance = &landscape.instance;
        let n = landscape.n();
        // A common offset costs every permutation the same.
        let survey = |side: Factor| {
            let level = background(instance.factor(side));
            (instance.factor(side).off_diagonal().filter(|&x| x != level).count(), level, side)
        };
        let (non_zeros, level, side) =
            Factor::BOTH.map(survey).into_iter().min_by_key(|&(count, ..)| count)?;
        if non_zeros == 0 || non_zeros as f64 > LARGEST_DENSITY * (n * landscape.in_use) as f64 {
            return None;
        }
        let (a, b) = (instance.factor(side), instance.factor(side.other()));
        let pair = |is_transposed: bool, weight: f64| {
            let oriented = |i: usize, k: usize| if is_transposed { (k, i) } else { (i, k) };
            let flows = Rows::new(n, |i, k| weight * (a[oriented(i, k)] - level));
            (flows, Square::from_fn(n, |j, l| if j == l { 0.0 } else { b[oriented(j, l)] }))
        };
        let pairs = if landscape.is_symmetric {
            vec![pair(false, 2.0)]
        } else {
            vec![pair(false, 1.0), pair(true, 1.0)]
        };
        let linear = Square::from_fn(n, |i, j| instance.c[side.pick((i, j), (j, i))] + a[(i, i)] * b[(j, j)]);
        let has_linear = linear.entries().iter().any(|&x| x != 0.0);
        Some(Self { side, pairs, linear: has_linear.then_some(linear) })
    }

    /// The flows to and from a facility, each with its other end.
    pub(super) fn flows(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        self.pairs.iter().flat_map(move |(flows, _)| flows.row(i)).copied()
    }

    /// Whether it matters where this facility is.
    pub(super) fn is_active(&self, i: usize) -> bool {
        self.flows(i).next().is_some()
            || self.linear.as_ref().is_some_and(|c| c.row(i).iter().any(|&x| x != 0.0))
    }

    /// The way from one location to another and back.
    pub(super) fn round_trip(&self, j: usize, l: usize) -> f64 {
        let distances = &self.pairs[0].1;
        distances[(j, l)] + distances[(l, j)]
    }
}

/// A way to know what exchanges add to the cost.
pub(super) trait Gauge {
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64;
    /// Before `p` changes.
    fn exchange(&mut self, p: &[usize], i: usize, k: usize);
}

/// Sums over the non-zeros each time.
impl Gauge for &Sparse {
    #[inline(always)]
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64 {
        let (here, there) = (p[i], p[k]);
        let mut delta = 0.0;
        for (flows, distances) in &self.pairs {
            let (from_here, from_there) = (distances.row(here), distances.row(there));
            // The flow between the two only turns around. Each pair of matrices has half of that change.
            let turn = 0.5 * (from_there[here] - from_here[there]);
            for &(l, flow) in flows.row(i) {
                delta += flow * if l == k { turn } else { from_there[p[l]] - from_here[p[l]] };
            }
            for &(l, flow) in flows.row(k) {
                delta -= flow * if l == i { turn } else { from_there[p[l]] - from_here[p[l]] };
            }
        }
        if let Some(c) = &self.linear {
            delta += c[(i, there)] + c[(k, here)] - c[(i, here)] - c[(k, there)];
        }
        delta
    }

    #[inline(always)]
    fn exchange(&mut self, _: &[usize], _: usize, _: usize) {}
}

/// Keeps what each facility would pay at each location. An exchange is then judged in O(1), and made in n
/// for each non-zero, which pays where few are made and the table stays in cache.
pub(super) struct Field<'a> {
    sparse: &'a Sparse,
    costs: Square,
    /// A + Aᵗ and B + Bᵗ.
    flows: Square,
    distances: Square,
    change: Vec<f64>,
}

impl<'a> Field<'a> {
    #[inline(always)]
    pub(super) fn new(sparse: &'a Sparse, p: &[usize]) -> Self {
        let n = p.len();
        let mut costs = sparse.linear.clone().unwrap_or_else(|| Square::zeros(n));
        let mut both_ways = Square::zeros(n);
        for (flows, distances) in &sparse.pairs {
            for (k, &j) in p.iter().enumerate() {
                add_to_neighbours(&mut costs, flows.row(k), 1.0, distances.row(j));
                flows.row(k).iter().for_each(|&(i, flow)| both_ways[(k, i)] += flow);
            }
        }
        let distances = Square::from_fn(n, |j, l| sparse.round_trip(j, l));
        Self { sparse, costs, flows: both_ways, distances, change: vec![0.0; n] }
    }
}

#[inline(always)]
fn add_to_neighbours(costs: &mut Square, flows: &[(usize, f64)], sign: f64, distances: &[f64]) {
    for &(i, flow) in flows {
        costs
            .row_mut(i)
            .iter_mut()
            .zip(distances)
            .for_each(|(cost, distance)| *cost += sign * flow * distance);
    }
}

impl Gauge for Field<'_> {
    #[inline(always)]
    fn delta(&self, p: &[usize], i: usize, k: usize) -> f64 {
        let (here, there) = (p[i], p[k]);
        let Self { costs, flows, distances, .. } = self;
        (costs[(i, there)] - costs[(i, here)])
            + (costs[(k, here)] - costs[(k, there)])
            + flows[(i, k)] * distances[(here, there)]
    }

    #[inline(always)]
    fn exchange(&mut self, p: &[usize], i: usize, k: usize) {
        for (flows, distances) in &self.sparse.pairs {
            let ways = distances.row(p[k]).iter().zip(distances.row(p[i]));
            self.change.iter_mut().zip(ways).for_each(|(change, (there, here))| *change = there - here);
            add_to_neighbours(&mut self.costs, flows.row(i), 1.0, &self.change);
            add_to_neighbours(&mut self.costs, flows.row(k), -1.0, &self.change);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::heuristic::tests::samples;
    use crate::problem::inverse;

    #[test]
    fn both_gauges_give_the_true_change_in_cost() {
        let mut sides = Vec::new();
        for landscape in samples(&[30]) {
            let Some(sparse) = Sparse::new(&landscape) else { continue };
            sides.push(sparse.side);
            let cost = |p: &[usize]| landscape.instance.cost(sparse.side.pick(p, &inverse(p)));
            let mut p: Vec<usize> = (0..landscape.n()).collect();
            let mut field = Field::new(&sparse, &p);
            for (i, k) in (0..landscape.n()).flat_map(|i| (0..i).map(move |k| (i, k))) {
                let mut exchanged = p.clone();
                exchanged.swap(i, k);
                let expected = cost(&exchanged) - cost(&p);
                assert_eq!([(&sparse).delta(&p, i, k), field.delta(&p, i, k)], [expected; 2]);
                if expected.is_finite() {
                    field.exchange(&p, i, k);
                    p = exchanged;
                }
            }
        }
        assert!(sides.contains(&Factor::A) && sides.contains(&Factor::B));
    }
}
