//! The world's things as REST and webhooks write them.

use std::sync::LazyLock;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::value::RawValue;
use serde_json::{Value, json};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

use super::{Account, Installation, Kind, Registration, Repository, Team, World};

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

/// Adds fields that GitHub's description requires and that nothing here reads.
pub(super) fn padded(mut object: Value, groups: &[(&str, Value)]) -> Value {
    for (names, value) in groups {
        names.split_whitespace().for_each(|name| object[name] = value.clone());
    }
    object
}

pub(super) fn some_url() -> Value {
    "https://github.invalid/a-link-that-leads-nowhere/in-the-stand-in".into()
}

fn long_ago() -> Value {
    "2020-01-01T00:00:00Z".into()
}

impl World {
    pub(super) fn account_json(&self, id: i64) -> Value {
        let account @ Account { login, kind, .. } = &self.accounts[&id];
        let common = json!({
            "id": id, "node_id": format!("A_{id}"), "avatar_url": avatar(account), "html_url": some_url(),
        });
        let links = "url events_url followers_url following_url gists_url organizations_url \
                     received_events_url repos_url starred_url subscriptions_url";
        let rest: &[_] = match kind {
            Kind::Enterprise => {
                &[("slug name", json!(login)), ("created_at updated_at", long_ago())]
            }
            _ => &[
                ("login", json!(login)),
                ("type", json!(kind)),
                (links, some_url()),
                ("gravatar_id", "".into()),
                ("site_admin", false.into()),
            ],
        };
        padded(common, rest)
    }

    /// The short form of an organization.
    pub(super) fn organization_json(&self, id: i64) -> Value {
        let links = "hooks_url issues_url members_url public_members_url";
        padded(self.account_json(id), &[(links, some_url()), ("description", Value::Null)])
    }

    pub(super) fn profile_json(&self, user: &Account) -> Value {
        padded(
            self.account_json(user.id),
            &[
                ("name", json!(user.name)),
                ("email", json!(user.email)),
                ("bio blog company hireable location", Value::Null),
                ("followers following public_gists public_repos", 0.into()),
                ("created_at updated_at", long_ago()),
            ],
        )
    }

    pub(super) fn team_json(&self, organization: &Account, team: &Team) -> Value {
        let links = "hooks_url issues_url members_url public_members_url";
        let mut owner = padded(
            self.profile_json(organization),
            &[
                (links, some_url()),
                ("description", Value::Null),
                ("has_organization_projects has_repository_projects", false.into()),
                ("archived_at", Value::Null),
            ],
        );
        // Unlike a user's, these are absent where they are not set.
        for unset in ["blog", "company", "email", "location", "name"] {
            owner.as_object_mut().map(|fields| fields.remove(unset));
        }
        let own = json!({
            "id": team.id, "node_id": "T", "name": team.name, "slug": team.slug(),
            "description": null, "permission": "pull", "type": "organization", "organization": owner,
            "members_count": team.members.len(), "repos_count": 0,
        });
        let links = "url html_url members_url repositories_url";
        padded(own, &[(links, some_url()), ("created_at updated_at", long_ago())])
    }

    pub(super) fn app_json(&self, app: &Registration) -> Value {
        let own = json!({
            "id": app.id, "node_id": "APP", "slug": app.slug, "name": app.slug, "description": null,
            "client_id": app.client_id, "owner": self.account_json(app.owner),
            "permissions": app.permissions, "events": app.events,
        });
        padded(own, &[("external_url html_url", some_url()), ("created_at updated_at", long_ago())])
    }

    pub(super) fn installation_json(&self, installation: &Installation) -> Value {
        let app = self.app.as_ref();
        let own = json!({
            "id": installation.id,
            "account": self.account_json(installation.account),
            "target_id": installation.account,
            "target_type": self.accounts[&installation.account].kind,
            "repository_selection": if installation.selected.is_some() { "selected" } else { "all" },
            "app_id": app.map(|app| app.id),
            "app_slug": app.map(|app| &app.slug),
            "permissions": self.permissions_of(installation),
            "html_url": format!("{}/settings/installations/{}", self.origin, installation.id),
            "events": app.map(|app| &app.events),
            "suspended_by": installation.suspended.then(|| self.account_json(self.owner_of(installation.account))),
            "suspended_at": timestamp(installation.updated_at).filter(|_| installation.suspended),
            "created_at": long_ago(),
            "updated_at": timestamp(installation.updated_at),
        });
        padded(
            own,
            &[
                ("access_tokens_url repositories_url", some_url()),
                ("single_file_name", Value::Null),
            ],
        )
    }

    pub(super) fn full_name(&self, repository: &Repository) -> String {
        format!("{}/{}", self.accounts[&repository.owner].login, repository.name)
    }

    /// The short form of webhooks.
    pub(super) fn repository_json(&self, repository: &Repository) -> Value {
        json!({
            "id": repository.id,
            "node_id": format!("R_{}", repository.id),
            "name": repository.name,
            "full_name": self.full_name(repository),
            "private": repository.private,
            "owner": { "id": repository.owner, "login": self.accounts[&repository.owner].login },
        })
    }

    pub(super) fn whole_repository_value(&self, repository: &Repository) -> Value {
        serde_json::from_str(self.whole_repository_json(repository).get()).unwrap_or_default()
    }

    /// About 5 kB, as on GitHub. The fields that are the same for all are written out only once.
    pub(super) fn whole_repository_json(&self, repository: &Repository) -> Box<RawValue> {
        static REST: LazyLock<String> = LazyLock::new(|| {
            let links = "archive_url assignees_url blobs_url branches_url clone_url \
                collaborators_url comments_url commits_url compare_url contents_url \
                contributors_url deployments_url downloads_url events_url forks_url \
                git_commits_url git_refs_url git_tags_url git_url hooks_url html_url \
                issue_comment_url issue_events_url issues_url keys_url labels_url languages_url \
                merges_url milestones_url notifications_url pulls_url releases_url ssh_url \
                stargazers_url statuses_url subscribers_url subscription_url svn_url tags_url \
                teams_url trees_url";
            let counts = "forks forks_count network_count open_issues open_issues_count size \
                stargazers_count subscribers_count watchers watchers_count";
            let flags = "disabled fork has_discussions has_downloads has_issues \
                has_pages has_projects has_wiki is_template";
            padded(
                json!({ "default_branch": "main", "topics": [] }),
                &[
                    (links, some_url()),
                    (counts, 0.into()),
                    (flags, false.into()),
                    ("homepage language license mirror_url", Value::Null),
                    ("created_at pushed_at updated_at", long_ago()),
                ],
            )
            .to_string()
        });
        let own = padded(
            self.repository_json(repository),
            &[
                ("owner", self.account_json(repository.owner)),
                ("description", json!(repository.description)),
                ("archived", repository.archived.into()),
                (
                    "url",
                    format!("{}/api/v3/repos/{}", self.origin, self.full_name(repository)).into(),
                ),
                ("visibility", if repository.private { "private" } else { "public" }.into()),
            ],
        )
        .to_string();
        let joined = format!("{},{}", &own[..own.len() - 1], &REST[1..]);
        RawValue::from_string(joined).expect("two objects joined are one")
    }
}
