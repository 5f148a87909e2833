//! The children of a node, as branching lists them and as open nodes.

use crate::Node;
use crate::solve::bounding::Child;

/// A node that is still open, with its bound.
#[derive(Debug, Clone)]
pub(crate) struct OpenNode {
    pub(crate) node: Node,
    pub(crate) lower: f64,
}

/// The children of a node.
#[derive(Debug, Default)]
pub(crate) struct Branches {
    /// The children that have not been visited, the most promising last.
    pub(crate) waiting: Vec<Child>,
    /// The pairs that earlier children stand for. Each child forbids a prefix of this list.
    excluded: Vec<(usize, usize)>,
    /// The pairs of the children that have been taken out or pruned.
    passed: Vec<(usize, usize)>,
}

impl Branches {
    pub(crate) fn clear(&mut self) {
        self.waiting.clear();
        self.excluded.clear();
        self.passed.clear();
    }

    /// Takes out the most promising child.
    pub(crate) fn pop(&mut self) -> Option<Child> {
        self.waiting.pop().inspect(|child| self.passed.push(child.pair))
    }

    /// Orders the waiting children of one line, and drops those above `threshold`. `exclude(child, list)`
    /// adds the pairs that a child stands for, if there are any besides its own.
    pub(crate) fn arrange(
        &mut self,
        threshold: f64,
        mut exclude: impl FnMut(Child, &mut Vec<(usize, usize)>),
    ) {
        self.waiting.sort_unstable_by(|x, y| y.lower.total_cmp(&x.lower));
        let closed = self.waiting.partition_point(|child| child.lower > threshold);
        for child in self.waiting.drain(..closed) {
            self.passed.push(child.pair);
            exclude(child, &mut self.excluded);
        }
        for child in self.waiting.iter_mut().rev() {
            child.excluded = self.excluded.len();
            exclude(*child, &mut self.excluded);
        }
    }

    /// Adds pairs for all later children to forbid.
    pub(crate) fn exclude(&mut self, pairs: impl Iterator<Item = (usize, usize)>) {
        self.excluded.extend(pairs);
    }

    /// Adds a child that comes after all so far.
    pub(crate) fn append(&mut self, child: Child) {
        self.waiting.insert(0, Child { excluded: self.excluded.len(), ..child });
    }

    pub(crate) fn excluded_by(&self, child: Child) -> &[(usize, usize)] {
        &self.excluded[..child.excluded]
    }

    /// Turns the parent's node into the child's.
    pub(crate) fn descend(&self, node: &mut Node, child: Child) {
        node.push_fixed(child.pair.0, child.pair.1);
        self.excluded_by(child).iter().for_each(|&(i, j)| node.push_forbidden(i, j));
    }

    /// Nodes that cover the waiting children of `parent`, the most promising last.
    ///
    /// Each child holds a copy of all pairs that it forbids, so only as many are listed as `pair_budget` allows. One
    /// more node stands for the others: the parent without the children before them. The first child is always listed,
    /// or that node might be the parent again.
    pub(crate) fn open(&self, parent: &Node, pair_budget: &mut usize) -> Vec<OpenNode> {
        let mut open = Vec::new();
        let mut rest = &self.waiting[..];
        while let [others @ .., child] = rest {
            let pairs = parent.forbidden().len() + child.excluded;
            if pairs > *pair_budget && !others.is_empty() && !open.is_empty() {
                let mut node = parent.clone();
                let listed = self.waiting[rest.len()..].iter().map(|listed| &listed.pair);
                let earlier = self.excluded_by(*child).iter().chain(&self.passed).chain(listed);
                earlier.for_each(|&(i, j)| node.push_forbidden(i, j));
                open.push(OpenNode {
                    node,
                    lower: rest.iter().map(|x| x.lower).fold(f64::INFINITY, f64::min),
                });
                break;
            }
            *pair_budget = pair_budget.saturating_sub(pairs);
            let mut node = parent.clone();
            self.descend(&mut node, *child);
            open.push(OpenNode { node, lower: child.lower });
            rest = others;
        }
        open.reverse();
        open
    }
}
