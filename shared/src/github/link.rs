use nom_rfc8288::complete::{LinkParam, link_lenient};
use url::Url;

use crate::{Code, Error, Result};

/// The `next` link of a `Link` header, always on the origin of `current`, because a token follows it.
///
/// A server behind a proxy may not know the name or path by which we reach it. Of a link to another
/// origin, only the query is taken.
pub fn next_page(header: &str, current: &Url) -> Result<Option<Url>> {
    let Some(target) = target(header, "next")? else { return Ok(None) };
    let link = current.join(target).ok();
    let next = link.map(|link| {
        let mut here = current.clone();
        here.set_query(link.query());
        if same_origin(&link, current) { link } else { here }
    });
    let leads_on =
        |next: &Url| next != current && (next.query().is_some() || next.path() != current.path());
    next.filter(leads_on).map(Some).ok_or_else(leads_nowhere)
}

pub(super) fn same_origin(a: &Url, b: &Url) -> bool {
    a.scheme() == b.scheme() && a.authority() == b.authority()
}

/// The number of the page that is linked as the last.
pub(super) fn last_page(header: &str) -> Option<usize> {
    let (_, query) = target(header, "last").ok()??.split_once('?')?;
    query.split('&').find_map(|pair| pair.strip_prefix("page="))?.parse().ok()
}

fn target<'a>(header: &'a str, relation: &str) -> Result<Option<&'a str>> {
    let is_wanted = |parameter: &LinkParam<'_>| {
        let mut relations = parameter.val.iter().flat_map(|value| value.split(' '));
        parameter.key.eq_ignore_ascii_case("rel")
            && relations.any(|found| found.eq_ignore_ascii_case(relation))
    };
    let links = link_lenient(header).map_err(|_| leads_nowhere())?;
    Ok(links
        .into_iter()
        .flatten()
        .find(|link| link.params.iter().any(is_wanted))
        .map(|link| link.url))
}

fn leads_nowhere() -> Error {
    Error::new(Code::GitHubUnavailable, "GitHub's link to the next page leads nowhere.")
}

#[test]
fn a_header_that_is_cut_off_is_not_the_end_of_the_list() {
    let current = Url::parse("https://api.test/list").unwrap();
    for header in ["</list?page=1>; rel=prev, </list?page=3", "</list?page=3>; rel=\"next"] {
        assert!(next_page(header, &current).is_err(), "{header}");
    }
    for header in ["", "</list?page=1>; title=\"rel=next\"; rel=prev"] {
        assert_eq!(next_page(header, &current).unwrap(), None, "{header}");
    }
}
