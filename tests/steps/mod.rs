//! What people and services do, for the tests of every target.

pub mod bots;
pub mod built;
pub mod grants;
pub mod kms;
pub mod main_job;
pub mod mishaps;
pub mod package;
pub mod scene;
pub mod seals;
pub mod services;
