//! Handing out users' tokens, on the record.

use std::sync::Arc;

use super::record::Record;
use crate::Result;
use crate::config::{Load, Problems, Settings};
use crate::db::Database;
use crate::session::{Tokens, UserToken};

/// Hands out users' tokens to the user's own services.
pub struct UserTokens {
    tokens: Tokens,
    database: Arc<Database>,
}

impl Load for UserTokens {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|(tokens, database)| Self { tokens, database })
    }
}

impl UserTokens {
    /// A session's access token, for a server that holds the session's id, or 401.
    pub async fn of_session(&self, session_id: &str) -> Result<UserToken> {
        let issued = self.tokens.user_token(session_id).await?;
        let record = Record { user_id: Some(issued.user.id), ..Record::of(&issued.token) };
        self.database.record_token(&record).await?;
        Ok(issued)
    }
}
