//! The library that every Hubgate function links.
//!
//! A function names what it needs, as a tuple of types that [load](config::Load) themselves from
//! the settings, and hands one handler to [`platform::serve`]:
//!
//! ```no_run
//! use hubgate_shared::http::{Request, Response, Route};
//! use hubgate_shared::session::Sessions;
//! use hubgate_shared::{Result, platform};
//!
//! async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {
//!     let session = sessions.require(&request).await?;
//!     Response::json(&session.user.login)
//! }
//!
//! fn main() -> std::process::ExitCode {
//!     platform::serve(Route::get("/api/whoami"), handle)
//! }
//! ```

#![warn(missing_docs)]

mod certificates;
pub mod config;
pub mod crypto;
pub mod db;
mod error;
pub mod events;
pub mod github;
pub mod http;
pub mod log;
pub mod model;
pub mod platform;
pub mod reconcile;
mod released;
mod scope;
pub mod service;
pub mod session;
pub mod state;
pub mod upkeep;

/// TLS for calls of your own. Certificates are always verified.
pub mod tls {
    pub use crate::certificates::{certificates_in, is_public};
    pub use crate::config::http_client::http_client;
}

pub use error::{Code, Error, Result};
pub use platform::{serve, serve_all};
