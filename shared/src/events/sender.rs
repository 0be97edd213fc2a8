//! Posting an event in GitHub's own form.

use std::error::Error;
use std::sync::Arc;
use std::time::Duration;
use std::{io, iter};

use http::header::{CONTENT_TYPE, USER_AGENT};
use reqwest::{ClientBuilder, Response};
use ring::hmac;
use tokio::time::{Instant, timeout};
use url::Url;

use super::answer::Answer;
use super::attempt::{ANSWER_BYTES, Outcome, OutgoingEvent, storable_start};
use super::ticket::{self, Ticket, TicketKey};
use super::{key, subscription};
use crate::config::http_client::http_client;
use crate::config::{All, Problems, Setting, Settings, TimeLimits, is_loopback};
use crate::crypto::WebhookSecret;

const SECRET: Setting = Setting::new(
    "EVENTS_SECRET",
    "16 or more characters; signs the events, and is required with `EVENTS_URL`",
);

/// Signs events with `EVENTS_SECRET`, and posts them to one URL.
pub struct Sender {
    url: Url,
    secret: Secret,
    http: reqwest::Client,
    /// How long an attempt may take.
    pub(super) limit: Duration,
}

struct Secret {
    sha_256: WebhookSecret,
    /// Older receivers insist on it. Hubgate itself accepts no such signature.
    sha_1: hmac::Key,
    tickets: TicketKey,
}

impl Sender {
    /// For a URL other than `EVENTS_URL`.
    pub fn to(url: Url, settings: &Settings) -> Result<Self, Problems> {
        let (secret, client) = (settings.required(SECRET, secret), http_client(settings)).all()?;
        Self::new(url, secret, client, settings)
    }

    pub(super) fn configured(settings: &Settings) -> Result<Option<Self>, Problems> {
        let secret = settings.optional(SECRET, secret);
        match (subscription::url(settings), secret, http_client(settings)).all()? {
            (None, ..) => Ok(None),
            (Some(url), Some(secret), client) => Self::new(url, secret, client, settings).map(Some),
            (Some(_), None, _) => Err(Problems::one(SECRET.name, "must be set with EVENTS_URL")),
        }
    }

    fn new(
        url: Url,
        secret: Secret,
        client: ClientBuilder,
        settings: &Settings,
    ) -> Result<Self, Problems> {
        let client = if is_loopback(&url) { client.no_proxy() } else { client };
        // Servers close an idle connection within seconds, and a frozen process does not notice.
        let http = client.pool_idle_timeout(Duration::from_secs(2)).build();
        Ok(Self {
            url,
            secret,
            limit: settings.load::<Arc<TimeLimits>>()?.receiver,
            http: http.map_err(|_| Problems::one("HTTPS_PROXY", "is not usable"))?,
        })
    }

    /// Makes one attempt, of at most 15 s.
    pub async fn send(&self, outgoing: OutgoingEvent) -> Outcome {
        self.send_within(self.limit, outgoing).await
    }

    /// Without any login or query.
    pub(super) fn public_url(&self) -> String {
        self.url.origin().ascii_serialization() + self.url.path()
    }

    pub(super) fn read_ticket(&self, text: &str) -> Option<Ticket> {
        self.secret.tickets.read(text)
    }

    pub(super) async fn send_within(&self, patience: Duration, outgoing: OutgoingEvent) -> Outcome {
        let (OutgoingEvent { guid, event, attempt, payload, hook_headers, lease }, began) =
            (outgoing, Instant::now());
        // An event that is only forwarded has no lease.
        let has_ticket = !lease.name.is_empty();
        let ticket = has_ticket.then(|| self.secret.tickets.issue(&guid, attempt, &lease));
        // reqwest sends a login in the URL as Basic.
        let request = self.http.post(self.url.clone());
        let request = hook_headers
            .into_iter()
            .chain(lease.key.map(|key| (key::HEADER.into(), key)))
            .chain(ticket.map(|ticket| (ticket::HEADER.into(), ticket)))
            .fold(request, |request, (name, value)| request.header(name, value))
            .header(USER_AGENT, "GitHub-Hookshot/hubgate")
            .header(CONTENT_TYPE, "application/json")
            .header("x-github-event", event)
            .header("x-github-delivery", &guid)
            .header("x-hub-signature-256", self.secret.sha_256.sign(&payload))
            .header(
                "x-hub-signature",
                format!("sha1={}", hex::encode(hmac::sign(&self.secret.sha_1, &payload))),
            )
            .header("x-hubgate-attempt", attempt);
        let response = request.body(payload).timeout(patience).send().await;
        let answer = response.as_ref().map_or(Answer::NONE, |response| {
            Answer::read(response.status().as_u16(), response.headers(), has_ticket)
        });
        let (status, detail) = match response {
            Ok(_) if answer == Answer::BadLease => {
                (Some(202), "X-Hubgate-Lease must be a whole number of seconds, from 1 up".into())
            }
            Ok(response) => (Some(response.status().as_u16()), start_of(response).await),
            Err(error) if error.is_timeout() => {
                (None, format!("no answer within {} s", self.limit.as_secs()))
            }
            Err(error) => (None, explain(&error).into()),
        };
        let milliseconds = began.elapsed().as_millis().min(i32::MAX as u128) as u32;
        let url = self.public_url();
        Outcome { guid, number: attempt, url, milliseconds, status, detail, answer }
    }
}

fn secret(text: &str) -> Result<Secret, &'static str> {
    let secret = WebhookSecret::new(text).filter(|_| text.chars().count() >= 16);
    let sha_1 = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, text.as_bytes());
    secret
        .map(|sha_256| Secret { sha_256, sha_1, tickets: TicketKey::new(text) })
        .ok_or("must be 16 or more characters; `openssl rand -hex 32` makes one")
}

/// The status has decided already, so a body that stalls or never ends gets a second.
async fn start_of(mut response: Response) -> String {
    let mut start = Vec::new();
    let read = async {
        while start.len() < ANSWER_BYTES
            && let Ok(Some(chunk)) = response.chunk().await
        {
            start.extend(chunk.iter().take(ANSWER_BYTES - start.len()));
        }
    };
    timeout(Duration::from_secs(1), read).await.ok();
    // Each byte that is no text takes three once it is replaced.
    storable_start(&String::from_utf8_lossy(&start))
}

/// reqwest's own text names the URL.
fn explain(error: &reqwest::Error) -> &'static str {
    // An `io::Error` leaves what it wraps out of its sources.
    let causes = || {
        iter::successors(error.source(), |&cause| match cause.downcast_ref::<io::Error>() {
            Some(wrapper) => wrapper.get_ref().map(|inner| inner as _),
            None => cause.source(),
        })
    };
    let is_refused = causes()
        .filter_map(<dyn Error>::downcast_ref::<io::Error>)
        .any(|cause| cause.kind() == io::ErrorKind::ConnectionRefused);
    match causes().find_map(<dyn Error>::downcast_ref) {
        _ if is_refused => "no connection: nothing listens at that address",
        Some(rustls::Error::InvalidCertificate(_)) => {
            "no connection: its certificate is expired, for another name, or from an authority that GITHUB_CA_CERT lacks"
        }
        Some(_) => "no connection: it does not speak TLS as the URL says",
        None if error.is_dns() => "no connection: its name is not known",
        None if error.is_connect() => "no connection: it cannot be reached",
        None => "the connection broke, or the answer was not HTTP",
    }
}
