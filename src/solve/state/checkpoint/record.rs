//! A checkpoint's record for serde. Version 2 adds `terms`.

use serde::de::{Error, SeqAccess};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Checkpoint, file};
use crate::Node;
use crate::solve::state::part::Part;
use crate::solve::state::record::{self, Record, next};

const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Checkpoint")]
struct CheckpointRecord {
    version: u32,
    fingerprint: String,
    root: Node,
    taken: Option<Node>,
    permutation: Vec<usize>,
    parts: Vec<Part>,
    closed: Option<f64>,
    nodes: u64,
    has_begun: bool,
    certified: bool,
    #[serde(default)]
    terms: Vec<Checkpoint>,
}

impl Record for CheckpointRecord {
    const NAME: &'static str = "Checkpoint";
    const FIELDS: &'static [&'static str] = &[
        "version",
        "fingerprint",
        "root",
        "taken",
        "permutation",
        "parts",
        "closed",
        "nodes",
        "has_begun",
        "certified",
        "terms",
    ];

    fn from_positions<'de, S: SeqAccess<'de>>(fields: &mut S) -> Result<Self, S::Error> {
        let version = next(fields)?;
        check(version)?;
        Ok(Self {
            version,
            fingerprint: next(fields)?,
            root: next(fields)?,
            taken: next(fields)?,
            permutation: next(fields)?,
            parts: next(fields)?,
            closed: next(fields)?,
            nodes: next(fields)?,
            has_begun: next(fields)?,
            certified: next(fields)?,
            terms: if version >= 2 { next(fields)? } else { Vec::new() },
        })
    }
}

fn check<E: Error>(version: u32) -> Result<(), E> {
    match version {
        1..=VERSION => Ok(()),
        _ => Err(E::custom(file::unknown_version(&version.to_string(), VERSION))),
    }
}

impl Serialize for Checkpoint {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { fingerprint, root, taken, permutation, parts, closed, nodes, has_begun, certified, terms } =
            self.clone();
        CheckpointRecord {
            version: VERSION,
            fingerprint,
            root,
            taken,
            permutation,
            parts,
            closed,
            nodes,
            has_begun,
            certified,
            terms,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Checkpoint {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let CheckpointRecord {
            version,
            fingerprint,
            root,
            taken,
            permutation,
            mut parts,
            closed,
            nodes,
            has_begun,
            certified,
            terms,
        } = record::deserialize(deserializer)?;
        check(version)?;
        Part::repair_overlaps(&mut parts);
        Ok(Self { fingerprint, root, taken, permutation, parts, closed, nodes, has_begun, certified, terms })
    }
}
