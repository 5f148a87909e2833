//! The checkpoint's file: lines of text, described in `docs/formats.md`.

use std::str::FromStr;

use super::Checkpoint;
use super::pairs::{self, NodeReader, read_index};
use crate::proof::fingerprint::fingerprint;
use crate::proof::fingerprint::hash;
use crate::solve::state::part::Part;
use crate::solve::state::solution::Subtree;
use crate::{Error, Node, Problem, Result};

/// The format version that is written. Version 1, which is still read, lacks blocks of pairs and the searches of terms.
const FILE_VERSION: u32 = 2;
const MAGIC: &str = "qapbound checkpoint ";
const TERM: &str = "term";
const END: &str = "end ";

pub(super) fn unknown_version(version: &str, newest: u32) -> Error {
    Error::Checkpoint(format!(
        "it has format version {version:?}, and this release reads up to version {newest}"
    ))
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::Checkpoint(format!("it is damaged: {cause}"))
}

impl Checkpoint {
    /// The contents of a checkpoint file, as the command writes it.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut lines = self.lines();
        for term in &self.terms {
            lines.push(TERM.into());
            lines.extend(term.lines());
        }
        let mut text = format!("{MAGIC}{FILE_VERSION}\n{}\n", lines.join("\n"));
        text += &format!("{END}{}\n", hash(text.bytes()));
        text.into_bytes()
    }

    /// The lines that describe this checkpoint's own search, without the searches of its terms.
    fn lines(&self) -> Vec<String> {
        let locations: String =
            self.permutation.iter().map(|location| format!(" {}", location + 1)).collect();
        let closed = self.closed.unwrap_or(f64::INFINITY);
        let mut lines = vec![
            format!("problem {}", self.fingerprint),
            format!("root{}", pairs::write(&self.root)),
            format!("state {} {} {} {closed:?}", self.nodes, self.has_begun, self.certified),
            format!("best{locations}"),
        ];
        lines.extend(self.taken.iter().map(|node| format!("taken{}", pairs::write(node))));
        lines.extend(self.parts.iter().map(|part| {
            format!("open {:?} {:?}{}", part.subtree.lower, part.share, pairs::write(&part.subtree.node))
        }));
        lines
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
        if (1..=FILE_VERSION).all(|known| version != known.to_string()) {
            return Err(unknown_version(&version.chars().take(20).collect::<String>(), FILE_VERSION));
        }
        let (body, sum) = text.rsplit_once(END).ok_or_else(|| damaged("its end is missing"))?;
        if sum != hash(body.bytes()) {
            return Err(damaged("its checksum is wrong"));
        }

        let blank = Self { parts: Vec::new(), permutation: Vec::new(), ..Self::unsaved(problem, node)? };
        let (mut checkpoint, mut terms) = (blank.clone(), Vec::new());
        let mut nodes = NodeReader::new(problem.n());
        for (number, line) in body.lines().enumerate().skip(1) {
            if line == TERM {
                terms.push(Self { root: Node::root(), ..blank.clone() });
                continue;
            }
            let read = terms.last_mut().unwrap_or(&mut checkpoint).read_line(line, &mut nodes);
            read.ok_or_else(|| damaged(format_args!("line {} cannot be read", number + 1)))?;
        }
        checkpoint.terms = terms;
        checkpoint.check_against(problem, &fingerprint(problem, node))?;
        checkpoint.check(problem)?;
        Part::repair_overlaps(&mut checkpoint.parts);
        Ok(checkpoint)
    }

    fn read_line(&mut self, line: &str, nodes: &mut NodeReader) -> Option<()> {
        fn next<'a, T: FromStr>(words: &mut impl Iterator<Item = &'a str>) -> Option<T> {
            words.next()?.parse().ok()
        }
        let mut words = line.split(' ');
        match words.next()? {
            "problem" => self.fingerprint = next(&mut words)?,
            "root" => self.root = nodes.read(words)?,
            "taken" => self.taken = Some(nodes.read(words)?),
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
                self.parts.push(Part { subtree: Subtree { node: nodes.read(words)?, lower }, share });
            }
            _ => return None,
        }
        Some(())
    }
}
