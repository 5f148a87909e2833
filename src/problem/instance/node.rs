//! Fixed and forbidden assignments.

use crate::system::sorting;

/// A node of a search tree: the permutations that contain every fixed pair and no forbidden pair.
///
/// Pairs are (facility, location), counted from 0 in the problem's own numbering. A node is a plain
/// value, checked against a problem when it is used; contradictory pairs make it infeasible.
///
/// ```
/// use qapbound::Node;
///
/// let node = Node::root().fix(2, 0).forbid(0, 1);
/// assert!(node.allows(&[2, 1, 0]) && !node.allows(&[1, 2, 0]));
/// ```
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(default))]
pub struct Node {
    fixed: Vec<(usize, usize)>,
    forbidden: Vec<(usize, usize)>,
}

impl Node {
    /// The fixed pairs and the forbidden ones, each in order and without repeats.
    pub(crate) fn sorted_pairs(&self) -> [Vec<(usize, usize)>; 2] {
        [self.fixed(), self.forbidden()].map(|pairs| {
            let mut pairs = pairs.to_vec();
            pairs.sort_unstable();
            pairs.dedup();
            pairs
        })
    }

    /// The memory that the node's pairs take.
    pub(crate) fn bytes(&self) -> usize {
        size_of_val(self.fixed()) + size_of_val(self.forbidden())
    }

    /// This node, for a problem of order n, without its redundant forbidden pairs. The first `kept` stay as they
    /// are. The others go facility by facility, and facilities that are denied the same locations follow each
    /// other.
    pub(crate) fn without_redundant_pairs(mut self, n: usize, kept: usize) -> Self {
        let mut location_of = vec![None; n];
        let mut is_taken = vec![false; n];
        self.fixed.iter().for_each(|&(i, j)| (location_of[i], is_taken[j]) = (Some(j), true));
        let mut denied = vec![Vec::new(); n];
        for (i, j) in self.forbidden.drain(kept..) {
            // A forbidden pair that is also fixed is kept, since it makes the node infeasible.
            if location_of[i].map_or(!is_taken[j], |own| own == j) {
                denied[i].push(j);
            }
        }
        for locations in &mut denied {
            locations.sort_unstable();
            locations.dedup();
        }
        let mut facilities: Vec<usize> = (0..n).filter(|&i| !denied[i].is_empty()).collect();
        sorting::sort_by(&mut facilities, |&i, &k| denied[i].cmp(&denied[k]));
        self.forbidden.extend(facilities.iter().flat_map(|&i| denied[i].iter().map(move |&j| (i, j))));
        self.forbidden.shrink_to_fit();
        self
    }

    /// The node of all permutations.
    pub const fn root() -> Self {
        Self { fixed: Vec::new(), forbidden: Vec::new() }
    }

    /// This node with one more fixed pair.
    #[must_use]
    pub fn fix(mut self, facility: usize, location: usize) -> Self {
        self.push_fixed(facility, location);
        self
    }

    /// This node with one more forbidden pair.
    #[must_use]
    pub fn forbid(mut self, facility: usize, location: usize) -> Self {
        self.push_forbidden(facility, location);
        self
    }

    /// Fixes a pair in place.
    pub fn push_fixed(&mut self, facility: usize, location: usize) {
        self.fixed.push((facility, location));
    }

    /// Forbids a pair in place.
    pub fn push_forbidden(&mut self, facility: usize, location: usize) {
        self.forbidden.push((facility, location));
    }

    /// Keeps the first `fixed` fixed pairs and the first `forbidden` forbidden ones, to backtrack without
    /// allocating.
    pub fn truncate(&mut self, fixed: usize, forbidden: usize) {
        self.fixed.truncate(fixed);
        self.forbidden.truncate(forbidden);
    }

    /// The fixed pairs, in the order added.
    pub fn fixed(&self) -> &[(usize, usize)] {
        &self.fixed
    }

    /// The forbidden pairs, in the order added.
    pub fn forbidden(&self) -> &[(usize, usize)] {
        &self.forbidden
    }

    /// Whether this permutation belongs to the node.
    pub fn allows(&self, permutation: &[usize]) -> bool {
        let holds = |&(facility, location): &(usize, usize)| permutation.get(facility) == Some(&location);
        self.fixed.iter().all(holds) && !self.forbidden.iter().any(holds)
    }
}
