//! A user's say over which services act as them.

use std::sync::Arc;
use std::time::Instant;

use policy::{Service, Services};
use url::Url;

use super::listing::{self, Grant};
use super::queries::consent::{ConfirmedUser, UsersGrants};
use crate::config::{Load, Problems, Settings};
use crate::github::{AuthorizePage, TokenPair};
use crate::http::Request;
use crate::session::sealed::Kind;
use crate::session::{SessionHash, Sessions, Tokens};
use crate::state::{Flows, Granting, ReturnTo};
use crate::{Code, Error, Result, log};

/// Lists, makes and revokes a signed-in user's grants.
pub struct Consent {
    services: Arc<Services>,
    sessions: Sessions,
    tokens: Tokens,
    flows: Flows,
    page: AuthorizePage,
}

impl Load for Consent {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let (services, sessions, tokens, flows, page) = settings.load()?;
        Ok(Self { services, sessions, tokens, flows, page })
    }
}

impl Consent {
    /// Each service that users may grant, and any other that this one still has a grant for.
    pub async fn list(&self, request: &Request) -> Result<Vec<Grant>> {
        let found = self.read(&self.tokens.meant(request).await?).await?;
        let are_admitted = self.tokens.gate.covers(found.admitted_by.as_deref());
        Ok(listing::list(&self.services, &found.grants, are_admitted))
    }

    /// GitHub's page, on which the user must click. Only a page that has their cookie gets it.
    pub async fn begin(
        &self,
        request: &Request,
        name: &str,
        shown: Option<&str>,
        return_to: Option<&str>,
    ) -> Result<Url> {
        if request.may_be_forged() {
            return Err(Code::OriginNotAllowed.into());
        }
        let session = self.sessions.find_by_cookie(request).await?.ok_or(Code::Unauthenticated)?.id;
        let version = listing::version(self.offered(name).ok_or_else(unknown_service)?);
        if shown.is_some_and(|shown| shown != version) {
            return Err(Code::ServiceChanged.into());
        }
        let granting = Granting {
            began: self.read(&session).await?.now,
            session_id: session.as_str().into(),
            service: name.into(),
            version,
            return_to: ReturnTo::new(request.site(), return_to).as_str().into(),
        };
        let (state, challenge) = self.flows.begin_grant(request, granting)?;
        Ok(self.page.url_with_prompt(&state, &challenge))
    }

    /// Stores the grant, and says where to go next. `exchange` is run only if nothing yet stands in
    /// the way, and a pair that is not kept is revoked.
    pub async fn finish(
        &self,
        request: &Request,
        granting: &Granting,
        exchange: impl Future<Output = Result<TokenPair>>,
    ) -> Result<ReturnTo> {
        let service = self
            .offered(&granting.service)
            .filter(|today| listing::version(today) == granting.version);
        let service = service.ok_or(Code::ServiceChanged)?;
        let session = SessionHash::parse(&granting.session_id).ok_or(Code::Unauthenticated)?;
        let user = self.read(&session).await?.user_id;
        let pair = exchange.await?;
        let unstored = self.tokens.unstored(user, Kind::Pair, &pair);
        let vouched = match self.vouch(user, &pair).await {
            Ok(vouched) => vouched,
            Err(error) => return Err(unstored.discard(error).await),
        };
        let outcome = self
            .tokens
            .database
            .store_grant(&self.tokens.seals, granting, service, &vouched, unstored.held())
            .await;
        let is_stored = unstored.stored_by(outcome)?;
        self.tokens.revoke_for(&[user]).await;
        if !is_stored {
            return Err(
                Error::from(Code::GrantRequired).logging("An ending came during the granting.")
            );
        }
        log::of_service("granted", user, &service.name);
        Ok(ReturnTo::new(request.site(), Some(&granting.return_to)))
    }

    /// Ends one grant, and revokes its tokens if GitHub is there to hear it.
    pub async fn revoke(&self, request: &Request, name: &str) -> Result<()> {
        let session = self.tokens.meant(request).await?;
        let UsersGrants { user_id, grants, .. } = self.read(&session).await?;
        if self.offered(name).is_none() && !grants.iter().any(|grant| grant.service == name) {
            return Err(unknown_service());
        }
        if !self.tokens.database.revoke_own_grant(session.as_str(), name).await? {
            return Err(Code::Unauthenticated.into());
        }
        log::of_service("grant_revoked", user_id, name);
        self.tokens.revoke_for(&[user_id]).await;
        Ok(())
    }

    async fn vouch(&self, expected: i64, pair: &TokenPair) -> Result<ConfirmedUser> {
        let (github, asked_at) = (&self.tokens.oauth.github, Instant::now());
        let user = github.identify(&pair.access_token).await?;
        if user.id != expected {
            return Err(Code::WrongAccount.into());
        }
        let admitted_by = self.tokens.gate.admit(github, &pair.access_token, &user).await?;
        Ok(ConfirmedUser { user, admitted_by, asked_at })
    }

    fn offered(&self, name: &str) -> Option<&Service> {
        self.services.0.get(name).filter(|service| service.acts_for_users)
    }

    async fn read(&self, session: &SessionHash) -> Result<UsersGrants> {
        let found = self.tokens.database.read_grants(session.as_str()).await?;
        let found = found.and_then(|found| found.check(&self.tokens.seals, session));
        let found =
            found.filter(|found| self.tokens.gate.covers(found.session_admitted_by.as_deref()));
        found.ok_or_else(|| Code::Unauthenticated.into())
    }
}

fn unknown_service() -> Error {
    Error::new(Code::NotFound, "`service` must name a service whose file has `users = true`.")
}
