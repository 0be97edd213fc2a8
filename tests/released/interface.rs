//! Only the compiler reads this: it fails if a program written against a release would.

#![allow(dead_code, unused_imports, reason = "compiling is the test")]

#[path = "1/examples/event_consumer.rs"]
mod event_consumer;
#[path = "2/examples/event_consumer.rs"]
mod event_consumer_2;
#[path = "1/examples/installation_query.rs"]
mod installation_query;
#[path = "2/items.rs"]
#[allow(clippy::all, reason = "it only names things")]
mod items;
#[path = "3/items.rs"]
#[allow(clippy::all, reason = "it only names things")]
mod items_3;
#[path = "1/examples/own_function.rs"]
mod own_function;

use shared::config::{
    All, DatabaseUrl, DebugAccess, Load, Problems, Settings, Site, is_loopback, parse_origin,
    parse_secure_url,
};
use shared::crypto::{Cipher, CronSecret, Sealed, Signed, Token, WebhookSecret, random};
use shared::db::{
    Database, Expiring, Linked, MigrateError, Migration, Repair, Repaired, SCHEMA_VERSION, Sweep,
};
use shared::github::{
    App, AppProfile, AuthorizePage, GitHub, GraphqlAnswer, HookConfig, Hosts, InstallPage, OAuth,
    Operation, RepositoryPage, TokenPair, callback_error, next_page,
};
use shared::http::routes::{
    ALL, AUTH, AUTH_START, DEBUG_PATH, GRAPHQL, HEALTH, INSTALL_CALLBACK, INSTALL_START,
    INSTALL_STATUS, LOGOUT, RECONCILE, SESSION, SESSION_GC, WEBHOOK,
};
use shared::http::{CONTENT_SECURITY_POLICY, Handler, Request, Response, Route, Service, asset};
use shared::log::{event, init, tolerated};
use shared::model::{Account, Attempt, Delivery, Installation, Listing, Repository, User};
use shared::platform::serve;
use shared::session::{
    Authorized, Device, Session, SessionHash, SessionId, Sessions, SignOut, Tokens,
};
use shared::state::{Claims, Flows, Install, Mode, Purpose, ReturnTo, SignIn, StateKey, Verified};
use shared::tls::http_client;
use shared::{Code, Error, Result};

/// Every struct whose fields are all public, and that is not `non_exhaustive`.
fn structs_gain_no_field(
    Sealed { encrypted: _, iv: _, tag: _ }: Sealed,
    Migration { version: _, name: _, sql: _ }: Migration<'_>,
    Repair { id: _, installation: _, repositories: _, asked_at: _ }: Repair,
    Operation { name: _, query: _ }: Operation,
    SignIn { mode: _, return_to: _, verifier: _ }: SignIn,
    Verified { claims: Claims { purpose: _, csrf: _, return_to: _ }, expired: _ }: Verified,
) {
}

/// Every enum that is not `non_exhaustive`.
fn enums_gain_no_variant(
    (SignOut::Here | SignOut::One(_) | SignOut::Everywhere): SignOut,
    (Install::Ours { session: _, return_to: _ } | Install::Unproven { return_to: _ }): Install,
    (Purpose::OAuth { mode: Mode::Web | Mode::Mobile } | Purpose::Install { session_id: _ }): Purpose,
) {
}

/// The public calls that only the release's own handlers made.
async fn its_reconcile(app: &App, database: &Database, repair: &Repair) -> Result<()> {
    let (failed, _): (Vec<Attempt>, bool) = app.failed_deliveries(repair.asked_at).await?;
    database.note_failed_deliveries(&failed).await?;
    let _: bool = app.redeliver(&failed[0]).await?;
    let _: Vec<(i64, bool)> = database.installations_to_repair().await?;
    let _: Option<Installation> = app.installation(1).await?;
    let _: Vec<Repository> = app.repositories(1).await?;
    database.repair(repair).await.map(|_: Option<Repaired>| ())
}
