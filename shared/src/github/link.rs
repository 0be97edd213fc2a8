use url::Url;

use crate::{Code, Error, Result};

/// The `next` link of a `Link` header, always on the origin of `current`, because a token follows it.
///
/// A server behind a proxy may not know the name or path by which we reach it. Of a link to another
/// origin, only the query is taken.
pub fn next_page(header: &str, current: &Url) -> Result<Option<Url>> {
    let Some(target) = target(header, "next") else { return Ok(None) };
    let link = current.join(target).ok();
    let next = link.map(|link| {
        let mut here = current.clone();
        here.set_query(link.query());
        if same_origin(&link, current) { link } else { here }
    });
    let leads_on =
        |next: &Url| next != current && (next.query().is_some() || next.path() != current.path());
    match next.filter(leads_on) {
        None => Err(Error::new(
            Code::GitHubUnavailable,
            "GitHub's link to the next page leads nowhere.",
        )),
        next => Ok(next),
    }
}

pub(super) fn same_origin(a: &Url, b: &Url) -> bool {
    a.scheme() == b.scheme() && a.authority() == b.authority()
}

/// The number of the page that is linked as the last.
pub(super) fn last_page(header: &str) -> Option<usize> {
    let (_, query) = target(header, "last")?.split_once('?')?;
    query.split('&').find_map(|pair| pair.strip_prefix("page="))?.parse().ok()
}

fn target<'a>(header: &'a str, relation: &str) -> Option<&'a str> {
    // A URL may hold commas and semicolons, but never an angle bracket.
    let mut links = header.split('<').skip(1).filter_map(|link| link.split_once('>'));
    links.find(|(_, parameters)| has_relation(parameters, relation)).map(|(target, _)| target)
}

fn has_relation(parameters: &str, wanted: &str) -> bool {
    let parameters = parameters.split([';', ',']).filter_map(|parameter| parameter.split_once('='));
    parameters
        .filter(|(name, _)| name.trim().eq_ignore_ascii_case("rel"))
        .flat_map(|(_, relations)| relations.split([' ', '"']))
        .any(|relation| relation.eq_ignore_ascii_case(wanted))
}
