//! Handing out users' tokens, on the record.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;
use time::UtcOffset;
use tokio::sync::Semaphore;

use super::Caller;
use super::narrowing::Narrower;
use super::queries::narrowed::{AgreedGrant, Conditions, Found, Narrowed};
use super::record::Record;
use super::single_flight::SingleFlight;
use crate::config::{Load, Problems, Settings, Site};
use crate::crypto::sha256;
use crate::github::Narrowing;
use crate::http::ACCOUNT_PAGE;
use crate::session::queries::revocations::Queued;
use crate::session::sealed::Kind;
use crate::session::{Tokens, UserToken};
use crate::{Code, Error, Result, log, scope};

/// Hands out users' tokens to the user's own services.
pub struct UserTokens {
    tokens: Tokens,
    site: Site,
    single_flight: SingleFlight,
    /// One request at a time works on the queue of tokens to revoke.
    revoking: Arc<Semaphore>,
}

/// What a named service wants to do as a user.
pub struct UserTokenRequest {
    /// GitHub's id of the user.
    pub user: i64,
    /// The installation's id.
    pub installation: i64,
    /// What it leaves out is the grant's.
    pub narrowing: Narrowing,
    /// Whether the token that it got before is of no more use.
    pub is_fresh: bool,
}

/// With what GitHub says that it may do.
pub type NarrowedToken = (UserToken, BTreeMap<String, String>);

impl Load for UserTokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (tokens, site) = settings.load()?;
        Ok(Self {
            tokens,
            site,
            single_flight: SingleFlight::default(),
            revoking: Semaphore::new(1).into(),
        })
    }
}

impl UserTokens {
    /// A session's access token, for a server that holds the session's id, or 401.
    pub async fn of_session(&self, session_id: &str) -> Result<UserToken> {
        let issued = self.tokens.user_token(session_id).await?;
        let record = Record { user_id: Some(issued.user.id), ..Record::begin().of(&issued.token) };
        self.tokens.database.record_token(&record).await?;
        Ok(issued)
    }

    /// A token within the user's grant to this service. It is always one that the database has just
    /// found stored and live, so whatever ends the grant also ends the token.
    pub async fn of_grant(
        &self,
        caller: &Caller<'_>,
        request: &UserTokenRequest,
    ) -> Result<NarrowedToken> {
        let service = caller
            .service
            .ok_or_else(|| Error::bad_request("`userId` needs a named `service`."))?;
        let (UserTokenRequest { user, installation, narrowing: asked, .. }, gate) =
            (request, &self.tokens.gate);
        // No token is used again once the file or the sign-in lists have changed.
        let within_file = caller.limit(Some(*installation), asked)?;
        let cache_key = json!([
            user,
            service.name,
            installation,
            asked,
            within_file,
            caller.own_repository(),
            gate.lists()
        ]);
        let cache_key = hex::encode(sha256(&cache_key.to_string()));
        let kind = Kind::Narrowed { service: service.name.clone(), cache_key: cache_key.clone() };
        let record = Record {
            user_id: Some(*user),
            installation_id: Some(*installation),
            ..caller.record()
        };

        let mut conditions = Conditions {
            is_fresh: request.is_fresh,
            is_checked: false,
            is_gated: !gate.admits_anyone,
            began_at: None,
        };
        // Another round is needed only if the grant or its pair changed meanwhile.
        for _ in 0..4 {
            let found = self.tokens.database.use_grant(&record, &cache_key, &conditions).await?;
            let whose = (*user, &*service.name, conditions.is_gated);
            let found = found.check(&self.tokens.seals, whose).ok_or(Code::GrantCorrupt)?;
            let grant = self.standing(*user, &found).await?;
            let ceiling = grant.ceiling.cut_down_to(&service.ceiling, caller.own_repository());
            let narrowing = || {
                caller
                    .limit_by(&ceiling, Some(*installation), asked)
                    .map_err(|error| self.for_the_user(error))
            };
            if let Some(narrowed) = &found.token {
                // What a stored token is said to allow has no seal.
                if self.tokens.seals.are_checked() {
                    narrowing()?.check(&narrowed.permissions).map_err(|_| Code::GrantCorrupt)?;
                }
                log::of_service("user_token_issued", *user, &service.name);
                return self.open(&kind.owner(*user), grant, narrowed);
            }
            let narrowing = narrowing()?;
            found.wait.map_or(Ok(()), too_many)?;
            let is_flexible = narrowing.repository_ids != asked.repository_ids;
            let narrower = Narrower {
                tokens: &self.tokens,
                caller,
                grant,
                kind: kind.clone(),
                installation: *installation,
                narrowing,
                is_flexible,
                version: found.version.as_deref(),
            };
            let Some(pair) = found.pair.clone() else { continue };
            conditions.is_fresh = false;
            conditions.began_at = conditions.began_at.or(found.now.clone());
            match self.single_flight.join(&cache_key, Box::pin(narrower.run(pair))).await {
                Err(error)
                    if matches!(error.code(), Code::Reauthenticate | Code::Unauthenticated) => {}
                Err(error) if error.code() == Code::GrantRequired => {
                    return Err(self.for_the_user(error));
                }
                outcome => conditions.is_checked = outcome.map(|()| true).map_err(blame_grant)?,
            }
        }
        Err(Error::new(
            Code::GitHubUnavailable,
            "This grant kept changing during the request. Try again.",
        ))
    }

    /// The grant, or `grant_required`. Either way, what is queued to be revoked is seen to.
    async fn standing<'a>(&self, user: i64, found: &'a Found) -> Result<&'a AgreedGrant> {
        let grant = found
            .grant
            .as_ref()
            .filter(|grant| self.tokens.gate.covers(grant.grantor.admitted_by.as_deref()));
        if found.has_revocations {
            if grant.is_none() {
                self.tokens.revoke_for(&[user]).await;
            }
            if let Ok(turn) = self.revoking.clone().try_acquire_owned() {
                let tokens = self.tokens.clone();
                drop(scope::detach(async move {
                    tokens.revoke_briefly(Queued::Due).await;
                    drop(turn);
                }));
            }
        }
        grant.ok_or_else(|| self.for_the_user(Code::GrantRequired.into()))
    }

    fn open(&self, owner: &str, grant: &AgreedGrant, narrowed: &Narrowed) -> Result<NarrowedToken> {
        let token = self.tokens.cipher.open_for(owner, &narrowed.sealed).map_err(blame_grant)?;
        let expires_at =
            narrowed.expires_at.map(|at| at.to_offset(UtcOffset::UTC).truncate_to_second());
        Ok((
            UserToken { token, expires_at, user: grant.grantor.profile.clone() },
            narrowed.permissions.clone(),
        ))
    }

    fn for_the_user(&self, error: Error) -> Error {
        error.mended_at(self.site.url(ACCOUNT_PAGE).as_str())
    }
}

fn too_many(seconds: f64) -> Result<()> {
    let message = "This user has tokens for 100 different narrowings. Ask for one that you have asked for before, or wait as long as Retry-After says.";
    Err(Error::new(Code::RateLimited, message)
        .retry_after(Duration::try_from_secs_f64(seconds).unwrap_or_default()))
}

fn blame_grant(error: Error) -> Error {
    if error.code() == Code::SessionCorrupt { Code::GrantCorrupt.into() } else { error }
}
