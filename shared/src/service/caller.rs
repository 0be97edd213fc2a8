//! Someone who has proved that they may have tokens.

use policy::{Asked, Ceiling, Service};

use super::oidc::Claims;
use super::record::Record;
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

    /// False for the holder of `SERVICE_SECRET`.
    pub fn is_named(&self) -> bool {
        self.service.is_some()
    }

    pub(super) fn name(&self) -> Option<&str> {
        self.service.map(|service| &*service.name)
    }

    /// What to ask of GitHub for a request, or `beyond_ceiling`.
    pub(super) fn limit(&self, installation: Option<i64>, asked: &Narrowing) -> Result<Narrowing> {
        match self.service {
            Some(service) => self.limit_by(&service.ceiling, installation, asked),
            None => Ok(asked.clone()),
        }
    }

    pub(super) fn limit_by(
        &self,
        ceiling: &Ceiling,
        installation: Option<i64>,
        asked: &Narrowing,
    ) -> Result<Narrowing> {
        let (repositories, permissions) =
            (asked.repository_ids.as_ref(), asked.permissions.as_ref());
        let allowed =
            ceiling.limit(Asked { installation, repositories, permissions }, self.own_repository());
        let allowed = allowed.map_err(|beyond| self.refuse(beyond))?;
        Narrowing::new(allowed.repositories, Some(allowed.permissions))
    }

    pub(super) fn own_repository(&self) -> Option<i64> {
        self.claim("repository_id")?.parse().ok().filter(|id| *id > 0)
    }

    pub(super) fn refuse(&self, what: impl std::fmt::Display) -> Error {
        let name = self.name().unwrap_or_default();
        Error::new(Code::BeyondCeiling, format!("The service {name} may not have {what}."))
            .logging(name)
    }

    pub(super) fn record(&self) -> Record<'_> {
        let (service, issuer, subject) = (self.name(), self.claim("iss"), self.claim("sub"));
        Record { service, issuer, subject, ..Record::begin() }
    }

    fn claim(&self, name: &str) -> Option<&str> {
        self.claims.as_ref()?.text(name)
    }
}
