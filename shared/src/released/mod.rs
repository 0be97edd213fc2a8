//! What earlier releases made public, and today's code does not need in that form.
//!
//! Each module here is re-exported by the one of its name. Nothing else may use them.

mod queries;

pub mod db {
    pub use super::queries::{Repair, Repaired};
    pub use crate::events::{
        EventLog, EventState, LoggedAttempt, LoggedEvent, OutboxStatus, Outcome, Parcel,
    };
    pub use crate::reconcile::{ReconcileStatus, RunReport};
    pub use crate::session::Linked;
    pub use crate::upkeep::{Expiring, Sweep};
}
