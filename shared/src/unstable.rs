//! What Hubgate's own handlers and its command need, beyond what a release has offered.
//!
//! **Any release may change or remove what is here.** Do not use it in a route of your own.

pub use project::{Operations, Pages};

pub use crate::config::project::{Embedded, PACKED_FOLDER, PROJECT_FILES, Source};
pub use crate::config::time_limits::TimeLimits;
pub use crate::db::logins::{Login, Opening};
pub use crate::events::queries::event_log::EventFilter;
pub use crate::events::state::{Report, WorkOutcome};
pub use crate::forget::queries::{Erased, Forgetting, Subject};
pub use crate::http::assets::page;
pub use crate::http::loaded_route::LoadedRoute;
pub use crate::platform::entry::serve_project;
pub use crate::platform::server::Server;
pub use crate::reseal::{Renewed, Resealing};
pub use crate::scope::is_stopping;
pub use crate::seal::Seals;
pub use crate::service::request::TokenRequest;
pub use crate::service::user_tokens::UserTokenRequest;
pub use crate::status::Monitor;
pub use crate::status::report::{CronStatus, EventCounts, Problem, ProblemCode, Status};
