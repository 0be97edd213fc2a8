//! `SEAL_SECRET`: what it keeps a writer of the database from, and that it breaks nothing honest.

mod honest;
mod owner;
mod scene;
