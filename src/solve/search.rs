//! The depth-first walk, and how threads share it: a busy thread hands its shallowest waiting child
//! to an idle one.

use std::sync::Mutex;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::Subtree;
use super::bounding::{Bounder, Job, Level, ROUNDS};
use super::branching::{Brancher, Child};
use super::shared::{Shared, lock};
use super::tabu::Tabu;
use crate::backends::Engine;
use crate::problem::{Frame, Instance};
use crate::{Error, Node, Result};

/// Larger levels give up their matrices once they have branched, so that memory stays O(n²).
const KEPT_ORDER: usize = 64;
/// Smaller subtrees are finished sooner than they are handed over.
const SHARED_ORDER: usize = 7;
/// Multiplications, roughly, between two looks at the clock.
const WORK_PER_REPORT: usize = 400_000;

/// Searches the shared root, whose scaled bound is `lower`.
pub(super) fn run(shared: &Shared<'_>, engine: &Engine, threads: usize, lower: f64) -> Result<()> {
    let workers =
        (0..threads as u64).rev().map(|k| Worker::new(engine, shared.options.seed.wrapping_add(k << 32)));
    let crew = Crew {
        shared,
        idle: Mutex::new(workers.collect()),
        unclaimed: AtomicUsize::new(threads - 1),
        error: Mutex::new(None),
    };
    let (task, root) = (shared.begin(lower), Subtree { node: shared.root.clone(), lower });
    match threads {
        #[cfg(feature = "parallel")]
        2.. => rayon::scope(|scope| crew.work_within(scope, task, root)),
        _ => crew.work(task, root, &|_, _| {}),
    }
    lock(&crew.error).take().map_or(Ok(()), Err)
}

type Spawn<'a> = &'a dyn Fn(u64, Subtree);

struct Crew<'a, 'b> {
    shared: &'a Shared<'b>,
    idle: Mutex<Vec<Worker>>,
    /// How many idle workers no task is meant for yet.
    unclaimed: AtomicUsize,
    error: Mutex<Option<Error>>,
}

impl Crew<'_, '_> {
    #[cfg(feature = "parallel")]
    fn work_within<'s>(&'s self, scope: &rayon::Scope<'s>, task: u64, subtree: Subtree) {
        self.work(task, subtree, &|task, subtree| {
            scope.spawn(move |scope| self.work_within(scope, task, subtree))
        });
    }

    fn work(&self, task: u64, subtree: Subtree, spawn: Spawn<'_>) {
        let mut worker =
            lock(&self.idle).pop().expect("a task is made only after a worker is claimed for it");
        if let Err(error) = worker.search(self, task, subtree, spawn) {
            self.shared.stop();
            lock(&self.error).get_or_insert(error);
        }
        lock(&self.idle).push(worker);
        self.unclaimed.fetch_add(1, Relaxed);
    }
}

struct Worker {
    bounder: Bounder,
    brancher: Brancher,
    tabu: Option<Tabu>,
    seed: u64,
    /// The path to the current node, and the levels along it with their waiting children.
    node: Node,
    levels: Vec<(Level, Vec<Child>)>,
    /// Multiplications that the heuristic may still spend.
    credit: f64,
}

impl Worker {
    fn new(engine: &Engine, seed: u64) -> Self {
        let (brancher, node, levels) = Default::default();
        Self { bounder: Bounder::new(engine.clone()), brancher, tabu: None, seed, node, levels, credit: 0.0 }
    }

    fn search(&mut self, crew: &Crew<'_, '_>, task: u64, subtree: Subtree, spawn: Spawn<'_>) -> Result<()> {
        let (shared, n) = (crew.shared, crew.shared.problem.n());
        let base = subtree.node.fixed().len();
        self.node.clone_from(&subtree.node);
        self.levels.resize_with(n + 1, Default::default);
        if task == 1 {
            self.credit = (30.0 * (n as f64).powi(4)).min(3e8);
        }
        shared.report(task, 0, subtree.lower);
        if subtree.lower <= shared.threshold() {
            self.improve(shared, &|| shared.report(task, 0, subtree.lower))?;
        }

        // The levels below `depth` have waiting children; `next` is to be bounded at `depth`.
        let (mut depth, mut next) = (0, Some(Child { row: 0, col: 0, lower: subtree.lower }));
        let (mut nodes, mut work, mut least) = (0, 0, subtree.lower);
        while !shared.is_stopped() {
            let Some(child) = next.take().filter(|child| child.lower <= shared.threshold()) else {
                while depth > 0 && self.levels[depth - 1].1.is_empty() {
                    depth -= 1;
                }
                let Some((parent, waiting)) = depth.checked_sub(1).map(|top| &mut self.levels[top]) else {
                    break;
                };
                next = waiting.pop();
                self.node.truncate(base + depth - 1, usize::MAX);
                if let Some(child) = next {
                    self.node.push_fixed(parent.rows[child.row], parent.cols[child.col]);
                }
                continue;
            };
            work += self.visit(shared, depth, child, &|| shared.report(task, 0, least))?;
            (nodes, depth) = (nodes + 1, depth + 1);

            if crew.unclaimed.load(Relaxed) > 0 {
                self.hand_over(crew, base, depth, spawn);
            }
            if work >= WORK_PER_REPORT || shared.options.node_limit.is_some() {
                least = self.levels[..depth]
                    .iter()
                    .flat_map(|(_, waiting)| waiting)
                    .fold(f64::INFINITY, |x, c| x.min(c.lower));
                shared.report(task, std::mem::take(&mut nodes), least);
                // Where a proof is out of reach, the permutation is what the caller gets.
                self.credit += std::mem::take(&mut work) as f64 * if n > 24 { 1.0 } else { 0.002 };
                self.improve(shared, &|| shared.report(task, 0, least))?;
            }
        }

        let mut open: Vec<_> =
            next.map(|child| Subtree { node: self.node.clone(), lower: child.lower }).into_iter().collect();
        for level in 0..depth {
            open.extend(self.levels[level].1.iter().map(|child| self.subtree(base, level, child)));
        }
        shared.report(task, nodes, least);
        shared.end(task, open);
        Ok(())
    }

    /// Bounds the current node at `depth` and lists its children. Returns the work done.
    fn visit(&mut self, shared: &Shared<'_>, depth: usize, child: Child, poll: &dyn Fn()) -> Result<usize> {
        let (above, below) = self.levels.split_at_mut(depth);
        let (level, waiting) = &mut below[0];
        waiting.clear();
        let parent = above.last().map(|(parent, _)| parent).filter(|parent| parent.rows.len() <= KEPT_ORDER);
        match parent {
            Some(parent) => level.load_child(parent, child.row, child.col),
            None => match self.bounder.load(level, shared, &self.node) {
                Err(Error::Infeasible) => return Ok(0),
                outcome => outcome?,
            },
        }
        level.lower = child.lower;
        let origin = parent.map(|parent| (parent, child.row, child.col));
        if level.rows.len() <= 2 {
            enumerate(level, shared, &self.node)?;
        } else if self.bounder.bound(Job { rounds: ROUNDS, origin, shared, poll }, level)? {
            self.brancher.branch(level, &self.node, &mut self.bounder, shared, poll, waiting)?;
        }
        if level.rows.len() > KEPT_ORDER {
            level.release();
        }
        Ok(std::mem::take(&mut self.bounder.work))
    }

    fn subtree(&self, base: usize, level: usize, child: &Child) -> Subtree {
        let (mut node, level_data) = (self.node.clone(), &self.levels[level].0);
        node.truncate(base + level, usize::MAX);
        Subtree { node: node.fix(level_data.rows[child.row], level_data.cols[child.col]), lower: child.lower }
    }

    fn hand_over(&mut self, crew: &Crew<'_, '_>, base: usize, depth: usize, spawn: Spawn<'_>) {
        let mut with_children = (0..depth).filter(|&level| !self.levels[level].1.is_empty());
        let Some(level) = with_children.next() else { return };
        let spare = self.levels[level].1.len() > 1 || with_children.next().is_some();
        if spare
            && self.levels[level].0.rows.len() > SHARED_ORDER
            && crew.unclaimed.fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1)).is_ok()
            && let Some(child) = self.levels[level].1.pop()
        {
            spawn(crew.shared.begin(child.lower), self.subtree(base, level, &child));
        }
    }

    /// Spends the credit on tabu search.
    fn improve(&mut self, shared: &Shared<'_>, poll: &dyn Fn()) -> Result<()> {
        #[cfg(test)]
        if shared.options.tree_only {
            return Ok(());
        }
        let per_move = (shared.problem.n() as f64).powi(2);
        if self.credit < 50.0 * per_move || shared.is_stopped() {
            return Ok(());
        }
        let tabu = match &mut self.tabu {
            Some(tabu) => tabu,
            empty => empty.insert(Tabu::new(shared, self.seed)?),
        };
        tabu.run(shared, (std::mem::take(&mut self.credit) / per_move) as u64, poll)
    }
}

/// Offers the completions of a node with at most two free facilities.
fn enumerate(level: &Level, shared: &Shared<'_>, node: &Node) -> Result<()> {
    let Instance { n, c, .. } = &level.instance;
    for p in [[0, 1], [1, 0]].iter().take(*n.max(&1)) {
        let (cost, linear_size) = (level.instance.cost(p), (0..*n).map(|i| c[i * n + p[i]].abs()).sum());
        if cost.is_finite() && cost - level.instance.rounding(linear_size) <= shared.threshold() {
            let (mut frame, mut permutation) = (Frame::default(), Vec::new());
            frame.set(shared.problem.n(), node)?;
            frame.expand(p, &mut permutation);
            shared.offer(&permutation)?;
        }
    }
    Ok(())
}
