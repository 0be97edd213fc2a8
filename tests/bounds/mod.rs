//! Nothing that a request reads or keeps grows with the app.

mod cache;
mod payloads;
mod rows;
