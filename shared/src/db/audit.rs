use super::{Database, column};
use crate::Result;

impl Database {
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
