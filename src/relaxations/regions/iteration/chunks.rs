//! Guided self-scheduling: the rows of Y are split into chunks that the threads take one after another.
//!
//! Each chunk has its own partial sums, so that no result depends on which thread takes it. Later chunks are smaller,
//! so that the threads end together even if one is slower. With several threads:
//!
//! ```text
//! pairs in the next chunk ≥ max(2/3·(pairs left), 0.08·(all pairs)) / threads        or all that are left
//! ```

use std::ops::Range;

use super::passes::Scratch;
use crate::Result;
use crate::relaxations::regions::geometry::formulation::first_pair;
use crate::system::threads;

/// A chunk has this part of one thread's share of the pairs that are left.
const PART_OF_REST: f64 = 2.0 / 3.0;
/// No chunk but the last has less than this part of one thread's share of all pairs.
const LEAST_PART: f64 = 0.08;
/// The chunks' partial sums together are about so many matrices for each facility and thread.
pub(crate) const SUMS_PER_THREAD: usize = 3;

/// Consecutive rows of Y, which one thread works on, with their workspace.
#[derive(Debug)]
pub(crate) struct Chunk {
    pub(crate) facilities: Range<usize>,
    pub(crate) scratch: Scratch,
}

/// The facilities of each chunk, from the last facility down.
pub(crate) fn chunk_ranges(n: usize, threads: usize) -> Vec<Range<usize>> {
    let mut chunks = Vec::new();
    let mut end = n;
    while end > 0 {
        let left = first_pair(end) as f64;
        let wanted = match threads {
            1 => left,
            _ => (PART_OF_REST * left).max(LEAST_PART * first_pair(n) as f64) / threads as f64,
        };
        let start = (0..end).rfind(|&start| left - first_pair(start) as f64 >= wanted).unwrap_or(0);
        chunks.push(start..end);
        end = start;
    }
    chunks
}

/// Calls `work` on the item of each facility, with the scratch of its chunk. The chunks run in parallel.
pub(crate) fn for_each_row<T: Send>(
    chunks: &mut [Chunk],
    items: impl Iterator<Item = T>,
    work: impl Fn(&mut T, &mut Scratch) -> Result<()> + Sync,
) -> Result<()> {
    let mut items: Vec<T> = items.collect();
    let mut tasks: Vec<_> = chunks
        .iter_mut()
        .map(|chunk| (items.split_off(chunk.facilities.start), &mut chunk.scratch))
        .collect();
    threads::share_out(tasks.len() > 1, &mut tasks, |(items, scratch)| {
        items.iter_mut().try_for_each(|item| work(item, scratch))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chunks_hold_each_facility_once_and_their_sums_fit_the_memory_asked_for() {
        for (n, threads) in
            [1, 2, 7, 40, 150].into_iter().flat_map(|n| [1, 2, 3, 64].map(|threads| (n, threads)))
        {
            let chunks = chunk_ranges(n, threads);
            assert!(chunks.iter().rev().cloned().flatten().eq(0..n));
            assert!(chunks.iter().map(|chunk| chunk.end).sum::<usize>() <= SUMS_PER_THREAD * threads * n);
            assert_eq!(chunks.len() == 1, threads == 1 || n == 1);
        }
    }
}
