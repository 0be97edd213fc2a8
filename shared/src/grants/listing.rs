//! What a user is shown of each service.

use std::collections::BTreeMap;

use policy::{Ceiling, Permissions, Service, Services};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::json;
use time::serde::rfc3339;
use time::{OffsetDateTime, UtcOffset};

use super::queries::consent::GrantRow;
use crate::crypto::sha256;
use crate::http::docs::Time;

/// A service that may act as the user, or could if they agreed.
#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Grant {
    service: String,
    description: String,
    /// What it may do. If it is not granted, what it asks for.
    permissions: Permissions,
    /// The same in plain words, and where.
    abilities: Vec<String>,
    granted: bool,
    #[serde(with = "rfc3339::option")]
    #[schemars(with = "Option<Time>")]
    created_at: Option<OffsetDateTime>,
    /// When it was last handed a token.
    #[serde(with = "rfc3339::option")]
    #[schemars(with = "Option<Time>")]
    last_used_at: Option<OffsetDateTime>,
    /// What the user can agree to. Null if they have agreed to all of it, or the service is gone.
    offer: Option<Offer>,
}

#[derive(JsonSchema, Serialize)]
struct Offer {
    abilities: Vec<String>,
    /// Send it with the granting, which then fails if the offer has changed meanwhile.
    version: String,
}

/// Stands for all that a user is shown of a service.
pub(super) fn version(service: &Service) -> String {
    hex::encode(&sha256(&json!([service.ceiling, service.description]).to_string())[..16])
}

/// By name. Unless `are_admitted`, the grants do not work until the user agrees again.
pub(super) fn list(services: &Services, rows: &[GrantRow], are_admitted: bool) -> Vec<Grant> {
    let offered = services.0.values().filter(|service| service.acts_for_users);
    let mut all: BTreeMap<_, _> =
        offered.map(|service| (&service.name, Grant::offering(service))).collect();
    for row in rows {
        let today = all.remove(&row.service).zip(services.0.get(&row.service));
        let mut grant = match today {
            None => Grant::new(&row.service, &row.description, &row.ceiling),
            Some((offering, service)) => {
                let ceiling = row.ceiling.cut_down_to(&service.ceiling, None);
                let offer = offering.offer.filter(|_| ceiling != service.ceiling || !are_admitted);
                Grant { offer, ..Grant::new(&row.service, &offering.description, &ceiling) }
            }
        };
        let in_utc = |at: OffsetDateTime| at.to_offset(UtcOffset::UTC);
        (grant.granted, grant.created_at, grant.last_used_at) =
            (true, Some(in_utc(row.created_at)), row.last_used_at.map(in_utc));
        all.insert(&row.service, grant);
    }
    all.into_values().collect()
}

impl Grant {
    fn new(service: &str, description: &str, ceiling: &Ceiling) -> Self {
        Self {
            service: service.into(),
            description: description.into(),
            permissions: ceiling.permissions.clone(),
            abilities: ceiling.in_words(),
            granted: false,
            created_at: None,
            last_used_at: None,
            offer: None,
        }
    }

    fn offering(service: &Service) -> Self {
        let grant = Self::new(
            &service.name,
            service.description.as_deref().unwrap_or_default(),
            &service.ceiling,
        );
        Self {
            offer: Some(Offer { abilities: grant.abilities.clone(), version: version(service) }),
            ..grant
        }
    }
}
