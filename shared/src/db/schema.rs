//! Whether the schema is as this code needs it.

use tokio_postgres::types::Type;

use super::{Database, FUNCTIONS_VERSION, SCHEMA_VERSION, column};
use crate::{Code, Error, Result};

#[doc(hidden)]
impl Database {
    /// Succeeds if the database answers and has every migration that this code needs. A newer
    /// schema is fine: old code runs on it during a deploy.
    pub async fn check_schema(&self) -> Result<()> {
        let sql = "select hubgate.has_migration($1) and hubgate.has_functions($2) as found";
        let row = self
            .call_one(sql, &[(&SCHEMA_VERSION, Type::INT4), (&FUNCTIONS_VERSION, Type::INT4)])
            .await?;
        if column(&row, "found")? { Ok(()) } else { Err(Code::SchemaOutdated.into()) }
    }

    /// For the commands that read tables.
    pub(crate) async fn require_app_role(&self) -> Result<()> {
        let sql = "select pg_has_role(to_regrole('hubgate_app'), 'usage') as has_role";
        match column(&self.call_one(sql, &[]).await?, "has_role")? {
            Some(true) => Ok(()),
            Some(false) => Err(Error::new(
                Code::Forbidden,
                "This needs a login with the role hubgate_app, which the functions' login should \
                 not have. Put one in OPERATOR_DATABASE_URL, as `hubgate migrate --logins` does. \
                 See Logins in docs/database.md.",
            )),
            None => Err(Code::SchemaOutdated.into()),
        }
    }

    /// The tables of schema `hubgate` on which row-level security is not both enabled and forced.
    pub async fn unprotected_tables(&self) -> Result<Vec<String>> {
        let sql = "select relname::text as name
                   from pg_class join pg_namespace n on n.oid = relnamespace
                   where nspname = 'hubgate' and relkind in ('r', 'p')
                     and not (relrowsecurity and relforcerowsecurity)
                   order by 1";
        self.call(sql, &[]).await?.iter().map(|row| column(row, "name")).collect()
    }
}
