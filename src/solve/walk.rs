//! Walking a subtree depth first with cheap bounds, and guessing beforehand how large it is.

use std::mem::take;

use fastrand::Rng;

use super::branching::{Branches, Child};
use super::crew::Crew;
use super::frontier::{Hint, Task};
use super::heuristic::Heuristic;
use super::search::{Open, Search};
use super::tuning;
use crate::system::threads::lock;
use crate::{Node, Result};

/// How much care a node gets.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Care {
    /// Trial bounds choose the branches near the top.
    Full,
    Plain,
    /// As `Plain`, on a dive that proves nothing.
    Dive,
}

/// A node, and where it hangs.
#[derive(Clone, Copy)]
pub(super) struct Visit<'a> {
    pub(super) node: &'a Node,
    /// 0 for the top. Otherwise the parent is the node last visited one level up.
    pub(super) depth: usize,
    /// Which child of its parent it is, and the pairs that it forbids beyond the parent's.
    pub(super) child: Option<(Child, &'a [(usize, usize)])>,
    pub(super) care: Care,
    /// Takes the node's bound so far, and applies the limits.
    pub(super) poll: &'a dyn Fn(f64),
}

/// A way to bound nodes and to branch.
pub(super) trait Tree: Send {
    /// Bounds a node, and lists its children in `branches`, which is empty. Returns the work done.
    fn visit(&mut self, visit: Visit<'_>, search: &Search<'_>, branches: &mut Branches) -> Result<usize>;
}

/// The nodes from the top down to the current one.
struct Path {
    node: Node,
    /// The first `depth` are on the path. The others only keep their memory.
    steps: Vec<Step>,
    depth: usize,
}

#[derive(Default)]
struct Step {
    /// How many pairs its node has fixed and forbidden.
    lengths: (usize, usize),
    branches: Branches,
}

impl Step {
    /// Turns a node at or below this step into this child.
    fn descend(&self, node: &mut Node, child: Child) {
        node.truncate(self.lengths.0, self.lengths.1);
        self.branches.descend(node, child);
    }
}

impl Path {
    fn new(top: &Node) -> Self {
        Self { node: top.clone(), steps: Vec::new(), depth: 0 }
    }

    /// Visits the top, or else this child of the deepest step, and adds it to the path.
    fn extend(
        &mut self,
        tree: &mut dyn Tree,
        child: Option<Child>,
        care: Care,
        poll: &dyn Fn(f64),
        search: &Search<'_>,
    ) -> Result<usize> {
        if self.steps.len() == self.depth {
            self.steps.push(Step::default());
        }
        let (above, below) = self.steps.split_at_mut(self.depth);
        let child = above.last().zip(child).map(|(parent, child)| {
            parent.descend(&mut self.node, child);
            (child, parent.branches.excluded_by(child))
        });
        let step = &mut below[0];
        step.lengths = (self.node.fixed().len(), self.node.forbidden().len());
        step.branches.clear();
        self.depth += 1;
        tree.visit(
            Visit { node: &self.node, depth: self.depth - 1, child, care, poll },
            search,
            &mut step.branches,
        )
    }

    /// Backtracks to the deepest step with a child that can still win, and takes that child.
    fn backtrack(&mut self, threshold: f64) -> Option<Child> {
        loop {
            match self.steps[self.depth.checked_sub(1)?].branches.waiting.pop() {
                Some(child) if child.lower <= threshold => return Some(child),
                Some(_) => {}
                None => self.depth -= 1,
            }
        }
    }

    /// Every waiting child, with the depth of its parent.
    fn waiting(&self) -> impl Iterator<Item = (usize, Child)> {
        let steps = self.steps[..self.depth].iter().enumerate();
        steps.flat_map(|(depth, step)| step.branches.waiting.iter().map(move |&child| (depth, child)))
    }

    fn open(&self, depth: usize, child: Child) -> Open {
        let mut node = self.node.clone();
        self.steps[depth].descend(&mut node, child);
        Open { node, lower: child.lower }
    }

    fn all_open(&self) -> Vec<Open> {
        self.waiting().map(|(depth, child)| self.open(depth, child)).collect()
    }

    /// Gives away the best child of the shallowest step that has one, unless it is small or the last.
    fn hand_over(&mut self, task: &Task, crew: &Crew<'_>, n: usize) {
        let Some((depth, _)) = self.waiting().next() else { return };
        let step = &self.steps[depth];
        if n.saturating_sub(step.lengths.0) >= tuning::SHARED_ORDER
            && self.waiting().nth(1).is_some()
            && let Some(&child) = step.branches.waiting.last()
            && crew.hand_over(task, || self.open(depth, child))
        {
            self.steps[depth].branches.waiting.pop();
        }
    }
}

/// Walks a task's subtree, taking turns with the heuristic, until it is done, has had `budget` work, or
/// is stopped. Returns what is left.
pub(super) fn walk(
    tree: &mut dyn Tree,
    task: &Task,
    budget: f64,
    heuristic: &mut Heuristic,
    search: &Search<'_>,
    crew: &Crew<'_>,
) -> Result<Vec<Open>> {
    let board = search.board;
    let care = if matches!(task.hint, Hint::Small) { Care::Plain } else { Care::Full };
    let mut path = Path::new(&task.part.subtree.node);
    // While the top is being bounded, its bound is the whole task's.
    let mut unreported = path.extend(tree, None, care, &|lower| search.report(task.id, 0, lower), search)?;
    let mut nodes = 1;
    let mut work = 0.0;
    let mut unpublished = 0;
    loop {
        if crew.has_idle_thread() {
            path.hand_over(task, crew, search.problem().n());
        }
        if unreported >= tuning::WORK_PER_REPORT || board.options.node_limit.is_some() {
            work += unreported as f64;
            unpublished += unreported;
            if board.is_saved && unpublished >= tuning::WORK_PER_PUBLICATION {
                unpublished = 0;
                let parts = search.parts(task, path.all_open());
                lock(&board.frontier).narrow(task.id, parts);
            }
            let least = path.waiting().map(|(_, child)| child.lower).fold(f64::INFINITY, f64::min);
            search.report(task.id, take(&mut nodes), least);
            heuristic.take_turn(take(&mut unreported) as f64, search)?;
        }
        if search.is_over() || work + unreported as f64 > budget {
            break;
        }
        let Some(child) = path.backtrack(search.threshold()) else { break };
        unreported += path.extend(tree, Some(child), care, &|_| search.poll(), search)?;
        nodes += 1;
    }
    board.control.count_nodes(nodes);
    Ok(path.all_open())
}

/// A guess at a subtree, and the work that went into guessing.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Size {
    pub(super) nodes: f64,
    pub(super) work: f64,
    pub(super) spent: f64,
}

/// Knuth's estimate from random dives: a node counts once for each that it was chosen in place of. It
/// ends early once the work is sure to come out above `limit`.
pub(super) fn size(
    tree: &mut dyn Tree,
    top: &Node,
    dives: usize,
    limit: f64,
    rng: &mut Rng,
    search: &Search<'_>,
) -> Result<Size> {
    let poll = |_| search.poll();
    let mut path = Path::new(top);
    let top_work = path.extend(tree, None, Care::Dive, &poll, search)? as f64;
    let mut size = Size { nodes: 1.0, work: top_work, spent: top_work };
    for _ in 0..dives {
        path.depth = 1;
        let mut count = 1.0 / dives as f64;
        while size.work <= limit && !search.is_over() {
            let children = &path.steps[path.depth - 1].branches.waiting;
            let Some((child, chance)) = draw(children, |child| child.lower, rng, search) else { break };
            count /= chance;
            let work = path.extend(tree, Some(*child), Care::Dive, &poll, search)? as f64;
            size.nodes += count;
            size.work += count * work;
            size.spent += work;
        }
    }
    Ok(size)
}

/// One of the children, more likely if its bound is low, and the chance that it had.
pub(super) fn draw<'a, T>(
    children: &'a [T],
    lower: impl Fn(&T) -> f64,
    rng: &mut Rng,
    search: &Search<'_>,
) -> Option<(&'a T, f64)> {
    let least = children.iter().map(&lower).reduce(f64::min)?;
    let weights: Vec<f64> = children.iter().map(|child| search.weight(lower(child), least)).collect();
    let total: f64 = weights.iter().sum();
    let mut rest = rng.f64() * total;
    let chosen = weights.iter().position(|weight| {
        rest -= weight;
        rest < 0.0
    });
    let chosen = chosen.unwrap_or(children.len() - 1);
    Some((&children[chosen], weights[chosen] / total))
}
