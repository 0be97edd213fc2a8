//! AWS's Signature Version 4, for one kind of request: a POST with no query.

use secrecy::{ExposeSecret, SecretString};
use time::OffsetDateTime;
use url::Url;

use crate::config::Settings;
use crate::crypto::{Hs256, sha256};

const SCHEME: &str = "AWS4-HMAC-SHA256";

/// Those of the variables that Lambda sets. No file and no metadata address is asked.
pub(super) struct Credentials {
    id: String,
    secret: SecretString,
    session: Option<SecretString>,
}

impl Credentials {
    /// They are not read as settings, so that `hubgate env` never deploys a developer's own.
    pub fn of(settings: &Settings) -> Option<Self> {
        let find =
            |wanted| settings.iter().find_map(|(name, value)| (name == wanted).then_some(value));
        Some(Self {
            id: find("AWS_ACCESS_KEY_ID")?.into(),
            secret: find("AWS_SECRET_ACCESS_KEY")?.into(),
            session: find("AWS_SESSION_TOKEN").map(Into::into),
        })
    }

    /// Every header of a call to KMS.
    pub fn headers(
        &self,
        region: &str,
        url: &Url,
        target: &str,
        body: &str,
    ) -> Option<Vec<(&'static str, String)>> {
        let now = OffsetDateTime::now_utc();
        let day = format!("{:04}{:02}{:02}", now.year(), u8::from(now.month()), now.day());
        let time = format!("{day}T{:02}{:02}{:02}Z", now.hour(), now.minute(), now.second());
        // In the order of their names.
        let mut headers = vec![
            ("content-type", "application/x-amz-json-1.1".to_owned()),
            ("host", url.authority().into()),
            ("x-amz-date", time.clone()),
        ];
        headers.extend(
            self.session.iter().map(|it| ("x-amz-security-token", it.expose_secret().into())),
        );
        headers.push(("x-amz-target", target.into()));

        let names = Vec::from_iter(headers.iter().map(|(name, _)| *name)).join(";");
        let lines =
            String::from_iter(headers.iter().map(|(name, value)| format!("{name}:{value}\n")));
        let request =
            format!("POST\n{}\n\n{lines}\n{names}\n{}", url.path(), hex::encode(sha256(body)));
        let scope = format!("{day}/{region}/kms/aws4_request");
        let message = format!("{SCHEME}\n{time}\n{scope}\n{}", hex::encode(sha256(&request)));
        let first = format!("AWS4{}", self.secret.expose_secret()).into_bytes();
        let mut steps = scope.split('/').chain([&*message]);
        let signature =
            steps.try_fold(first, |key, step| Some(Hs256::new(key)?.mac(step.as_bytes())))?;
        let (id, signature) = (&self.id, hex::encode(signature));
        let proof = format!(
            "{SCHEME} Credential={id}/{scope}, SignedHeaders={names}, Signature={signature}"
        );
        headers.push(("authorization", proof));
        Some(headers)
    }
}
