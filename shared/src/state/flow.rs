//! Ties a state token to the browser that began its flow, by a cookie for each flow.

use std::cmp::Reverse;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use time::{Duration, OffsetDateTime};

use super::token::LIFETIME_SECONDS;
use super::{Claims, Handoff, Mode, Purpose, ReturnTo, StateKey, Verified};
use crate::config::{Load, Problems, Settings};
use crate::crypto::{random_text, same_secret, sha256};
use crate::http::{ACCOUNT_PAGE, Request};
use crate::{Code, Result};

const SIGN_IN_COOKIE: &str = "gh_auth_csrf";
const INSTALL_COOKIE: &str = "gh_install_csrf";
/// Where a sign-in that failed was to lead.
const RETURN_COOKIE: &str = "gh_auth_return";

const GRANT_COOKIE: &str = "gh_grant_csrf";
/// Unfinished flows of one kind in one browser. All kinds together stay under 2 KiB.
const OPEN_FLOWS: usize = 5;

/// A sign-in that this browser began.
pub struct SignIn {
    /// How to hand over the session.
    pub mode: Mode,
    /// Where to go next.
    pub return_to: ReturnTo,
    /// The PKCE verifier.
    pub verifier: SecretString,
}

/// What an install's callback arrived with.
pub enum Install {
    /// This browser began it within the last 10 minutes.
    Ours {
        /// The hash of the session that began it.
        session: String,
        /// Where to go next.
        return_to: ReturnTo,
    },
    /// It was begun on GitHub, or took too long, so nothing about it can be believed.
    Unproven {
        /// Where to go next.
        return_to: ReturnTo,
    },
}

/// What a user has set out to grant.
#[derive(Deserialize, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Granting {
    /// The session's hash.
    pub(crate) session_id: String,
    pub(crate) service: String,
    /// Stands for what they were shown.
    pub(crate) version: String,
    /// In Unix seconds, by the database's clock.
    pub(crate) began: f64,
    pub(crate) return_to: String,
}

/// The flows that come back to the sign-in's callback, each with a `type` that no other accepts.
#[derive(Deserialize, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum OtherClaims {
    Handoff { csrf: String, handoff: Handoff },
    Grant { csrf: String, grant: Granting },
}

/// Begins and finishes flows.
pub struct Flows(StateKey);

impl Load for Flows {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(Self)
    }
}

impl Flows {
    /// Sets the flow's cookie, and returns the state token and the PKCE challenge.
    pub fn begin_sign_in(&self, request: &Request, mode: Mode) -> Result<(String, String)> {
        let verifier = random_text();
        let state = self.begin(request, SIGN_IN_COOKIE, Purpose::OAuth { mode }, &verifier)?;
        Ok((state, challenge_of(&verifier)))
    }

    /// The same for a sign-in that is to be handed off.
    pub fn begin_handoff(&self, request: &Request, handoff: Handoff) -> Result<(String, String)> {
        let verifier = random_text();
        let claims =
            OtherClaims::Handoff { csrf: set_cookie(request, SIGN_IN_COOKIE, &verifier), handoff };
        Ok((self.0.sign_any(&claims, now())?, challenge_of(&verifier)))
    }

    /// The hand-off and its PKCE verifier, if the state is of one. It clears the flow's cookie.
    pub fn finish_handoff(&self, request: &Request) -> Result<Option<(Handoff, SecretString)>> {
        let Some((OtherClaims::Handoff { csrf, handoff }, expired)) = self.other_claims(request)
        else {
            return Ok(None);
        };
        Ok(Some((handoff, take_verifier(request, SIGN_IN_COOKIE, &csrf, expired)?)))
    }

    /// As [`Self::begin_sign_in`], for a grant.
    pub(crate) fn begin_grant(
        &self,
        request: &Request,
        grant: Granting,
    ) -> Result<(String, String)> {
        let verifier = random_text();
        let claims =
            OtherClaims::Grant { csrf: set_cookie(request, GRANT_COOKIE, &verifier), grant };
        Ok((self.0.sign_any(&claims, now())?, challenge_of(&verifier)))
    }

    /// As [`Self::finish_handoff`], for a grant.
    pub fn finish_grant(&self, request: &Request) -> Result<Option<(Granting, SecretString)>> {
        let Some((OtherClaims::Grant { csrf, grant }, expired)) = self.other_claims(request) else {
            return Ok(None);
        };
        Ok(Some((grant, take_verifier(request, GRANT_COOKIE, &csrf, expired)?)))
    }

    /// After a sign-in has failed, lets the next that names no `returnTo` lead where this one was to.
    #[doc(hidden)]
    pub fn keep_return_to(&self, request: &Request) {
        let state = request.query("state").and_then(|state| self.0.verify(state, now()).ok());
        let return_to = state.map(|state| state.claims.return_to);
        // A browser drops a cookie of over 4 KB.
        if let Some(text) = return_to.filter(|text| text != ACCOUNT_PAGE && text.len() <= 2048) {
            let (name, value) = (return_cookie(request), BASE64_URL_SAFE_NO_PAD.encode(text));
            request.set_cookie(&name, &value, Duration::seconds(LIFETIME_SECONDS));
        }
    }

    fn other_claims(&self, request: &Request) -> Option<(OtherClaims, bool)> {
        self.0.verify_any(request.query("state")?, now()).ok()
    }

    /// Sets the flow's cookie, and returns the state token.
    pub fn begin_install(&self, request: &Request, session_hash: &str) -> Result<String> {
        self.begin(
            request,
            INSTALL_COOKIE,
            Purpose::Install { session_id: session_hash.into() },
            "",
        )
    }

    /// Checks the state against its cookie, and clears that cookie.
    pub fn finish_sign_in(&self, request: &Request) -> Result<SignIn> {
        let state = request.query("state").ok_or(Code::InvalidState)?;
        let Verified { claims, expired } = self.0.verify(state, now())?;
        let Purpose::OAuth { mode } = claims.purpose else {
            return Err(Code::InvalidState.into());
        };
        let verifier = take_verifier(request, SIGN_IN_COOKIE, &claims.csrf, expired)?;
        let return_to = ReturnTo::new(request.site(), Some(&claims.return_to));
        Ok(SignIn { mode, return_to, verifier })
    }

    /// Checks the state against its cookie, and clears that cookie.
    pub fn finish_install(&self, request: &Request) -> Result<Install> {
        let Some(state) = request.query("state") else {
            return Ok(Install::Unproven { return_to: ReturnTo::new(request.site(), None) });
        };
        let Verified { claims, expired } = self.0.verify(state, now())?;
        let Purpose::Install { session_id: session } = claims.purpose else {
            return Err(Code::InvalidState.into());
        };
        let cookie = take_cookie(request, INSTALL_COOKIE, &claims.csrf);
        let return_to = ReturnTo::new(request.site(), Some(&claims.return_to));
        if expired {
            return Ok(Install::Unproven { return_to });
        }
        cookie.map(|_| Install::Ours { session, return_to })
    }

    fn begin(&self, request: &Request, kind: &str, purpose: Purpose, kept: &str) -> Result<String> {
        let earlier = (kind == SIGN_IN_COOKIE).then(|| take_return_to(request)).flatten();
        let asked = request.query("returnTo").or(earlier.as_deref());
        let return_to = ReturnTo::new(request.site(), asked).as_str().into();
        self.0.sign(&Claims { purpose, csrf: set_cookie(request, kind, kept), return_to }, now())
    }
}

/// PKCE's S256.
pub(crate) fn challenge_of(verifier: &str) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(sha256(verifier))
}

/// Returns the new flow's `csrf`.
fn set_cookie(request: &Request, kind: &str, kept: &str) -> String {
    let csrf = random_text();
    forget_old_flows(request, kind);
    let began = OffsetDateTime::now_utc().unix_timestamp_nanos() / 1_000_000;
    request.set_cookie(
        &cookie_name(request, kind, &csrf),
        &format!("{csrf}.{kept}.{began}"),
        Duration::seconds(LIFETIME_SECONDS),
    );
    csrf
}

fn return_cookie(request: &Request) -> String {
    cookie_name(request, RETURN_COOKIE, "to")
}

fn take_return_to(request: &Request) -> Option<String> {
    let name = return_cookie(request);
    let (_, value) = request.cookies().find(|(found, _)| *found == name)?;
    request.clear_cookie(&name);
    String::from_utf8(BASE64_URL_SAFE_NO_PAD.decode(value).ok()?).ok()
}

fn now() -> i64 {
    OffsetDateTime::now_utc().unix_timestamp()
}

/// On https, `__Host-` keeps a sibling subdomain from planting the cookie.
fn cookie_name(request: &Request, kind: &str, csrf: &str) -> String {
    let prefix = if request.site().is_https() { "__Host-" } else { "" };
    format!("{prefix}{kind}_{csrf:.12}")
}

/// Returns what `set_cookie` kept in the cookie.
fn take_cookie(request: &Request, kind: &str, csrf: &str) -> Result<SecretString> {
    let name = cookie_name(request, kind, csrf);
    request.clear_cookie(&name);
    let kept = request.cookies().filter(|(found, _)| *found == name).find_map(|(_, value)| {
        let mut parts = value.split('.');
        parts.next().filter(|found| same_secret(found, csrf)).and(parts.next())
    });
    kept.map(SecretString::from).ok_or_else(|| Code::InvalidState.into())
}

/// An expired flow has lost its cookie too, so that is told first.
fn take_verifier(request: &Request, kind: &str, csrf: &str, expired: bool) -> Result<SecretString> {
    let verifier = take_cookie(request, kind, csrf);
    if expired { Err(Code::ExpiredState.into()) } else { verifier }
}

fn forget_old_flows(request: &Request, kind: &str) {
    let prefix = cookie_name(request, kind, "");
    let mut open: Vec<_> =
        request.cookies().filter(|(name, _)| name.starts_with(&prefix)).collect();
    // Browsers list older cookies first, which settles a tie.
    open.reverse();
    open.sort_by_key(|(_, value)| {
        Reverse(value.rsplit('.').next().and_then(|t| t.parse::<u64>().ok()))
    });
    for (name, _) in open.into_iter().skip(OPEN_FLOWS - 1) {
        request.clear_cookie(name);
    }
}
