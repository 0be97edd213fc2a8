//! Signing with a key that stays in AWS KMS.

mod signature;

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use signature::Credentials;
use url::Url;

use crate::config::http_client::http_client;
use crate::config::{All, Problems, Setting, Settings, is_loopback, parse_origin};
use crate::{Code, Error, Result};

pub(super) const KEY: Setting = Setting::new(
    "GITHUB_PRIVATE_KEY_KMS",
    "the ARN of [a key in AWS KMS](kms.md), in place of `GITHUB_PRIVATE_KEY`",
);

/// After a throttle or a failure of KMS's own.
const PAUSES: [Duration; 2] = [Duration::from_millis(100), Duration::from_millis(400)];

pub(super) struct Kms {
    arn: String,
    region: String,
    url: Url,
    /// A machine that only checks the settings has none.
    credentials: Option<Credentials>,
    http: reqwest::Client,
}

/// With whether another try may succeed.
struct Failure(String, bool);

impl Kms {
    /// `None` if no key is named.
    pub fn configured(settings: &Settings) -> Result<Option<Self>, Problems> {
        let complaint = "must be a key's ARN, such as arn:aws:kms:us-east-1:111122223333:key/ID";
        let Some((arn, region, usual)) =
            settings.optional(KEY, |arn| parse(arn).ok_or(complaint))?
        else {
            return Ok(None);
        };
        let (url, http) =
            (settings.optional("AWS_ENDPOINT_URL_KMS", parse_origin), http_client(settings))
                .all()?;
        let url = url.unwrap_or(usual);
        let http = if is_loopback(&url) { http.no_proxy() } else { http };
        // Minutes pass between two calls, so a kept connection would only be a dead one.
        let http = http.pool_max_idle_per_host(0).build();
        let http = http.map_err(|_| Problems::one("HTTPS_PROXY", "is not usable"))?;
        Ok(Some(Self { arn, region, url, credentials: Credentials::of(settings), http }))
    }

    pub async fn sign(&self, message: &[u8]) -> Result<Vec<u8>> {
        let body = json!({
            "KeyId": self.arn, "Message": BASE64_STANDARD.encode(message), "MessageType": "RAW",
            "SigningAlgorithm": "RSASSA_PKCS1_V1_5_SHA_256",
        });
        let mut pauses = PAUSES.into_iter();
        loop {
            match (self.ask(body.to_string()).await, pauses.next()) {
                (Ok(signature), _) => return Ok(signature),
                (Err(Failure(_, true)), Some(pause)) => tokio::time::sleep(pause).await,
                (Err(Failure(why, _)), _) => return Err(failed(&why)),
            }
        }
    }

    async fn ask(&self, body: String) -> Result<Vec<u8>, Failure> {
        let sign =
            |own: &Credentials| own.headers(&self.region, &self.url, "TrentService.Sign", &body);
        let unset =
            || Failure("AWS_ACCESS_KEY_ID or AWS_SECRET_ACCESS_KEY is not set".into(), false);
        let headers = self.credentials.as_ref().and_then(sign).ok_or_else(unset)?;
        let request =
            headers.into_iter().fold(self.http.post(self.url.clone()), |request, (name, value)| {
                request.header(name, value)
            });
        let response = request.body(body).send().await;
        let response = response.map_err(|_| Failure("it cannot be reached".into(), true))?;
        let (status, answer) =
            (response.status(), response.json::<Value>().await.unwrap_or_default());
        let signature =
            answer["Signature"].as_str().and_then(|text| BASE64_STANDARD.decode(text).ok());
        signature.filter(|_| status.is_success()).ok_or_else(|| {
            // Only the error's kind is passed on. Its message can quote the request's headers.
            let kind = answer["__type"].as_str().and_then(|kind| kind.rsplit('#').next());
            let kind = String::from_iter(
                kind.unwrap_or_default().chars().filter(char::is_ascii_alphanumeric).take(60),
            );
            let may_pass =
                status.is_server_error() || status == 429 || kind == "ThrottlingException";
            Failure(format!("it answered {} {kind}", status.as_u16()).trim_end().into(), may_pass)
        })
    }
}

/// As for an outage of GitHub's, nothing is deleted, and work is tried again.
pub(super) fn failed(why: &str) -> Error {
    Error::new(Code::GitHubUnavailable, format!("AWS KMS did not sign for the app: {why}."))
}

/// The ARN, its region, and KMS's address there.
fn parse(arn: &str) -> Option<(String, String, Url)> {
    let ["arn", partition, "kms", region, _, resource] = Vec::from_iter(arn.split(':'))[..] else {
        return None;
    };
    let is_word = |text: &str| {
        !text.is_empty() && text.bytes().all(|b| b.is_ascii_alphanumeric() || b == b'-')
    };
    let domain = if partition == "aws-cn" { "amazonaws.com.cn" } else { "amazonaws.com" };
    let url = format!("https://kms.{region}.{domain}").parse().ok()?;
    (is_word(region) && resource.strip_prefix("key/").is_some_and(is_word))
        .then(|| (arn.into(), region.into(), url))
}
