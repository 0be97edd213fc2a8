use url::Url;

use crate::{Code, Error, Result};

/// The `next` link of a `Link` header. One that leaves the origin of `current` is an error,
/// because a token would follow it.
pub fn next_page(header: &str, current: &Url) -> Result<Option<Url>> {
    // A URL may hold commas and semicolons, but never an angle bracket.
    let mut links = header.split('<').skip(1).filter_map(|link| link.split_once('>'));
    let Some((target, _)) = links.find(|(_, parameters)| is_next(parameters)) else {
        return Ok(None);
    };
    match current.join(target) {
        Ok(url) if url.scheme() == current.scheme() && url.authority() == current.authority() => {
            Ok(Some(url))
        }
        _ => Err(Error::new(
            Code::GitHubUnavailable,
            "GitHub's next page is on another host. Check GITHUB_API_URL.",
        )),
    }
}

fn is_next(parameters: &str) -> bool {
    let parameters = parameters.split([';', ',']).filter_map(|parameter| parameter.split_once('='));
    parameters
        .filter(|(name, _)| name.trim().eq_ignore_ascii_case("rel"))
        .flat_map(|(_, relations)| relations.split([' ', '"']))
        .any(|relation| relation.eq_ignore_ascii_case("next"))
}
