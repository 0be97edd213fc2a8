//! `hubgate serve`, beyond what every host does.

mod command;
mod crons;
mod crowds;
mod rolling;
mod stopping;
