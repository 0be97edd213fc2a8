//! Strangers' text on a terminal.

use serde_json::Value;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// Control characters, and those that reorder or break the text around them.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{61C}' | '\u{200E}' | '\u{200F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, escape: impl Fn(char) -> String) -> String {
    text.chars().fold(String::new(), |mut all, character| {
        match is_unsafe(character) {
            true => all += &escape(character),
            false => all.push(character),
        }
        all
    })
}

/// On one line, with each unsafe character written out.
pub fn line(text: &str) -> String {
    escaped(text, |character| character.escape_default().to_string())
}

/// The same, cut to `width` characters.
pub fn short(text: &str, width: usize) -> String {
    let text = line(&text.split_whitespace().collect::<Vec<_>>().join(" "));
    match text.char_indices().nth(width) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}

/// The same JSON, in which only its own line ends are left raw.
pub fn json_text(json: &str) -> String {
    // In valid JSON these three can only be white space, and any other only part of a string.
    escaped(json, |character| match character {
        '\n' => "\n".into(),
        '\r' | '\t' => " ".into(),
        _ => format!("\\u{:04x}", u32::from(character)),
    })
}

pub fn json(value: &Value) -> String {
    json_text(&value.to_string())
}

/// In UTC, to the second.
pub fn time(at: OffsetDateTime) -> String {
    at.to_utc().truncate_to_second().format(&Rfc3339).unwrap_or_default()
}

/// Rows of safe cells, in columns.
pub fn table<const N: usize>(rows: &[[String; N]]) -> String {
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0)
    });
    let padded = |row: &[String; N]| {
        let cells = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  "));
        cells.collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(padded).collect()
}
