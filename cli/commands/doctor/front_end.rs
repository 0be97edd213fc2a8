//! Whether each of Hubgate's paths gets through whatever stands in front of it.

use anyhow::Result;
use futures_util::future::try_join_all;
use http::Method;
use http::header::{CONTENT_TYPE, LOCATION};
use reqwest::Client;
use serde_json::Value;
use shared::http::{Route, paths};
use url::Url;

use super::{Finding, fail, pass, warn};
use crate::functions::ALL;
use crate::generate::paths::ACCOUNT_PAGE;

const FIX: &str = "Deploy them, and have the front end pass them on: see withHubgate in \
                   docs/front-end.md, or docs/proxies.md.";

pub async fn audit(client: &Client, origin: &Url) -> Result<Finding> {
    let asked = try_join_all(ALL.iter().map(|entry| route(client, origin, entry.route()))).await?;
    let is_optional = |(path, _): &(&str, _)| [paths::HEALTH, paths::DEBUG].contains(path);
    let (optional, mut lost): (Vec<_>, Vec<_>) = asked.into_iter().flatten().partition(is_optional);
    lost.extend(account_page(client, origin).await?);
    let list = |paths: Vec<(&str, u16)>| {
        let each = paths.iter().map(|(path, status)| format!("{path} ({status})"));
        format!("Something other than Hubgate answers {}.", Vec::from_iter(each).join(", "))
    };
    Ok(match (lost.is_empty(), optional.is_empty()) {
        (false, _) => fail(list(lost), FIX),
        (true, false) => warn(list(optional), "None is needed if that is your app's own route."),
        (true, true) => pass("Each route reaches Hubgate, and /account shows a page."),
    })
}

/// The path and the status, unless Hubgate answered. It is asked with a method that the route
/// refuses, so that nothing runs.
async fn route(client: &Client, origin: &Url, route: Route) -> Result<Option<(&'static str, u16)>> {
    let mut methods = [Method::GET, Method::POST, Method::DELETE].into_iter();
    let method = methods.find(|method| !route.takes(method.as_str())).unwrap_or(Method::OPTIONS);
    let answer = client.request(method, origin.join(route.path)?).send().await?;
    let (status, has_id) =
        (answer.status().as_u16(), answer.headers().contains_key("x-request-id"));
    let body: Value = answer.json().await.unwrap_or_default();
    let is_ours = has_id
        && (route.takes("PATCH") || body["error"].is_string() && body["message"].is_string());
    Ok((!is_ours || (300..400).contains(&status)).then_some((route.path, status)))
}

/// The app may have its own, and redirect to it, as long as the error arrives there.
async fn account_page(client: &Client, origin: &Url) -> Result<Vec<(&'static str, u16)>> {
    const ERROR: &str = "authError=access_denied";
    let [page, files @ ..] = ACCOUNT_PAGE;
    let mut answer = client.get(origin.join(&format!("{page}?{ERROR}"))?).send().await?;
    for _ in 0..3 {
        let next =
            answer.headers().get(LOCATION).and_then(|to| answer.url().join(to.to_str().ok()?).ok());
        let is_same_page =
            |url: &Url| url.origin() == origin.origin() && url.query() == Some(ERROR);
        let Some(next) = next.filter(is_same_page) else { break };
        answer = client.get(next).send().await?;
    }
    if !answer.status().is_success() {
        return Ok(vec![(page, answer.status().as_u16())]);
    }
    let (is_ours, mut lost) = (answer.text().await?.contains("/account.js"), Vec::new());
    for file in files.into_iter().filter(|_| is_ours) {
        let answer = client.get(origin.join(file)?).send().await?;
        let is_page = answer
            .headers()
            .get(CONTENT_TYPE)
            .is_some_and(|kind| kind.as_bytes().starts_with(b"text/html"));
        lost.extend(
            (is_page || !answer.status().is_success()).then_some((file, answer.status().as_u16())),
        );
    }
    Ok(lost)
}
