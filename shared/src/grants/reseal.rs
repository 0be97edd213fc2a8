//! Moving every held token to the current `TOKEN_ENCRYPTION_KEY`, beside live refreshes.

use std::time::Duration;

use serde::Serialize;
use serde_json::{Value, json};

use crate::Result;
use crate::crypto::{Cipher, Sealed};
use crate::db::Database;
use crate::session::queries::revocations::HeldRow;

/// What a run came to.
#[derive(Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Resealed {
    /// Those that it moved.
    pub resealed: u64,
    /// Those that neither key opens. They are left alone.
    pub unreadable: u64,
}

/// Each batch commits by itself, and is told to `progress`.
pub async fn reseal(
    database: &Database,
    cipher: &Cipher,
    progress: impl Fn(u64),
) -> Result<Resealed> {
    database.require_owner().await?;
    let (mut run, mut after) = (Resealed::default(), String::new());
    loop {
        let batch = database.held_otherwise(cipher.key_id(), &after).await?;
        let Some(last) = batch.last() else {
            if database.sealed_otherwise(cipher.key_id()).await? <= run.unreadable {
                return Ok(run);
            }
            // Some were locked, or a process with the old key has written them meanwhile.
            tokio::time::sleep(Duration::from_millis(200)).await;
            (run.unreadable, after) = (0, String::new());
            continue;
        };
        after.clone_from(&last.id);
        let sealed: serde_json::Map<_, _> = batch
            .iter()
            .filter_map(|row| Some((row.id.clone(), under_current_key(cipher, row).ok()?)))
            .collect();
        run.unreadable += (batch.len() - sealed.len()) as u64;
        let stored = database.store_resealed(cipher.key_id(), &sealed.into()).await?;
        run.resealed += stored;
        progress(stored);
    }
}

fn under_current_key(cipher: &Cipher, HeldRow { user_id, held, .. }: &HeldRow) -> Result<Value> {
    let owner = held.kind.owner(*user_id);
    let anew = |sealed: &Sealed| {
        cipher.open_for(&owner, sealed).map(|token| cipher.seal_for(&owner, &token))
    };
    Ok(
        json!({ "access": anew(&held.pair.access)?, "refresh": held.pair.refresh.as_ref().map(anew).transpose()? }),
    )
}
