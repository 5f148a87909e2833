//! Dividing work among methods of which no one is good on all data: the one with the best permutation of
//! its own gets most.

/// The leader's work for each unit of another's.
const LEADER_SHARE: f64 = 4.0;

#[derive(Debug)]
struct Record<M> {
    method: M,
    /// Its work for each unit of another's, if neither leads.
    share: f64,
    best_cost: f64,
    /// Its work so far, over its shares.
    charged: f64,
}

#[derive(Debug)]
pub(super) struct Turns<M> {
    records: Vec<Record<M>>,
}

impl<M: Copy + PartialEq> Turns<M> {
    /// The methods with their shares. Among equals the earlier one goes first.
    pub(super) fn new(methods: impl IntoIterator<Item = (M, f64)>) -> Self {
        let record = |(method, share)| Record { method, share, best_cost: f64::INFINITY, charged: 0.0 };
        Self { records: methods.into_iter().map(record).collect() }
    }

    /// Lets this method do so much work as the leader before any other begins.
    pub(super) fn with_head_start(mut self, first: M, work: f64) -> Self {
        let others = self.records.iter_mut().filter(|record| record.method != first);
        others.for_each(|record| record.charged += work / LEADER_SHARE);
        self
    }

    /// Gives a method no more turns.
    pub(super) fn retire(&mut self, method: M) {
        self.records.retain(|record| record.method != method);
    }

    /// Whose turn it is.
    pub(super) fn next(&self) -> Option<M> {
        self.least(|record| record.charged)
    }

    /// Notes the work of a turn, and the least cost that it found.
    pub(super) fn end(&mut self, method: M, work: f64, cost: Option<f64>) {
        let lead = if self.least(|record| record.best_cost) == Some(method) { LEADER_SHARE } else { 1.0 };
        for record in self.records.iter_mut().filter(|record| record.method == method) {
            record.charged += work / (record.share * lead);
            record.best_cost = record.best_cost.min(cost.unwrap_or(f64::INFINITY));
        }
    }

    fn least(&self, key: fn(&Record<M>) -> f64) -> Option<M> {
        self.records.iter().min_by(|x, y| key(x).total_cmp(&key(y))).map(|record| record.method)
    }
}
