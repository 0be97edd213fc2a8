//! The routes under `/repos/OWNER/NAME/`, and what each asks of a token.

use super::sender::Access::{self, Read, TakePart, Write};
use super::visit::Visit;
use super::{
    checks, comments, commits, comparisons, contents, issues, labels, line_comments, merges, pulls,
    reactions, refs, reviews, statuses,
};
use crate::call::Answer;

type Permissions = &'static [&'static str];
type Handler = fn(&mut Visit<'_>) -> Answer;

pub struct Route {
    /// Such as `GET issues/{number}`. A last part that ends in `...}` takes the rest of the path.
    pub line: &'static str,
    /// Any one of them.
    pub(super) permissions: Permissions,
    pub(super) access: Access,
    pub(super) handle: Handler,
}

const ISSUES: Permissions = &["issues"];
const CONTENTS: Permissions = &["contents"];
const PULLS: Permissions = &["pull_requests"];
const STATUSES: Permissions = &["statuses"];
const CHECKS: Permissions = &["checks"];
const EITHER: Permissions = &["issues", "pull_requests"];

#[rustfmt::skip]
pub const ROUTES: &[Route] = &[
    route("GET issues",                                   EITHER,   Read,     issues::list),
    route("POST issues",                                  ISSUES,   TakePart, issues::create),
    route("GET issues/{number}",                          EITHER,   Read,     issues::get),
    route("PATCH issues/{number}",                        EITHER,   Write,    issues::update),
    route("GET issues/{number}/comments",                 EITHER,   Read,     comments::list),
    route("POST issues/{number}/comments",                EITHER,   TakePart, comments::create),
    route("PATCH issues/comments/{id}",                   EITHER,   Write,    comments::update),
    route("DELETE issues/comments/{id}",                  EITHER,   Write,    comments::delete),
    route("GET issues/{number}/labels",                   EITHER,   Read,     labels::list_on_issue),
    route("POST issues/{number}/labels",                  EITHER,   Write,    labels::add),
    route("DELETE issues/{number}/labels/{name}",         EITHER,   Write,    labels::remove),
    route("GET labels",                                   EITHER,   Read,     labels::list),
    route("POST labels",                                  EITHER,   Write,    labels::create),
    route("GET labels/{name}",                            EITHER,   Read,     labels::get),
    route("GET pulls",                                    PULLS,    Read,     pulls::list),
    route("POST pulls",                                   PULLS,    TakePart, pulls::create),
    route("GET pulls/{number}",                           PULLS,    Read,     pulls::get),
    route("PATCH pulls/{number}",                         PULLS,    Write,    pulls::update),
    route("GET pulls/{number}/commits",                   PULLS,    Read,     pulls::commits),
    route("GET pulls/{number}/files",                     PULLS,    Read,     pulls::files),
    route("PUT pulls/{number}/merge",                     CONTENTS, Write,    merges::merge),
    route("GET pulls/{number}/reviews",                   PULLS,    Read,     reviews::list),
    route("POST pulls/{number}/reviews",                  PULLS,    TakePart, reviews::create),
    route("POST pulls/{number}/requested_reviewers",      PULLS,    Write,    reviews::request),
    route("GET pulls/{number}/reviews/{id}/comments",     PULLS,    Read,     line_comments::list_in_review),
    route("GET pulls/{number}/comments",                  PULLS,    Read,     line_comments::list),
    route("POST pulls/{number}/comments",                 PULLS,    TakePart, line_comments::create),
    route("POST pulls/{number}/comments/{id}/replies",    PULLS,    TakePart, line_comments::create),
    route("GET pulls/comments/{id}",                      PULLS,    Read,     line_comments::get),
    route("PATCH pulls/comments/{id}",                    PULLS,    Write,    line_comments::update),
    route("DELETE pulls/comments/{id}",                   PULLS,    Write,    line_comments::delete),
    route("GET issues/{number}/reactions",                EITHER,   Read,     reactions::list),
    route("POST issues/{number}/reactions",               EITHER,   TakePart, reactions::create),
    route("DELETE issues/{number}/reactions/{id}",        EITHER,   TakePart, reactions::delete),
    route("GET issues/comments/{id}/reactions",           EITHER,   Read,     reactions::list),
    route("POST issues/comments/{id}/reactions",          EITHER,   TakePart, reactions::create),
    route("DELETE issues/comments/{id}/reactions/{id}",   EITHER,   TakePart, reactions::delete),
    route("GET pulls/comments/{id}/reactions",            PULLS,    Read,     reactions::list),
    route("POST pulls/comments/{id}/reactions",           PULLS,    TakePart, reactions::create),
    route("DELETE pulls/comments/{id}/reactions/{id}",    PULLS,    TakePart, reactions::delete),
    route("GET commits",                                  CONTENTS, Read,     commits::list),
    route("GET compare/{range...}",                       CONTENTS, Read,     comparisons::get),
    route("GET branches/{name...}",                       CONTENTS, Read,     commits::branch),
    route("GET contents/{path...}",                       CONTENTS, Read,     contents::get),
    route("PUT contents/{path...}",                       CONTENTS, Write,    contents::put),
    route("DELETE contents/{path...}",                    CONTENTS, Write,    contents::delete),
    route("GET git/ref/{ref...}",                         CONTENTS, Read,     refs::get),
    route("GET git/matching-refs/{ref...}",               CONTENTS, Read,     refs::list),
    route("POST git/refs",                                CONTENTS, Write,    refs::create),
    route("PATCH git/refs/{ref...}",                      CONTENTS, Write,    refs::update),
    route("DELETE git/refs/{ref...}",                     CONTENTS, Write,    refs::delete),
    route("POST statuses/{sha}",                          STATUSES, Write,    statuses::create),
    route("GET commits/{ref}/statuses",                   STATUSES, Read,     statuses::list),
    route("GET commits/{ref}/status",                     STATUSES, Read,     statuses::combined),
    route("POST check-runs",                              CHECKS,   Write,    checks::create),
    route("PATCH check-runs/{id}",                        CHECKS,   Write,    checks::update),
    route("GET commits/{ref}/check-runs",                 CHECKS,   Read,     checks::list),
];

const fn route(
    line: &'static str,
    permissions: Permissions,
    access: Access,
    handle: Handler,
) -> Route {
    Route { line, permissions, access, handle }
}

impl Route {
    /// What stands in its braces, still percent-encoded.
    pub(super) fn matches(&self, method: &str, mut path: &[&str]) -> Option<Vec<String>> {
        let mut arguments = Vec::new();
        for part in self.line.strip_prefix(method)?.strip_prefix(' ')?.split('/') {
            let (taken, rest) =
                path.split_at_checked(if part.ends_with("...}") { path.len() } else { 1 })?;
            let (taken, is_number) = (taken.join("/"), ["{number}", "{id}"].contains(&part));
            if !part.starts_with('{') && part != taken || is_number && taken.parse::<u64>().is_err()
            {
                return None;
            }
            arguments.extend(part.starts_with('{').then_some(taken));
            path = rest;
        }
        path.is_empty().then_some(arguments)
    }
}
