//! What earlier releases made public, and today's code does not need in that form.
//!
//! Each module here is re-exported by the one of its name. Nothing else may use them.

#![allow(missing_docs, reason = "none of it is in the manual")]

mod deliveries;
mod queries;
pub mod routes;

use crate::Result;
use crate::events::{EventLog, OutgoingEvent};
use crate::session::{Tokens, UserToken};

pub mod db {
    pub use super::queries::{Repair, Repaired};
    pub use crate::events::{
        EventLog, EventState, LoggedAttempt, LoggedEvent, OutboxStatus, Outcome,
    };
    pub use crate::reconcile::{ReconcileStatus, RunReport};
    pub use crate::session::Linked;
    pub use crate::upkeep::{Expiring, Sweep};

    #[deprecated = "it is `events::OutgoingEvent`"]
    pub type Parcel = crate::events::OutgoingEvent;
}

pub mod events {
    #[deprecated = "it is `Sender`"]
    pub type Courier = crate::events::Sender;
}

pub mod http {
    pub use super::routes;

    #[deprecated = "use `endpoint!`, `serve` or `serve_all`"]
    pub type Service = crate::unstable::LoadedRoute;
}

pub mod service {
    #[deprecated = "it is `unstable::TokenRequest`"]
    pub type Order<'a> = crate::unstable::TokenRequest<'a>;
    #[deprecated = "it is `unstable::UserTokenRequest`"]
    pub type Errand = crate::unstable::UserTokenRequest;
}

pub mod session {
    #[deprecated = "it is `UserToken`"]
    pub type Lent = crate::session::UserToken;
    #[deprecated = "it is `PendingSignIn`"]
    pub type Newcomer = crate::session::PendingSignIn;
}

impl Tokens {
    #[deprecated = "it is `user_token`"]
    #[doc(hidden)]
    pub async fn lend(&self, session_id: &str) -> Result<UserToken> {
        self.user_token(session_id).await
    }
}

impl EventLog {
    #[deprecated = "it is `outgoing`"]
    pub async fn parcels(&self, guids: &[&str], bytes: i32) -> Result<Vec<OutgoingEvent>> {
        self.outgoing(guids, bytes).await
    }
}

/// The `main` of a file that format version 2 made. `hubgate generate` writes it into `api/_main`.
#[doc(hidden)]
#[macro_export]
macro_rules! main {
    () => {
        include!(concat!(
            env!("CARGO_MANIFEST_DIR"),
            "/api/_main/",
            env!("CARGO_CRATE_NAME"),
            ".rs"
        ));
    };
}
