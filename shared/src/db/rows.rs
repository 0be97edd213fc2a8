//! Users, installations and repositories, as the database functions take and give them.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use time::OffsetDateTime;

use super::storable;
use crate::model::{Account, Installation, Repository, User};

/// A row of `hubgate.installations`.
#[derive(Deserialize, Serialize)]
pub(crate) struct InstallationRow {
    id: i64,
    account_id: Option<i64>,
    account_login: Option<String>,
    account_type: Option<String>,
    account_avatar_url: Option<String>,
    repository_selection: String,
    permissions: Map<String, Value>,
    suspended: bool,
    #[serde(with = "time::serde::rfc3339::option")]
    github_updated_at: Option<OffsetDateTime>,
}

impl From<InstallationRow> for Installation {
    fn from(row: InstallationRow) -> Self {
        Self {
            id: row.id,
            account: row.account_id.map(|id| Account {
                id,
                login: row.account_login.unwrap_or_default(),
                kind: row.account_type.unwrap_or_default(),
                avatar_url: row.account_avatar_url,
            }),
            repository_selection: row.repository_selection,
            suspended: row.suspended,
            permissions: row.permissions,
            updated_at: row.github_updated_at,
            html_url: None,
        }
    }
}

pub(crate) fn installation_row(installation: &Installation) -> Value {
    let account = installation.account.as_ref();
    json!(InstallationRow {
        id: installation.id,
        account_id: account.map(|account| account.id),
        account_login: account.map(|account| account.login.clone()),
        account_type: account.map(|account| account.kind.clone()),
        account_avatar_url: account.and_then(|account| account.avatar_url.clone()),
        repository_selection: installation.repository_selection.clone(),
        permissions: installation.permissions.clone(),
        suspended: installation.suspended,
        github_updated_at: installation.updated_at,
    })
}

pub(crate) fn user_row(User { id, login, name, avatar_url, email }: &User) -> Value {
    json!({ "id": id, "login": login, "name": name, "avatar_url": avatar_url, "email": email })
}

/// A row of `hubgate.installation_repositories`, for a list that is too long to be made a tree.
#[derive(Serialize)]
pub(crate) struct RepositoryRow {
    id: i64,
    name: String,
    full_name: String,
    private: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    archived: Option<bool>,
}

impl From<&Repository> for RepositoryRow {
    fn from(repository: &Repository) -> Self {
        let Repository { id, private, archived, .. } = *repository;
        Self {
            id,
            name: storable(&repository.name),
            full_name: storable(&repository.full_name),
            private,
            archived,
        }
    }
}

pub(crate) fn repository_row(repository: &Repository) -> Value {
    json!(RepositoryRow::from(repository))
}

pub(crate) fn repository_rows(repositories: &[Repository]) -> Value {
    repositories.iter().map(repository_row).collect()
}
