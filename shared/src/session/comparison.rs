//! Letting `doctor` ask whether a deployment has its lists, without either side telling them.

use std::sync::Arc;

use super::Gate;
use crate::config::{Load, Problems, Settings};
use crate::http::Request;
use crate::state::StateKey;

/// Both sides of the question. They share `AUTH_SESSION_SECRET`.
pub struct GateComparison {
    key: StateKey,
    gate: Arc<Gate>,
}

impl Load for GateComparison {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|(key, gate)| Self { key, gate })
    }
}

impl GateComparison {
    /// The header that holds the question.
    pub const HEADER: &str = "x-hubgate-gate";

    /// A proof of the secret, and one of these lists.
    pub fn question(&self) -> String {
        format!("{}.{}", self.key.proof_of(Self::HEADER), self.key.proof_of(&self.gate.lists()))
    }

    /// Whether the one who asks has the same lists. `None` unless they have the secret.
    pub fn answer(&self, request: &Request) -> Option<bool> {
        let (secret, lists) = request.header(Self::HEADER)?.split_once('.')?;
        self.key
            .is_proof_of(Self::HEADER, secret)
            .then(|| self.key.is_proof_of(&self.gate.lists(), lists))
    }
}
