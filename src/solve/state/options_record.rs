//! The record of [`SolveOptions`] for serde. Version 2 adds `version`, `cutoff`, `certify` and `gap_percent`.
//!
//! Version 1 has no field for its version. So in a binary format, where fields may have no names, `start` ends in
//! [`MARK`] to say that more fields follow.

use std::time::Duration;

use serde::de::{Error, SeqAccess};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::SolveOptions;
use super::record::{self, Record, next};
use crate::Cost;

const VERSION: u32 = 2;
/// A number that is no location of any problem.
const MARK: usize = u32::MAX as usize;

#[derive(Default, Serialize, Deserialize)]
#[serde(default, rename = "SolveOptions")]
struct OptionsRecord {
    time_limit: Option<Duration>,
    node_limit: Option<u64>,
    seed: u64,
    parallel: bool,
    start: Option<Vec<usize>>,
    version: u32,
    cutoff: Option<Cost>,
    certify: bool,
    gap_percent: Option<f64>,
}

impl Record for OptionsRecord {
    const NAME: &'static str = "SolveOptions";
    const FIELDS: &'static [&'static str] = &[
        "time_limit",
        "node_limit",
        "seed",
        "parallel",
        "start",
        "version",
        "cutoff",
        "certify",
        "gap_percent",
    ];

    fn from_positions<'de, S: SeqAccess<'de>>(fields: &mut S) -> Result<Self, S::Error> {
        let (time_limit, node_limit, seed, parallel) =
            (next(fields)?, next(fields)?, next(fields)?, next(fields)?);
        let record = Self { time_limit, node_limit, seed, parallel, start: next(fields)?, ..Self::default() };
        if record.start.as_ref().is_none_or(|start| start.last() != Some(&MARK)) {
            return Ok(record);
        }
        Ok(Self {
            version: next(fields)?,
            cutoff: next(fields)?,
            certify: next(fields)?,
            gap_percent: next(fields)?,
            ..record
        })
    }
}

impl Serialize for SolveOptions {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { time_limit, node_limit, seed, parallel, mut start, cutoff, certify, gap_percent, .. } =
            self.clone();
        if !serializer.is_human_readable() {
            start.get_or_insert_default().push(MARK);
        }
        OptionsRecord {
            time_limit,
            node_limit,
            seed,
            parallel,
            start,
            version: VERSION,
            cutoff,
            certify,
            gap_percent,
        }
        .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for SolveOptions {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let OptionsRecord {
            time_limit,
            node_limit,
            seed,
            parallel,
            mut start,
            version,
            cutoff,
            certify,
            gap_percent,
        } = record::deserialize(deserializer)?;
        if version > VERSION {
            return Err(Error::custom(format!(
                "these options have version {version}, and this release reads up to {VERSION}"
            )));
        }
        start.take_if(|start| start.pop_if(|last| *last == MARK).is_some() && start.is_empty());
        Ok(Self {
            time_limit,
            node_limit,
            seed,
            parallel,
            start,
            cutoff,
            certify,
            gap_percent,
            ..Self::new()
        })
    }
}
