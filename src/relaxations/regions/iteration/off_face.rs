//! The part E of a matrix X that lies off the face, which its row and column sums determine.
//!
//! With O the projector on the face's orthogonal complement, and q the constant direction on the zones,
//!
//! ```text
//! E = X − (I − O)·X·(I − O)
//! E[i,k][s,t] = b[i][s,t] + q[t]·a[i,k][s] + b[k][t,s] + q[s]·a[k,i][t]
//! ```
//!
//! On a permutation its terms add up to a linear cost, whatever a and b are. So they serve as multipliers.

use crate::backends::simd::{InstructionSet, Real, dot_vectors};
use crate::relaxations::regions::geometry::formulation::first_pair;
use crate::relaxations::regions::geometry::zones::Zones;
use crate::system::threads;

/// One chunk's partial sums of the stored X[i,k], for k ≤ i.
#[derive(Debug)]
pub(crate) struct Totals {
    /// For each k, the cells of Σ X[i,k] over i > k.
    pub(crate) as_second: Vec<f32>,
    pub(crate) trace: f64,
}

impl Totals {
    /// Zero sums for the first so many `facilities`.
    pub(crate) fn new(facilities: usize, zones: &Zones) -> Self {
        Self { as_second: vec![0.0; facilities * zones.cell_count()], trace: 0.0 }
    }

    pub(crate) fn clear(&mut self) {
        self.as_second.fill(0.0);
        self.trace = 0.0;
    }

    /// Adds the sums of another chunk, which must cover no more facilities than this one.
    pub(crate) fn add(&mut self, other: &Self) {
        add_multiple(&mut self.as_second, 1.0, &other.as_second);
        self.trace += other.trace;
    }
}

/// The part of X off the face, as its terms a and b.
#[derive(Debug)]
pub(crate) struct OffFace {
    n: usize,
    /// The constant direction q on the zones.
    pub(crate) constant: Vec<f32>,
    /// For each pair, X[i,k]·q on the stored rows, and then qᵗ·X[i,k] as far as those rows have it.
    pub(crate) products: Vec<f32>,
    /// a[i,k], on all zones.
    a: Vec<f32>,
    /// The cells of b[i]. Before [`complete`](Self::complete), they hold Σ X[i,k] over k ≤ i.
    pub(crate) b: Vec<f32>,
    /// The cells of the transpose of b[i].
    pub(crate) b_transposed: Vec<f32>,
    /// For each cell (s, t), the cell of the entry (t, s).
    mirrors: Vec<u32>,
}

impl OffFace {
    pub(crate) fn new(n: usize, zones: &Zones, constant: Vec<f32>) -> Self {
        Self {
            n,
            constant,
            products: vec![0.0; first_pair(n) * (zones.rows() + zones.count())],
            a: vec![0.0; n * n * zones.count()],
            b: vec![0.0; n * zones.cell_count()],
            b_transposed: vec![0.0; n * zones.cell_count()],
            mirrors: zones.cells().map(|(s, t)| zones.cell(t, s) as u32).collect(),
        }
    }

    #[inline(always)]
    pub(crate) fn a(&self, i: usize, k: usize) -> &[f32] {
        &self.a[(i * self.n + k) * self.constant.len()..][..self.constant.len()]
    }

    /// Finds a and b from the totals and the products, and returns the trace of X on the face.
    ///
    /// With O the projector off the face, E = (I − O/2)·X·O plus its transpose. O takes the mean over the
    /// facilities and the part along q, less twice the part that has both.
    pub(crate) fn complete(&mut self, zones: &Zones, totals: &Totals, parallel: bool) -> f64 {
        let Self { n, constant: q, products, a, b, b_transposed, mirrors } = self;
        threads::executor(parallel).join(
            || complete_a(*n, zones, q, products, a),
            || complete_b(zones, q, totals, mirrors, [b, b_transposed]),
        );
        let on_diagonal = |i: usize, (row, orbit): (usize, &crate::relaxations::lifted::orbits::Orbit)| {
            let s = orbit.first;
            let b = self.b[i * zones.cell_count() + row * zones.count() + s];
            2.0 * orbit.size as f64 * f64::from(b + self.constant[s] * self.a(i, i)[s])
        };
        let trace =
            (0..self.n).flat_map(|i| zones.orbits.orbits.iter().enumerate().map(move |orbit| (i, orbit)));
        totals.trace - trace.map(|(i, orbit)| on_diagonal(i, orbit)).sum::<f64>()
    }
}

fn complete_a(n: usize, zones: &Zones, q: &[f32], products: &[f32], a: &mut [f32]) {
    let count = zones.count();
    let mut products = products.chunks_exact(zones.rows() + count);
    for i in 0..n {
        for (k, products) in (0..=i).zip(&mut products) {
            let (of_rows, of_columns) = products.split_at(zones.rows());
            let mirrored = &mut a[(k * n + i) * count..][..count];
            mirrored.copy_from_slice(of_columns);
            average(zones, mirrored);
            let own = a[(i * n + k) * count..][..count].iter_mut();
            own.zip(&zones.orbits.orbit_of).for_each(|(x, &row)| *x = of_rows[row]);
        }
    }
    // For each k, (I − O/2) on the facilities i and the zones s.
    let mut means = vec![0.0; n * count];
    a.chunks_exact(n * count).for_each(|of_i| add_multiple(&mut means, 1.0 / n as f32, of_i));
    for mean in means.chunks_exact_mut(count) {
        add_multiple(mean, -2.0 * dot(mean, q), q);
    }
    for of_i in a.chunks_exact_mut(n * count) {
        of_i.chunks_exact_mut(count).for_each(|own| add_multiple(own, -0.5 * dot(own, q), q));
        add_multiple(of_i, -0.5, &means);
    }
}

fn complete_b(
    zones: &Zones,
    q: &[f32],
    totals: &Totals,
    mirrors: &[u32],
    [b, b_transposed]: [&mut [f32]; 2],
) {
    let (count, cells) = (zones.count(), zones.cell_count());
    let share = 1.0 / (b.len() / cells) as f32;
    let mut mean = vec![0.0; cells];
    for (own, second) in b.chunks_exact_mut(cells).zip(totals.as_second.chunks_exact(cells)) {
        for (x, &mirror) in own.iter_mut().zip(mirrors) {
            *x = share * (*x + second[mirror as usize]);
        }
        own.chunks_exact_mut(count).for_each(|row| add_multiple(row, -2.0 * dot(row, q), q));
        add_multiple(&mut mean, share, own);
    }
    // For each t, (I − O/2) on the facilities i and the zones s.
    let mut along = vec![0.0; count];
    let mut add_part_along = |matrix: &mut [f32], weight: f32| {
        along.fill(0.0);
        for (row, orbit) in matrix.chunks_exact(count).zip(&zones.orbits.orbits) {
            add_multiple(&mut along, orbit.size as f32 * q[orbit.first], row);
        }
        average(zones, &mut along);
        for (row, orbit) in matrix.chunks_exact_mut(count).zip(&zones.orbits.orbits) {
            add_multiple(row, weight * q[orbit.first], &along);
        }
    };
    add_part_along(&mut mean, -2.0);
    for (own, transposed) in b.chunks_exact_mut(cells).zip(b_transposed.chunks_exact_mut(cells)) {
        add_part_along(own, -0.5);
        add_multiple(own, -0.5, &mean);
        transposed.iter_mut().zip(mirrors).for_each(|(x, &mirror)| *x = own[mirror as usize]);
    }
}

/// Gives every zone the mean of its orbit.
fn average(zones: &Zones, values: &mut [f32]) {
    let orbits = &zones.orbits;
    if !orbits.is_trivial() {
        let first = |s: usize| orbits.orbits[orbits.orbit_of[s]].first;
        (0..values.len()).filter(|&s| first(s) != s).for_each(|s| values[first(s)] += values[s]);
        orbits.orbits.iter().for_each(|orbit| values[orbit.first] /= orbit.size as f32);
        (0..values.len()).for_each(|s| values[s] = values[first(s)]);
    }
}

#[inline(always)]
pub(crate) fn add_multiple(sum: &mut [f32], weight: f32, x: &[f32]) {
    sum.iter_mut().zip(x).for_each(|(sum, x)| *sum += weight * x);
}

/// The dot product, summed in lanes, which the compiler then vectorises.
#[inline(always)]
fn dot(x: &[f32], y: &[f32]) -> f32 {
    const LANES: usize = 8;
    let ((whole_x, rest_x), (whole_y, rest_y)) = (x.as_chunks::<LANES>(), y.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    whole_x
        .iter()
        .zip(whole_y)
        .for_each(|(x, y)| (0..LANES).for_each(|lane| sums[lane] += x[lane] * y[lane]));
    sums.iter().sum::<f32>() + rest_x.iter().zip(rest_y).map(|(x, y)| x * y).sum::<f32>()
}

/// The dot product, in the SIMD vectors of an instruction set.
#[inline(always)]
pub(crate) fn dot_of<S: InstructionSet>(simd: S, x: &[f32], y: &[f32]) -> f32 {
    let whole = x.len() - x.len() % f32::lane_count::<S>();
    let rest: f32 = x[whole..].iter().zip(&y[whole..]).map(|(x, y)| x * y).sum();
    dot_vectors::<f32, S>(simd, f32::vectors::<S>(x), f32::vectors::<S>(y)) + rest
}
