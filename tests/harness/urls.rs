//! Reading and tampering with the URLs of a flow.

use super::App;

/// The first value of a query parameter.
pub fn parameter(url: &str, name: &str) -> String {
    let url = url::Url::parse(url).unwrap();
    url.query_pairs().find(|(found, _)| found == name).unwrap().1.into()
}

/// The URL with one query parameter replaced, or removed if `value` is empty.
pub fn with_parameter(url: &str, name: &str, value: &str) -> String {
    let mut url = url::Url::parse(url).unwrap();
    let mut pairs: Vec<_> =
        url.query_pairs().into_owned().filter(|(found, _)| found != name).collect();
    pairs.extend((!value.is_empty()).then(|| (name.into(), value.into())));
    url.query_pairs_mut().clear().extend_pairs(pairs);
    url.into()
}

pub fn encoded(text: &str) -> String {
    url::form_urlencoded::byte_serialize(text.as_bytes()).collect()
}

/// The same callback, with a state token that was signed over 10 minutes ago.
pub fn with_expired_state(app: &App, url: &str) -> String {
    let key: shared::state::StateKey = app.settings().load().unwrap();
    let claims = key.verify(&parameter(url, "state"), 0).unwrap().claims;
    let long_ago = time::OffsetDateTime::now_utc().unix_timestamp() - 601;
    with_parameter(url, "state", &key.sign(&claims, long_ago).unwrap())
}
