//! A checkpoint's form for serde. Binary formats may not name their fields, so the binary form can never gain one.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Checkpoint;
use crate::Node;
use crate::solve::state::part::Part;

macro_rules! form {
    ($name:ident, $terms:meta) => {
        #[derive(Serialize, Deserialize)]
        #[serde(remote = "Checkpoint", rename = "Checkpoint")]
        struct $name {
            version: u32,
            fingerprint: String,
            root: Node,
            taken: Option<Node>,
            permutation: Vec<usize>,
            #[serde(deserialize_with = "Part::deserialize_repaired")]
            parts: Vec<Part>,
            closed: Option<f64>,
            nodes: u64,
            has_begun: bool,
            certified: bool,
            #[$terms]
            terms: Vec<Checkpoint>,
        }
    };
}
form!(Text, serde(default, skip_serializing_if = "Vec::is_empty"));
form!(Binary, serde(skip));

impl Serialize for Checkpoint {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match serializer.is_human_readable() {
            true => Text::serialize(self, serializer),
            false => Binary::serialize(self, serializer),
        }
    }
}

impl<'de> Deserialize<'de> for Checkpoint {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => Text::deserialize(deserializer),
            false => Binary::deserialize(deserializer),
        }
    }
}
