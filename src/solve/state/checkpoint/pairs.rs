//! A node's pairs in the checkpoint's file: `i=j` if fixed and `i!j` if forbidden, counted from 1. A block such
//! as `2-5,9!1,7` forbids each of its facilities each of its locations, facility by facility.

use std::fmt::Write;

use crate::Node;
use crate::system::memory;

/// The fewest pairs that are written as a block. Fewer are written one by one.
const LEAST_BLOCK: usize = 64;

/// A node's pairs as words, each with a space before it.
pub(super) fn write(node: &Node) -> String {
    let mut text = String::new();
    node.fixed().iter().for_each(|(i, j)| _ = write!(text, " {}={}", i + 1, j + 1));
    let rows: Vec<&[(usize, usize)]> = node.forbidden().chunk_by(|x, y| x.0 == y.0).collect();
    let locations = |row: &[(usize, usize)]| row.iter().map(|pair| pair.1).collect::<Vec<_>>();
    for block in rows.chunk_by(|x, y| x.iter().map(|pair| pair.1).eq(y.iter().map(|pair| pair.1))) {
        if block.len() * block[0].len() >= LEAST_BLOCK {
            let facilities: Vec<usize> = block.iter().map(|row| row[0].0).collect();
            _ = write!(text, " {}!{}", list(&facilities), list(&locations(block[0])));
        } else {
            block.iter().copied().flatten().for_each(|(i, j)| _ = write!(text, " {}!{}", i + 1, j + 1));
        }
    }
    text
}

fn is_block(word: &str) -> bool {
    word.contains([',', '-'])
}

fn list(indices: &[usize]) -> String {
    let range = |run: &[usize]| match run {
        [first, .., last] => format!("{}-{}", first + 1, last + 1),
        _ => (run[0] + 1).to_string(),
    };
    indices.chunk_by(|x, y| x + 1 == *y).map(range).collect::<Vec<_>>().join(",")
}

pub(super) fn read_index(word: &str) -> Option<usize> {
    word.parse::<usize>().ok()?.checked_sub(1)
}

/// Reads the nodes of one file, whose blocks may stand for far more than its length.
pub(super) struct NodeReader {
    n: usize,
    /// The pairs that memory has been found for.
    room: usize,
}

impl NodeReader {
    pub(super) fn new(n: usize) -> Self {
        Self { n, room: 0 }
    }

    /// `None` if a word is no pair of a problem of this order, or there is no memory for it.
    pub(super) fn read<'a>(&mut self, words: impl Iterator<Item = &'a str>) -> Option<Node> {
        let mut node = Node::root();
        for word in words {
            if let Some((i, j)) = word.split_once('=') {
                node.push_fixed(read_index(i)?, read_index(j)?);
                continue;
            }
            let (facilities, locations) = word.split_once('!')?;
            if !is_block(word) {
                node.push_forbidden(read_index(facilities)?, read_index(locations)?);
                continue;
            }
            let (facilities, locations) = (self.read_list(facilities)?, self.read_list(locations)?);
            self.reserve(facilities.len().checked_mul(locations.len())?)?;
            facilities.iter().for_each(|&i| locations.iter().for_each(|&j| node.push_forbidden(i, j)));
        }
        Some(node)
    }

    fn read_list(&mut self, list: &str) -> Option<Vec<usize>> {
        let mut indices = Vec::new();
        for range in list.split(',') {
            let (first, last) = range.split_once('-').unwrap_or((range, range));
            let range = read_index(first)?..=read_index(last).filter(|&last| last < self.n)?;
            self.reserve(Some(range.clone().count()).filter(|&count| count > 0)?)?;
            indices.extend(range);
        }
        Some(indices)
    }

    fn reserve(&mut self, pairs: usize) -> Option<()> {
        /// Memory is asked for in steps of so many pairs, and twice over, as a list grows by doubling.
        const STEP: usize = 1 << 21;
        if pairs > self.room {
            self.room = pairs.max(STEP);
            memory::require((self.room as u64).saturating_mul(2 * size_of::<(usize, usize)>() as u64), None)
                .ok()?;
        }
        self.room -= pairs;
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_read_back_pair_for_pair() {
        let mut node = Node::root().fix(0, 3).forbid(7, 2);
        for i in [1, 2, 3, 4, 8] {
            (5..17).chain([19]).for_each(|j| node.push_forbidden(i, j));
        }
        let text = write(&node);
        assert_eq!(text, " 1=4 8!3 2-5,9!6-17,20");
        let read = |text: &str| NodeReader::new(20).read(text.split_whitespace());
        assert_eq!(read(&text), Some(node));
        for damaged in ["1-21!2", "3-1!2", "0-2!2", "1,!2", "1-2=3"] {
            assert_eq!(read(damaged), None, "{damaged}");
        }
    }
}
