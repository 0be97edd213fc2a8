//! Reading parts of a payload. As a tree, one of 25 MB would take ten times that.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

/// The value at a path such as `/sender/id`. Only that is built, however large the rest is.
pub(super) fn at<'a, T: Deserialize<'a>>(json: &'a str, path: &str) -> Option<T> {
    serde_json::from_str(text_at(json, path)?).ok()
}

/// The same for a value that has a tree in it, unless it is larger than any that GitHub sends.
pub(super) fn small_at<'a, T: Deserialize<'a>>(json: &'a str, path: &str) -> Option<T> {
    serde_json::from_str(text_at(json, path).filter(|text| text.len() < 1 << 20)?).ok()
}

pub(super) fn text_at<'a>(json: &'a str, path: &str) -> Option<&'a str> {
    path.split('/').skip(1).try_fold(json, |object, name| {
        let found = serde_json::Deserializer::from_str(object).deserialize_map(Field(name));
        found.ok()?.map(RawValue::get)
    })
}

/// Hands over a list's items one by one. `None` if it is no list of such.
pub(crate) fn each<'a, T: Deserialize<'a>>(list: &'a str, take: impl FnMut(T)) -> Option<()> {
    serde_json::Deserializer::from_str(list).deserialize_seq(Items(take, PhantomData)).ok()
}

struct Field<'n>(&'n str);

impl<'a> Visitor<'a> for Field<'_> {
    type Value = Option<&'a RawValue>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut fields: A) -> Result<Self::Value, A::Error> {
        let mut found = None;
        while let Some((name, value)) = fields.next_entry::<String, &RawValue>()? {
            found = (name == self.0).then_some(value).or(found);
        }
        Ok(found)
    }
}

struct Items<T, F>(F, PhantomData<T>);

impl<'a, T: Deserialize<'a>, F: FnMut(T)> Visitor<'a> for Items<T, F> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'a>>(mut self, mut items: A) -> Result<(), A::Error> {
        while let Some(item) = items.next_element()? {
            self.0(item);
        }
        Ok(())
    }
}
