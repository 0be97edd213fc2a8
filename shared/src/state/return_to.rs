use http::header::LOCATION;
use percent_encoding::percent_decode_str;
use url::{Position, Url};

use crate::config::Site;
use crate::http::{ACCOUNT_PAGE, Response, paths};

const MAX_BYTES: usize = 2048;

/// Where a browser goes after a flow: always on the app's origin or an allowed one.
#[derive(Clone, Debug)]
pub struct ReturnTo {
    /// What state carries. The URL itself can be three times as long, once it is percent-encoded.
    text: String,
    url: Url,
}

impl ReturnTo {
    /// How a route describes the parameter.
    pub const MEANING: &str = "A path, or a URL on the public origin or an allowed one, of up to \
                               2,048 bytes. Anything else becomes /account.";

    /// Checks a path or URL. Anything that would lead elsewhere becomes the account page.
    pub fn new(site: &Site, text: Option<&str>) -> Self {
        text.and_then(|text| Some(Self { text: text.into(), url: resolve(site, text)? }))
            .unwrap_or_else(|| Self { text: ACCOUNT_PAGE.into(), url: site.url(ACCOUNT_PAGE) })
    }

    /// The path or URL as it was given.
    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Sends the browser there.
    pub fn redirect(&self) -> Response {
        let response = Response::redirect(&self.url);
        match self.as_written().and_then(|url| url.try_into().ok()) {
            Some(location) => response.header(LOCATION, location),
            None => response,
        }
    }

    /// Sends the browser to sign in, and then there.
    pub fn after_sign_in(&self, site: &Site) -> Response {
        let mut start = site.url(paths::AUTH_START);
        start.query_pairs_mut().append_pair("returnTo", &self.text);
        Response::redirect(&start)
    }

    /// The URL with its path as it was given, if parsing did nothing to that but percent-encode it.
    fn as_written(&self) -> Option<String> {
        let (origin, parsed) =
            (&self.url[..Position::BeforePath], &self.url[Position::BeforePath..]);
        let is_same = self.text.bytes().all(|byte| byte.is_ascii_graphic())
            && percent_decode_str(parsed).eq(percent_decode_str(&self.text));
        is_same.then(|| format!("{origin}{}", self.text))
    }

    /// Sends the browser there with one more query parameter.
    pub fn redirect_with(mut self, name: &str, value: &str) -> Response {
        self.url.query_pairs_mut().append_pair(name, value);
        Response::redirect(&self.url)
    }

    /// Where the browser ends up.
    pub fn url(&self) -> &Url {
        &self.url
    }
}

fn resolve(site: &Site, text: &str) -> Option<Url> {
    // An install that must sign in first comes back with its own `returnTo` encoded in this one.
    let resumes_install =
        text.strip_prefix(paths::INSTALL_START).is_some_and(|rest| rest.starts_with('?'));
    let limit = if resumes_install { 3 * MAX_BYTES + 100 } else { MAX_BYTES };
    if text.len() > limit || text.contains(char::is_control) {
        return None;
    }
    // `url` parses as browsers do, so it sees where `/\host` really leads.
    let url =
        if text.starts_with('/') { site.url("/").join(text) } else { Url::parse(text) }.ok()?;
    let safe = matches!(url.scheme(), "http" | "https")
        && site.trusts(&url.origin().ascii_serialization())
        && !url.authority().contains('@')
        && !url.path().starts_with("//");
    safe.then_some(url)
}
