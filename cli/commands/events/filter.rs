//! The flags that choose which events `list` shows.

use shared::unstable::EventFilter;
use time::format_description::well_known::Rfc3339;
use time::{Duration, OffsetDateTime};

#[derive(clap::Args)]
pub struct Filter {
    /// Only those that were tried and are not delivered
    #[arg(long)]
    failed: bool,
    /// Only those of this installation
    #[arg(long, value_name = "ID", value_parser = clap::value_parser!(i64).range(1..))]
    installation: Option<i64>,
    /// Only those about this repository
    #[arg(long, value_name = "OWNER/NAME", value_parser = repository)]
    repository: Option<String>,
    /// Only those about the issue or pull request with this number
    #[arg(long, value_parser = clap::value_parser!(i64).range(1..))]
    number: Option<i64>,
    /// Only this event, such as push or issues.opened
    #[arg(long, value_name = "NAME")]
    event: Option<String>,
    /// Only those since then: 30m, 2h, 7d, a date, or a time such as 2026-01-31T12:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = since)]
    since: Option<OffsetDateTime>,
}

impl From<&Filter> for EventFilter {
    fn from(flags: &Filter) -> Self {
        let (event, action) = match flags.event.as_deref().and_then(|name| name.split_once('.')) {
            Some((event, action)) => (Some(event.into()), Some(action.into())),
            None => (flags.event.clone(), None),
        };
        let Filter { failed, installation, number, since, .. } = *flags;
        let repository = flags.repository.clone();
        Self { only_failed: failed, installation, repository, number, event, action, since }
    }
}

fn repository(text: &str) -> Result<String, &'static str> {
    let is_whole = |(owner, name): (&str, &str)| !owner.is_empty() && !name.is_empty();
    text.split_once('/').is_some_and(is_whole).then(|| text.into()).ok_or("write it as OWNER/NAME")
}

fn since(text: &str) -> Result<OffsetDateTime, &'static str> {
    let ago =
        [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400)].into_iter().find_map(|(unit, length)| {
            let count: u16 = text.strip_suffix(unit)?.parse().ok()?;
            Some(OffsetDateTime::now_utc() - Duration::seconds(i64::from(count) * length))
        });
    let at = |text: &str| OffsetDateTime::parse(text, &Rfc3339).ok();
    let when = ago.or_else(|| at(text)).or_else(|| at(&format!("{text}T00:00:00Z")));
    when.ok_or("write it as 30m, 2h, 7d, 2026-01-31 or 2026-01-31T12:00:00Z")
}
