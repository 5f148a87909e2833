//! The serialised form of a cost.
//!
//! Text formats have `value`, and `exact` as a number or null. Beyond 64 bits, which many of them and
//! serde's own buffers cannot hold, `exact` is null and `digits` has the integer as a string.
//! Binary formats have `value` and an optional `i128`.

use std::fmt;

use ethnum::I256;
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Cost;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Cost")]
struct Binary {
    value: f64,
    exact: Option<i128>,
}

#[derive(Serialize)]
#[serde(rename = "Cost")]
struct Text {
    value: f64,
    exact: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    digits: Option<String>,
}

impl Serialize for Cost {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if !serializer.is_human_readable() {
            return Binary { value: self.value, exact: self.exact() }.serialize(serializer);
        }
        let exact = self.exact().and_then(|exact| exact.try_into().ok());
        let digits = self.exact.filter(|_| exact.is_none()).map(|wide| wide.to_string());
        Text { value: self.value, exact, digits }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Cost {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if deserializer.is_human_readable() {
            return deserializer.deserialize_struct("Cost", &["value", "exact", "digits"], TextVisitor);
        }
        let Binary { value, exact } = Binary::deserialize(deserializer)?;
        Ok(Self { value, exact: exact.map(I256::from) })
    }
}

#[derive(Deserialize)]
#[serde(field_identifier, rename_all = "lowercase")]
enum Key {
    Value,
    Exact,
    Digits,
    #[serde(other)]
    Other,
}

struct TextVisitor;

impl<'de> Visitor<'de> for TextVisitor {
    type Value = Cost;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a cost")
    }

    fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<Cost, M::Error> {
        let mut value: Option<f64> = None;
        let mut exact = None;
        let mut digits = None;
        while let Some(key) = map.next_key()? {
            let is_wide = value.is_some_and(|value| value <= i64::MIN as f64 || value >= u64::MAX as f64);
            match key {
                Key::Value => value = Some(map.next_value()?),
                // Version 1 has a bare number here at any size, which stays whole only if read as `i128`.
                Key::Exact if is_wide => exact = map.next_value::<Option<i128>>()?.map(I256::from),
                Key::Exact => exact = map.next_value::<Option<Integer>>()?.map(|integer| integer.0),
                Key::Digits => digits = map.next_value::<Option<Integer>>()?.map(|integer| integer.0),
                Key::Other => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        Ok(Cost { value: value.ok_or_else(|| Error::missing_field("value"))?, exact: digits.or(exact) })
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut seq: S) -> Result<Cost, S::Error> {
        let value = seq.next_element()?.ok_or_else(|| Error::missing_field("value"))?;
        let exact = seq.next_element::<Option<Integer>>()?.flatten();
        let digits = seq.next_element::<Option<Integer>>()?.flatten();
        Ok(Cost { value, exact: digits.or(exact).map(|integer| integer.0) })
    }
}

/// An integer in whatever form the format has it.
struct Integer(I256);

impl<'de> Deserialize<'de> for Integer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(IntegerVisitor).map(Self)
    }
}

struct IntegerVisitor;

impl Visitor<'_> for IntegerVisitor {
    type Value = I256;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an integer")
    }

    fn visit_i64<E: Error>(self, x: i64) -> Result<I256, E> {
        Ok(x.into())
    }

    fn visit_u64<E: Error>(self, x: u64) -> Result<I256, E> {
        Ok(x.into())
    }

    fn visit_i128<E: Error>(self, x: i128) -> Result<I256, E> {
        Ok(x.into())
    }

    fn visit_str<E: Error>(self, digits: &str) -> Result<I256, E> {
        digits.parse().map_err(E::custom)
    }

    /// MessagePack's `i128`, as it comes out of serde's buffers.
    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<I256, E> {
        bytes.try_into().map(|bytes| i128::from_be_bytes(bytes).into()).map_err(E::custom)
    }
}
