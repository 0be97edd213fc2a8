//! Requests and answers, and what every route does alike.

mod assets;
mod body;
mod guard;
mod request;
mod response;
mod route;
pub mod routes;
mod service;

pub(crate) use assets::ACCOUNT_PAGE;
pub use assets::{CONTENT_SECURITY_POLICY, asset};
pub use request::Request;
pub(crate) use request::Scheduled;
pub use response::Response;
pub use route::Route;
pub use service::{Handler, Service};
