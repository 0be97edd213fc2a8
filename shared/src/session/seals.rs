//! What the seals of a session and of a hand-off vouch for.

use time::OffsetDateTime;

use super::SessionHash;
use super::queries::installations::ListedRow;
use super::queries::sessions::SessionRow;
use super::queries::sign_in::HandoffRow;
use super::queries::tokens::SessionTokens;
use crate::seal::{Seals, Statement, Verify, now};

/// A code lasts a minute, and the second is for the clocks of two functions.
const HANDOFF_SECONDS: i64 = 120;

impl SessionRow {
    /// In the order of `seals`.
    pub fn statements(&self, hash: &str) -> [Statement; 3] {
        let (user, until) = (self.user.id, self.expires_at.unix_timestamp() + 1);
        [
            Statement::session(hash, user, self.admitted_by.as_deref(), until),
            Statement::profile(&self.user),
            Statement::installations(user, self.installation_ids.iter().copied()),
        ]
    }
}

impl Verify for SessionRow {
    type Whose<'a> = &'a SessionHash;

    fn verify(&mut self, seals: &Seals, hash: &SessionHash) -> Option<()> {
        let statements = self.statements(hash.as_str());
        let read = |index: usize| seals.read(&statements[index], self.seals[index].as_deref());
        let session = read(0)?;
        read(1)?.since(&session)?;
        if !self.installation_ids.is_empty() {
            read(2)?.since(&session)?;
        }
        let until = session.until.filter(|until| *until > now())?;
        self.expires_at = self.expires_at.min(OffsetDateTime::from_unix_timestamp(until).ok()?);
        Some(())
    }
}

impl Verify for SessionTokens {
    type Whose<'a> = &'a SessionHash;

    fn verify(&mut self, seals: &Seals, hash: &SessionHash) -> Option<()> {
        let mut session = self.session.take()?;
        session.verify(seals, hash)?;
        (self.user_id, self.admitted_by) = (session.user.id, session.admitted_by);
        Some(())
    }
}

impl Verify for ListedRow {
    type Whose<'a> = &'a SessionHash;

    fn verify(&mut self, seals: &Seals, hash: &SessionHash) -> Option<()> {
        self.session.verify(seals, hash)?;
        self.linked.installations.retain(|it| self.session.installation_ids.contains(&it.id));
        Some(())
    }
}

impl Verify for HandoffRow {
    /// The code's hash, and the challenge.
    type Whose<'a> = [&'a str; 2];

    fn verify(&mut self, seals: &Seals, [code_hash, challenge]: [&str; 2]) -> Option<()> {
        let statement =
            Statement::handoff(code_hash, challenge, self.user_id, self.admitted_by.as_deref());
        let terms = seals.read(&statement, self.seal.as_deref())?;
        (now() < terms.at + HANDOFF_SECONDS).then_some(())
    }
}
