//! Walking a task's subtree depth first, in turns with the heuristic and in touch with the other threads.

use std::mem::take;

use super::heuristic::Heuristic;
use super::search::Search;
use crate::Result;
use crate::solve::bounding::{Monitor, WORK_PER_POLL};
use crate::solve::state::{Hint, Task};
use crate::solve::tree::{Care, Open, Path, Tree};

/// Between two lists of what is left of a walk, for checkpoints: about ten milliseconds.
const WORK_PER_PUBLICATION: usize = 60_000_000;

/// Walks until the subtree is done, has had `most_work`, or the search is over. Returns what is left.
pub(super) fn walk(
    tree: &mut dyn Tree,
    task: &Task,
    most_work: f64,
    heuristic: &mut Heuristic<'_>,
    search: &Search<'_>,
) -> Result<Vec<Open>> {
    let Search { shared, budget, options, strategy, model, .. } = search;
    let care = if matches!(task.hint, Hint::Small) { Care::Plain } else { Care::Full };
    let most_fixed_to_share = model.n().checked_sub(strategy.least_shared_order);
    let mut path = Path::new(&task.part.subtree.node);
    // While the top is being bounded, its bound is the whole task's.
    let mut unreported = path.extend(tree, None, care, &|lower| search.report(task.id, lower))?;
    let mut nodes = 1;
    let mut work = 0.0;
    let mut unpublished = 0;
    loop {
        if shared.wants_work()
            && let Some(given) = most_fixed_to_share.and_then(|most| path.split_off(most))
        {
            shared.hand_over(task.id, search.subtree(task, given), search.parts(task, path.all_open()));
        }
        if unreported >= WORK_PER_POLL || options.node_limit.is_some() {
            work += unreported as f64;
            unpublished += unreported;
            if shared.is_saved() && unpublished >= WORK_PER_PUBLICATION {
                unpublished = 0;
                shared.narrow(task.id, search.parts(task, path.all_open()));
            }
            budget.count_nodes(take(&mut nodes));
            search.report(task.id, path.lower());
            heuristic.take_turn(take(&mut unreported) as f64)?;
        }
        if search.is_over() || work + unreported as f64 > most_work {
            break;
        }
        let Some(child) = path.backtrack(search.threshold()) else { break };
        unreported += path.extend(tree, Some(child), care, &|_| search.poll())?;
        nodes += 1;
    }
    budget.count_nodes(nodes);
    Ok(path.all_open())
}
