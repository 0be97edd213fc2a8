//! The paths that a front end or a reverse proxy must send on to Hubgate.

use std::path::Path;

use anyhow::Result;

use super::{File, NOTICE, Region, update};
use crate::functions::ALL;

/// The page where a failed sign-in lands, and what it loads.
pub const ACCOUNT_PAGE: [&str; 6] =
    ["/account", "/account.css", "/account.js", "/hubgate.js", "/icon.svg", "/messages.js"];

/// Each recipe, and its line around the pattern.
const RECIPES: [(&str, &str, &str); 3] = [
    ("examples/proxies/Caddyfile", "\t@hubgate path_regexp ", ""),
    ("examples/proxies/nginx.conf", "    location ~ ", " {"),
    ("examples/proxies/traefik.yaml", "      rule: PathRegexp(`", "`)"),
];

/// For `hubgate/next`.
pub fn module() -> String {
    let list =
        |paths: &[&str]| String::from_iter(paths.iter().map(|path| format!("  {path:?},\n")));
    format!(
        "// {NOTICE} from the routes.\n\nexport const ROUTES = [\n{}];\n\nexport const ACCOUNT_PAGE = [\n{}];\n",
        list(&routes()),
        list(&ACCOUNT_PAGE)
    )
}

/// Those that the user has kept.
pub fn recipes() -> impl Iterator<Item = Result<File>> {
    let kept = RECIPES.into_iter().filter(|(file, ..)| Path::new(file).exists());
    kept.map(|(file, before, after)| {
        update(file, |old| Ok(Region::of(old)?.with(&format!("{before}{}{after}\n", pattern()))))
    })
}

fn routes() -> Vec<&'static str> {
    let mut paths: Vec<_> = ALL.iter().map(|entry| entry.route().path).collect();
    paths.sort_unstable();
    paths
}

fn pattern() -> String {
    let names = |paths: &[&str], prefix: &str| {
        Vec::from_iter(paths.iter().map(|path| path[prefix.len()..].replace('.', "\\."))).join("|")
    };
    format!("^/(api/({})|{})/?$", names(&routes(), "/api/"), names(&ACCOUNT_PAGE, "/"))
}
