//! What `hubgate.toml` may say.

use std::ops::RangeInclusive;

use policy::toml::{self, Field, Result, line_at};

use crate::Mistake;
use crate::mistake::utf8;

/// The file that makes a folder a project.
pub const CONFIG_FILE: &str = "hubgate.toml";

/// All of it may be left out.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Config {
    /// Where Vercel runs the functions.
    pub regions: Vec<String>,
    pub schedules: Vec<Schedule>,
}

/// When a cron runs on each host, where that is not its usual time.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Such as `reconcile`. Only the command knows which there are.
    pub cron: String,
    pub line: usize,
    pub vercel: Option<String>,
    pub aws: Option<String>,
}

impl Config {
    pub fn parse(bytes: &[u8]) -> std::result::Result<Self, Mistake> {
        config(utf8(CONFIG_FILE, bytes)?)
            .map_err(|toml::Mistake(at, what)| Mistake::new(CONFIG_FILE, line_at(bytes, at), what))
    }
}

fn config(text: &str) -> Result<Config> {
    let document = toml::parse(text)?;
    let filled = |field: Field<'_>| !field.is_empty_table();
    let file = Some(Field::new("the file", &document)).filter(|file| filled(*file));
    let [vercel, schedules] =
        file.map_or(Ok([None; 2]), |file| file.only(["vercel", "schedules"]))?;
    let [vercel, schedules] = [vercel, schedules].map(|table| table.filter(|table| filled(*table)));
    let [listed] = vercel.map_or(Ok([None]), |vercel| vercel.only(["regions"]))?;
    let schedules = schedules.map_or(Ok(Vec::new()), Field::fields)?;
    Ok(Config {
        regions: listed.map_or(Ok(Vec::new()), regions)?,
        schedules: schedules.into_iter().map(|cron| schedule(text, cron)).collect::<Result<_>>()?,
    })
}

fn regions(list: Field<'_>) -> Result<Vec<String>> {
    const RULE: &str = r#"must be a list such as ["fra1"]"#;
    let is_region = |text: &str| {
        matches!(text.as_bytes(), [b'a'..=b'z', b'a'..=b'z', b'a'..=b'z', b'1'..=b'9'])
    };
    let items = list.items().ok_or_else(|| list.wrong(RULE))??;
    items.into_iter().map(|item| text_that(is_region, RULE, item)).collect()
}

fn schedule(text: &str, cron: Field<'_>) -> Result<Schedule> {
    const VERCEL: &str = r#"must be five numeric cron fields, such as "17 * * * *""#;
    const AWS: &str = r#"must be such as "rate(5 minutes)" or "cron(17 * * * ? *)""#;
    let [vercel, aws] = cron.only(["vercel", "aws"])?;
    Ok(Schedule {
        cron: cron.key.into(),
        line: line_at(text.as_bytes(), cron.start()),
        vercel: vercel.map(|field| text_that(suits_vercel, VERCEL, field)).transpose()?,
        aws: aws.map(|field| text_that(suits_aws, AWS, field)).transpose()?,
    })
}

fn text_that(is_good: fn(&str) -> bool, rule: &str, field: Field<'_>) -> Result<String> {
    field.text().filter(|text| is_good(text)).map(String::from).ok_or_else(|| field.wrong(rule))
}

/// Vercel takes no names of days or months.
fn suits_vercel(schedule: &str) -> bool {
    const RANGES: [RangeInclusive<u8>; 5] = [0..=59, 0..=23, 1..=31, 1..=12, 0..=6];
    let suits = |term: &str, range: &RangeInclusive<u8>| {
        let (span, step) = term.split_once('/').unwrap_or((term, "1"));
        let is_in_range = |number: &str| number.parse().is_ok_and(|number| range.contains(&number));
        (span == "*" || span.splitn(2, '-').all(is_in_range))
            && step.parse().is_ok_and(|step: u8| step > 0)
    };
    let fields: Vec<_> = schedule.split(' ').collect();
    fields.len() == RANGES.len()
        && fields
            .iter()
            .zip(&RANGES)
            .all(|(field, range)| field.split(',').all(|term| suits(term, range)))
}

/// EventBridge wants `1 minute` and `2 minutes`, and `?` for one of the two kinds of day.
fn suits_aws(schedule: &str) -> bool {
    let Some((kind, inside)) = schedule.strip_suffix(')').and_then(|rest| rest.split_once('('))
    else {
        return false;
    };
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b" *?,-/#".contains(&byte);
    match (kind, &inside.split(' ').collect::<Vec<_>>()[..]) {
        ("rate", ["1", "minute" | "hour" | "day"]) => true,
        ("rate", [count, "minutes" | "hours" | "days"]) => count.parse().is_ok_and(|n: u32| n > 1),
        ("cron", fields @ [_, _, day, _, weekday, _]) => {
            (*day == "?") != (*weekday == "?")
                && !fields.contains(&"")
                && inside.bytes().all(is_plain)
        }
        _ => false,
    }
}
