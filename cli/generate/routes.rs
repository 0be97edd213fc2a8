//! What must hold of the routes.

use std::collections::HashMap;

use anyhow::{Result, bail, ensure};

use super::{handlers, pascal_case};
use crate::functions::{ALL, Entry};

/// Cargo, or the template, has a use for these.
const RESERVED: [&str; 14] = [
    "AlarmEmail",
    "AlarmTopic",
    "Api",
    "ApiErrorsAlarm",
    "Build",
    "Default",
    "Deps",
    "Examples",
    "Hubgate",
    "HubgateCli",
    "Incremental",
    "Logs",
    "PrivateKeyArn",
    "Stage",
];

/// The file of the route at `/api/NAME`. Vercel makes no function of one that starts with `_`.
pub fn file_for(name: &str, joins: bool) -> String {
    let (folder, last) = name.split_at(name.rfind('/').map_or(0, |slash| slash + 1));
    format!("api/{folder}{}{last}.rs", if joins { "_" } else { "" })
}

/// Whether a new route may be called so, in the file `file`.
pub fn check_name<'a>(
    name: &str,
    file: &str,
    others: impl Iterator<Item = &'a Entry>,
) -> Result<()> {
    let is_word = |word: &str| {
        word.starts_with(|c: char| c.is_ascii_lowercase())
            && word
                .bytes()
                .all(|b| b.is_ascii_lowercase() || b.is_ascii_digit() || b"-_".contains(&b))
    };
    ensure!(
        name.len() <= 40 && name.split('/').all(is_word),
        "{file}: a route's name has up to 40 small letters, digits, - and /, such as reports/weekly"
    );
    let id = pascal_case(name);
    ensure!(!RESERVED.contains(&&*id), "{file}: Cargo or the template has a use for that name");
    let suffixes =
        ["", "Integration", "Route", "Permission", "ErrorsAlarm", "ThrottlesAlarm", "Signing"];
    let clash = |a: &str, b: &str| suffixes.iter().any(|suffix| a.strip_suffix(suffix) == Some(b));
    for other in others {
        let theirs = pascal_case(other.route().path.trim_start_matches("/api/"));
        if clash(&id, &theirs) || clash(&theirs, &id) {
            bail!("{file}: that name is taken by {}", other.file);
        }
    }
    Ok(())
}

pub fn validate() -> Result<()> {
    let handlers = handlers::find()?;
    let written: HashMap<_, _> = handlers.iter().map(|h| (&*h.file, h.function())).collect();
    for (number, entry @ Entry { file, .. }) in ALL.iter().enumerate() {
        let route = entry.route();
        let Some(name) = route.path.strip_prefix("/api/") else {
            bail!("{file}: its path must start with /api/");
        };
        check_name(name, file, ALL[..number].iter())?;
        let function = route.function();
        let expected = file_for(name, function != name);
        ensure!(*file == expected, "{file}: with its ROUTE, the file must be {expected}");
        ensure!(
            written.get(file) == Some(&function),
            "{file}: write .joins(\"{function}\") in ROUTE"
        );
        ensure!(
            ALL.iter().any(|host| host.file == file_for(function, false)),
            "{file}: it joins {function}, which is no function"
        );
    }
    Ok(())
}
