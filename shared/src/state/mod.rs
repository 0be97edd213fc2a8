//! What travels through GitHub and back during a sign-in or an install.

mod flow;
mod return_to;
mod token;

pub use flow::{Flows, Install, SignIn};
pub use return_to::ReturnTo;
pub use token::{Claims, Mode, Purpose, StateKey, Verified};
