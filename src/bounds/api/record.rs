//! The serialised form of a bound, which stays the same however the bound is laid out in memory.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::bound::Bound;
use crate::bounds::Method;
use crate::bounds::parts::{Path, Stop, Terms};
use crate::problem::{Node, NodeIndexing, Square, Units};

#[derive(Serialize, Deserialize)]
struct Record {
    method: Method,
    backend: String,
    value: f64,
    lower: f64,
    /// `lower` before it is rounded up.
    unrounded: f64,
    integral: bool,
    certified: bool,
    path: Option<Path>,
    terms: Option<Terms>,
    iterations: usize,
    stop: Stop,
    permutation: Vec<usize>,
    /// An excluded pair is `None`, because JSON has no infinity.
    reduced_costs: Option<Vec<Vec<Option<f64>>>>,
}

impl Serialize for Bound {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let n = self.permutation.len();
        let row = |i| (0..n).map(|j| self.reduced_cost(i, j).filter(|x| x.is_finite())).collect();
        let record = Record {
            method: self.method,
            backend: self.backend.to_string(),
            value: self.value,
            lower: self.lower(),
            unrounded: self.safe,
            integral: self.units.integral,
            certified: self.certified,
            path: self.path,
            terms: self.terms,
            iterations: self.iterations,
            stop: self.stop,
            permutation: self.permutation.clone(),
            reduced_costs: self.reduced_cost(0, 0).map(|_| (0..n).map(row).collect()),
        };
        record.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Bound {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let record = Record::deserialize(deserializer)?;
        let n = record.permutation.len();
        let rows = record.reduced_costs.unwrap_or_default();
        if !rows.is_empty() && (rows.len() != n || rows.iter().any(|row| row.len() != n)) {
            return Err(D::Error::custom(format!("reduced_costs must be {n}×{n}")));
        }
        let indexing = NodeIndexing::of(n, &Node::root()).map_err(D::Error::custom)?;
        let entry = |i: usize, j: usize| rows[i][j].unwrap_or(f64::INFINITY);
        Ok(Self {
            method: record.method,
            backend: record.backend.into(),
            value: record.value,
            safe: record.unrounded,
            units: Units { integral: record.integral, ..Units::default() },
            certified: record.certified,
            path: record.path,
            terms: record.terms,
            iterations: record.iterations,
            stop: record.stop,
            permutation: record.permutation,
            indexing,
            reduced_costs: (!rows.is_empty()).then(|| Square::from_fn(n, entry)),
        })
    }
}

/// An optional number that may be infinite. Text formats have those as `"inf"` and `"-inf"`.
pub(super) mod unbounded {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    #[derive(Deserialize)]
    #[serde(untagged, expecting = "a number")]
    enum NumberOrText {
        Number(f64),
        Text(String),
    }

    pub fn serialize<S: Serializer>(number: &Option<f64>, serializer: S) -> Result<S::Ok, S::Error> {
        match number {
            Some(x) if !x.is_finite() && serializer.is_human_readable() => {
                serializer.serialize_some(&x.to_string())
            }
            _ => number.serialize(serializer),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<f64>, D::Error> {
        if !deserializer.is_human_readable() {
            return Option::deserialize(deserializer);
        }
        let number = |parsed| match parsed {
            NumberOrText::Number(x) => Ok(x),
            NumberOrText::Text(text) => text.parse().map_err(D::Error::custom),
        };
        Option::deserialize(deserializer)?.map(number).transpose()
    }
}
