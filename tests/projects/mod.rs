//! What a bot finds in the stand-in's repositories, held to GitHub's descriptions.

mod checks;
mod code;
mod diffs;
mod issues;
mod line_comments;
mod play;
mod pulls;
mod reactions;
mod writing;

use crate::harness::*;
use crate::steps::scene::*;

#[test]
fn the_manual_lists_every_route_and_no_other() {
    let manual = include_str!("../../docs/stand-in.md").split("## Routes").nth(1).unwrap();
    let rows = manual.split("\n## ").next().unwrap().lines().filter(|line| line.starts_with("| `"));
    let listed = rows.flat_map(|row| {
        let cells: Vec<_> = row.split('|').map(|cell| cell.trim_matches([' ', '`'])).collect();
        let path = cells[1];
        cells[2].split(", ").map(move |method| format!("{method} {path}"))
    });
    let routes = hubgate_stand_in::ROUTES.iter().map(|route| route.line.replace("...", ""));
    assert_eq!(listed.collect::<Vec<_>>(), routes.collect::<Vec<_>>());
}
