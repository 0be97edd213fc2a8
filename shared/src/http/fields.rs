//! Fields of a JSON body in which a slip would widen a request.

use std::num::ParseIntError;

use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

/// An integer, which JSON may write as `7.0`. It is read from its text, since a float could be
/// rounded to another id.
#[derive(Deserialize)]
#[serde(try_from = "Box<RawValue>")]
pub struct Whole(pub i64);

impl TryFrom<Box<RawValue>> for Whole {
    type Error = ParseIntError;

    fn try_from(number: Box<RawValue>) -> Result<Self, Self::Error> {
        number.get().strip_suffix(".0").unwrap_or(number.get()).parse().map(Self)
    }
}

/// For a field that may be absent.
pub fn not_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    field: D,
) -> Result<Option<T>, D::Error> {
    T::deserialize(field).map(Some)
}
