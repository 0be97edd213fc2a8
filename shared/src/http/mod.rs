//! Requests and answers, and what every route does alike.

pub(crate) mod assets;
mod body;
pub mod docs;
pub mod fields;
mod function;
mod guard;
pub mod paths;
mod request;
mod response;
mod retry_after;
mod route;
mod service;

pub(crate) use assets::ACCOUNT_PAGE;
pub use assets::{CONTENT_SECURITY_POLICY, asset};
pub use docs::Docs;
pub use function::{Endpoint, Function};
pub use request::Request;
pub(crate) use request::Scheduled;
pub use response::Response;
pub(crate) use retry_after::{answered_at, retry_after};
pub use route::Route;
pub use service::{Handler, Service};

pub use crate::released::routes;
