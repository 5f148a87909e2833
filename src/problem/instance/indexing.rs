//! How the free facilities and locations of a node are numbered.

use super::Node;
use crate::{Error, Result};

/// The state of one facility or location in a node.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Slot {
    /// Free, with its index among the free facilities or locations.
    Free(usize),
    /// Fixed, with the location or facility that it is paired with.
    Fixed(usize),
}

/// The numbering of a node's free facilities, the rows, and of its free locations, the columns.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct NodeIndexing {
    /// The free facilities, ascending, in the whole problem's numbering.
    pub(crate) rows: Vec<usize>,
    /// The free locations, ascending, in the whole problem's numbering.
    pub(crate) cols: Vec<usize>,
    pub(crate) row_slots: Vec<Slot>,
    pub(crate) col_slots: Vec<Slot>,
}

impl NodeIndexing {
    pub(crate) fn of(n: usize, node: &Node) -> Result<Self> {
        let mut indexing = Self::default();
        indexing.set(n, node)?;
        Ok(indexing)
    }

    /// Renumbers for `node` of a problem of order n. Fails if a pair is out of range, or contradicts another.
    pub(crate) fn set(&mut self, n: usize, node: &Node) -> Result<()> {
        let is_root = self.rows.len() == n && self.row_slots.len() == n;
        if is_root && node.fixed().is_empty() && node.forbidden().is_empty() {
            return Ok(());
        }
        // Cleared first, so that the state after an error is not mistaken for the root's numbering.
        self.rows.clear();
        let mut pairs = node.fixed().iter().chain(node.forbidden());
        if let Some(&(facility, location)) = pairs.find(|(i, j)| *i.max(j) >= n) {
            return Err(Error::OutOfRange { facility, location });
        }
        for slots in [&mut self.row_slots, &mut self.col_slots] {
            slots.clear();
            slots.resize(n, Slot::Free(0));
        }
        let clashes = |slot: Slot, partner: usize| matches!(slot, Slot::Fixed(other) if other != partner);
        for &(i, j) in node.fixed() {
            if clashes(self.row_slots[i], j) || clashes(self.col_slots[j], i) {
                return Err(Error::Infeasible);
            }
            self.row_slots[i] = Slot::Fixed(j);
            self.col_slots[j] = Slot::Fixed(i);
        }
        if node.forbidden().iter().any(|&(i, j)| self.row_slots[i] == Slot::Fixed(j)) {
            return Err(Error::Infeasible);
        }
        for (slots, free) in [(&mut self.row_slots, &mut self.rows), (&mut self.col_slots, &mut self.cols)] {
            free.clear();
            free.reserve(n);
            for (k, slot) in slots.iter_mut().enumerate() {
                if let Slot::Free(place) = slot {
                    *place = free.len();
                    free.push(k);
                }
            }
        }
        Ok(())
    }

    /// The number of free facilities.
    pub(crate) fn order(&self) -> usize {
        self.rows.len()
    }

    /// The fixed pairs, each once.
    pub(super) fn fixed(&self) -> impl Iterator<Item = (usize, usize)> {
        self.row_slots.iter().enumerate().filter_map(|(i, slot)| match *slot {
            Slot::Fixed(j) => Some((i, j)),
            Slot::Free(_) => None,
        })
    }

    /// The row and column of a pair, if its facility and its location are free.
    pub(crate) fn place(&self, facility: usize, location: usize) -> Option<(usize, usize)> {
        match (self.row_slots.get(facility)?, self.col_slots.get(location)?) {
            (&Slot::Free(row), &Slot::Free(col)) => Some((row, col)),
            _ => None,
        }
    }

    /// Replaces `out` by the whole permutation with this assignment of rows to columns.
    pub(crate) fn expand(&self, assignment: &[usize], out: &mut Vec<usize>) {
        out.clear();
        out.extend(self.row_slots.iter().map(|slot| match *slot {
            Slot::Fixed(location) => location,
            Slot::Free(row) => self.cols[assignment[row]],
        }));
    }
}

/// The inverse of a permutation: the facility at each location.
pub(crate) fn inverse(permutation: &[usize]) -> Vec<usize> {
    let mut inverse = vec![0; permutation.len()];
    permutation.iter().enumerate().for_each(|(i, &j)| inverse[j] = i);
    inverse
}
