//! Tokens for the user's own services.

mod caller;
mod callers;
mod fitting;
mod installation_tokens;
mod issued;
mod mint;
mod narrowing;
pub mod oidc;
mod queries;
mod record;
pub(crate) mod request;
mod secret;
mod single_flight;
pub(crate) mod user_tokens;

pub use caller::Caller;
pub use callers::{Callers, UserCallers};
pub use installation_tokens::InstallationTokens;
pub use queries::token_log::TokenRecord;
pub use request::Target;
pub use secret::ServiceSecret;
pub use user_tokens::UserTokens;

pub use crate::released::service::*;
