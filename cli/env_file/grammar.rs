//! What a `.env` file's text means: what it means to Node's `dotenv`, with which it is often
//! shared, but that a `#` needs a space before it to begin a comment, and that `\$` and `\"` are
//! escapes in double quotes. Whatever is no statement is passed over.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

const QUOTES: [char; 3] = ['"', '\'', '`'];

static STATEMENT: LazyLock<Regex> = LazyLock::new(|| {
    let quoted = QUOTES.map(|q| format!(r"{q}(?:\\{q}|[^{q}])*{q}")).join("|");
    let blank = r"[^\S\n]";
    let pattern = format!(
        r"(?mx) ^ {blank}* (?:export\s+)? (?<name>[A-Za-z0-9_.-]+) (?: \s*= | :\s )
          (?: \s* (?<quoted>{quoted}) (?<tail>\#.*?)??
            | {blank}* (?:\#.*)?
            | (?<bare>.+?) )
          (?: {blank}+ (?:\#.*)? )? $"
    );
    Regex::new(&pattern).expect("a valid pattern")
});

/// One `NAME=value`.
pub struct Statement {
    pub name: String,
    /// Where it stands in the text, with any comment after it.
    pub span: Range<usize>,
    written: String,
    /// What follows the closing quote without a space.
    tail: String,
}

pub fn statements(text: &str) -> Vec<Statement> {
    let statements = STATEMENT.captures_iter(text).map(|found| {
        let part = |name| found.name(name).map(|part| part.as_str().trim().to_owned());
        Statement {
            name: found["name"].into(),
            span: found.get_match().range(),
            written: part("quoted").or_else(|| part("bare")).unwrap_or_default(),
            tail: part("tail").unwrap_or_default(),
        }
    });
    statements.collect()
}

impl Statement {
    /// `setup` puts a value in double quotes only if it has an apostrophe, and escapes no
    /// backslash. So in such a value of Hubgate's own, `\n` is a line end only at the very end.
    pub fn value(&self, is_hubgates: bool) -> String {
        let inside = QUOTES.iter().find_map(|&q| self.written.strip_prefix(q)?.strip_suffix(q));
        let mut value = inside.unwrap_or(&self.written).to_owned();
        if self.written.starts_with('"') {
            value = if is_hubgates && value.contains('\'') {
                value.trim_end_matches(r"\n").into()
            } else {
                value.replace(r"\n", "\n").replace(r"\r", "\r")
            };
            value = value.replace(r"\$", "$").replace(r#"\""#, "\"");
        }
        value + &self.tail
    }

    /// A mistake that would silently become part of the value.
    pub fn mistake(&self) -> Option<&'static str> {
        match self.written.chars().next()? {
            '“' | '‘' | '„' => Some("is in curly quotes; use straight ones"),
            q @ ('"' | '\'') if !self.written[1..].contains(q) => {
                Some("has a quote that is never closed")
            }
            _ => None,
        }
    }
}
