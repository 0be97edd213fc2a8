//! What the seals of a grant and of its user vouch for.

use time::OffsetDateTime;

use super::queries::consent::{GrantRow, GrantorRow, UsersGrants};
use crate::log;
use crate::seal::{Seals, Statement, Verify};
use crate::session::SessionHash;

impl GrantorRow {
    /// Of what admits them, and of their profile.
    pub fn statements(&self, user: i64) -> [Statement; 2] {
        let mut admission = Statement::grantor(user, self.admitted_by.as_deref());
        admission.terms.at = self.admitted_at.unix_timestamp();
        [admission, Statement::profile(&self.profile)]
    }
}

impl Verify for GrantorRow {
    type Whose<'a> = i64;

    fn verify(&mut self, seals: &Seals, user: i64) -> Option<()> {
        let [admission, profile] = self.statements(user);
        let admission = seals.read(&admission, self.admission_seal.as_deref())?;
        seals.read(&profile, self.profile_seal.as_deref())?.since(&admission)?;
        self.admitted_at =
            self.admitted_at.min(OffsetDateTime::from_unix_timestamp(admission.at).ok()?);
        (self.profile.id == user).then_some(())
    }
}

impl GrantRow {
    pub fn statement(&self, user: i64) -> Statement {
        Statement::grant(user, &self.service, &self.ceiling, &self.description)
    }
}

/// A grant that fails is left out, so that its user is offered the service again.
impl Verify for UsersGrants {
    type Whose<'a> = &'a SessionHash;

    fn verify(&mut self, seals: &Seals, hash: &SessionHash) -> Option<()> {
        let mut session = self.session.take()?;
        session.verify(seals, hash)?;
        let (user, count) = (session.user.id, self.grants.len());
        let grantor = self.grantor.take().and_then(|mut it| it.verify(seals, user).map(|()| it));
        let is_good =
            |grant: &GrantRow| seals.read(&grant.statement(user), grant.seal.as_deref()).is_some();
        self.grants.retain(|grant| grantor.is_some() && is_good(grant));
        if self.grants.len() < count {
            log::broken_seal();
        }
        (self.user_id, self.session_admitted_by) = (user, session.admitted_by);
        self.admitted_by = grantor.and_then(|grantor| grantor.admitted_by);
        Some(())
    }
}
