use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::config::{All, Load, Problems, Setting, Settings, parse_secure_url};
use crate::model::Delivery;

const URL: Setting = Setting::new(
    "EVENTS_URL",
    "where to [send events](bots.md); `https` unless loopback; a `user:password@` in it is sent as Basic",
);
const FILTER: Setting = Setting::new(
    "EVENTS_FILTER",
    "the events to send, with commas, such as `push, issues.opened`; unset means all",
);

/// Which events the receiver wants. It needs no secret.
pub struct Subscription {
    is_on: bool,
    /// Each an event, and perhaps its action.
    filter: Option<Vec<(String, Option<String>)>>,
}

impl Load for Subscription {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (url, filter) = (url(settings), settings.optional(FILTER, parse_filter)).all()?;
        Ok(Self { is_on: url.is_some(), filter })
    }
}

impl Subscription {
    /// The events that `EVENTS_FILTER` names, without their actions.
    pub fn named_events(&self) -> impl Iterator<Item = &str> {
        self.filter.iter().flatten().map(|(event, _)| event.as_str())
    }

    pub(crate) fn wants(&self, delivery: &Delivery<'_>) -> bool {
        let is_action = |wanted: &str| {
            delivery.action.as_ref().is_some_and(|action| action.eq_ignore_ascii_case(wanted))
        };
        let matches = |(event, action): &(String, Option<String>)| {
            event == delivery.event && action.as_deref().is_none_or(is_action)
        };
        self.is_on && self.filter.as_ref().is_none_or(|filter| filter.iter().any(matches))
    }
}

/// It may have a login, and some hosts put a function's key in the query. So it is never logged.
pub(super) fn url(settings: &Settings) -> Result<Option<Url>, Problems> {
    settings.optional(URL, |text| {
        let url = Url::parse(text).map_err(|_| "must be a URL that starts with https://; in a password, percent-encode / ? # and @")?;
        parse_secure_url(&format!("{}://{}", url.scheme(), &url[Position::BeforeHost..Position::AfterPath]))?;
        let is_text = |part| percent_decode_str(part).decode_utf8().is_ok();
        if !is_text(url.username()) || !url.password().is_none_or(is_text) {
            return Err("has a user name or password with a stray %; write that as %25");
        }
        Some(url).filter(|url| url.fragment().is_none()).ok_or("must have no fragment")
    })
}

fn parse_filter(list: &str) -> Result<Vec<(String, Option<String>)>, &'static str> {
    let is_word = |word: &str, others: &[u8]| {
        !word.is_empty() && word.bytes().all(|b| b.is_ascii_alphanumeric() || others.contains(&b))
    };
    let entries = list.split(',').map(str::trim).filter(|entry| !entry.is_empty()).map(|entry| {
        let (event, action) = entry.split_once('.').unzip();
        let event = event.unwrap_or(entry);
        // A `repository_dispatch` has whatever action its sender chose.
        let is_valid = is_word(event, b"_") && action.is_none_or(|text| is_word(text, b"_-.:/"));
        is_valid.then(|| (event.to_lowercase(), action.map(String::from)))
    });
    let entries = entries.collect::<Option<Vec<_>>>().filter(|entries| !entries.is_empty());
    entries.ok_or("must be events, such as push or issues.opened, with commas between")
}
