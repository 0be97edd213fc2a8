//! The library that every Hubgate function links. `hubgate new function NAME` makes one.
//!
//! A handler names what it needs as its first argument: one part, or a tuple of them. Each part
//! [loads](Load) itself from the settings, so a function gets only the secrets that it uses.
//!
//! ```no_run
//! use hubgate_shared::{Request, Response, Result, Route, Sessions, serve};
//!
//! async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {
//!     let session = sessions.require(&request).await?;
//!     Response::json(&session.user.login)
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     serve(Route::get("/api/whoami"), handle)
//! }
//! ```
//!
//! | To | Ask for |
//! | --- | --- |
//! | know who is signed in | [`Sessions`] |
//! | call GitHub as that user | [`Tokens`] |
//! | call GitHub as an installation | [`App`] |
//! | call GitHub with a token of your own | `Arc<`[`GitHub`]`>` |
//! | run SQL of your own | `Arc<`[`Database`]`>` |
//! | admit only the scheduler | [`CronSecret`] |
//! | read a [`Setting`] of your own | a type of yours that implements [`Load`] |

#![warn(missing_docs)]

#[doc(inline)]
pub use crate::{
    config::{Load, Problems, Setting, Settings, Site},
    crypto::{CronSecret, Token},
    db::Database,
    error::{Code, Error, Result},
    github::{
        App, GitHub, GraphqlAnswer, InstallationToken, Level, Narrowing, RepositoryRole, Rest,
        RestAnswer, Role,
    },
    http::docs::Credential,
    http::{Docs, Endpoint, Handler, Request, Response, Route},
    model::{Account, Installation, Listing, Repository, User},
    platform::{serve, serve_all},
    session::{Access, Authorized, Session, SessionHash, Sessions, Tokens},
};

mod certificates;
mod error;
mod forget;
mod meter;
mod released;
mod reseal;
mod scope;
mod seal;
mod status;
pub mod unstable;

// Hubgate's own functions and command use the rest. What a release had here keeps compiling, so
// nothing is added to it: a new item is offered by `unstable`.
#[doc(hidden)]
pub mod config;
#[doc(hidden)]
pub mod crypto;
#[doc(hidden)]
pub mod db;
#[doc(hidden)]
pub mod events;
#[doc(hidden)]
pub mod github;
#[doc(hidden)]
pub mod grants;
#[doc(hidden)]
pub mod http;
#[doc(hidden)]
pub mod log;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod platform;
#[doc(hidden)]
pub mod reconcile;
#[doc(hidden)]
pub mod service;
#[doc(hidden)]
pub mod session;
#[doc(hidden)]
pub mod state;
#[doc(hidden)]
pub mod upkeep;

/// TLS for calls of your own. Certificates are always verified.
#[doc(hidden)]
pub mod tls {
    pub use crate::certificates::{certificates_in, is_public};
    pub use crate::config::http_client::http_client;
}
