//! The depth-first walk of one thread, taking turns with the heuristic.

use std::mem::take;

use super::bounding::{Bounder, Job};
use super::branching::Brancher;
use super::crew::{Colleagues, Task};
use super::frontier::Frontier;
use super::level::{Child, Level};
use super::search::Search;
use super::tabu::Tabu;
use super::{Subtree, tuning};
use crate::backends::Engine;
use crate::problem::Frame;
use crate::threads::lock;
use crate::{Error, Node, Result};

/// A node on the path, and its children that are still to be visited, the most promising last.
#[derive(Debug, Default)]
struct Step {
    level: Level,
    waiting: Vec<Child>,
}

/// The node to visit next.
#[derive(Debug, Clone, Copy)]
enum Next {
    /// The task's own node, with this bound.
    Top(f64),
    /// A child of the deepest step.
    Child(Child),
}

impl Next {
    fn lower(self) -> f64 {
        match self {
            Self::Top(lower) | Self::Child(Child { lower, .. }) => lower,
        }
    }
}

pub(super) struct Walker {
    bounder: Bounder,
    brancher: Brancher,
    heuristic: Heuristic,
    /// The pairs of the current node, and how many of the fixed ones are the task's.
    node: Node,
    base: usize,
    /// The first `depth` steps are the path. The others only keep their memory.
    steps: Vec<Step>,
    depth: usize,
    /// The work that may still go into nodes which only rounding keeps open.
    patience: usize,
}

impl Walker {
    pub(super) fn new(engine: &Engine, seed: u64) -> Self {
        Self {
            bounder: Bounder::new(engine.clone()),
            brancher: Brancher::default(),
            heuristic: Heuristic { tabu: None, seed, credit: 0.0 },
            node: Node::root(),
            base: 0,
            steps: Vec::new(),
            depth: 0,
            patience: tuning::DOUBTFUL_WORK,
        }
    }

    /// Searches a task's subtree, and leaves with the frontier what a stop keeps it from.
    pub(super) fn walk(
        &mut self,
        search: &Search<'_>,
        task: Task,
        colleagues: &Colleagues<'_>,
    ) -> Result<()> {
        let n = search.problem().n();
        self.base = task.node.fixed().len();
        self.node = task.node;
        self.steps.resize_with(n + 1, Step::default);
        self.depth = 0;
        search.report(task.id, 0, task.lower);
        if task.id == Frontier::ROOT {
            self.heuristic.run(tuning::opening_work(n), search, &|| search.report(task.id, 0, task.lower))?;
        }

        let mut next = Some(Next::Top(task.lower));
        let mut least = task.lower;
        let mut nodes = 0;
        let mut work = 0;
        while let Some(current) = next.filter(|_| !search.is_over()) {
            if current.lower() <= search.threshold() {
                // While the top is being bounded, its bound is the whole task's.
                let is_top = self.depth == 0;
                work += self.visit(current, search, &|lower| {
                    search.report(task.id, 0, if is_top { lower } else { least })
                })?;
                nodes += 1;
                if colleagues.are_waiting() {
                    self.hand_over(colleagues);
                }
            }
            if work >= tuning::WORK_PER_REPORT || search.board.options.node_limit.is_some() {
                least = self.waiting().map(|(_, child)| child.lower).fold(f64::INFINITY, f64::min);
                search.report(task.id, take(&mut nodes), least);
                let earned = take(&mut work) as f64 * tuning::heuristic_share(n);
                self.heuristic.run(earned, search, &|| search.report(task.id, 0, least))?;
            }
            next = self.advance().map(Next::Child);
        }

        let current = next.map(|next| (self.node.clone(), next.lower()));
        let waiting = self.waiting().map(|(depth, child)| (self.node_of(depth, child), child.lower));
        let open = current.into_iter().chain(waiting).filter(|&(_, lower)| lower <= search.threshold());
        let open = open.map(|(node, lower)| Subtree { node, lower: search.true_bound(lower) }).collect();
        search.board.control.count_nodes(nodes);
        lock(&search.board.frontier).end(task.id, open);
        Ok(())
    }

    /// Backtracks to the deepest waiting child, and makes it the current node.
    fn advance(&mut self) -> Option<Child> {
        loop {
            let Step { level, waiting } = &mut self.steps[self.depth.checked_sub(1)?];
            let Some(child) = waiting.pop() else {
                self.depth -= 1;
                continue;
            };
            self.node.truncate(self.base + self.depth - 1, usize::MAX);
            self.node.push_fixed(level.rows[child.row], level.cols[child.col]);
            return Some(child);
        }
    }

    /// Bounds the current node, and adds it to the path with its children. Returns the work done.
    fn visit(&mut self, current: Next, search: &Search<'_>, poll: &dyn Fn(f64)) -> Result<usize> {
        let (above, below) = self.steps.split_at_mut(self.depth);
        let Step { level, waiting } = &mut below[0];
        waiting.clear();
        self.depth += 1;
        let origin = match (above.last(), current) {
            (Some(parent), Next::Child(child)) if parent.level.order() <= tuning::KEPT_ORDER => {
                Some((&parent.level, child))
            }
            _ => None,
        };
        match origin {
            Some((parent, child)) => level.load_child(parent, child),
            None => match level.load(search.problem(), &self.node, current.lower()) {
                Ok((frame, assignment)) => search.offer_assignment(&frame, &assignment),
                Err(Error::Infeasible) => return Ok(0),
                Err(error) => return Err(error),
            },
        }
        if level.order() <= 2 {
            return offer_completions(level, &self.node, search).map(|()| 0);
        }

        let verdict = self.bounder.bound(level, Job { origin, rounds: tuning::WARM_ROUNDS, poll }, search)?;
        let mut work = verdict.work;
        let is_doubtful = verdict.is_open && level.unrounded > search.threshold();
        if is_doubtful && self.patience == 0 {
            lock(&search.board.frontier).close(search.true_bound(level.lower));
        } else if verdict.is_open {
            work += self.brancher.branch(level, &self.node, &mut self.bounder, search, poll, waiting)?;
            self.patience = if is_doubtful {
                self.patience.saturating_sub(work)
            } else {
                self.patience.saturating_add(work)
            };
        }
        if level.order() > tuning::KEPT_ORDER {
            level.release();
        }
        Ok(work)
    }

    /// Every waiting child, with the depth of its parent.
    fn waiting(&self) -> impl Iterator<Item = (usize, Child)> {
        let steps = self.steps[..self.depth].iter().enumerate();
        steps.flat_map(|(depth, step)| step.waiting.iter().map(move |&child| (depth, child)))
    }

    fn node_of(&self, depth: usize, child: Child) -> Node {
        let parent = &self.steps[depth].level;
        let mut node = self.node.clone();
        node.truncate(self.base + depth, usize::MAX);
        node.fix(parent.rows[child.row], parent.cols[child.col])
    }

    /// Gives away the best child of the shallowest step that has one, unless it is small or the last.
    fn hand_over(&mut self, colleagues: &Colleagues<'_>) {
        let Some((depth, _)) = self.waiting().next() else { return };
        let step = &self.steps[depth];
        if step.level.order() >= tuning::SHARED_ORDER
            && self.waiting().nth(1).is_some()
            && let Some(&child) = step.waiting.last()
            && colleagues.take(self.node_of(depth, child), child.lower)
        {
            self.steps[depth].waiting.pop();
        }
    }
}

/// Offers the permutations of a node with at most two free facilities.
fn offer_completions(level: &Level, node: &Node, search: &Search<'_>) -> Result<()> {
    let instance = &level.instance;
    let n = instance.n();
    for assignment in [[0, 1], [1, 0]].iter().take(n.max(1)).map(|both| &both[..n]) {
        let cost = instance.cost(assignment);
        let linear_mass = (0..n).map(|i| instance.c[(i, assignment[i])].abs()).sum();
        if cost.is_finite() && cost - instance.outline.rounding.allowance(linear_mass) <= search.threshold() {
            search.offer_assignment(&Frame::of(search.problem().n(), node)?, assignment);
        }
    }
    Ok(())
}

/// Tabu search, and the work that it has earned.
struct Heuristic {
    tabu: Option<Tabu>,
    seed: u64,
    credit: f64,
}

impl Heuristic {
    fn run(&mut self, earned: f64, search: &Search<'_>, poll: &dyn Fn()) -> Result<()> {
        #[cfg(test)]
        if search.board.options.tree_only {
            return Ok(());
        }
        self.credit += earned;
        let moves = self.credit / (search.problem().n() as f64).powi(2);
        if moves < tuning::LEAST_MOVES || search.is_over() {
            return Ok(());
        }
        self.credit = 0.0;
        let tabu = match &mut self.tabu {
            Some(tabu) => tabu,
            none => none.insert(Tabu::new(search, self.seed)?),
        };
        tabu.run(search, moves as u64, poll);
        Ok(())
    }
}
