//! The open nodes of the search, with their true lower bounds: a best-first queue that turns depth-first when its
//! memory is used up.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::part::Part;
use crate::relaxations::strong::WarmStart;
use crate::system::memory;

/// Beyond this memory for waiting subtrees and their warm starts, the newest subtree is taken first.
const MOST_BYTES: usize = 512 << 20;
/// The newest is taken first too once the subtrees alone take that memory over this number. A checkpoint and a result copy
/// them all.
const SUBTREE_DIVISOR: usize = 8;
/// If less than this share of the proof is done when the memory is used up, warm starts are dropped instead.
const LEAST_SHARE_DONE: f64 = 0.01;

/// What is known of a part beyond what a checkpoint keeps.
#[derive(Debug, Clone, Default)]
pub(crate) enum Hint {
    #[default]
    None,
    /// The part comes from another thread's depth-first search, and the cheap bounds are to finish it.
    Small,
    /// The warm start from the parent's strong relaxation, and this part's share of its bytes.
    Warm(Arc<dyn WarmStart>, usize),
}

impl Hint {
    fn bytes(&self) -> usize {
        if let Self::Warm(_, bytes) = self { *bytes } else { 0 }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TaskId(u64);

/// A part that a thread has taken.
#[derive(Debug)]
pub(crate) struct Task {
    pub(crate) id: TaskId,
    pub(crate) part: Part,
    pub(crate) hint: Hint,
}

/// An integer that sorts as the bound does.
fn sort_key(lower: f64) -> i64 {
    let bits = lower.to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// The parts of the tree that are not done: those that wait, and those that a thread is working on.
#[derive(Debug)]
pub(crate) struct OpenNodes {
    /// The waiting parts, the least bound first.
    waiting: BTreeMap<(i64, TaskId), (Part, Hint)>,
    /// The sort key of each waiting part, the oldest first.
    sort_keys: BTreeMap<TaskId, i64>,
    /// The memory of the waiting parts, with their warm starts.
    bytes: usize,
    /// The memory of the warm starts alone.
    warm_bytes: usize,
    /// The value of `bytes` up to which the order is best-first.
    limit: usize,
    /// For each running task, the parts that cover what is left of it.
    running: BTreeMap<TaskId, Vec<Part>>,
    next_id: u64,
    /// The least bound of the nodes that were closed although they might hold something cheaper.
    closed: f64,
    /// A bound on all parts and closed nodes together, which may be above their own.
    global_lower: f64,
}

fn bytes_of(part: &Part, hint: &Hint) -> usize {
    /// The entries of the two maps, and the node's own two lists.
    const OVERHEAD: usize = 256;
    OVERHEAD + part.subtree.node.bytes() + hint.bytes()
}

impl OpenNodes {
    pub(crate) fn new(parts: Vec<Part>, closed: f64) -> Self {
        let mut open_nodes = Self {
            waiting: BTreeMap::new(),
            sort_keys: BTreeMap::new(),
            bytes: 0,
            warm_bytes: 0,
            limit: memory::budget(MOST_BYTES, 1),
            running: BTreeMap::new(),
            next_id: 0,
            closed,
            global_lower: f64::NEG_INFINITY,
        };
        parts.into_iter().for_each(|part| open_nodes.push(part, Hint::None));
        open_nodes
    }

    pub(crate) fn push(&mut self, part: Part, hint: Hint) {
        let id = TaskId(self.next_id);
        self.next_id += 1;
        self.bytes += bytes_of(&part, &hint);
        self.warm_bytes += hint.bytes();
        self.sort_keys.insert(id, sort_key(part.subtree.lower));
        self.waiting.insert((sort_key(part.subtree.lower), id), (part, hint));
    }

    /// Takes the part with the least bound, so that the global bound rises. With the memory used up it takes the
    /// newest, which finishes subtrees and frees some.
    pub(crate) fn take(&mut self) -> Option<Task> {
        // Where no proof is within reach, no subtree would be finished, and the bound is all that there is to gain.
        if self.bytes > self.limit
            && self.warm_bytes > 0
            && Part::share_done(self.unfinished()) < LEAST_SHARE_DONE
        {
            self.drop_warm_starts();
        }
        let (sort_key, id) =
            match self.bytes <= self.limit && self.bytes - self.warm_bytes <= self.limit / SUBTREE_DIVISOR {
                true => *self.waiting.first_key_value()?.0,
                false => self.sort_keys.last_key_value().map(|(&id, &sort_key)| (sort_key, id))?,
            };
        self.sort_keys.remove(&id);
        let (part, hint) = self.waiting.remove(&(sort_key, id))?;
        self.bytes -= bytes_of(&part, &hint);
        self.warm_bytes -= hint.bytes();
        let part = self.with_global_bound(part);
        self.running.insert(id, vec![part.clone()]);
        Some(Task { id, part, hint })
    }

    /// Keeps the warm starts that are needed soonest, as far as they fit. Siblings share one, which is
    /// freed only when all of them let go.
    fn drop_warm_starts(&mut self) {
        let mut sibling_bytes: HashMap<*const (), usize> = HashMap::new();
        let mut soonest_first = Vec::new();
        for (_, hint) in self.waiting.values() {
            if let Hint::Warm(warm, bytes) = hint {
                *sibling_bytes.entry(Arc::as_ptr(warm).cast()).or_insert_with(|| {
                    soonest_first.push(Arc::as_ptr(warm).cast());
                    0
                }) += bytes;
            }
        }
        while let Some(siblings) = soonest_first.pop_if(|_| self.bytes > self.limit) {
            let bytes = sibling_bytes.remove(&siblings).unwrap_or(0);
            self.bytes -= bytes;
            self.warm_bytes -= bytes;
        }
        for (_, hint) in self.waiting.values_mut() {
            if matches!(hint, Hint::Warm(warm, _) if !sibling_bytes.contains_key(&Arc::as_ptr(warm).cast())) {
                *hint = Hint::None;
            }
        }
    }

    pub(crate) fn has_waiting(&self) -> bool {
        !self.waiting.is_empty()
    }

    pub(crate) fn has_running(&self) -> bool {
        !self.running.is_empty()
    }

    /// Raises the bound on all that is left of a task.
    pub(crate) fn raise(&mut self, task: TaskId, lower: f64) {
        for part in self.running.get_mut(&task).into_iter().flatten() {
            part.subtree.lower = part.subtree.lower.max(lower);
        }
    }

    /// Raises the bound on the whole search.
    pub(crate) fn raise_global_bound(&mut self, lower: f64) {
        self.global_lower = self.global_lower.max(lower);
    }

    /// One of the [unfinished](Self::unfinished) parts with the best bound that is known for it.
    pub(crate) fn with_global_bound(&self, mut part: Part) -> Part {
        part.subtree.lower = part.subtree.lower.max(self.global_lower);
        part
    }

    /// Replaces the parts that cover what is left of a running task.
    pub(crate) fn update_running(&mut self, task: TaskId, parts: Vec<Part>) {
        self.running.insert(task, parts);
    }

    /// Ends a task, with the parts that are left of it.
    pub(crate) fn end(&mut self, task: TaskId, parts: Vec<Part>, hint: &Hint) {
        self.running.remove(&task);
        parts.into_iter().for_each(|part| self.push(part, hint.clone()));
    }

    /// Notes that nodes with this bound are being closed.
    pub(crate) fn close(&mut self, lower: f64) {
        self.closed = self.closed.min(lower);
    }

    pub(crate) fn closed(&self) -> f64 {
        self.closed.max(self.global_lower)
    }

    pub(crate) fn unfinished(&self) -> impl Iterator<Item = &Part> {
        self.running.values().flatten().chain(self.waiting.values().map(|(part, _)| part))
    }

    /// A bound on all permutations that beat the incumbent.
    pub(crate) fn lower(&self) -> f64 {
        let weakest_waiting = self.waiting.values().next().map(|(part, _)| part);
        self.running
            .values()
            .flatten()
            .chain(weakest_waiting)
            .map(|part| part.subtree.lower)
            .fold(self.closed, f64::min)
            .max(self.global_lower)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Node;

    const WARM_START_BYTES: usize = 1 << 20;

    #[derive(Debug)]
    struct DummyWarmStart;

    impl WarmStart for DummyWarmStart {
        fn bytes(&self) -> usize {
            WARM_START_BYTES
        }
    }

    /// Three pairs of siblings, the newest with the highest bound, and memory for the warm starts of two pairs.
    fn over_the_limit(share: f64) -> OpenNodes {
        let mut open_nodes =
            OpenNodes { limit: 5 * WARM_START_BYTES / 2, ..OpenNodes::new(Vec::new(), f64::INFINITY) };
        for lower in [1.0, 2.0, 3.0] {
            let part = Part { share, ..Part::whole(&Node::root(), lower) };
            open_nodes.end(
                TaskId(u64::MAX),
                vec![part; 2],
                &Hint::Warm(Arc::new(DummyWarmStart), WARM_START_BYTES / 2),
            );
        }
        open_nodes
    }

    #[test]
    fn a_full_queue_finishes_subtrees_unless_the_proof_is_far_from_done() {
        assert_eq!(over_the_limit(0.1).take().unwrap().part.subtree.lower, 3.0);
        let mut far_from_done = over_the_limit(1.0 / 6.0);
        let taken = std::iter::from_fn(|| far_from_done.take())
            .map(|task| (task.part.subtree.lower, task.hint.bytes() > 0));
        assert!(taken.eq([(1.0, true), (1.0, true), (2.0, true), (2.0, true), (3.0, false), (3.0, false)]));
        assert_eq!((far_from_done.bytes, far_from_done.warm_bytes), (0, 0));
    }
}
