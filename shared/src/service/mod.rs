//! Tokens for the user's own services.

mod caller;
mod callers;
mod fitting;
mod flights;
mod installation_tokens;
mod issued;
mod mint;
mod narrowing;
pub mod oidc;
mod order;
mod queries;
mod record;
mod secret;
mod user_tokens;

pub use caller::Caller;
pub use callers::{Callers, UserCallers};
pub use installation_tokens::InstallationTokens;
pub use order::{Order, Target};
pub use queries::token_log::TokenRecord;
pub use secret::ServiceSecret;
pub use user_tokens::{Errand, UserTokens};
