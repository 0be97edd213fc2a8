//! `.env.example`, and the manual's tables of settings.

use anyhow::Result;
use shared::config::{ALIASES, Asked, Settings};

use super::{NOTICE, Region};
use crate::functions::{self, is_secret_name};
use crate::services;

fn groups(given: &Settings) -> [(&'static str, Vec<(String, Asked)>); 2] {
    let (required, optional) = functions::asked(given)
        .into_iter()
        .filter(|(name, _)| !services::is_rare(given, name))
        .partition(|(_, asked)| asked.is_required);
    [("Required", required), ("Optional", optional)]
}

pub fn example(given: &Settings) -> String {
    let mut text = format!(
        "# {NOTICE}. `hubgate setup` writes .env for you, and `hubgate dev` needs none.\n\
         # An empty value counts as missing. See docs/settings.md.\n"
    );
    for (title, settings) in groups(given) {
        text += &format!("\n## {title}\n");
        for (name, Asked { meaning, .. }) in settings {
            let comment = if meaning.is_empty() { String::new() } else { format!("# {meaning}\n") };
            text += &format!("\n{comment}{name}=\n");
        }
    }
    text
}

pub fn update_manual(old: &str, given: &Settings) -> Result<String> {
    let mut text = String::new();
    for (title, settings) in groups(given) {
        text += &format!("\n| {title} | Meaning |\n| --- | --- |\n");
        for (name, Asked { meaning, .. }) in settings {
            let alias = ALIASES.iter().find(|(known, _)| *known == name);
            let alias = alias.map(|(_, alias)| format!(" (or `{alias}`)")).unwrap_or_default();
            text += &format!("| `{name}`{alias} | {meaning} |\n");
        }
    }
    Ok(Region::of(old)?.with(&(text + &secrets(given))))
}

fn secrets(given: &Settings) -> String {
    let mut text = String::from(
        "\n## Which function holds which secrets\n\n\
         A function also reads the `_PREVIOUS` of each. On Lambda it is given only these. Vercel gives every\n\
         setting to every function of a project, and each reads only these.\n\n\
         | Function | Its routes | Its secrets |\n| --- | --- | --- |\n",
    );
    let list = |names: Vec<&str>| {
        names.iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
    };
    let functions = functions::by_binary();
    for (binary, names) in functions::settings_read(given) {
        let routes = functions[&binary].iter().map(|entry| entry.route().path).collect();
        let is_listed = |name: &&str| {
            is_secret_name(name) && !name.ends_with("_PREVIOUS") && !services::is_rare(given, name)
        };
        let secrets = names.iter().map(String::as_str).filter(is_listed).collect();
        text += &format!("| `{binary}` | {} | {} |\n", list(routes), list(secrets));
    }
    text + "\n"
}
