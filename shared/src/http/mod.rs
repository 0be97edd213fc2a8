//! Requests and answers, and what every route does alike.

pub(crate) mod assets;
mod body;
pub mod docs;
pub mod fields;
mod function;
mod guard;
pub(crate) mod loaded_route;
pub mod paths;
mod request;
mod response;
mod retry_after;
pub(crate) mod room;
mod route;

pub(crate) use assets::ACCOUNT_PAGE;
pub use assets::{CONTENT_SECURITY_POLICY, asset};
pub use docs::Docs;
pub use function::{Endpoint, Function};
pub use loaded_route::Handler;
pub use request::Request;
pub(crate) use request::Scheduled;
pub use response::Response;
pub(crate) use retry_after::{answered_at, retry_after};
pub use route::Route;

pub use crate::released::http::*;
