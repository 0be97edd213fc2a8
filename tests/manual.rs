//! The manual as a whole.

use std::fs;
use std::path::PathBuf;

use regex::Regex;

use crate::harness::*;

fn pages() -> Vec<PathBuf> {
    let files = fs::read_dir(root().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    files
        .filter(|path| path.extension() == Some("md".as_ref()))
        .chain(["README.md", "CHANGELOG.md"].map(|name| root().join(name)))
        .collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading_and_the_readme_names_every_page() {
    let (link, dropped) =
        (Regex::new(r"\]\(([^):#]*)#?([^):]*)\)").unwrap(), Regex::new(r"[^\w -]").unwrap());
    for page in pages() {
        for found in link.captures_iter(&fs::read_to_string(&page).unwrap()) {
            let target =
                if found[1].is_empty() { page.clone() } else { page.with_file_name(&found[1]) };
            assert!(target.exists(), "{} in {page:?}", &found[0]);
            let text = fs::read_to_string(&target).unwrap_or_default();
            let mut anchors = text.lines().filter(|line| line.starts_with('#')).map(|heading| {
                dropped.replace_all(heading, "").trim().to_lowercase().replace(' ', "-")
            });
            assert!(
                found[2].is_empty() || anchors.any(|anchor| anchor == found[2]),
                "{} in {page:?}",
                &found[0]
            );
        }
        let name = page.file_name().unwrap().to_str().unwrap();
        assert!(
            !page.starts_with(root().join("docs"))
                || include_str!("../README.md").contains(&format!("(docs/{name})")),
            "{name}"
        );
    }
}

#[test]
fn a_page_names_or_sets_each_shell_variable_before_it_uses_it() {
    let used = Regex::new(r"\$([A-Z][A-Z_]+)").unwrap();
    for page in pages() {
        let text = fs::read_to_string(&page).unwrap();
        for found in used.captures_iter(&text) {
            let (before, name) = (&text[..found.get(0).unwrap().start()], &found[1]);
            // The shell, Actions and `dev.env` set these, or they may be unset.
            let is_given = ["HUBGATE_STAGE", "PATH", "PWD", "PORT", "NAME", "EVENTS_SECRET"]
                .contains(&name)
                || name.starts_with("GITHUB_");
            assert!(
                is_given
                    || before.contains(&format!("`{name}`"))
                    || before.contains(&format!("{name}=")),
                "{name} in {page:?}"
            );
        }
    }
}

#[test]
fn the_page_on_stored_data_names_every_table() {
    let tables = Regex::new(r"create (?:unlogged )?table hubgate\.(\w+)").unwrap();
    for found in tables.captures_iter(include_str!("../docs/schema.sql")) {
        let name = format!("`{}`", &found[1]);
        assert!(include_str!("../docs/stored-data.md").contains(&name), "{name}");
    }
}

/// The name is not ours there until Hubgate is published.
#[test]
fn no_page_has_anyone_fetch_hubgate_from_the_public_registry() {
    let fetches = r"\b(npx|bunx|dlx|(npm|pnpm|yarn|bun) (install|i|add|exec|create))( -\S+| [a-z@]\S*)* @?hubgate\b";
    let fetches = Regex::new(fetches).unwrap();
    assert!(
        fetches.is_match("npm install -D probot hubgate") && fetches.is_match("npx hubgate dev")
    );
    for page in pages().into_iter().chain([root().join("client/README.md")]) {
        assert_eq!(fetches.find(&fs::read_to_string(&page).unwrap()), None, "{page:?}");
    }
}
