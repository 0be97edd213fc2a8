//! Which session a request means, when its browser sends several cookies.

use super::queries::sessions::SessionRow;
use super::{SessionHash, SessionId, Sessions};
use crate::Result;
use crate::http::Request;

impl Sessions {
    /// Those of the sessions that are live, in one round trip.
    pub(super) async fn live(
        &self,
        hashes: Vec<SessionHash>,
    ) -> Result<Vec<(SessionHash, SessionRow)>> {
        let rows = match &hashes[..] {
            [] => Vec::new(),
            [only] => vec![self.database.read_session(only.as_str()).await?],
            all => {
                self.database.read_sessions(all.iter().map(SessionHash::as_str).collect()).await?
            }
        };
        let all = hashes.into_iter().zip(rows);
        Ok(all
            .filter_map(|(hash, row)| row?.check(&self.seals, &hash).map(|row| (hash, row)))
            .collect())
    }

    /// The newest live session that the gate covers, unless they are of different users: one of those
    /// was planted.
    pub(super) async fn choose(
        &self,
        hashes: Vec<SessionHash>,
    ) -> Result<Option<(SessionHash, SessionRow)>> {
        let mut live = self.live(hashes).await?;
        live.retain(|(_, row)| self.gate.covers(row.admitted_by.as_deref()));
        let is_one_users = live.array_windows().all(|[(_, a), (_, b)]| a.user.id == b.user.id);
        Ok(live.into_iter().max_by_key(|(_, row)| row.created_at).filter(|_| is_one_users))
    }

    /// The session that a request means. The usual single one is not looked up, so it may be dead,
    /// forged, or not covered by the gate.
    pub(super) async fn meant(&self, request: &Request) -> Result<Option<SessionHash>> {
        let mut hashes = SessionId::presented(request)?;
        if hashes.len() <= 1 {
            return Ok(hashes.pop());
        }
        Ok(self.choose(hashes).await?.map(|(hash, _)| hash))
    }
}
