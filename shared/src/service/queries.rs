//! What tells every process that a cached token is no longer to be handed out.

use tokio_postgres::types::Type;

use crate::Result;
use crate::db::{Database, column};

impl Database {
    /// Changes with what is known of an installation. `None` if it is suspended or deleted.
    pub(crate) async fn token_version(&self, id: i64, key: &str) -> Result<Option<String>> {
        let sql = "select hubgate.installation_version($1) || ' ' || hubgate.token_renewal($2) as version";
        column(&self.call_one(sql, &[(&id, Type::INT8), (&key, Type::TEXT)]).await?, "version")
    }

    /// Changes the version of the tokens with this key.
    pub(crate) async fn renew_token(&self, key: &str) -> Result<()> {
        self.call("select hubgate.renew_token($1)", &[(&key, Type::TEXT)]).await.map(drop)
    }
}
