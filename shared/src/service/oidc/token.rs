//! From a bearer to claims that can be believed, and whether those are a service's.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use josekit::jws::{self, JwsHeader};
use policy::{Claim, Trust};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::crypto::PublicKey;
use crate::{Code, Error, Result};

/// For clocks that differ, in seconds.
const LEEWAY: f64 = 60.0;
const LONGEST: usize = 16 << 10;

/// A JWT of which nothing is believed yet. It only says which keys to try.
pub struct OidcToken<'a> {
    text: &'a str,
    /// Who it says has signed it.
    pub issuer: String,
    /// Its `kid`.
    pub key_id: Option<String>,
}

/// What a well-signed, current token says.
#[derive(Debug)]
pub struct Claims(Map<String, Value>);

#[derive(Deserialize)]
struct Issued {
    iss: String,
}

pub(super) fn refused(why: &str) -> Error {
    Error::new(Code::BadOidcToken, format!("The OIDC token {why}.")).logging(why)
}

/// josekit shows nothing of a token before it has the key, and the key depends on `kid` and `iss`.
fn peek(text: &str) -> Option<(JwsHeader, Issued)> {
    let [header, claims, _] = text.split('.').collect::<Vec<_>>()[..] else { return None };
    let decode = |part| BASE64_URL_SAFE_NO_PAD.decode(part).ok();
    Some((
        JwsHeader::from_bytes(&decode(header)?).ok()?,
        serde_json::from_slice(&decode(claims)?).ok()?,
    ))
}

impl<'a> OidcToken<'a> {
    /// Whether a bearer is meant as one, and not as a secret.
    pub fn is_meant(bearer: &str) -> bool {
        bearer.starts_with("ey") && bearer.contains('.')
    }

    /// Refuses any algorithm but RS256 and ES256.
    pub fn read(text: &'a str) -> Result<Self> {
        let peeked = Some(text).filter(|text| text.len() <= LONGEST).and_then(peek);
        let (header, Issued { iss }) =
            peeked.ok_or_else(|| refused("is no JWT of up to 16 KiB with an `iss`"))?;
        // Any key or URL in the header is never looked at.
        match header.algorithm() {
            _ if header.claim("crit").is_some() => Err(refused("has a `crit` header")),
            Some("RS256" | "ES256") => {
                Ok(Self { text, issuer: iss, key_id: header.key_id().map(String::from) })
            }
            _ => Err(refused("must be signed with RS256 or ES256")),
        }
    }

    /// `keys` are its issuer's, and `now` is in Unix seconds.
    pub fn verify(&self, keys: &[PublicKey], now: i64) -> Result<Claims> {
        let mut keys = keys.iter().filter(|key| self.key_id.is_none() || key.id == self.key_id);
        let signed = keys.find_map(|key| jws::deserialize_compact(self.text, key.verifier()).ok());
        let claims = signed.and_then(|(payload, _)| serde_json::from_slice(&payload).ok());
        let claims = Claims(claims.ok_or_else(|| refused("is not signed by a key of its issuer"))?);
        let ahead = |name| claims.0.get(name).map(|at| Some(at.as_f64()? - now as f64));
        if !ahead("exp").flatten().is_some_and(|seconds| seconds > -LEEWAY) {
            return Err(refused("has expired, or has no `exp`"));
        }
        match ahead("nbf").unwrap_or(Some(0.0)) {
            Some(seconds) if seconds <= LEEWAY => Ok(claims),
            _ => Err(refused("is not valid yet")),
        }
    }
}

impl Claims {
    /// A claim's value, if that is a string.
    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.as_str()
    }

    /// Succeeds if one of the entries for its issuer is met in full. Otherwise it names a claim of
    /// the one that came nearest, and never what is wanted.
    pub fn meet(&self, trusts: &[Trust], public_url: &str) -> Result<()> {
        let mismatches = |trust| self.mismatches(trust, public_url);
        let ours = trusts.iter().filter(|trust| self.text("iss") == Some(&trust.issuer));
        let nearest = ours.map(mismatches).min_by_key(Vec::len).unwrap_or(vec!["iss"]);
        let Some(name) = nearest.first() else { return Ok(()) };
        let came = self
            .0
            .get(*name)
            .map_or("missing".into(), |value| format!("{:.300}", value.to_string()));
        let message = format!(
            "The OIDC token's claim `{name}` is {came}, which this service's file does not accept."
        );
        Err(Error::new(Code::ClaimMismatch, message).logging(*name))
    }

    /// A claim's value, or the items of its list.
    fn values(&self, name: &str) -> Vec<Claim> {
        let values = self.0.get(name).map_or(&[][..], |value| match value {
            Value::Array(items) => items,
            one => std::slice::from_ref(one),
        });
        let plain = |value: &Value| match value {
            Value::String(text) => Some(Claim::Text(text.clone())),
            Value::Bool(flag) => Some(Claim::Flag(*flag)),
            other => other.as_i64().map(Claim::Integer),
        };
        values.iter().filter_map(plain).collect()
    }

    fn mismatches<'t>(&self, trust: &'t Trust, public_url: &str) -> Vec<&'t str> {
        let audience = trust.audience.as_deref().unwrap_or(public_url);
        let is_for_us = match self.0.get("aud") {
            Some(Value::Array(several)) => several.iter().any(|one| one == audience),
            one => one.is_some_and(|one| one == audience),
        };
        (!is_for_us)
            .then_some("aud")
            .into_iter()
            .chain(trust.mismatches(|name| self.values(name)))
            .collect()
    }
}
