//! The fingerprint by which stored files identify a problem: a 128-bit FNV-1a hash.
//!
//! ```text
//! for each byte:    h ← (h xor byte)·PRIME mod 2¹²⁸, from h = OFFSET
//! ```

use crate::{Node, Problem};

/// The offset basis of FNV-1a with 128 bits. Stored files rely on the hash, so it never changes.
const OFFSET: u128 = 0x6c62_272e_07bb_0142_62b8_2175_6295_c58d;
/// The prime of FNV-1a with 128 bits.
const PRIME: u128 = 0x0000_0000_0100_0000_0000_0000_0000_013b;

fn mix(hash: u128, byte: u8) -> u128 {
    (hash ^ u128::from(byte)).wrapping_mul(PRIME)
}

/// The FNV-1a hash of `bytes`, as 32 hexadecimal digits.
#[cfg(feature = "solve")]
pub(crate) fn hash(bytes: impl Iterator<Item = u8>) -> String {
    format!("{:032x}", bytes.fold(OFFSET, mix))
}

/// [`hash`] of the little-endian bytes of `words`. A zero byte only multiplies the hash, and the bits of a small
/// whole `f64` begin with five or more, which are done in one step.
pub(crate) fn hash_words(words: impl Iterator<Item = u64>) -> String {
    const ZEROS: usize = 5;
    const SKIP: u128 = PRIME.wrapping_pow(ZEROS as u32);
    let hash = words.fold(OFFSET, |hash, word| match word.to_le_bytes() {
        [0, 0, 0, 0, 0, rest @ ..] => rest.into_iter().fold(hash.wrapping_mul(SKIP), mix),
        bytes => bytes.into_iter().fold(hash, mix),
    });
    format!("{hash:032x}")
}

/// The fingerprint of a node of a problem. Equal problems have the same one, whatever the order of the node's
/// pairs.
pub(crate) fn fingerprint(problem: &Problem, node: &Node) -> String {
    let node = &*problem.restricted(node);
    let data = problem.data();
    let entries = [&data.a, &data.b].into_iter().chain(&data.c).flat_map(|matrix| matrix.entries());
    let mut words = vec![problem.n(), usize::from(data.c.is_some())];
    for pairs in node.sorted_pairs() {
        words.push(pairs.len());
        words.extend(pairs.into_iter().flat_map(|(i, j)| [i, j]));
    }
    // Adding 0 turns −0 into 0.
    let words = words.into_iter().map(|word| word as u64).chain(entries.map(|x| (x + 0.0).to_bits()));
    hash_words(words)
}
