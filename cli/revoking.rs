//! Revoking at GitHub the tokens that a command has queued.

use anyhow::{Result, ensure};
use shared::config::Settings;
use shared::session::Tokens;

/// Works through the queue, if the settings allow that. Returns how many tokens are now dead.
pub async fn revoke_queued(settings: &Settings) -> Result<usize> {
    let (tokens, mut revoked) = (settings.load::<Tokens>(), 0);
    while let Ok(tokens) = &tokens {
        let run = tokens.revoke_queued().await?;
        revoked += run.revoked;
        if !run.more || run.revoked == 0 {
            break;
        }
    }
    Ok(revoked)
}

pub fn ensure_none_is_left(left: u64, settings: &Settings) -> Result<()> {
    let count = if left == 1 { "1 token is".into() } else { format!("{left} tokens are") };
    let why = match settings.load::<Tokens>() {
        Ok(_) => "GitHub did not confirm it, or TOKEN_ENCRYPTION_KEY does not open them",
        Err(_) => "that takes TOKEN_ENCRYPTION_KEY, GITHUB_CLIENT_ID and GITHUB_CLIENT_SECRET",
    };
    ensure!(left == 0, "{count} not yet revoked: {why}. /api/cron/revoke keeps trying");
    Ok(())
}
