//! TOML values that know where they stand, so that a mistake can name its line.

use ::toml::Spanned;
use ::toml::de::{DeTable, DeValue};

/// What is wrong, and at which byte.
pub struct Mistake(pub usize, pub String);

pub type Result<T> = std::result::Result<T, Mistake>;

/// What may be a mistake, and stops nothing.
pub type Warnings = Vec<Mistake>;

/// A value, with the key that it stands under.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

pub fn parse(text: &str) -> Result<Spanned<DeValue<'_>>> {
    let table = DeTable::parse(text).map_err(|error| {
        Mistake(
            error.span().map_or(0, |span| span.start),
            format!("this is not TOML: {}", error.message()),
        )
    })?;
    Ok(Spanned::new(0..0, DeValue::Table(table.into_inner())))
}

/// The line, counted from 1, on which a byte stands.
pub fn line_at(bytes: &[u8], at: usize) -> usize {
    1 + bytes.iter().take(at).filter(|byte| **byte == b'\n').count()
}

impl<'a> Field<'a> {
    pub fn new(key: &'a str, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { key, value }
    }

    /// The byte at which its value begins.
    pub fn start(self) -> usize {
        self.value.span().start
    }

    pub fn is_empty_table(self) -> bool {
        self.value.get_ref().as_table().is_some_and(|table| table.is_empty())
    }

    /// The mistake that this field `is` so.
    pub fn wrong(self, is: &str) -> Mistake {
        Mistake(self.start(), format!("{} {is}", self.key.escape_debug()))
    }

    pub fn fields(self) -> Result<Vec<Self>> {
        let table = self.value.get_ref().as_table().ok_or_else(|| self.wrong("must be a table"))?;
        self.some(table.iter().map(|(key, value)| Self::new(key.get_ref(), value)).collect())
    }

    /// The fields of these names, in a table that may have no others.
    pub fn only<const N: usize>(self, names: [&str; N]) -> Result<[Option<Self>; N]> {
        let fields = self.fields()?;
        match fields.iter().find(|field| !names.contains(&field.key)) {
            Some(unknown) => Err(unknown.wrong(&format!(
                "is no key of {}, which has {}",
                self.key,
                names.join(", ")
            ))),
            None => Ok(names.map(|name| fields.iter().copied().find(|field| field.key == name))),
        }
    }

    /// `None` if it is no list.
    pub fn items(self) -> Option<Result<Vec<Self>>> {
        let items = self.value.get_ref().as_array()?.iter();
        Some(self.some(items.map(|value| Self { value, ..self }).collect()))
    }

    /// `None` if it is empty, too.
    pub fn text(self) -> Option<&'a str> {
        self.value.get_ref().as_str().filter(|text| !text.trim().is_empty())
    }

    pub fn words(self) -> Result<String> {
        let text = self.text().filter(|text| !text.contains('\0'));
        text.map(String::from).ok_or_else(|| self.wrong("must be some text in quotes"))
    }

    pub fn integer(self) -> Option<i64> {
        let number = self.value.get_ref().as_integer()?;
        i64::from_str_radix(number.as_str(), number.radix()).ok()
    }

    pub fn flag(self) -> Option<bool> {
        self.value.get_ref().as_bool()
    }

    fn some(self, all: Vec<Self>) -> Result<Vec<Self>> {
        if all.is_empty() { Err(self.wrong("is empty")) } else { Ok(all) }
    }
}
