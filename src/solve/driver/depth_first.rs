//! Depth-first search (DFS) of a task's subtree with the cheap bounds, which gives subtrees to idle threads.

use std::mem::take;
use std::time::Duration;

use super::search::{Search, TaskResult};
use crate::Result;
use crate::solve::bounding::{Monitor, WORK_PER_POLL};
use crate::solve::state::{Hint, Task};
use crate::solve::tree::{Path, Tree, VisitMode};

/// The work between two updates of the task's open parts, for checkpoints: about ten milliseconds.
const WORK_PER_UPDATE: usize = 60_000_000;
/// The further work before the next update, for each byte of the last, so that updates take a small share of the time.
const WORK_PER_LISTED_BYTE: usize = 200;

/// The limits of one depth-first search.
#[derive(Debug, Clone, Copy)]
pub(super) struct DfsLimits {
    pub(super) most_work: f64,
    pub(super) until: Option<Duration>,
    /// Whether idle threads get some of the search's subtrees.
    pub(super) is_shared: bool,
}

/// Searches until the subtree is done, a limit is reached, or the whole search is over. Returns what is left.
pub(super) fn search_depth_first(
    tree: &mut dyn Tree,
    task: &Task,
    limits: DfsLimits,
    search: &Search<'_>,
) -> Result<TaskResult> {
    let DfsLimits { most_work, until, is_shared } = limits;
    let Search { shared, budget, options, strategy, model, .. } = search;
    let mode = if matches!(task.hint, Hint::Small) { VisitMode::Plain } else { VisitMode::StrongBranching };
    let most_fixed_to_share = model.n().checked_sub(strategy.least_shared_order).filter(|_| is_shared);
    let mut path = Path::new(&task.part.subtree.node);
    // While the top is being bounded, its bound is the whole task's.
    let mut unreported = path.extend(tree, None, mode, &|lower| search.report(task.id, lower))?;
    let mut nodes = 1;
    let mut work = 0.0;
    // The first update comes at once, so that a checkpoint which counts nodes of this search has got further.
    let mut until_update = 0usize;
    let all_open = |path: &Path| path.all_open(strategy.listed_pairs);
    loop {
        if let Some(most) = most_fixed_to_share
            && shared.wants_work()
            && let Some(given) = path.split_off(most)
        {
            shared.hand_over(task.id, search.subtree(task, given), search.parts(task, all_open(&path)));
        }
        if unreported >= WORK_PER_POLL || options.node_limit.is_some() {
            work += unreported as f64;
            until_update = until_update.saturating_sub(unreported);
            if shared.is_saved() && until_update == 0 {
                let left = all_open(&path);
                let bytes: usize = left.iter().map(|open| open.node.bytes()).sum();
                until_update = WORK_PER_UPDATE.saturating_add(bytes.saturating_mul(WORK_PER_LISTED_BYTE));
                shared.update_running(task.id, search.parts(task, left));
            }
            budget.count_nodes(take(&mut nodes));
            search.report(task.id, path.lower());
            unreported = 0;
            if until.is_some_and(|until| budget.elapsed() >= until) {
                break;
            }
        }
        if search.is_over() || work + unreported as f64 > most_work {
            break;
        }
        let Some(child) = path.backtrack(search.threshold()) else { break };
        unreported += path.extend(tree, Some(child), mode, &|_| search.poll())?;
        nodes += 1;
    }
    Ok(TaskResult { open: all_open(&path), hint: Hint::None, nodes, work: work + unreported as f64 })
}
