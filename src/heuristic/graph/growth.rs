//! A partial matching of two graphs as it grows.
//!
//! A *witness* of a pair is a neighbour of the facility that is matched with a neighbour of the location.

use std::collections::BinaryHeap;

use fastrand::Rng;

use super::adjacency::Merger;
use super::features::{Likeness, difference, likest};
use super::sparse::Sparse;
use crate::heuristic::meter::Meter;
use crate::problem::inverse;

/// The doubt about a pair, where one witness counts 1: for a matched neighbour of the facility that is no witness,
/// for one of the location, for a unit of difference in the two vertices' features, and in two edges' marks.
const MISSED_LINK: f64 = 1.0;
const MISSED_NEARNESS: f64 = 0.5;
const UNLIKE_VERTEX: f64 = 0.4;
const UNLIKE_EDGE: f64 = 0.3;
/// The most that two edges' marks count as differing by, and the noise that breaks ties.
const MOST_UNLIKE: f32 = 2.0;
const NOISE: f64 = 0.1;
/// A lead over the second choice makes a pair surer up to this. So does the root of its witnesses, by this factor.
const MOST_LEAD: f64 = 3.0;
const WITNESSED: f64 = 0.5;
/// The work on an entry of either graph, and on comparing two vertices.
pub(super) const ENTRY_WORK: f64 = 8.0;
pub(super) const COMPARISON_WORK: f64 = 6.0;
const NONE: usize = usize::MAX;

pub(super) struct Growth<'a> {
    likeness: &'a Likeness,
    sparse: &'a Sparse,
    /// The partner of each facility and of each location, or none.
    location: Vec<usize>,
    occupant: Vec<usize>,
    /// How many neighbours of each facility and of each location are matched.
    settled: [Vec<u32>; 2],
    /// For each facility: its likeliest location, how sure that is, and its settled neighbours at the time.
    choices: Vec<(usize, i64, u32)>,
    queue: BinaryHeap<(i64, usize)>,
    released: &'a [usize],
    free_locations: Vec<usize>,
    support: Merger,
    work: f64,
}

impl<'a> Growth<'a> {
    /// The placement `p` without the `released` facilities.
    pub(super) fn new(
        likeness: &'a Likeness,
        sparse: &'a Sparse,
        p: &[usize],
        released: &'a [usize],
    ) -> Self {
        let n = p.len();
        let (mut location, mut occupant) = (p.to_vec(), inverse(p));
        released.iter().for_each(|&i| (location[i], occupant[p[i]]) = (NONE, NONE));
        let settled = [(&likeness.flows.graph, &location), (&likeness.nearness.graph, &occupant)].map(
            |(graph, partners)| {
                let count = |i: usize| graph.neighbours(i).filter(|&k| partners[k] != NONE).count() as u32;
                (0..n).map(|i| if partners[i] == NONE { count(i) } else { 0 }).collect()
            },
        );
        Self {
            likeness,
            sparse,
            location,
            occupant,
            settled,
            choices: vec![(NONE, 0, 0); n],
            queue: BinaryHeap::new(),
            released,
            free_locations: released.iter().map(|&i| p[i]).collect(),
            support: Merger::new(n),
            work: 0.0,
        }
    }

    /// Matches all facilities. `None` if the host stops it.
    pub(super) fn finish(mut self, rng: &mut Rng, meter: &mut Meter<'_>) -> Option<Vec<usize>> {
        /// A facility chooses again once its settled neighbours have grown by this factor.
        const NEWS: f64 = 1.2;
        let Likeness { flows, nearness, .. } = self.likeness;
        for &i in self.released.iter().filter(|&&i| flows.graph.degree(i) > 0) {
            self.choose(i, rng);
            meter.borrow(std::mem::take(&mut self.work)).then_some(())?;
        }
        while let Some((sureness, i)) = self.queue.pop() {
            let (mut j, known_sureness, settled) = self.choices[i];
            if self.location[i] != NONE || sureness != known_sureness {
                continue;
            }
            if settled != self.settled[0][i] || self.occupant.get(j).is_some_and(|&other| other != NONE) {
                self.choose(i, rng);
                continue;
            }
            if j == NONE {
                self.free_locations.retain(|&l| self.occupant[l] == NONE);
                self.work += COMPARISON_WORK * self.free_locations.len() as f64;
                [(j, _)] = likest(&flows.features[i], &nearness.features, &self.free_locations);
            }
            (self.location[i], self.occupant[j]) = (j, i);
            nearness.graph.neighbours(j).for_each(|l| self.settled[1][l] += 1);
            for k in flows.graph.neighbours(i) {
                self.settled[0][k] += 1;
                if self.location[k] == NONE
                    && f64::from(self.settled[0][k]) >= NEWS * f64::from(self.choices[k].2)
                {
                    self.choose(k, rng);
                }
            }
            meter.borrow(std::mem::take(&mut self.work)).then_some(())?;
        }
        let mut left = self.free_locations.iter().copied().filter(|&l| self.occupant[l] == NONE);
        self.location.iter().map(|&j| if j == NONE { left.next() } else { Some(j) }).collect()
    }

    /// Finds the likeliest location of a facility, and queues it by how sure that is.
    fn choose(&mut self, i: usize, rng: &mut Rng) {
        let Self {
            likeness: Likeness { flows, nearness, lookalikes },
            location,
            occupant,
            support,
            settled,
            ..
        } = self;
        // The multiples of this in a sum count the witnesses, and the rest how much their edges differ.
        const WHOLE: f64 = 1e6;
        for (k, marks) in flows.graph.neighbours(i).zip(&flows.marks[flows.graph.places(i)]) {
            let Some(l) = Some(location[k]).filter(|&l| l != NONE) else { continue };
            self.work += ENTRY_WORK * nearness.graph.degree(l) as f64;
            for (j, others) in nearness.graph.neighbours(l).zip(&nearness.marks[nearness.graph.places(l)]) {
                if occupant[j] == NONE {
                    let unlike = (marks[0] - others[0]).abs() + (marks[1] - others[1]).abs();
                    support.add(j, WHOLE + f64::from(unlike.min(MOST_UNLIKE)));
                }
            }
        }
        lookalikes[i].iter().filter(|&&(j, _)| occupant[j] == NONE).for_each(|&(j, _)| support.add(j, 0.0));

        let own = f64::from(settled[0][i]);
        // Some location that is not listed has no witness, and looks a little less alike.
        let mut second =
            -MISSED_LINK * own - UNLIKE_VERTEX * f64::from(lookalikes[i][lookalikes[i].len() - 1].1);
        let mut best = (f64::NEG_INFINITY, NONE, 0.0, 0.0);
        for (j, sum) in support.drain() {
            self.work += 4.0 * COMPARISON_WORK;
            if !self.sparse.linear(i, j).is_finite() {
                continue;
            }
            let witnesses = (sum / WHOLE).floor();
            let doubt = UNLIKE_EDGE * (sum - WHOLE * witnesses)
                + MISSED_LINK * (own - witnesses)
                + MISSED_NEARNESS * (f64::from(settled[1][j]) - witnesses)
                + UNLIKE_VERTEX * f64::from(difference(&flows.features[i], &nearness.features[j]));
            let score = witnesses - doubt + NOISE * rng.f64();
            second = second.max(score.min(best.0));
            if score > best.0 {
                best = (score, j, doubt, witnesses);
            }
        }
        let (score, j, doubt, witnesses) = best;
        let sureness =
            (score - second).min(MOST_LEAD) - doubt / (1.0 + witnesses).sqrt() + WITNESSED * witnesses.sqrt();
        self.choices[i] = (j, (1e6 * sureness) as i64, settled[0][i]);
        self.queue.push((self.choices[i].1, i));
    }
}
