use url::{Host, Url};

use super::{All, Load, Problems, Setting, Settings};

const PUBLIC_URL: Setting =
    Setting::new("NEXT_PUBLIC_APP_URL", "the public origin; `https` unless loopback");
const ALLOWED: Setting = Setting::new(
    "ALLOWED_ORIGINS",
    "other origins, with commas, that may call with credentials and be a `returnTo`",
);

/// The public origin, and the other origins that it trusts.
#[derive(Clone, Debug)]
pub struct Site {
    url: Url,
    /// The public origin comes first.
    origins: Vec<String>,
}

impl Load for Site {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (url, allowed) = (
            settings.required(PUBLIC_URL, parse_origin),
            settings.optional(ALLOWED, |list| {
                let items = list.split(',').map(str::trim).filter(|item| !item.is_empty());
                items.map(parse_origin).collect::<Result<Vec<_>, _>>().map_err(
                    |_| "must be origins, such as https://example.com, with commas between",
                )
            }),
        )
            .all()?;
        let origins = [&url].into_iter().chain(allowed.iter().flatten());
        Ok(Self { origins: origins.map(|url| url.origin().ascii_serialization()).collect(), url })
    }
}

impl Site {
    /// The public origin, with no final slash.
    pub fn origin(&self) -> &str {
        &self.origins[0]
    }

    /// The absolute URL of one of our own paths.
    pub fn url(&self, path: &str) -> Url {
        let mut url = self.url.clone();
        url.set_path(path);
        url
    }

    /// Whether the public URL is `https`, from which all strictness follows.
    pub fn is_https(&self) -> bool {
        self.url.scheme() == "https"
    }

    /// The origins in `ALLOWED_ORIGINS`.
    pub fn allowed_origins(&self) -> &[String] {
        &self.origins[1..]
    }

    pub(crate) fn trusts(&self, origin: &str) -> bool {
        self.origins.iter().any(|trusted| trusted == origin)
    }

    /// Whether a `Host` header names the public origin.
    pub(crate) fn is_host(&self, host: &str) -> bool {
        Url::parse(&format!("{}://{host}", self.url.scheme())).is_ok_and(|url| url == self.url)
    }
}

/// Whether a URL points at this machine.
pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    }
}

/// Parses a URL that secrets may be sent to.
pub fn parse_secure_url(text: &str) -> Result<Url, &'static str> {
    let url = Url::parse(text).map_err(|_| "must be a URL that starts with https://")?;
    if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback(&url)) {
        return Err("must start with https://, or with http:// for localhost");
    }
    if url.authority().contains(['@', '*']) || url.query().is_some() || url.fragment().is_some() {
        return Err("must have no user name, wildcard, query or fragment");
    }
    Ok(url)
}

/// Parses a secure URL with no path.
pub fn parse_origin(text: &str) -> Result<Url, &'static str> {
    let url = parse_secure_url(text.trim_end_matches('/'))?;
    if url.path() != "/" {
        return Err("must be an origin, such as https://example.com, with no path");
    }
    Ok(url)
}
