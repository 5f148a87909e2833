//! The two passes over Y in a step of the ADMM, and the short one before each extra round on the multipliers. Each
//! does all its work on one pair of facilities while that is in cache.
//!
//! The *adjusted cost* D of an entry is its cost over the penalty ρ plus the constraints' multiplier terms, and +∞
//! where Y must be 0. With the state S, the directions Q and the next penalty ρ′:
//!
//! ```text
//! first pass     D = L/ρ + Σ λ·φ        Y = max(S − D, 0)        X = 2Y − S        blocks ← Qᵗ·X[i,k]·Q
//! second pass    R = P_face(X)          S ← S + ω·(R − Y)        Y = max(S − D, 0)
//!                S ← Y + (ρ/ρ′)·(S − Y)                          moments ← ⟨φ, Y[i,k]⟩
//! ```

use super::blocks::PsdBlock;
use super::constraints::MomentConstraints;
use super::off_face::{OffFace, Totals, add_multiple, dot_of};
use super::tables::Tables;
use crate::Result;
use crate::backends::{MatView, TypedEngine, vectorized};
use crate::relaxations::regions::geometry::formulation::{Formulation, first_pair};

/// The over-relaxation parameter ω.
const OVER_RELAXATION: f32 = 1.85;

/// The workspace of one chunk of rows.
#[derive(Debug)]
pub(crate) struct Scratch {
    engine: TypedEngine<f32>,
    pub(crate) totals: Totals,
    /// The cells of X, R or Y for the current pair of facilities.
    entries: Vec<f32>,
    /// The current pair's matrix with the directions on one side: X·Q, or Q times the tile.
    half: Vec<f32>,
    /// The current pair's matrix in the directions on both sides, as Qᵗ·X·Q.
    tile: Vec<f32>,
    /// A row for each stored zone, with a number for each vector of signs.
    signed: Vec<f32>,
    /// A number for each vector of signs.
    factors: Vec<f32>,
    /// The part of X − R that all pairs of one facility have.
    common: Vec<f32>,
}

impl Scratch {
    /// A workspace whose totals have room for the first so many `facilities`.
    pub(crate) fn new(
        formulation: &Formulation,
        tables: &Tables,
        engine: &TypedEngine<f32>,
        facilities: usize,
    ) -> Self {
        let zones = formulation.zones();
        let width = tables.directions.width;
        Self {
            engine: engine.clone(),
            totals: Totals::new(facilities, zones),
            entries: vec![0.0; zones.cell_count()],
            half: vec![0.0; zones.rows() * width],
            tile: vec![0.0; width * width],
            signed: vec![0.0; zones.rows() * tables.signs.width],
            factors: vec![0.0; tables.signs.width],
            common: vec![0.0; zones.cell_count()],
        }
    }
}

/// The part of the arrays that belongs to the pairs (i, k ≤ i) of one facility i.
pub(crate) struct Row<'a> {
    pub(crate) facility: usize,
    pub(crate) state: &'a mut [f32],
    pub(crate) adjusted_cost: &'a mut [f32],
}

/// The sums that the first pass writes of the X[i,k] of one facility i, laid out as in [`OffFace`].
pub(crate) struct RowSums<'a> {
    pub(crate) products: &'a mut [f32],
    pub(crate) cells: &'a mut [f32],
}

/// The data that every pass reads.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    pub(crate) formulation: &'a Formulation,
    pub(crate) tables: &'a Tables,
    pub(crate) constraints: &'a MomentConstraints,
}

/// What the first pass needs to form the adjusted costs.
#[derive(Clone, Copy)]
pub(crate) struct CostInputs<'a> {
    /// The multiplier of Σ Y[i,i] = GᵗG, for the cells of every diagonal block Y[i,i].
    pub(crate) gram_multiplier: &'a [f32],
    pub(crate) penalty: f32,
    /// In the first step, the Y to start from: for two facilities, and for one with itself.
    pub(crate) start: Option<&'a [Vec<f32>; 2]>,
}

/// What the second pass needs to form R and the new state.
#[derive(Clone, Copy)]
pub(crate) struct UpdateInputs<'a> {
    pub(crate) psd_blocks: &'a [PsdBlock],
    pub(crate) off_face: &'a OffFace,
    /// The eigenvalue threshold τ of the blocks' projection.
    pub(crate) threshold: f32,
    /// The last penalty over the next.
    pub(crate) scale: f32,
}

/// `out` ← `lhs`·`rhs` for row-major matrices, where `lhs` is `rows` by `inner`, and `rhs` is `inner` by `cols`.
#[inline]
fn multiply(
    engine: &TypedEngine<f32>,
    lhs: &[f32],
    rhs: &[f32],
    [rows, inner, cols]: [usize; 3],
    out: &mut [f32],
) -> Result<()> {
    let lhs = MatView::row_major(&lhs[..rows * inner], rows, inner)?;
    let rhs = MatView::row_major(&rhs[..inner * cols], inner, cols)?;
    engine.matmul(lhs, rhs, &mut out[..rows * cols]);
    Ok(())
}

#[inline(always)]
fn positive_part(x: f32) -> f32 {
    if x > 0.0 { x } else { 0.0 }
}

/// One entry's new state and new Y: S ← S + ω·(R − Y), then Y = max(S − D, 0), then S ← Y + `scale`·(S − Y).
#[inline(always)]
fn updated_entry(state: f32, adjusted_cost: f32, r: f32, scale: f32) -> (f32, f32) {
    let moved = state + OVER_RELAXATION * (r - positive_part(state - adjusted_cost));
    let y = positive_part(moved - adjusted_cost);
    (y + scale * (moved - y), y)
}

/// Applies [`updated_entry`] to the state, and replaces R by the new Y.
///
/// The slices are arguments, which tells the compiler that they do not overlap. In a closure it would leave the loop
/// scalar.
#[inline(always)]
fn update_state(state: &mut [f32], adjusted_cost: &[f32], r: &mut [f32], scale: f32) {
    for ((state, &adjusted_cost), r) in state.iter_mut().zip(adjusted_cost).zip(r) {
        (*state, *r) = updated_entry(*state, adjusted_cost, *r, scale);
    }
}

/// Applies [`updated_entry`] with R = `r` + X − `first` − `second`, and replaces `r` by the new Y. The slices are
/// arguments for the reason given at [`update_state`].
#[inline(always)]
fn update_state_with_remainder(
    state: &mut [f32],
    adjusted_cost: &[f32],
    r: &mut [f32],
    first: &[f32],
    second: &[f32],
    scale: f32,
) {
    for (((state, &adjusted_cost), r), (first, second)) in
        state.iter_mut().zip(adjusted_cost).zip(r).zip(first.iter().zip(second))
    {
        let x = 2.0 * positive_part(*state - adjusted_cost) - *state;
        (*state, *r) = updated_entry(*state, adjusted_cost, *r + (x - (first + second)), scale);
    }
}

/// The first pass.
impl Pass<'_> {
    /// For the pairs of one facility: writes the adjusted costs, forms X = 2Y − S, and writes its sums and its rows
    /// of the blocks.
    pub(crate) fn gather(
        self,
        row: &mut Row<'_>,
        cost_inputs: CostInputs<'_>,
        sums: &mut RowSums<'_>,
        blocks: &mut [&mut [f32]],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let zones = self.formulation.zones();
        let (i, cells) = (row.facility, zones.cell_count());
        let stored = row.state.chunks_exact_mut(cells).zip(row.adjusted_cost.chunks_exact_mut(cells));
        sums.cells.fill(0.0);
        for (k, ((state, adjusted_cost), products)) in
            stored.zip(sums.products.chunks_exact_mut(zones.rows() + zones.count())).enumerate()
        {
            if k < i {
                self.write_finite_cost((i, k), cost_inputs.penalty, adjusted_cost, scratch)?;
                self.forbid((i, k), adjusted_cost);
            } else {
                let terms = self.tables.linear[i * cells..].iter().zip(cost_inputs.gram_multiplier);
                adjusted_cost.iter_mut().zip(terms).for_each(|(adjusted_cost, (linear, own))| {
                    *adjusted_cost = linear / cost_inputs.penalty + own
                });
                self.add_spectral_term((i, k), adjusted_cost);
            }
            if let Some(start) = cost_inputs.start {
                for ((state, &adjusted_cost), y) in
                    state.iter_mut().zip(&*adjusted_cost).zip(&start[usize::from(k == i)])
                {
                    *state = if adjusted_cost.is_finite() { y + adjusted_cost } else { 0.0 };
                }
            }
            let Scratch { totals, entries, .. } = scratch;
            let both_sums = sums.cells.iter_mut().zip(&mut totals.as_second[k * cells..]);
            let is_mirrored = f32::from(k < i);
            vectorized!(cells, |_simd| for (((x, state), adjusted_cost), (first, second)) in
                entries.iter_mut().zip(&*state).zip(&*adjusted_cost).zip(both_sums)
            {
                *x = 2.0 * positive_part(state - adjusted_cost) - state;
                *first += *x;
                *second += is_mirrored * *x;
            });
            self.restrict(k, products, blocks, scratch)?;
        }
        // The last pair is the facility with itself.
        let diagonal = zones.orbits.orbits.iter().zip(scratch.entries.chunks_exact(zones.count()));
        scratch.totals.trace +=
            diagonal.map(|(orbit, line)| orbit.size as f64 * f64::from(line[orbit.first])).sum::<f64>();
        Ok(())
    }

    /// Writes the adjusted costs D = L/ρ + Σ λ·φ of two different facilities, without the +∞ where Y must be 0.
    pub(crate) fn write_finite_cost(
        self,
        (i, k): (usize, usize),
        penalty: f32,
        adjusted_cost: &mut [f32],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let Self { formulation, tables, constraints } = self;
        let Scratch { engine, signed, factors, .. } = scratch;
        let zones = formulation.zones();
        let (pair, count, signs) = (first_pair(i) + k, zones.count(), &tables.signs);

        let (of_ones, mut of_images) = factors.split_at_mut(1);
        of_ones[0] = 0.0;
        for (region, multipliers) in
            constraints.regions.iter().zip(&constraints.multipliers[constraints.first_region()..])
        {
            of_ones[0] -= region.mean as f32 * multipliers[pair];
            let own = of_images.split_off_mut(..region.signs.len()).unwrap_or_default();
            own.fill(multipliers[pair] / own.len() as f32);
        }
        vectorized!(|_simd| for (line, stored) in
            signed.chunks_exact_mut(signs.width).zip(signs.stored.chunks_exact(signs.width))
        {
            line.iter_mut().zip(stored).zip(&*factors).for_each(|((x, sign), factor)| *x = sign * factor);
        });
        multiply(engine, signed, &signs.by_vector, [zones.rows(), signs.width, count], adjusted_cost)?;

        for (distances, flow) in
            tables.distances.iter().zip(tables.flows[pair]).filter(|(_, flow)| *flow != 0.0)
        {
            vectorized!(adjusted_cost.len(), |_simd| add_multiple(adjusted_cost, flow / penalty, distances));
        }
        if constraints.most_shared.is_some() {
            for (line, orbit) in adjusted_cost.chunks_exact_mut(count).zip(&zones.orbits.orbits) {
                line[orbit.first] +=
                    constraints.multipliers[0][pair] * zones.members[orbit.first].len() as f32;
            }
        }
        self.add_spectral_term((i, k), adjusted_cost);
        Ok(())
    }

    fn add_spectral_term(self, (i, k): (usize, usize), adjusted_cost: &mut [f32]) {
        if let Some((spectral, multipliers)) = self.constraints.spectral() {
            vectorized!(adjusted_cost.len(), |_simd| add_multiple(
                adjusted_cost,
                multipliers[first_pair(i) + k],
                &spectral.cells
            ));
        }
    }

    /// Sets the adjusted costs of two different facilities to +∞ where Y must be 0.
    fn forbid(self, (i, k): (usize, usize), adjusted_cost: &mut [f32]) {
        let Self { formulation, tables, .. } = self;
        let (zones, count) = (formulation.zones(), formulation.zones().count());
        tables.forbidden_cells.iter().for_each(|&cell| adjusted_cost[cell] = f32::INFINITY);
        for &s in &tables.forbidden_zones[i] {
            adjusted_cost[zones.orbits.orbit_of[s] * count..][..count].fill(f32::INFINITY);
        }
        for &t in &tables.forbidden_zones[k] {
            adjusted_cost[t..].iter_mut().step_by(count).for_each(|x| *x = f32::INFINITY);
        }
    }

    /// Writes the products of the current X[i,k] with the constant direction, and its tile Qᵗ·X[i,k]·Q of each block,
    /// averaged over the copies.
    fn restrict(
        self,
        k: usize,
        products: &mut [f32],
        blocks: &mut [&mut [f32]],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let Self { formulation, tables, .. } = self;
        let Scratch { engine, entries, half, tile, .. } = scratch;
        let (rows, count, stride) =
            (formulation.zones().rows(), formulation.zones().count(), tables.directions.width);
        let (of_rows, of_columns) = products.split_at_mut(rows);
        multiply(engine, &tables.weighted_transposed, entries, [1, rows, count], of_columns)?;
        multiply(engine, entries, &tables.directions.by_zone, [rows, count, stride], half)?;
        multiply(
            engine,
            &tables.weighted_transposed,
            half,
            [formulation.column_count(), rows, stride],
            tile,
        )?;
        of_rows.iter_mut().zip(half.iter().step_by(stride)).for_each(|(product, x)| *product = *x);

        for (block, lines) in formulation.blocks.iter().zip(blocks) {
            let (width, copies) = (block.width(), block.copies());
            let share = 1.0 / copies as f32;
            for (p, line) in lines.chunks_exact_mut(formulation.n() * width).enumerate() {
                let first = &tile[(block.start + p) * stride + block.start..];
                for (q, x) in line[k * width..][..width].iter_mut().enumerate() {
                    *x = share * (0..copies).map(|copy| first[q + copy * width * (stride + 1)]).sum::<f32>();
                }
            }
        }
        Ok(())
    }
}

/// The second pass.
impl Pass<'_> {
    /// Forms R, moves the state, and writes the moments of the new Y, pair by pair.
    pub(crate) fn update(
        self,
        row: &mut Row<'_>,
        inputs: UpdateInputs<'_>,
        moments: &mut [f32],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let formulation = self.formulation;
        let UpdateInputs { off_face, scale, .. } = inputs;
        let (i, cells, count) = (row.facility, formulation.zones().cell_count(), formulation.zones().count());
        scratch.tile.fill(0.0);
        for (k, (state, adjusted_cost)) in
            row.state.chunks_exact_mut(cells).zip(row.adjusted_cost.chunks_exact(cells)).enumerate()
        {
            self.lift((i, k), inputs, scratch)?;
            let Scratch { entries, common, .. } = scratch;
            if formulation.has_remainder {
                // R = X − (the part of X off the face) − τ·(the face's projector) + (the blocks' multipliers).
                if k == 0 || k == i {
                    self.write_common((i, k), inputs, common);
                }
                vectorized!(count, |_simd| {
                    for line in entries.chunks_exact_mut(count) {
                        add_multiple(line, -off_face.constant[0], off_face.a(k, i));
                    }
                    update_state_with_remainder(
                        state,
                        adjusted_cost,
                        entries,
                        common,
                        &off_face.b_transposed[k * cells..],
                        scale,
                    );
                });
            } else {
                vectorized!(cells, |_simd| update_state(state, adjusted_cost, entries, scale));
            }
            self.write_moments((i, k), moments, scratch)?;
        }
        Ok(())
    }

    /// For the pairs of one facility with the others, recomputes the adjusted costs D, and the moments of Y = max(S −
    /// D, 0).
    pub(crate) fn recompute_moments(
        self,
        row: &mut Row<'_>,
        penalty: f32,
        moments: &mut [f32],
        scratch: &mut Scratch,
    ) -> Result<()> {
        let (i, cells) = (row.facility, self.formulation.zones().cell_count());
        let stored = row.state.chunks_exact(cells).zip(row.adjusted_cost.chunks_exact_mut(cells));
        for (k, (state, adjusted_cost)) in stored.enumerate().take(i) {
            self.write_finite_cost((i, k), penalty, adjusted_cost, scratch)?;
            self.forbid((i, k), adjusted_cost);
            vectorized!(cells, |_simd| for ((y, state), adjusted_cost) in
                scratch.entries.iter_mut().zip(state).zip(&*adjusted_cost)
            {
                *y = positive_part(state - adjusted_cost);
            });
            self.write_moments((i, k), moments, scratch)?;
        }
        Ok(())
    }

    /// Writes the entries that the blocks give a pair of facilities: Q·tile·Qᵗ, less the term in a[i,k] if there is a
    /// remainder.
    fn lift(self, (i, k): (usize, usize), inputs: UpdateInputs<'_>, scratch: &mut Scratch) -> Result<()> {
        let Self { formulation, tables, .. } = self;
        let Scratch { engine, entries, half, tile, .. } = scratch;
        let (zones, directions) = (formulation.zones(), &tables.directions);
        let stride = directions.width;
        for (block, psd_block) in formulation.blocks.iter().zip(inputs.psd_blocks) {
            let width = block.width();
            for start in (0..block.copies()).map(|copy| block.start + copy * width) {
                for p in 0..width {
                    let (own, target) = (i * width + p, &mut tile[(start + p) * stride + start..][..width]);
                    for (other, x) in (k * width..).zip(target) {
                        *x = psd_block.full_matrix[own.max(other) * psd_block.order + own.min(other)];
                    }
                }
            }
        }
        multiply(engine, &directions.stored, tile, [zones.rows(), stride, stride], half)?;
        if formulation.has_remainder {
            // The constant direction is the first, so it can carry q[t]·a[i,k][s].
            let a = inputs.off_face.a(i, k);
            half.iter_mut()
                .step_by(stride)
                .zip(&zones.orbits.orbits)
                .for_each(|(x, orbit)| *x -= a[orbit.first]);
        }
        multiply(engine, half, &directions.by_vector, [zones.rows(), stride, zones.count()], entries)
    }

    /// Writes b[i] plus τ times the face's projector, which is the same for all pairs of i with another facility.
    fn write_common(self, (i, k): (usize, usize), inputs: UpdateInputs<'_>, common: &mut [f32]) {
        let share = 1.0 / self.formulation.n() as f32;
        let of_facilities = f32::from(i == k) - share;
        let b = &inputs.off_face.b[i * common.len()..];
        for ((x, b), (s, t)) in common.iter_mut().zip(b).zip(self.formulation.zones().cells()) {
            *x = b + inputs.threshold * (of_facilities * (f32::from(s == t) - share) + share * share);
        }
    }

    /// Writes the moments ⟨φ, Y[i,k]⟩ of the current entries, at place k among those of the facility i.
    fn write_moments(self, (i, k): (usize, usize), moments: &mut [f32], scratch: &mut Scratch) -> Result<()> {
        let Self { formulation, tables, constraints } = self;
        let Scratch { engine, entries, signed, factors, .. } = scratch;
        let (zones, signs) = (formulation.zones(), &tables.signs);
        let moments = &mut moments[k * constraints.count()..][..constraints.count()];
        if let Some(((spectral, _), moment)) = constraints.spectral().zip(moments.last_mut()) {
            *moment = vectorized!(entries.len(), |simd| dot_of(simd, entries, &spectral.weighted));
        }
        if k == i || moments.is_empty() {
            return Ok(());
        }

        let (of_shared, of_regions) = moments.split_at_mut(constraints.first_region());
        if let Some(moment) = of_shared.first_mut() {
            let lines = entries.chunks_exact(zones.count()).zip(&zones.orbits.orbits);
            *moment = lines
                .map(|(line, orbit)| {
                    (orbit.size * zones.members[orbit.first].len()) as f32 * line[orbit.first]
                })
                .sum();
        }

        multiply(engine, entries, &signs.by_zone, [zones.rows(), zones.count(), signs.width], signed)?;
        factors.fill(0.0);
        vectorized!(|_simd| for (line, weighted) in
            signed.chunks_exact(signs.width).zip(signs.weighted.chunks_exact(signs.width))
        {
            factors.iter_mut().zip(line).zip(weighted).for_each(|((sum, x), sign)| *sum += x * sign);
        });
        let mut of_images = factors[1..].iter();
        for (moment, region) in of_regions.iter_mut().zip(&constraints.regions) {
            let images = region.signs.len();
            *moment = of_images.by_ref().take(images).sum::<f32>() / images as f32
                - region.mean as f32 * factors[0];
        }
        Ok(())
    }
}
