//! Who is asking, and acting on GitHub in their name.

mod access;
mod admission;
mod authorize;
mod authorized;
mod choice;
mod comparison;
mod gate;
mod id;
mod pair;
pub(crate) mod queries;
pub(crate) mod refresh;
mod revocations;
mod rotation;
pub(crate) mod sealed;
mod seals;
mod sign_in;
mod sign_out;
mod tokens;
pub(crate) mod unstored;
mod verdict;

use std::sync::Arc;

pub use access::Access;
pub use authorize::UserToken;
pub use authorized::Authorized;
pub use comparison::GateComparison;
pub use gate::{Entry, Gate};
pub use id::{SessionHash, SessionId};
pub use queries::installations::Linked;
use queries::installations::ListedRow;
use queries::sessions::{DeviceRow, SessionRow};
pub use revocations::Revoked;
use schemars::JsonSchema;
use secrecy::ExposeSecret;
use serde::Serialize;
pub use sign_in::PendingSignIn;
pub use sign_out::SignOut;
use time::serde::rfc3339;
use time::{OffsetDateTime, UtcOffset};
pub use tokens::Tokens;

use crate::config::{Load, Problems, Settings};
use crate::db::Database;
use crate::http::Request;
use crate::http::docs::{Hex64, Time};
use crate::model::{Installation, Listing, User};
pub use crate::released::session::*;
use crate::seal::Seals;
use crate::{Code, Result};

/// A live session.
#[derive(Clone, Debug, JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Session {
    /// A handle, not a credential.
    #[schemars(with = "Hex64")]
    pub id: SessionHash,
    /// Whose it is.
    pub user: User,
    /// Installations to which the user had some access at the last listing. This never authorizes
    /// data fetched with an installation token, or rows of `installation_repositories`.
    pub installation_ids: Vec<i64>,
    /// When the user signed in.
    #[serde(with = "rfc3339")]
    #[schemars(with = "Time")]
    pub created_at: OffsetDateTime,
    /// 24 hours later.
    #[serde(with = "rfc3339")]
    #[schemars(with = "Time")]
    pub expires_at: OffsetDateTime,
}

impl Session {
    fn new(id: SessionHash, row: SessionRow) -> Self {
        Self {
            id,
            user: row.user,
            installation_ids: row.installation_ids,
            created_at: row.created_at.to_offset(UtcOffset::UTC),
            expires_at: row.expires_at.to_offset(UtcOffset::UTC),
        }
    }
}

/// A new session, for a client that keeps no cookie.
#[derive(JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct SignedIn {
    /// To send as `Authorization: Bearer`.
    #[schemars(with = "Hex64")]
    session_token: String,
    session: Session,
}

impl SignedIn {
    /// Exposes the id, to be answered.
    pub fn new(id: &SessionId, session: Session) -> Self {
        Self { session_token: id.expose_secret().into(), session }
    }
}

/// One of a user's sessions, as they see it in a list.
#[derive(Clone, Debug, JsonSchema, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Device {
    #[schemars(with = "Hex64")]
    id: String,
    #[serde(with = "rfc3339")]
    #[schemars(with = "Time")]
    created_at: OffsetDateTime,
    #[serde(with = "rfc3339")]
    #[schemars(with = "Time")]
    expires_at: OffsetDateTime,
    user_agent: Option<String>,
    current: bool,
}

fn devices(current: &SessionHash, rows: Vec<DeviceRow>) -> Vec<Device> {
    let devices = rows.into_iter().map(|row| Device {
        current: row.id == current.as_str(),
        id: row.id,
        created_at: row.created_at.to_offset(UtcOffset::UTC),
        expires_at: row.expires_at.to_offset(UtcOffset::UTC),
        user_agent: row.user_agent,
    });
    devices.collect()
}

/// Reads sessions. It needs only the database, and caches nothing, so a logout bites at once.
#[derive(Clone)]
pub struct Sessions {
    database: Arc<Database>,
    gate: Arc<Gate>,
    seals: Arc<Seals>,
}

impl Load for Sessions {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|(database, gate, seals)| Self { database, gate, seals })
    }
}

impl Sessions {
    /// The request's session, if it has a live one.
    pub async fn find(&self, request: &Request) -> Result<Option<Session>> {
        self.newest(SessionId::presented(request)?).await
    }

    /// The same by its cookies alone, whatever its origin: for a proxy that asks about a visitor.
    #[doc(hidden)]
    pub async fn find_by_cookie(&self, request: &Request) -> Result<Option<Session>> {
        self.newest(SessionId::in_cookies(request)).await
    }

    async fn newest(&self, hashes: Vec<SessionHash>) -> Result<Option<Session>> {
        let found = self.choose(hashes).await?;
        Ok(found.map(|(id, row)| Session::new(id, row)))
    }

    /// The request's session, or 401.
    pub async fn require(&self, request: &Request) -> Result<Session> {
        self.find(request).await?.ok_or_else(|| Code::Unauthenticated.into())
    }

    /// The session with this hash, if it is live.
    pub async fn get(&self, id: SessionHash) -> Result<Option<Session>> {
        self.newest(vec![id]).await
    }

    /// All of this user's sessions, newest first.
    #[doc(hidden)]
    pub async fn devices(&self, session: &Session) -> Result<Vec<Device>> {
        let found = self.database.read_session_and_others(session.id.as_str()).await?;
        Ok(found.map(|(_, rows)| devices(&session.id, rows)).unwrap_or_default())
    }

    /// [`Self::find`] and [`Self::devices`] in one round trip.
    #[doc(hidden)]
    pub async fn find_with_devices(
        &self,
        request: &Request,
    ) -> Result<Option<(Session, Vec<Device>)>> {
        let Some(id) = self.meant(request).await? else {
            return Ok(None);
        };
        let found = self.database.read_session_and_others(id.as_str()).await?;
        let found = found.and_then(|(row, rows)| Some((row.check(&self.seals, &id)?, rows)));
        let found = found.filter(|(row, _)| self.gate.covers(row.admitted_by.as_deref()));
        Ok(found.map(|(row, rows)| (Session::new(id.clone(), row), devices(&id, rows))))
    }

    /// The installations that the request's user had at the last listing, or 401.
    #[doc(hidden)]
    pub async fn installations(&self, request: &Request) -> Result<Linked> {
        let id = self.meant(request).await?.ok_or(Code::Unauthenticated)?;
        Ok(self.listed(&id, false, false).await?.linked)
    }

    async fn listed(
        &self,
        id: &SessionHash,
        wants_tokens: bool,
        refresh: bool,
    ) -> Result<ListedRow> {
        let found = self.database.read_installations(id.as_str(), wants_tokens, refresh).await?;
        let found = found.and_then(|row| row.check(&self.seals, id));
        let found = found.filter(|row| self.gate.covers(row.session.admitted_by.as_deref()));
        found.ok_or_else(|| Code::Unauthenticated.into())
    }

    /// Makes a listing, fetched with this session's token, the user's installations.
    #[doc(hidden)]
    pub async fn link(&self, session: &SessionHash, listing: &Listing<Installation>) -> Result<()> {
        let Some((_, row)) = self.live(vec![session.clone()]).await?.pop() else { return Ok(()) };
        self.database
            .link_installations(&self.seals, session.as_str(), row.user.id, listing)
            .await
            .map(drop)
    }
}
