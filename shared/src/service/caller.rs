//! Someone who has proved that they may have tokens.

use policy::{Asked, Service};

use super::oidc::Claims;
use super::record::Record;
use crate::crypto::Token;
use crate::github::Narrowing;
use crate::{Code, Error, Result};

/// A named service, or whoever has `SERVICE_SECRET`.
pub struct Caller<'a> {
    pub(super) service: Option<&'a Service>,
    /// Those of its OIDC token.
    pub(super) claims: Option<Claims>,
}

impl Caller<'_> {
    pub(super) const UNLIMITED: Self = Self { service: None, claims: None };

    pub(super) fn name(&self) -> Option<&str> {
        self.service.map(|service| &*service.name)
    }

    /// What to ask of GitHub for a request, or `beyond_ceiling`.
    pub(super) fn limit(&self, installation: Option<i64>, asked: &Narrowing) -> Result<Narrowing> {
        let Some(Service { ceiling, .. }) = self.service else { return Ok(asked.clone()) };
        let (repositories, permissions) =
            (asked.repository_ids.as_ref(), asked.permissions.as_ref());
        let own = self.claim("repository_id").and_then(|id| id.parse().ok()).filter(|id| *id > 0);
        let allowed = ceiling.limit(Asked { installation, repositories, permissions }, own);
        let allowed = allowed.map_err(|beyond| self.refuse(beyond))?;
        Narrowing::new(allowed.repositories, Some(allowed.permissions))
    }

    pub(super) fn refuse(&self, what: impl std::fmt::Display) -> Error {
        let name = self.name().unwrap_or_default();
        Error::new(Code::BeyondCeiling, format!("The service {name} may not have {what}."))
            .logging(name)
    }

    pub(super) fn record(&self, token: &Token) -> Record<'_> {
        let (service, issuer, subject) = (self.name(), self.claim("iss"), self.claim("sub"));
        Record { service, issuer, subject, ..Record::of(token) }
    }

    fn claim(&self, name: &str) -> Option<&str> {
        self.claims.as_ref()?.text(name)
    }
}
