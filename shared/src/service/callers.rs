//! Telling who calls a token route.

use std::collections::BTreeMap;
use std::sync::Arc;

use policy::{Service, Services};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::oidc::{Issuers, OidcToken};
use super::{Caller, ServiceSecret};
use crate::config::{All, Load, Problems, Settings};
use crate::http::Request;
use crate::{Code, Error, Result};

/// The holder of `SERVICE_SECRET`, and the named services.
pub struct Callers {
    unlimited: ServiceSecret,
    services: Arc<Services>,
    secrets: BTreeMap<String, ServiceSecret>,
    issuers: Issuers,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Naming {
    service: String,
    session_token: Option<IgnoredAny>,
}

/// The same for users' tokens. It holds the secrets of only those services that may have any.
pub struct UserCallers(Callers);

impl Load for Callers {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        Self::with_secrets_of(settings, |_| true)
    }
}

impl Load for UserCallers {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        Callers::with_secrets_of(settings, |service| service.acts_for_users).map(Self)
    }
}

impl UserCallers {
    /// As [`Callers::identify`]. Any other service is refused, whatever its bearer.
    pub async fn identify(&self, request: &Request) -> Result<Caller<'_>> {
        let Ok(Naming { service, session_token }) = request.json() else {
            return self.0.identify(request).await;
        };
        let caller = match self.0.services.0.get(&service).filter(|named| !named.acts_for_users) {
            Some(other) => Err(Caller { service: Some(other), claims: None }
                .refuse("users' tokens, as its file lacks `users = true`")),
            None => Ok(self.0.identify(request).await?),
        };
        match session_token {
            Some(_) => Err(Error::bad_request(
                "A named service never gets a session's token. Send `userId`.",
            )),
            None => caller,
        }
    }
}

impl Callers {
    fn with_secrets_of(
        settings: &Settings,
        is_served: fn(&Service) -> bool,
    ) -> Result<Self, Problems> {
        let services: Arc<Services> = settings.load()?;
        let served = services.0.values().filter(|service| is_served(service));
        let secrets =
            served.map(|service| Ok((service.name.clone(), ServiceSecret::of(settings, service)?)));
        let (unlimited, secrets, issuers) =
            (settings.load(), Problems::gather(secrets), settings.load()).all()?;
        Ok(Self { unlimited, secrets: secrets.into_iter().collect(), services, issuers })
    }

    /// The service that the body names, if the bearer is its own. Where there is neither a service
    /// nor `SERVICE_SECRET`, the route does not exist.
    pub async fn identify(&self, request: &Request) -> Result<Caller<'_>> {
        if self.services.0.is_empty() && !self.unlimited.is_set() {
            return Err(Code::NotFound.into());
        }
        let bearer = request.bearer().ok_or(Code::BadServiceSecret)?;
        let Ok(Naming { service: name, .. }) = request.json() else {
            return self
                .unlimited
                .is(bearer)
                .then_some(Caller::UNLIMITED)
                .ok_or(Code::BadServiceSecret.into());
        };
        let service = self.services.0.get(&name);
        let claims = match self.secrets.get(&name) {
            Some(secret) if secret.is(bearer) => None,
            _ if !OidcToken::is_meant(bearer) => return Err(Code::BadServiceSecret.into()),
            _ => {
                let trusts = service.map_or(&[][..], |service| &service.trusts);
                Some(self.issuers.verify(bearer, trusts, request.site()).await?)
            }
        };
        Ok(Caller { service: Some(service.ok_or(Code::BadServiceSecret)?), claims })
    }
}
