//! Where a sign-in may be handed to.

use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use time::OffsetDateTime;
use url::Url;

use crate::config::{All, Load, Problems, Setting, Settings, parse_secure_url};
use crate::crypto::WebhookSecret;
use crate::http::{Request, Response};
use crate::{Code, Error, Result, log};

const TARGETS: Setting = Setting::new(
    "HANDOFF_TARGETS",
    "the URLs, with commas, that may be [handed a sign-in](handoff.md), such as `myapp://signed-in`",
);
const SECRET: Setting = Setting::new(
    "HANDOFF_SECRET",
    "32 or more characters; lets a preview's server vouch for its own URL",
);

const MAX_URL_BYTES: usize = 2048;
const MAX_STATE_BYTES: usize = 512;

/// What a browser runs or shows by itself, or what goes over a network unprotected.
const NO_APPS: [&str; 11] = [
    "about",
    "blob",
    "data",
    "file",
    "filesystem",
    "ftp",
    "javascript",
    "vbscript",
    "view-source",
    "ws",
    "wss",
];

/// A request for a sign-in whose URL is listed or vouched for.
#[derive(Debug, Deserialize, Serialize)]
pub struct Handoff {
    target: String,
    challenge: String,
    /// The client's own.
    state: Option<String>,
}

impl Handoff {
    pub(crate) fn challenge(&self) -> &str {
        &self.challenge
    }

    /// Sends the browser there with the code, or with why there is none.
    pub fn redirect(&self, code: &Result<SecretString>) -> Result<Response> {
        let mut url = Url::parse(&self.target).map_err(|_| Code::BadHandoff)?;
        let outcome = match code {
            Ok(code) => ("code", code.expose_secret()),
            Err(error) => {
                log::tolerated("handoff_failed", error);
                ("error", error.code().for_people().name())
            }
        };
        let state = self.state.as_deref().map(|state| ("state", state));
        url.query_pairs_mut().extend_pairs([outcome]).extend_pairs(state);
        Ok(Response::redirect(&url))
    }
}

/// `HANDOFF_TARGETS` and `HANDOFF_SECRET`.
pub struct HandoffTargets {
    listed: Vec<String>,
    secret: Option<WebhookSecret>,
}

impl Load for HandoffTargets {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let listed = settings.optional(TARGETS, |list| {
            let urls = list.split(',').map(str::trim).filter(|url| !url.is_empty());
            let urls: Vec<_> = urls.map(String::from).collect();
            let is_valid =
                !urls.is_empty() && urls.iter().all(|url| is_web_url(url) || is_app_url(url));
            is_valid.then_some(urls).ok_or(
                "must be URLs with commas between, each https, loopback or an app's own scheme, \
                 with no wildcard, user name, query or fragment",
            )
        });
        let secret = settings.optional(SECRET, |text| {
            let secret = WebhookSecret::new(text).filter(|_| text.chars().count() >= 32);
            secret.ok_or("must be 32 or more characters; `openssl rand -hex 32` makes one")
        });
        let (listed, secret) = (listed, secret).all()?;
        Ok(Self { listed: listed.unwrap_or_default(), secret })
    }
}

impl HandoffTargets {
    /// The parameters that ask for a hand-off.
    pub const PARAMETERS: [&str; 5] = ["handoff", "challenge", "state", "expires", "signature"];

    /// The hand-off that a request asks for, if it asks for one.
    pub fn check(&self, request: &Request) -> Result<Option<Handoff>> {
        let [target, challenge, state, expires, signature] =
            Self::PARAMETERS.map(|name| request.query(name));
        if target.is_none() && challenge.is_none() {
            return Ok(None);
        }
        let (target, challenge) = target.zip(challenge).ok_or(Code::BadHandoff)?;
        let is_base64url = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
        let is_vouched = expires.zip(signature).is_some_and(|(expires, signature)| {
            self.is_vouched_for(target, challenge, expires, signature)
        });
        let is_valid = (self.lists(target) || is_vouched)
            && challenge.len() == 43
            && challenge.bytes().all(is_base64url)
            && state.is_none_or(|state| state.len() <= MAX_STATE_BYTES);
        let handoff = Handoff {
            target: target.into(),
            challenge: challenge.into(),
            state: state.map(Into::into),
        };
        is_valid.then_some(Some(handoff)).ok_or_else(|| Error::from(Code::BadHandoff))
    }

    /// Whether a URL equals an entry. A loopback entry without a port stands for every port.
    pub fn lists(&self, url: &str) -> bool {
        let portless = without_port(url);
        self.listed.iter().any(|entry| entry == url || Some(entry) == portless.as_ref())
    }

    fn is_vouched_for(&self, url: &str, challenge: &str, expires: &str, signature: &str) -> bool {
        let now = OffsetDateTime::now_utc().unix_timestamp();
        let (message, signature) =
            ([url, challenge, expires].join("\n"), format!("sha256={signature}"));
        let is_signed =
            |key: &WebhookSecret| key.verify(message.as_bytes(), Some(&signature)).is_ok();
        self.secret.as_ref().is_some_and(is_signed)
            && expires.parse().is_ok_and(|at| (now..=now + 600).contains(&at))
            && is_web_url(url)
    }
}

/// Of an `http` URL. The only such entries are on loopback.
fn without_port(url: &str) -> Option<String> {
    let scheme =
        url.get(.."http://".len()).filter(|start| start.eq_ignore_ascii_case("http://"))?;
    let end = url[scheme.len()..].find('/').map_or(url.len(), |slash| scheme.len() + slash);
    let (origin, path) = url.split_at(end);
    let (host, port) = origin.rsplit_once(':')?;
    let is_port = port.parse::<u16>().is_ok_and(|number| number > 0 && number.to_string() == port);
    (is_port && is_web_url(url)).then(|| format!("{host}{path}"))
}

/// Nothing that a parser would drop or mend, and nowhere to put a code but the query.
fn is_plain(url: &str) -> bool {
    url.len() <= MAX_URL_BYTES
        && url.bytes().all(|byte| byte.is_ascii_graphic() && !b"*?#@\\".contains(&byte))
}

fn is_web_url(url: &str) -> bool {
    is_plain(url) && url.contains("://") && parse_secure_url(url).is_ok()
}

fn is_app_url(url: &str) -> bool {
    let is_apps = |scheme: &str| !NO_APPS.contains(&scheme) && !matches!(scheme, "http" | "https");
    is_plain(url)
        && url.split_once(':').is_some_and(|(_, rest)| rest.starts_with('/'))
        && Url::parse(url).is_ok_and(|url| is_apps(url.scheme()))
}
