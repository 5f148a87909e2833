//! Lending memory, so that steps which follow one another share it and repeated calls allocate nothing.

use std::mem::take;

use super::Square;

/// More than any method that promises not to allocate has in hand at once.
const KEPT: usize = 5;

/// Spare matrices and index lists. Their contents mean nothing, and one not given back is just freed.
#[derive(Debug, Default)]
pub(crate) struct Pool {
    squares: [Square; KEPT],
    lists: [Vec<usize>; KEPT],
}

impl Pool {
    /// The roomiest spare matrix.
    #[inline]
    pub(crate) fn square(&mut self) -> Square {
        self.squares.iter_mut().max_by_key(|square| square.capacity()).map(take).unwrap_or_default()
    }

    #[inline]
    pub(crate) fn copy_of(&mut self, source: &Square) -> Square {
        let mut copy = self.square();
        copy.clone_from(source);
        copy
    }

    pub(crate) fn zeros(&mut self, order: usize) -> Square {
        let mut zeros = self.square();
        zeros.set_constant(order, 0.0);
        zeros
    }

    /// An empty list.
    #[inline]
    pub(crate) fn list(&mut self) -> Vec<usize> {
        let mut list = self.lists.iter_mut().find(|list| list.capacity() > 0).map(take).unwrap_or_default();
        list.clear();
        list
    }

    #[inline]
    pub(crate) fn give_square(&mut self, square: Square) {
        if let Some(place) = self.squares.iter_mut().find(|place| place.capacity() == 0) {
            *place = square;
        }
    }

    #[inline]
    pub(crate) fn give_list(&mut self, list: Vec<usize>) {
        if let Some(place) = self.lists.iter_mut().find(|place| place.capacity() == 0) {
            *place = list;
        }
    }
}
