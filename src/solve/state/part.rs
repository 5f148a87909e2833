//! An open subtree as the queue of open nodes and a checkpoint hold it.

use super::solution::Subtree;
use crate::Node;
use crate::system::sorting;

/// A subtree, and the share of the whole search that it is guessed to be.
#[derive(Debug, Clone, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
pub(crate) struct Part {
    pub(crate) subtree: Subtree,
    pub(crate) share: f64,
}

impl Part {
    pub(crate) fn whole(root: &Node, lower: f64) -> Self {
        Self { subtree: Subtree { node: root.clone(), lower }, share: 1.0 }
    }

    /// The share of a search that is done when these parts are left.
    pub(crate) fn share_done<'a>(left: impl Iterator<Item = &'a Self>) -> f64 {
        (1.0 - left.map(|part| part.share).sum::<f64>()).clamp(0.0, 1.0)
    }

    /// Lowers each part's bound to those of the parts that lie within it, or equal it.
    ///
    /// A search never lists such parts, but a stored checkpoint may: a subtree that had gone to another
    /// thread stayed within a part whose bound no longer held for it. Taken alone, that part would be false.
    pub(crate) fn repair_overlaps(parts: &mut [Self]) {
        let mut order: Vec<usize> = (0..parts.len()).collect();
        // A part comes right before those within it, and after its equals with higher bounds.
        sorting::sort_by(&mut order, |&x, &y| {
            let [x, y] = [x, y].map(|k| &parts[k].subtree);
            x.node.fixed().cmp(y.node.fixed()).then(y.lower.total_cmp(&x.lower))
        });
        let mut outermost: Vec<usize> = Vec::new();
        for &outer in order.iter().rev() {
            let node = &parts[outer].subtree.node;
            let below = outermost.iter().rev();
            let count =
                below.take_while(|&&k| parts[k].subtree.node.fixed().starts_with(node.fixed())).count();
            let below = outermost.split_off(outermost.len() - count);
            // A part that stands for a node's later children forbids the pairs of the earlier ones.
            let is_apart = |&k: &usize| {
                let next = parts[k].subtree.node.fixed().get(node.fixed().len());
                next.is_some_and(|pair| node.forbidden().contains(pair))
            };
            let (apart, within): (Vec<usize>, Vec<usize>) = below.into_iter().partition(is_apart);
            for inner in within {
                parts[outer].subtree.lower = parts[outer].subtree.lower.min(parts[inner].subtree.lower);
            }
            outermost.extend(apart);
            outermost.push(outer);
        }
        sorting::sort_by(parts, |x, y| x.subtree.lower.total_cmp(&y.subtree.lower));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_keeps_no_bound_above_one_that_it_covers() {
        let first = Node::root().fix(0, 0);
        let other = Node::root().fix(0, 1);
        let listed = [(&other, 7.0), (&first, 9.0), (&first.clone().fix(1, 1), 4.0), (&other, 5.0)];
        let mut parts = listed.map(|(node, lower)| Part::whole(node, lower)).to_vec();
        parts.push(Part::whole(&Node::root().fix(0, 2), 8.0));
        Part::repair_overlaps(&mut parts);
        let bounds = parts.iter().map(|part| (part.subtree.node.fixed()[0].1, part.subtree.lower));
        assert!(bounds.eq([(0, 4.0), (0, 4.0), (1, 5.0), (1, 5.0), (2, 8.0)]));
    }

    #[test]
    fn the_later_children_of_a_node_do_not_cover_the_earlier_ones() {
        let listed = [(Node::root().fix(0, 0), 4.0), (Node::root().forbid(0, 0), 7.0)];
        let parts = listed.map(|(node, lower)| Part::whole(&node, lower));
        let mut repaired = parts.clone();
        Part::repair_overlaps(&mut repaired);
        assert_eq!(repaired, parts);
    }
}
