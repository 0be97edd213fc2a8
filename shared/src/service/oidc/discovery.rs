//! Fetching a listed issuer's keys.

use std::time::Duration;

use futures_util::future::BoxFuture;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use crate::config::is_loopback;
use crate::crypto::PublicKey;
use crate::{Code, Error, Result};

/// For each of the two documents.
const TIMEOUT: Duration = Duration::from_secs(4);
const LARGEST: usize = 256 << 10;

#[derive(Deserialize)]
struct Discovery {
    issuer: String,
    jwks_uri: String,
}

#[derive(Deserialize)]
struct KeySet {
    keys: Vec<Value>,
}

/// The client must follow no redirect.
pub(super) fn keys_of<'a>(
    issuer: &'a str,
    client: &'a reqwest::Client,
) -> BoxFuture<'a, Result<Vec<PublicKey>>> {
    Box::pin(async move {
        fetch(issuer, client).await.map_err(|why| {
            Error::new(Code::IssuerUnavailable, format!("The issuer {issuer} {why}."))
        })
    })
}

pub(super) fn is_local(url: &str) -> bool {
    Url::parse(url).is_ok_and(|url| is_loopback(&url))
}

async fn fetch(issuer: &str, client: &reqwest::Client) -> Result<Vec<PublicKey>, String> {
    let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
    let Discovery { issuer: named, jwks_uri } = get(client, &url).await?;
    if named != issuer {
        return Err("names another issuer in its discovery document".into());
    }
    // An issuer elsewhere must not turn us on this machine.
    if !(if is_local(&jwks_uri) { is_local(issuer) } else { jwks_uri.starts_with("https://") }) {
        return Err("has its keys at a URL that is not https, or is on this machine".into());
    }
    let KeySet { keys } = get(client, &jwks_uri).await?;
    Ok(keys.iter().filter_map(PublicKey::from_jwk).collect())
}

async fn get<T: DeserializeOwned>(client: &reqwest::Client, url: &str) -> Result<T, String> {
    let failed = |error: reqwest::Error| match error.is_timeout() {
        true => "did not answer in time",
        false => "cannot be reached",
    };
    let mut response = client.get(url).timeout(TIMEOUT).send().await.map_err(failed)?;
    if !response.status().is_success() {
        return Err(format!("answered {}", response.status()));
    }
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        body.extend(chunk);
        if body.len() > LARGEST {
            return Err("sent over 256 KiB".into());
        }
    }
    serde_json::from_slice(&body).map_err(|_| "did not send the JSON expected".into())
}
