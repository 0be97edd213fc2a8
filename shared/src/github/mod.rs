//! Talking to GitHub, and understanding its webhooks.

mod answer;
mod app;
mod client;
pub(crate) mod deliveries;
mod event;
mod graphql;
mod hosts;
mod installation;
pub(crate) mod json;
mod jwt;
mod kms;
mod link;
mod narrowing;
mod oauth;
mod operation;
mod page_size;
mod pages;
mod repository;
mod rest;
mod revocation;
mod roles;
mod scoped;
mod signer;
mod token_cache;
mod user;

pub use app::{App, AppProfile, HookConfig};
pub use client::GitHub;
pub use graphql::GraphqlAnswer;
pub use hosts::Hosts;
pub use link::next_page;
pub use narrowing::{InstallationToken, Narrowing};
pub use oauth::{OAuth, TokenPair, callback_error};
pub use operation::Operation;
pub(crate) use page_size::PageSize;
pub use pages::{AuthorizePage, InstallPage};
pub use policy::{Level, rights};
pub(crate) use repository::check_full_name;
pub use rest::{Rest, RestAnswer};
pub(crate) use roles::{NoMember, Team};
pub use roles::{RepositoryRole, Role};
pub(crate) use scoped::Scoped;
pub(crate) use token_cache::{Cached, TokenCache};
pub use user::RepositoryPage;
pub(crate) use user::despite_lag;

/// A new token can get 401 for about a second, until it has reached all of GitHub's servers.
pub(crate) const TOKEN_LAG: std::time::Duration = std::time::Duration::from_millis(1500);
