//! Telling who calls a token route.

use std::collections::BTreeMap;
use std::sync::Arc;

use policy::Services;
use serde::Deserialize;

use super::{Caller, ServiceSecret};
use crate::config::{All, Load, Problems, Settings};
use crate::http::Request;
use crate::{Code, Result};

/// The holder of `SERVICE_SECRET`, and the named services.
pub struct Callers {
    unlimited: ServiceSecret,
    services: Arc<Services>,
    secrets: BTreeMap<String, ServiceSecret>,
}

#[derive(Deserialize)]
struct Naming {
    service: String,
}

impl Load for Callers {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let services: Arc<Services> = settings.load()?;
        let secrets = services
            .0
            .values()
            .map(|service| Ok((service.name.clone(), ServiceSecret::of(settings, service)?)));
        let (unlimited, secrets) = (settings.load(), Problems::gather(secrets)).all()?;
        Ok(Self { unlimited, secrets: secrets.into_iter().collect(), services })
    }
}

impl Callers {
    /// The service that the body names, if the bearer is its own. Where there is neither a service
    /// nor `SERVICE_SECRET`, the route does not exist.
    pub async fn identify(&self, request: &Request) -> Result<Caller<'_>> {
        if self.services.0.is_empty() && !self.unlimited.is_set() {
            return Err(Code::NotFound.into());
        }
        let bearer = request.bearer().ok_or(Code::BadServiceSecret)?;
        let Ok(Naming { service: name }) = request.json() else {
            return self
                .unlimited
                .is(bearer)
                .then_some(Caller::UNLIMITED)
                .ok_or(Code::BadServiceSecret.into());
        };
        match self.services.0.get(&name).zip(self.secrets.get(&name)) {
            Some((service, secret)) if secret.is(bearer) => Ok(Caller { service: Some(service) }),
            _ => Err(Code::BadServiceSecret.into()),
        }
    }
}
