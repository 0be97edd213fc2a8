//! No token outlives its ending, and none is lost to a bad moment.

mod late;
pub mod queue;
mod today;
mod unstored;
