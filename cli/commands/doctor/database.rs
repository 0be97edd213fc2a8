use futures_util::TryFutureExt;
use shared::Code;
use shared::config::{DatabaseUrl, Settings};
use shared::crypto::Cipher;
use shared::db::Database;

use super::{Finding, events, fail, not_checked, pass, reconcile, warn};
use crate::database::wake;
use crate::logins;

pub struct Findings {
    pub migrations: Finding,
    pub row_level_security: Finding,
    pub tls: Finding,
    pub isolation: Finding,
    pub reconcile: Finding,
    pub backlog: Finding,
    pub rotation: Finding,
}

pub async fn audit(settings: &Settings) -> Findings {
    let Ok((url, database)) = settings.load::<(DatabaseUrl, Database)>() else {
        let unknown = not_checked("DATABASE_URL is missing or not valid.");
        return Findings {
            migrations: unknown.clone(),
            row_level_security: unknown.clone(),
            isolation: unknown.clone(),
            reconcile: unknown.clone(),
            backlog: unknown.clone(),
            rotation: unknown.clone(),
            tls: unknown,
        };
    };
    let schema = wake(&database).and_then(|()| database.check_schema()).await;
    let answered = !matches!(&schema, Err(error) if error.code() == Code::DatabaseUnavailable);

    let tls = match (url.uses_tls(), url.is_local()) {
        (true, _) if answered => pass("The database's certificate is verified."),
        (true, _) => not_checked("The database did not answer."),
        (false, true) => not_checked("The database is on this machine, without TLS."),
        (false, false) => {
            fail("The connection is not encrypted.", "Remove sslmode=disable from DATABASE_URL.")
        }
    };
    let unread = || not_checked("The schema is not current, or could not be read.");
    let (row_level_security, isolation, reconcile, backlog, rotation) = match &schema {
        Ok(()) => tokio::join!(
            row_level_security(&database),
            isolation(&database),
            reconcile::audit(&database),
            events::backlog(&database, settings),
            rotation(&database, settings)
        ),
        Err(_) => (unread(), unread(), unread(), unread(), unread()),
    };
    let migrations = match schema {
        Ok(()) => pass("The schema is current."),
        Err(_) if answered => fail("The schema is missing or old.", "Run `hubgate migrate`."),
        Err(error) => fail("The database cannot be used.", error.to_string()),
    };
    Findings { migrations, row_level_security, tls, isolation, reconcile, backlog, rotation }
}

async fn row_level_security(database: &Database) -> Finding {
    match database.unprotected_tables().await {
        Err(error) => not_checked(error.to_string()),
        Ok(tables) if tables.is_empty() => pass("Row-level security is forced on every table."),
        Ok(tables) => {
            let statements = tables.iter().map(|table| {
                format!("alter table hubgate.{table} enable row level security, force row level security;")
            });
            fail(
                format!("Row-level security is not forced on {}.", tables.join(", ")),
                format!("As the owner, run: {}", statements.collect::<Vec<_>>().join(" ")),
            )
        }
    }
}

async fn isolation(database: &Database) -> Finding {
    match logins::crossing(database, &[]).await {
        Err(error) => not_checked(error.to_string()),
        Ok(None) => pass("The login opens no other Hubgate database on this server."),
        Ok(Some([wrong, cure])) => warn(wrong, cure),
    }
}

async fn rotation(database: &Database, settings: &Settings) -> Finding {
    const PREVIOUS: &str = "TOKEN_ENCRYPTION_KEY_PREVIOUS";
    let Ok(cipher) = settings.load::<Cipher>() else {
        return not_checked("TOKEN_ENCRYPTION_KEY is missing or not valid.");
    };
    match (database.sealed_otherwise(cipher.key_id()).await, settings.get(PREVIOUS)) {
        (Err(error), _) => not_checked(error.to_string()),
        (Ok(0), None) => pass("No grant needs another key."),
        (Ok(0), Some(_)) => pass(format!(
            "No grant needs {PREVIOUS}. It can go after `hubgate reseal`, or 24 hours after the new key was deployed, when no session does."
        )),
        (Ok(count), Some(_)) => warn(
            format!("{count} tokens of grants still need {PREVIOUS}."),
            "Keep it, and run `hubgate reseal`.",
        ),
        (Ok(count), None) => fail(
            format!("{count} tokens of grants were sealed with another key."),
            format!("Set {PREVIOUS} to that key, deploy, and run `hubgate reseal`."),
        ),
    }
}
