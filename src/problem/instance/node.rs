//! Fixed and forbidden assignments.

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
    pub(crate) fixed: Vec<(usize, usize)>,
    pub(crate) forbidden: Vec<(usize, usize)>,
}

impl Node {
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
