//! `vercel.json`. JSON has no marks, so this changes only the entries that follow from a route.

use std::path::Path;

use anyhow::{Context, Result};
use serde_json::{Map, Value, json};
use shared::http::{CONTENT_SECURITY_POLICY, Route};

use crate::functions::{self, ALL, Entry, NEED_A_MINUTE};

/// The `source` of the headers that every page gets.
pub const PAGES: &str = "/((?!api/).*)";

/// The free plan refuses to deploy with more than one run a day.
pub const DAILY: &str = "7 5 * * *";

/// A function's `maxDuration`. It is beyond a request's own 28 s, for work that follows the answer.
pub fn seconds_for(binary: &str) -> u64 {
    if NEED_A_MINUTE.iter().any(|listed| listed == binary) { 60 } else { 45 }
}

/// `former` has the paths that were routes before, whose entries go with them.
pub fn update(old: &str, former: &[String]) -> Result<String> {
    let mut config: Map<String, Value> = serde_json::from_str(old)?;
    let routes: Vec<_> = ALL.iter().map(Entry::route).collect();
    let is_users = |path: &Value| {
        !former.iter().any(|former| path == former) && !routes.iter().any(|r| path == r.path)
    };

    let functions = config.entry("functions").or_insert(json!({}));
    set_durations(functions.as_object_mut().context("`functions` is no object")?)?;

    let crons = list(&mut config, "crons")?;
    let is_cron = |route: &&Route| route.minutes().is_some();
    let ours = |path: &Value| routes.iter().filter(is_cron).any(|route| path == route.path);
    crons.retain(|cron| is_users(&cron["path"]) || ours(&cron["path"]));
    for route in routes.iter().filter(is_cron) {
        if !crons.iter().any(|cron| cron["path"] == route.path) {
            crons.push(json!({ "path": route.path, "schedule": DAILY }));
        }
    }

    let rewrites = list(&mut config, "rewrites")?;
    rewrites.retain(|rewrite| is_users(&rewrite["source"]));
    let joined = routes.iter().filter_map(|route| Some((route.path, route.destination()?)));
    rewrites.splice(..0, joined.map(|(path, to)| json!({ "source": path, "destination": to })));

    let for_pages = list(&mut config, "headers")?.iter_mut().find(|h| h["source"] == PAGES);
    let headers = for_pages.and_then(|entry| entry["headers"].as_array_mut()).into_iter().flatten();
    for policy in headers.filter(|header| header["key"] == "Content-Security-Policy") {
        policy["value"] = CONTENT_SECURITY_POLICY.into();
    }

    // Its layout is the user's too.
    let is_current = serde_json::from_str::<Map<_, _>>(old)? == config;
    Ok(if is_current { old.into() } else { serde_json::to_string_pretty(&config)? + "\n" })
}

fn set_durations(entries: &mut Map<String, Value>) -> Result<()> {
    entries
        .retain(|file, _| !file.ends_with(".rs") || file.contains('*') || Path::new(file).exists());
    for (binary, routes) in functions::by_binary() {
        let needed = seconds_for(&binary);
        let entry = entries.entry(routes[0].file).or_insert(json!({})).as_object_mut();
        let entry = entry.with_context(|| format!("`{}` is no object", routes[0].file))?;
        let seconds = entry.entry("maxDuration").or_insert(needed.into());
        if seconds.as_u64().is_some_and(|seconds| seconds < needed) {
            *seconds = needed.into();
        }
    }
    Ok(())
}

fn list<'a>(config: &'a mut Map<String, Value>, key: &str) -> Result<&'a mut Vec<Value>> {
    let list = config.entry(key).or_insert(json!([])).as_array_mut();
    list.with_context(|| format!("`{key}` is no list"))
}
