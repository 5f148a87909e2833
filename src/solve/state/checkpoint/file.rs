//! The checkpoint's file: lines of text, described in `docs/formats.md`.

use std::fmt::Write;
use std::str::FromStr;

use super::Checkpoint;
use crate::problem::{fingerprint, hash};
use crate::solve::state::part::Part;
use crate::solve::state::solution::Subtree;
use crate::{Error, Node, Problem, Result};

pub(super) const VERSION: u32 = 1;
const MAGIC: &str = "qapbound checkpoint ";
const END: &str = "end ";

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
