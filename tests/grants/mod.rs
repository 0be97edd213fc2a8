//! Services that act as a user who is away.

mod consent;
mod doubt;
mod ending;
mod keys;
mod page;
mod pair;
mod tokens;

use crate::harness::*;
use crate::steps::grants::*;
use crate::steps::services::{USER, deploy, with_token};
