//! The logins of a deployment. Roles belong to the whole Postgres server, and so do their rights.

use secrecy::{ExposeSecret, SecretString};
use tokio_postgres::error::SqlState;
use tokio_postgres::types::Type;

use super::{CallLimits, Database, MigrateError, column};
use crate::Result;
use crate::config::database_uri::with_login;
use crate::config::{DatabaseUrl, Settings};
use crate::crypto::random;

/// A login that is being made.
pub struct Login {
    /// Such as `my_app_functions`.
    pub name: String,
    /// The owner's URL, with this login in it.
    pub url: SecretString,
}

/// A Hubgate database on the same server, and who can open it but should not.
pub struct Opening {
    /// Quoted for SQL, as the others are.
    pub database: String,
    /// `public`, and any login that was granted it by name.
    pub grantees: Vec<String>,
}

/// Whatever a database is called, this needs no quoting and fits in a name.
fn stem(database: &str) -> String {
    let plain = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' };
    let stem = String::from_iter(database.chars().take(48).map(plain));
    // Postgres keeps names with `pg_` to itself.
    let is_allowed =
        stem.starts_with(char::is_alphabetic) && !format!("{stem}_").starts_with("pg_");
    if is_allowed { stem } else { format!("db_{stem}") }
}

#[doc(hidden)]
impl Database {
    /// Makes the functions' login and the operator's, and commits only once `save` has kept them.
    /// `settings` are those that this was loaded from.
    pub async fn make_logins<E: From<MigrateError>>(
        &self,
        settings: &Settings,
        save: impl FnOnce(&[Login; 2]) -> Result<(), E>,
    ) -> Result<[Login; 2], E> {
        let mut connection = self.connection().await.map_err(MigrateError::from)?;
        let transaction = connection.transaction().await.map_err(MigrateError::from)?;
        let sql =
            "select current_database()::text, quote_ident(current_database()), session_user::text";
        let row = transaction.query_typed_one(sql, &[]).await.map_err(MigrateError::from)?;
        let [database, quoted, owner]: [&str; 3] = [0, 1, 2].map(|place| row.get(place));

        let url = settings.load::<DatabaseUrl>().ok();
        // Supabase's pooler wants `ROLE.PROJECT-REF`.
        let suffix = url.as_ref().and_then(|url| url.config.get_user()?.strip_prefix(owner));
        let suffix = suffix.filter(|suffix| suffix.starts_with('.')).unwrap_or_default();
        let plan = |(whose, role)| {
            let (name, password) =
                (format!("{}_{whose}", stem(database)), hex::encode(random::<24>()));
            // Neon takes a password only as plain text.
            let sql = SecretString::from(format!(
                "create role {name} login password '{password}' in role {role};
                 grant connect on database {quoted} to {name}"
            ));
            let given = settings.get("DATABASE_URL").unwrap_or_default();
            let url = with_login(given, &format!("{name}{suffix}"), &password).into();
            (Login { name, url }, sql)
        };
        let planned = [("functions", "hubgate_runtime"), ("operator", "hubgate_app")].map(plan);
        for (Login { name, .. }, sql) in &planned {
            transaction.batch_execute(sql.expose_secret()).await.map_err(|error| match error.code() {
                Some(&SqlState::DUPLICATE_OBJECT) => MigrateError::Refused(format!(
                    "the role {name} exists, and its password is not changed. Put its URL in the \
                     settings yourself, or drop the role if nothing uses it"
                )),
                _ => error.into(),
            })?;
        }
        let logins = planned.map(|(login, _)| login);
        save(&logins)?;
        transaction.commit().await.map_err(MigrateError::from)?;
        Ok(logins)
    }

    /// The other Hubgate databases on this server that these logins, or else the present one, may open.
    /// This database is among them if there is another, and anyone may open it.
    pub async fn openings(&self, logins: &[&str]) -> Result<Vec<Opening>> {
        let sql = "
            with asked as (
              select oid, rolname from pg_roles
              where rolname = any ($1) or $1 = '{}' and rolname = session_user
            ), others as (
              select oid from pg_database d
              where datallowconn and datname <> current_database() and exists (
                select from pg_shdepend
                where dbid = d.oid and refclassid = 'pg_authid'::regclass and refobjid = to_regrole('hubgate_runtime')))
            select quote_ident(datname) as database, array(
                select 'public' where has_database_privilege('public', d.oid, 'connect')
                union all
                select quote_ident(rolname) from asked join aclexplode(datacl) on grantee = asked.oid
                where privilege_type = 'CONNECT' and grantee <> datdba and d.oid in (table others)
              ) as grantees
            from pg_database d
            where d.oid in (table others) or datname = current_database() and exists (table others)
            order by datname";
        let rows =
            self.call_on(CallLimits::FOR_A_PERSON, sql, &[(&logins, Type::TEXT_ARRAY)]).await?;
        let opening = |row| {
            Ok(Opening { database: column(row, "database")?, grantees: column(row, "grantees")? })
        };
        let mut openings = rows.iter().map(opening).collect::<Result<Vec<_>>>()?;
        openings.retain(|opening| !opening.grantees.is_empty());
        Ok(openings)
    }
}
