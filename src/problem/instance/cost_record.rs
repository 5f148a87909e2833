//! A cost's record for serde: `value`, `exact`, and `digits` for an integer that is too wide for `exact`.
//!
//! `exact` holds 64 bits in a text format, since many of those and serde's own buffers hold no more, and is null beside
//! `digits`. It holds 128 bits in a binary format, and is 0 beside `digits`. No other record has `exact` 0 and another
//! `value`, so that shows a format without field names that `digits` follows.

use std::fmt;

use ethnum::I256;
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Cost;

#[derive(Serialize)]
#[serde(rename = "Cost")]
struct Record<T> {
    value: f64,
    exact: Option<T>,
    #[serde(skip_serializing_if = "Option::is_none")]
    digits: Option<String>,
}

impl Serialize for Cost {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let digits_unless = |fits: bool| self.exact.filter(|_| !fits).map(|wide| wide.to_string());
        if serializer.is_human_readable() {
            let exact = self.exact().and_then(|exact| i64::try_from(exact).ok());
            return Record { value: self.value, exact, digits: digits_unless(exact.is_some()) }
                .serialize(serializer);
        }
        let exact = self.exact.map(|_| self.exact().unwrap_or(0));
        Record { value: self.value, exact, digits: digits_unless(self.exact().is_some()) }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Cost {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_struct("Cost", &["value", "exact", "digits"], CostVisitor)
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

struct CostVisitor;

impl<'de> Visitor<'de> for CostVisitor {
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
                Key::Digits => digits = map.next_value()?,
                Key::Other => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        with_digits(value.ok_or_else(|| Error::missing_field("value"))?, exact, digits)
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut seq: S) -> Result<Cost, S::Error> {
        let value: f64 = seq.next_element()?.ok_or_else(|| Error::missing_field("value"))?;
        let exact = seq.next_element::<Option<Integer>>()?.flatten().map(|integer| integer.0);
        let has_digits = exact == Some(I256::ZERO) && value != 0.0;
        let digits = if has_digits { seq.next_element::<Option<String>>()?.flatten() } else { None };
        with_digits(value, exact, digits)
    }
}

fn with_digits<E: Error>(value: f64, exact: Option<I256>, digits: Option<String>) -> Result<Cost, E> {
    let wide = digits.map(|digits| digits.parse().map_err(E::custom)).transpose()?;
    Ok(Cost { value, exact: wide.or(exact) })
}

/// An integer in whatever form the format has it.
struct Integer(I256);

impl<'de> Deserialize<'de> for Integer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.is_human_readable() {
            true => deserializer.deserialize_any(IntegerVisitor).map(Self),
            false => i128::deserialize(deserializer).map(|x| Self(x.into())),
        }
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

    /// MessagePack's `i128`, as it comes out of serde's buffers.
    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<I256, E> {
        bytes.try_into().map(|bytes| i128::from_be_bytes(bytes).into()).map_err(E::custom)
    }
}
