//! Moving sessions and grants to the current keys, beside live traffic.

mod queries;

use std::time::Duration;

use queries::{GRANTORS, GRANTS, Row, SESSIONS, Table};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::Result;
use crate::crypto::Cipher;
use crate::db::Database;
use crate::grants::queries::consent::{GrantRow, GrantorRow};
use crate::seal::{Seals, Verify};
use crate::session::SessionHash;
use crate::session::queries::sessions::SessionRow;
use crate::session::sealed::SealedPair;

/// One run. Each batch commits by itself, and a row that needs nothing is not written.
pub struct Resealing<'a> {
    /// As its owner.
    pub database: &'a Database,
    /// For the sessions' tokens.
    pub cipher: &'a Cipher,
    /// It need not be checking them.
    pub seals: &'a Seals,
    /// Whether to believe and seal a row that has no good seal.
    pub adopts: bool,
}

/// What a run came to.
#[derive(Default, Serialize)]
pub struct Renewed {
    /// Those that it wrote.
    pub rows: u64,
    /// Those that have no good seal, and were left alone.
    pub unsealed: u64,
}

/// What becomes of a row that can be believed.
enum Renewal {
    Needless,
    To(Value),
}

#[derive(Deserialize)]
struct WholeSession {
    session: SessionRow,
    #[serde(flatten)]
    pair: SealedPair,
}

impl Resealing<'_> {
    /// How many rows it has to look at.
    pub async fn count(&self) -> Result<u64> {
        self.database.require_owner().await?;
        self.database.rows_to_reseal().await
    }

    /// `progress` is told how many more it has looked at.
    pub async fn run(&self, progress: impl Fn(u64)) -> Result<Renewed> {
        let mut run = Renewed::default();
        self.walk(&SESSIONS, Self::session, &mut run, &progress).await?;
        if self.seals.are_written() {
            self.walk(&GRANTORS, Self::grantor, &mut run, &progress).await?;
            self.walk(&GRANTS, Self::grant, &mut run, &progress).await?;
        }
        Ok(run)
    }

    async fn walk<T: DeserializeOwned>(
        &self,
        table: &Table,
        renew: fn(&Self, &str, T) -> Option<Renewal>,
        run: &mut Renewed,
        progress: &impl Fn(u64),
    ) -> Result<()> {
        let mut after = Vec::new();
        while let batch = self.database.rows_after(table, &after).await?
            && let Some(last) = batch.last()
        {
            let (mut changes, mut refused) = (Vec::new(), 0);
            for Row { key, version, content } in &batch {
                let renewal =
                    T::deserialize(content).ok().and_then(|row| renew(self, key.first()?, row));
                match renewal {
                    None => refused += 1,
                    Some(Renewal::Needless) => {}
                    Some(Renewal::To(content)) => {
                        changes.push(json!({ "key": key, "version": version, "content": content }));
                    }
                }
            }
            let written = self.database.rewrite(table, &changes).await?;
            run.rows += written as u64;
            if written < changes.len() {
                // A request has some of them. The same batch is read again.
                tokio::time::sleep(Duration::from_millis(20)).await;
                continue;
            }
            run.unsealed += refused;
            progress(batch.len() as u64);
            after.clone_from(&last.key);
        }
        Ok(())
    }

    /// Whether a row's seals are current. `None` if it is not to be believed.
    fn is_current(&self, mut verify: impl FnMut(&Seals) -> Option<()>) -> Option<bool> {
        if verify(&self.seals.newest()).is_some() {
            return Some(true);
        }
        (verify(self.seals).is_some() || self.adopts).then_some(false)
    }

    fn session(
        &self,
        id: &str,
        WholeSession { mut session, mut pair }: WholeSession,
    ) -> Option<Renewal> {
        let (hash, user) = (SessionHash::parse(id)?, session.user.id);
        let is_current = !self.seals.are_written()
            || self.is_current(|seals| {
                seals.read(&pair.statement(user), pair.seal.as_deref())?;
                session.verify(seals, &hash)
            })?;
        let mut has_moved = false;
        for token in [&mut pair.access].into_iter().chain(&mut pair.refresh) {
            if let Some(moved) = self.cipher.moved(token) {
                (*token, has_moved) = (moved, true);
            }
        }
        if is_current && !has_moved {
            return Some(Renewal::Needless);
        } else if !self.seals.are_written() && pair.seal.is_some() {
            // Without the secret, new ciphertext would break the seal.
            return None;
        }
        pair.seal = self.seals.sign(&pair.statement(user));
        let seals = session.statements(id).map(|statement| self.seals.sign(&statement));
        Some(Renewal::To(json!({ "seals": seals, "pair": pair })))
    }

    fn grantor(&self, user: &str, mut row: GrantorRow) -> Option<Renewal> {
        let user = user.parse().ok()?;
        Some(match self.is_current(|seals| row.verify(seals, user))? {
            true => Renewal::Needless,
            false => Renewal::To(json!(row.statements(user).map(|it| self.seals.sign(&it)))),
        })
    }

    #[expect(clippy::needless_pass_by_value, reason = "as the others take theirs")]
    fn grant(&self, user: &str, row: GrantRow) -> Option<Renewal> {
        let statement = row.statement(user.parse().ok()?);
        Some(
            match self.is_current(|seals| seals.read(&statement, row.seal.as_deref()).map(drop))? {
                true => Renewal::Needless,
                false => Renewal::To(json!([self.seals.sign(&statement)])),
            },
        )
    }
}
