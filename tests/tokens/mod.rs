//! No token outlives its ending, and none is lost to a bad moment.

pub mod queue;
mod unstored;
