//! The checkpoint's file: lines of text, described in `docs/formats.md`.

use std::fmt::Write;
use std::str::FromStr;

use super::Checkpoint;
use crate::solve::state::part::Part;
use crate::solve::state::solution::Subtree;
use crate::{Error, Node, Problem, Result};

pub(super) const VERSION: u32 = 1;
const MAGIC: &str = "qapbound checkpoint ";
const END: &str = "end ";

/// The constants of FNV-1a with 128 bits. Stored files rely on it, so it never changes.
const OFFSET: u128 = 0x6c62_272e_07bb_0142_62b8_2175_6295_c58d;
const PRIME: u128 = 0x0000_0000_0100_0000_0000_0000_0000_013b;

fn mix(hash: u128, byte: u8) -> u128 {
    (hash ^ u128::from(byte)).wrapping_mul(PRIME)
}

fn hash(bytes: impl Iterator<Item = u8>) -> String {
    format!("{:032x}", bytes.fold(OFFSET, mix))
}

/// [`hash`] of these words' bytes, lowest first. A zero byte only multiplies, and small whole numbers
/// begin with five or more.
fn hash_words(words: impl Iterator<Item = u64>) -> String {
    const ZEROS: usize = 5;
    const SKIP: u128 = PRIME.wrapping_pow(ZEROS as u32);
    let hash = words.fold(OFFSET, |hash, word| match word.to_le_bytes() {
        [0, 0, 0, 0, 0, rest @ ..] => rest.into_iter().fold(hash.wrapping_mul(SKIP), mix),
        bytes => bytes.into_iter().fold(hash, mix),
    });
    format!("{hash:032x}")
}

/// The same for equal problems, and for the same pairs in any order.
pub(super) fn fingerprint(problem: &Problem, node: &Node) -> String {
    let node = &*problem.restricted(node);
    let data = problem.data();
    let entries = [&data.a, &data.b].into_iter().chain(&data.c).flat_map(|matrix| matrix.entries());
    let mut words = vec![problem.n(), usize::from(data.c.is_some())];
    for pairs in [node.fixed(), node.forbidden()] {
        let mut pairs = pairs.to_vec();
        pairs.sort_unstable();
        pairs.dedup();
        words.push(pairs.len());
        words.extend(pairs.into_iter().flat_map(|(i, j)| [i, j]));
    }
    // Adding 0 turns −0 into 0.
    let words = words.into_iter().map(|word| word as u64).chain(entries.map(|x| (x + 0.0).to_bits()));
    hash_words(words)
}

pub(super) fn unknown_version(version: &str) -> Error {
    Error::Checkpoint(format!(
        "it has format version {version:?}, and this release reads up to version {VERSION}"
    ))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Checkpoint(format!("it is damaged: {cause}"))
}

/// Each pair as ` i=j` if it is fixed and ` i!j` if it is forbidden, counted from 1.
fn pairs(node: &Node) -> String {
    let mut text = String::new();
    for (sign, pairs) in [('=', node.fixed()), ('!', node.forbidden())] {
        pairs.iter().for_each(|(i, j)| _ = write!(text, " {}{sign}{}", i + 1, j + 1));
    }
    text
}

impl Checkpoint {
    /// The contents of a checkpoint file, as the command writes it.
    pub fn to_bytes(&self) -> Vec<u8> {
        let locations: String =
            self.permutation.iter().map(|location| format!(" {}", location + 1)).collect();
        let mut lines = vec![
            format!("{MAGIC}{}", self.version),
            format!("problem {}", self.fingerprint),
            format!("root{}", pairs(&self.root)),
            format!(
                "state {} {} {} {:?}",
                self.nodes,
                self.has_begun,
                self.certified,
                self.closed.unwrap_or(f64::INFINITY)
            ),
            format!("best{locations}"),
        ];
        lines.extend(self.taken.iter().map(|node| format!("taken{}", pairs(node))));
        lines.extend(self.parts.iter().map(|part| {
            format!("open {:?} {:?}{}", part.subtree.lower, part.share, pairs(&part.subtree.node))
        }));
        let body = lines.join("\n") + "\n";
        format!("{body}{END}{}\n", hash(body.bytes())).into_bytes()
    }

    /// Reads a checkpoint file of a search of this node.
    ///
    /// # Errors
    /// [`Error::Checkpoint`] if it is none, is damaged, or belongs to another problem or node.
    pub fn from_bytes(bytes: &[u8], problem: &Problem, node: &Node) -> Result<Self> {
        // A copy through Windows or an editor may have gained a mark or carriage returns.
        let text = String::from_utf8_lossy(bytes).replace('\r', "");
        let text = text.trim_start_matches('\u{feff}').trim_end();
        let version = text
            .strip_prefix(MAGIC)
            .ok_or_else(|| Error::Checkpoint("it is not a checkpoint file".into()))?;
        let version = version.lines().next().unwrap_or_default();
        if version != VERSION.to_string() {
            return Err(unknown_version(&version.chars().take(20).collect::<String>()));
        }
        let (body, sum) = text.rsplit_once(END).ok_or_else(|| damaged("its end is missing"))?;
        if sum != hash(body.bytes()) {
            return Err(damaged("its checksum is wrong"));
        }

        let mut checkpoint =
            Self { parts: Vec::new(), permutation: Vec::new(), ..Self::unsaved(problem, node)? };
        for (number, line) in body.lines().enumerate().skip(1) {
            checkpoint
                .read_line(line)
                .ok_or_else(|| damaged(format_args!("line {} cannot be read", number + 1)))?;
        }
        checkpoint.check_against(problem, &fingerprint(problem, node))?;
        checkpoint.check(problem)?;
        Part::mend_overlaps(&mut checkpoint.parts);
        Ok(checkpoint)
    }

    fn read_line(&mut self, line: &str) -> Option<()> {
        fn next<'a, T: FromStr>(words: &mut impl Iterator<Item = &'a str>) -> Option<T> {
            words.next()?.parse().ok()
        }
        let mut words = line.split(' ');
        match words.next()? {
            "problem" => self.fingerprint = next(&mut words)?,
            "root" => self.root = read_node(words)?,
            "taken" => self.taken = Some(read_node(words)?),
            "best" => self.permutation = words.map(read_index).collect::<Option<_>>()?,
            "state" => {
                self.nodes = next(&mut words)?;
                self.has_begun = next(&mut words)?;
                self.certified = next(&mut words)?;
                self.closed = Some(next(&mut words)?).filter(|&closed| closed != f64::INFINITY);
            }
            "open" => {
                let lower = next(&mut words)?;
                let share = next(&mut words)?;
                self.parts.push(Part { subtree: Subtree { node: read_node(words)?, lower }, share });
            }
            _ => return None,
        }
        Some(())
    }
}

fn read_index(word: &str) -> Option<usize> {
    word.parse::<usize>().ok()?.checked_sub(1)
}

fn read_node<'a>(mut words: impl Iterator<Item = &'a str>) -> Option<Node> {
    words.try_fold(Node::root(), |node, word| {
        let (i, j) = word.split_once(['=', '!'])?;
        let (i, j) = (read_index(i)?, read_index(j)?);
        Some(if word.contains('=') { node.fix(i, j) } else { node.forbid(i, j) })
    })
}
