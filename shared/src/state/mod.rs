//! What travels through GitHub and back during a sign-in or an install.

mod flow;
mod handoff;
mod return_to;
mod token;

pub(crate) use flow::challenge_of;
pub use flow::{Flows, Granting, Install, SignIn};
pub use handoff::{Handoff, HandoffTargets};
pub use return_to::ReturnTo;
pub use token::{Claims, Mode, Purpose, StateKey, Verified};
