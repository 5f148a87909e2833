//! Walking a task's subtree depth first, in touch with the other threads.

use std::mem::take;
use std::time::Duration;

use super::search::{Left, Search};
use crate::Result;
use crate::solve::bounding::{Monitor, WORK_PER_POLL};
use crate::solve::state::{Hint, Task};
use crate::solve::tree::{Care, Path, Tree};

/// Between two lists of what is left of a walk, for checkpoints: about ten milliseconds.
const WORK_PER_PUBLICATION: usize = 60_000_000;
/// And this much more for each byte of the last list, so that making them takes a small share of the time.
const WORK_PER_LISTED_BYTE: usize = 200;

/// How far a walk goes.
#[derive(Debug, Clone, Copy)]
pub(super) struct Reach {
    pub(super) most_work: f64,
    pub(super) until: Option<Duration>,
    /// Whether idle threads get some of its subtrees.
    pub(super) is_shared: bool,
}

/// Walks until the subtree is done, has had its work or its time, or the search is over. Returns what is left.
pub(super) fn walk(tree: &mut dyn Tree, task: &Task, reach: Reach, search: &Search<'_>) -> Result<Left> {
    let Reach { most_work, until, is_shared } = reach;
    let Search { shared, budget, options, strategy, model, .. } = search;
    let care = if matches!(task.hint, Hint::Small) { Care::Plain } else { Care::Full };
    let most_fixed_to_share = model.n().checked_sub(strategy.least_shared_order).filter(|_| is_shared);
    let mut path = Path::new(&task.part.subtree.node);
    // While the top is being bounded, its bound is the whole task's.
    let mut unreported = path.extend(tree, None, care, &|lower| search.report(task.id, lower))?;
    let mut nodes = 1;
    let mut work = 0.0;
    // The first list comes at once, so that a checkpoint which counts nodes of this walk has got further.
    let mut until_publication = 0usize;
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
            until_publication = until_publication.saturating_sub(unreported);
            if shared.is_saved() && until_publication == 0 {
                let left = all_open(&path);
                let bytes: usize = left.iter().map(|open| open.node.bytes()).sum();
                until_publication =
                    WORK_PER_PUBLICATION.saturating_add(bytes.saturating_mul(WORK_PER_LISTED_BYTE));
                shared.narrow(task.id, search.parts(task, left));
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
        unreported += path.extend(tree, Some(child), care, &|_| search.poll())?;
        nodes += 1;
    }
    Ok(Left { open: all_open(&path), hint: Hint::None, nodes, work: work + unreported as f64 })
}
