//! A page's actions, while something goes wrong.

use crate::harness::*;

/// Returns how many pairs of an action and a mishap were tried.
pub async fn try_mishaps(app: &App, site: &str) -> u64 {
    let mut given =
        json!({ "url": app.url, "site": site, "screenshots": std::env::var("SCREENSHOTS").ok() });
    let failing = node("browser/mishaps.js", given.clone()).await;
    (app.github.world().latency, given["isSlow"]) = (1000, true.into());
    let slow = node("browser/mishaps.js", given).await;
    app.github.world().latency = 0;
    failing.as_u64().unwrap() + slow.as_u64().unwrap()
}
