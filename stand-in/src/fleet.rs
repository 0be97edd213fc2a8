//! Staging a large app at once, without its webhooks.

use serde_json::json;

use super::world::{now, random_text};
use super::{Event, Installation, OWNER, World};

impl World {
    /// New organizations, each with the app installed on all its repositories. Returns the
    /// installations' ids.
    pub fn stage_installations(&mut self, count: usize, repositories: usize) -> Vec<i64> {
        let stage = |_| {
            let (account, id) = (self.new_id(), self.new_id());
            self.add_organization(account, &format!("org-{account}"), OWNER, &[]);
            for number in 0..repositories {
                self.add_repository(account, &format!("repository-{number}"));
            }
            let installation = Installation {
                id,
                account,
                selected: None,
                suspended: false,
                updated_at: now(),
                accepted: None,
            };
            self.installations.insert(id, installation);
            id
        };
        (0..count).map(stage).collect()
    }

    /// Attempts at as many `push` events, spread over the last `seconds`. `status` gets each one's
    /// number, the oldest being 0.
    pub fn stage_deliveries(
        &mut self,
        count: i64,
        seconds: i64,
        status: impl Fn(i64) -> Option<u16>,
    ) {
        let (first, batch) = (now() - seconds, random_text(""));
        for number in 0..count {
            let guid = format!("{batch:.8}-{number}");
            let event = Event { guid, name: "push".into(), payload: json!({ "number": number }) };
            self.log_attempt(event, status(number), first + seconds * number / count);
        }
    }
}
