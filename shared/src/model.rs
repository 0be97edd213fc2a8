//! Users, installations and repositories: read in GitHub's shape, and answered in Hubgate's.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use time::OffsetDateTime;
use time::format_description::well_known::Rfc3339;

/// A GitHub user.
#[derive(Clone, Debug, Deserialize, JsonSchema, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
pub struct User {
    /// Never changes.
    pub id: i64,
    /// May change, and pass to someone else.
    pub login: String,
    /// The display name.
    pub name: Option<String>,
    /// The profile picture.
    pub avatar_url: String,
    /// The public address, or else the primary one if the app may read it.
    pub email: Option<String>,
}

/// The app as installed on one account.
#[derive(Clone, Debug, Deserialize, JsonSchema, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
pub struct Installation {
    /// Never used again once the installation is deleted.
    pub id: i64,
    /// Whose it is.
    pub account: Option<Account>,
    /// `all` or `selected`.
    #[schemars(extend("enum" = ["all", "selected"]))]
    pub repository_selection: String,
    /// Whether the owner has suspended it.
    #[serde(rename(deserialize = "suspended_at"), default, deserialize_with = "is_set")]
    pub suspended: bool,
    #[serde(default, skip_serializing)]
    pub(crate) permissions: Map<String, Value>,
    #[schemars(skip)]
    #[serde(default, skip_serializing, deserialize_with = "timestamp")]
    pub(crate) updated_at: Option<OffsetDateTime>,
    /// Its owner's settings page.
    #[schemars(skip)]
    #[serde(default, skip_serializing)]
    pub(crate) html_url: Option<String>,
}

impl Installation {
    /// Whether it has a permission, such as `members`, at any level.
    pub fn has_permission(&self, name: &str) -> bool {
        self.permissions.contains_key(name)
    }
}

/// A user, organization or enterprise.
#[derive(Clone, Debug, Deserialize, JsonSchema, Serialize)]
#[serde(from = "AnyAccount", rename_all = "camelCase")]
#[non_exhaustive]
pub struct Account {
    /// Never changes.
    pub id: i64,
    /// For an enterprise, its slug.
    pub login: String,
    /// `User`, `Organization` or `Enterprise`.
    #[serde(rename = "type")]
    pub kind: String,
    /// The profile picture.
    pub avatar_url: Option<String>,
}

/// An enterprise has a `slug`, and neither `login` nor `type`.
#[derive(Deserialize, JsonSchema)]
struct AnyAccount {
    id: i64,
    login: Option<String>,
    slug: Option<String>,
    r#type: Option<String>,
    avatar_url: Option<String>,
}

impl From<AnyAccount> for Account {
    fn from(account: AnyAccount) -> Self {
        Self {
            id: account.id,
            login: account.login.or(account.slug).unwrap_or_default(),
            kind: account.r#type.unwrap_or_else(|| "Enterprise".into()),
            avatar_url: account.avatar_url,
        }
    }
}

/// A repository that an installation covers.
#[derive(Clone, Debug, Deserialize, JsonSchema, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
pub struct Repository {
    /// Survives a rename or transfer. A name can return with a new id.
    pub id: i64,
    /// Without the owner.
    pub name: String,
    /// `owner/name`.
    pub full_name: String,
    /// Whether it is hidden from the public.
    pub private: bool,
    /// `None` where GitHub gives only its short form.
    #[schemars(skip)]
    #[serde(default, skip_serializing)]
    pub(crate) archived: Option<bool>,
}

/// A complete list from GitHub, with its age, by which it yields to newer knowledge.
#[derive(Debug)]
pub struct Listing<T> {
    /// Every item of every page.
    pub items: Vec<T>,
    pub(crate) asked_at: std::time::Instant,
}

/// One page of a list.
pub(crate) struct Page<T> {
    pub items: Vec<T>,
    /// The next page's number or cursor.
    pub next: Option<String>,
    pub asked_at: std::time::Instant,
}

/// What a webhook changes in Hubgate's tables.
#[derive(Debug)]
pub(crate) enum Effect {
    InstallationCreated {
        installation: Installation,
        /// As the database takes them.
        repositories: Option<Box<RawValue>>,
        sender_id: Option<i64>,
    },
    InstallationChanged(Installation),
    InstallationDeleted,
    RepositoriesChanged {
        installation: Installation,
        added: Box<RawValue>,
        removed: Vec<i64>,
    },
    AccountRenamed {
        login: String,
    },
    RepositoryChanged(Repository),
    RepositoryTransferred {
        repository: Repository,
        owner_id: i64,
    },
    RepositoryDeleted(Repository),
    MemberRemoved {
        organization_id: i64,
        user_id: i64,
    },
    AuthorizationRevoked {
        user_id: i64,
    },
    /// Something changed, but the payload does not say what.
    Unclear,
}

/// An entry of the sign-in lists that let someone in, as `admitted_by` stores it.
#[derive(Clone, Debug, PartialEq, Deserialize, Serialize)]
pub(crate) struct Admission {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub user: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub organization: Option<i64>,
    /// Of whichever of the two it has, in lower case.
    pub name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub team: Option<String>,
    /// Only if the entry was pinned to it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub team_id: Option<i64>,
}

/// Admissions that a webhook takes away.
#[derive(Debug, Serialize)]
pub(crate) struct Withdrawal {
    pub organization_id: i64,
    /// `None` for everyone.
    pub user_id: Option<i64>,
    pub only_teams: bool,
    /// If it leaves no doubt that the organization admits them no more.
    #[serde(skip)]
    pub logins: Option<Logins>,
    /// Otherwise it only has GitHub asked about them.
    pub ends_grants: bool,
}

/// The logins that the sign-in lists may know a withdrawal's parties by.
#[derive(Debug)]
pub(crate) struct Logins {
    pub organization: String,
    /// `None` for everyone.
    pub user: Option<String>,
}

/// A webhook delivery whose signature is verified.
#[derive(Debug)]
pub struct Delivery<'a> {
    pub(crate) guid: &'a str,
    pub(crate) event: &'a str,
    pub(crate) action: Option<String>,
    pub(crate) installation_id: Option<i64>,
    pub(crate) payload: std::borrow::Cow<'a, str>,
    pub(crate) effect: Option<Effect>,
    pub(crate) withdrawal: Option<Withdrawal>,
    pub(crate) hook_headers: HookHeaders,
}

/// The `X-GitHub-Hook-*` headers of a delivery, by their names in lower case.
pub(crate) type HookHeaders = std::collections::BTreeMap<String, String>;

/// One attempt by GitHub to deliver a webhook.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct Attempt {
    /// The attempt's own id.
    pub id: u64,
    /// The same for every attempt at one delivery.
    pub guid: String,
    /// Such as `push`.
    #[serde(default)]
    pub event: String,
    /// `OK`, or what went wrong.
    pub status: String,
    /// Whether it was not the first.
    #[serde(default)]
    pub redelivery: bool,
    /// When GitHub tried.
    #[serde(with = "time::serde::rfc3339")]
    pub delivered_at: OffsetDateTime,
}

impl Attempt {
    /// Whether the app took it.
    pub fn succeeded(&self) -> bool {
        self.status == "OK"
    }
}

fn is_set<'de, D: Deserializer<'de>>(deserializer: D) -> Result<bool, D::Error> {
    Ok(!Value::deserialize(deserializer)?.is_null())
}

/// GitHub writes times as integers in some payloads and as text in others.
fn timestamp<'de, D: Deserializer<'de>>(input: D) -> Result<Option<OffsetDateTime>, D::Error> {
    let seconds = match Value::deserialize(input)? {
        Value::String(text) => {
            OffsetDateTime::parse(&text, &Rfc3339).ok().map(|at| at.unix_timestamp())
        }
        other => other.as_i64(),
    };
    Ok(seconds.filter(|s| *s >= 0).and_then(|s| OffsetDateTime::from_unix_timestamp(s).ok()))
}

/// Anything of GitHub's, of which only the id is wanted.
#[derive(Deserialize)]
pub(crate) struct Identified {
    pub id: i64,
}
