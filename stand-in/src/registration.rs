use std::collections::BTreeMap;

use anyhow::Result;
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use rsa::pkcs1::{EncodeRsaPrivateKey, LineEnding};
use rsa::pkcs8::{DecodePublicKey, EncodePublicKey};
use rsa::rand_core::OsRng;
use rsa::{Pkcs1v15Sign, RsaPrivateKey, RsaPublicKey};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use shared::config::Site;
use shared::http::paths;

use super::world::random_text;

/// What RS256 puts before the hash (RFC 8017, section 9.2).
const SHA_256: &[u8] =
    b"\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20";

pub(super) fn rs256() -> Pkcs1v15Sign {
    Pkcs1v15Sign { hash_len: Some(32), prefix: SHA_256.into() }
}

pub(super) fn new_key() -> rsa::Result<RsaPrivateKey> {
    RsaPrivateKey::new(&mut OsRng, 2048)
}

/// The one app that the stand-in knows.
#[derive(Clone, Deserialize, Serialize)]
pub struct Registration {
    pub id: i64,
    pub slug: String,
    pub client_id: String,
    pub client_secret: String,
    /// PKCS#1, as GitHub hands it out.
    pub private_key: String,
    pub public_key: String,
    pub callback_urls: Vec<String>,
    pub setup_url: Option<String>,
    pub webhook_url: Option<String>,
    pub webhook_active: bool,
    pub webhook_secret: Option<String>,
    pub permissions: BTreeMap<String, String>,
    pub events: Vec<String>,
    /// In seconds. `None` for an app that opted out of expiry.
    pub token_lifetime: Option<i64>,
    pub request_oauth_on_install: bool,
    #[serde(default = "sample_owner")]
    pub owner: i64,
    /// Only its owner can install it, and only that account or its members sign in.
    #[serde(default)]
    pub is_private: bool,
}

fn sample_owner() -> i64 {
    super::OWNER
}

impl Registration {
    pub fn generate() -> Result<Self> {
        let key = new_key()?;
        let permissions = ["metadata", "members", "contents", "issues", "pull_requests"];
        Ok(Self {
            id: 1 + i64::from(u16::from_le_bytes(shared::crypto::random())),
            slug: "hubgate-sample".into(),
            client_id: random_text("Iv23")[..20].into(),
            client_secret: random_text(""),
            private_key: key.to_pkcs1_pem(LineEnding::LF)?.to_string(),
            public_key: key.to_public_key().to_public_key_pem(LineEnding::LF)?,
            callback_urls: Vec::new(),
            setup_url: None,
            webhook_url: None,
            webhook_active: false,
            webhook_secret: None,
            permissions: permissions.map(|name| (name.into(), "read".into())).into(),
            events: ["installation_target", "membership", "organization", "repository", "team"]
                .map(String::from)
                .into(),
            token_lifetime: Some(28800),
            request_oauth_on_install: false,
            owner: sample_owner(),
            is_private: false,
        })
    }

    /// Sets the app's URLs to a Hubgate's.
    pub fn point_at(&mut self, site: &Site) {
        self.callback_urls = vec![site.url(paths::AUTH).into()];
        self.setup_url = Some(site.url(paths::INSTALL_CALLBACK).into());
        self.webhook_url = Some(site.url(paths::WEBHOOK).into());
        self.webhook_active = true;
    }

    pub fn subscribes_to(&self, event: &str) -> bool {
        self.events.iter().any(|subscribed| subscribed == event)
    }

    /// What Hubgate needs in order to be this app.
    pub fn settings(&self) -> [(&'static str, String); 5] {
        [
            ("GITHUB_APP_ID", self.id.to_string()),
            ("GITHUB_APP_NAME", self.slug.clone()),
            ("GITHUB_CLIENT_ID", self.client_id.clone()),
            ("GITHUB_CLIENT_SECRET", self.client_secret.clone()),
            ("GITHUB_PRIVATE_KEY", self.private_key.clone()),
        ]
    }

    pub(super) fn is_client(&self, login: Option<&(String, String)>) -> bool {
        login.is_some_and(|(id, secret)| *id == self.client_id && *secret == self.client_secret)
    }

    /// Takes a JWT that is this app's, already issued, and good for at most 10 minutes more.
    pub(super) fn check_jwt(&self, token: &str, now: i64) -> Result<(), &'static str> {
        let claims = self.signed_claims(token).ok_or("A JSON web token could not be decoded")?;
        let issuers = [json!(self.id), json!(self.id.to_string()), json!(self.client_id)];
        match (claims["iat"].as_i64(), claims["exp"].as_i64()) {
            _ if !issuers.contains(&claims["iss"]) => {
                Err("'Issuer' claim ('iss') must be the app's id")
            }
            (issued, _) if issued.is_none_or(|at| at > now) => {
                Err("'Issued at' claim ('iat') must be an Integer that is not in the future")
            }
            (_, Some(expires)) if expires > now + 600 => {
                Err("'Expiration time' claim ('exp') is too far in the future")
            }
            (_, Some(expires)) if expires > now => Ok(()),
            _ => Err("'Expiration time' claim ('exp') must be a time in the future"),
        }
    }

    fn signed_claims(&self, token: &str) -> Option<Value> {
        let decode = |part: &str| BASE64_URL_SAFE_NO_PAD.decode(part).ok();
        let json = |part: &str| serde_json::from_slice::<Value>(&decode(part)?).ok();
        let (signed, signature) = token.rsplit_once('.')?;
        let key = RsaPublicKey::from_public_key_pem(&self.public_key).ok()?;
        key.verify(rs256(), &Sha256::digest(signed), &decode(signature)?).ok()?;
        let (header, claims) = signed.split_once('.')?;
        json(claims).filter(|_| json(header).is_some_and(|header| header["alg"] == "RS256"))
    }
}
