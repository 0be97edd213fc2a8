//! Users who let a named service act as them while they are away.

mod consent;
mod listing;
pub(crate) mod queries;
mod reseal;
mod seals;

pub use consent::Consent;
pub use listing::Grant;
pub use queries::operator::GrantRecord;
pub use reseal::{Resealed, reseal};
