//! Reading serde records that have gained fields.
//!
//! A binary format may store a struct's fields by position alone, with no names and no count. A field that is added to
//! such a struct would then make stored values unreadable. So a record only ever gains fields at its end, and the earlier
//! fields must show whether the later ones follow.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// A struct whose derived `Deserialize` reads any version by the names of its fields.
pub(crate) trait Record: for<'de> Deserialize<'de> {
    const NAME: &'static str;
    /// The fields of the newest version.
    const FIELDS: &'static [&'static str];

    /// Reads the fields by position, as far as the stored version has them.
    fn from_positions<'de, S: SeqAccess<'de>>(fields: &mut S) -> Result<Self, S::Error>;
}

/// Reads any version of a record, from any format.
pub(crate) fn deserialize<'de, R: Record, D: Deserializer<'de>>(deserializer: D) -> Result<R, D::Error> {
    deserializer.deserialize_struct(R::NAME, R::FIELDS, RecordVisitor(PhantomData))
}

/// The next field, which the stored version must have.
pub(crate) fn next<'de, T: Deserialize<'de>, S: SeqAccess<'de>>(fields: &mut S) -> Result<T, S::Error> {
    fields.next_element()?.ok_or_else(|| Error::custom("the record lacks a field"))
}

struct RecordVisitor<R>(PhantomData<R>);

impl<'de, R: Record> Visitor<'de> for RecordVisitor<R> {
    type Value = R;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "struct {}", R::NAME)
    }

    fn visit_map<M: MapAccess<'de>>(self, fields: M) -> Result<R, M::Error> {
        R::deserialize(MapAccessDeserializer::new(fields))
    }

    fn visit_seq<S: SeqAccess<'de>>(self, mut fields: S) -> Result<R, S::Error> {
        R::from_positions(&mut fields)
    }
}
