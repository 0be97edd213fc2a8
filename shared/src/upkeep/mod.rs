//! Deleting what has expired, and counting the rest.

mod queries;

pub use queries::sweeps::{Expiring, Sweep};
