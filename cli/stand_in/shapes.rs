//! The world's things as REST and webhooks write them.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::{Account, Installation, Kind, Repository, World};

pub fn timestamp(seconds: i64) -> Option<String> {
    OffsetDateTime::from_unix_timestamp(seconds).ok()?.format(&Rfc3339).ok()
}

/// A picture that needs no network.
pub fn avatar(account: &Account) -> String {
    let initial = account.login.rsplit('-').next().and_then(|word| word.chars().next());
    let initial = initial.filter(char::is_ascii_alphanumeric).unwrap_or('?').to_ascii_uppercase();
    let svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 8 8'><path d='M0 0h8v8H0z' \
         fill='hsl({} 45% 42%)'/><text x='4' y='5.4' font-size='4' font-family='sans-serif' \
         text-anchor='middle' fill='#fff'>{initial}</text></svg>",
        account.id % 360 * 67 % 360
    );
    format!("data:image/svg+xml;base64,{}", BASE64_STANDARD.encode(svg))
}

impl World {
    pub(super) fn account_json(&self, id: i64) -> Value {
        let account @ Account { login, kind, .. } = &self.accounts[&id];
        match kind {
            Kind::Enterprise => json!({ "id": id, "slug": login, "avatar_url": avatar(account) }),
            _ => json!({ "id": id, "login": login, "type": kind, "avatar_url": avatar(account) }),
        }
    }

    pub(super) fn installation_json(&self, installation: &Installation) -> Value {
        json!({
            "id": installation.id,
            "account": self.account_json(installation.account),
            "repository_selection": if installation.selected.is_some() { "selected" } else { "all" },
            "permissions": self.app.as_ref().map(|app| &app.permissions),
            "suspended_at": timestamp(installation.updated_at).filter(|_| installation.suspended),
            "updated_at": timestamp(installation.updated_at),
        })
    }

    pub(super) fn repository_json(&self, repository: &Repository) -> Value {
        let owner = &self.accounts[&repository.owner];
        json!({
            "id": repository.id,
            "name": repository.name,
            "full_name": format!("{}/{}", owner.login, repository.name),
            "private": repository.private,
            "owner": { "id": owner.id, "login": owner.login },
        })
    }
}
