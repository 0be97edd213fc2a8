//! Ending sessions. The statement that ends one queues its tokens to be revoked.
//!
//! A logout may commit and yet answer 503. So one that is repeated learns whose queue to work on.

use super::queries::sessions::Ended;
use super::{SessionHash, SessionId, Tokens};
use crate::http::Request;
use crate::{Code, Error, Result, log};

/// Which of a user's sessions to end.
#[derive(Debug)]
pub enum SignOut {
    /// The one that made the request.
    Here,
    /// The one with this handle, if it is theirs.
    One(SessionHash),
    /// All of them, and the user's grants.
    Everywhere,
}

#[doc(hidden)]
impl Tokens {
    /// A tab can outlive its user. This refuses a request whose session is not that of the one it shows.
    pub async fn expect_user(&self, request: &Request, shown: Option<i64>) -> Result<()> {
        let Some(shown) = shown else { return Ok(()) };
        if shown < 1 {
            return Err(Error::bad_request("`userId` must be a whole number from 1 up."));
        }
        let live = self.sessions.live(SessionId::presented(request)?).await?;
        match live.is_empty() || live.iter().any(|(_, row)| row.user.id == shown) {
            true => Ok(()),
            false => Err(Code::OtherUser.into()),
        }
    }

    /// Ends sessions. Their tokens are revoked at once if GitHub is there to hear it, or else later.
    pub async fn sign_out(&self, request: &Request, which: SignOut) -> Result<()> {
        let mut ended = Vec::new();
        let outcome = match &which {
            SignOut::Here => self.end_presented(request, &mut ended).await,
            SignOut::One(handle) => self.end_others(request, Some(handle), &mut ended).await,
            SignOut::Everywhere => self.end_others(request, None, &mut ended).await,
        };
        for ended in ended.iter().filter(|ended| ended.has_ended) {
            log::event("sign_out", Some(ended.user_id));
        }
        self.revoke_for(&Vec::from_iter(ended.iter().map(|ended| ended.user_id))).await;
        outcome
    }

    async fn end_presented(&self, request: &Request, ended: &mut Vec<Ended>) -> Result<()> {
        let mut hashes = SessionId::presented(request)?;
        // A heap of dead cookies must not cost a round trip each.
        if hashes.len() > 1 {
            ended.extend(self.ended_earlier(&hashes).await?);
            let live = self.sessions.live(hashes).await?;
            hashes = live.into_iter().map(|(hash, _)| hash).collect();
        }
        for hash in hashes {
            ended.extend(self.database.sign_out(hash.as_str(), Some(hash.as_str())).await?);
        }
        SessionId::clear_cookie(request);
        Ok(())
    }

    /// Without a live session there is no telling whose other sessions are meant.
    async fn end_others(
        &self,
        request: &Request,
        target: Option<&SessionHash>,
        ended: &mut Vec<Ended>,
    ) -> Result<()> {
        let presented = SessionId::presented(request)?;
        let own = match &presented[..] {
            [only] if self.gate.admits_anyone && !self.seals.are_checked() => Some(only.clone()),
            all => self.sessions.choose(all.into()).await?.map(|(hash, _)| hash),
        };
        let Some(own) = own else {
            ended.extend(self.ended_earlier(&presented).await?);
            return Err(Code::Unauthenticated.into());
        };
        ended.extend(self.database.sign_out(own.as_str(), target.map(SessionHash::as_str)).await?);
        if ended.iter().all(|ended| ended.is_repeat) {
            return Err(Code::Unauthenticated.into());
        }
        if target.is_none_or(|target| *target == own) {
            SessionId::clear_cookie(request);
        }
        Ok(())
    }

    async fn ended_earlier(&self, hashes: &[SessionHash]) -> Result<Vec<Ended>> {
        match hashes {
            [] => Ok(Vec::new()),
            _ => {
                self.database.read_sign_outs(hashes.iter().map(SessionHash::as_str).collect()).await
            }
        }
    }
}
