//! A pool of buffers, so that steps which follow one another share memory and repeated calls allocate nothing.

use std::mem::take;

use super::Square;

/// The number of buffers of each type that the pool keeps: more than any allocation-free method holds at once.
const POOL_SIZE: usize = 5;

/// Spare matrices and index lists. Their contents are unspecified, and a buffer that is not given back is just
/// freed.
#[derive(Debug, Default)]
pub(crate) struct Pool {
    squares: [Square; POOL_SIZE],
    lists: [Vec<usize>; POOL_SIZE],
}

impl Pool {
    /// Takes the spare matrix with the largest capacity.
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

    /// Takes an empty index list.
    #[inline]
    pub(crate) fn list(&mut self) -> Vec<usize> {
        let mut list = self.lists.iter_mut().find(|list| list.capacity() > 0).map(take).unwrap_or_default();
        list.clear();
        list
    }

    #[inline]
    pub(crate) fn give_square(&mut self, square: Square) {
        if let Some(slot) = self.squares.iter_mut().find(|slot| slot.capacity() == 0) {
            *slot = square;
        }
    }

    #[inline]
    pub(crate) fn give_list(&mut self, list: Vec<usize>) {
        if let Some(slot) = self.lists.iter_mut().find(|slot| slot.capacity() == 0) {
            *slot = list;
        }
    }
}
