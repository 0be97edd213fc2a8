//! What a test asks of the stand-in itself, under `/_stand-in/`. GitHub has none of it.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::call::{Answer, Call, Refusal, not_found, refuse, reply};
use super::{StandIn, World};

/// Which of the app's calls fail.
#[derive(Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Outage {
    status: u16,
    /// A part of `METHOD /path`.
    only: String,
    /// How many more.
    times: u64,
}

impl Default for Outage {
    fn default() -> Self {
        Self { status: 503, only: String::new(), times: u64::MAX }
    }
}

impl World {
    /// A person's calls and pages go through, so that a test can still act and look.
    pub(super) fn suffer(&mut self, call: &Call) -> Result<(), Refusal> {
        let is_the_apps =
            call.header("authorization").is_some() || call.path().ends_with("/access_token");
        if !is_the_apps || self.person_of(call).is_some() {
            return Ok(());
        }
        let line = format!("{} {}", call.method(), call.api_path());
        let outage = self.outages.iter_mut().find(|it| it.times > 0 && line.contains(&it.only));
        outage.map_or(Ok(()), |outage| {
            outage.times -= 1;
            Err(refuse(outage.status, "The stand-in was told to fail this call."))
        })
    }
}

impl StandIn {
    /// It takes a person's token, which no page of another site can send.
    pub(super) async fn control(&self, call: &Call, order: &str) -> Answer {
        if call.bearer().and_then(|_| self.world().person_of(call)).is_none() {
            return Err(refuse(401, "Bad credentials"));
        }
        match (call.method(), order) {
            ("POST", "deliver") => return Ok(reply(200, &self.deliveries().await)),
            ("POST", "slow") => {
                let latency = call.json()?["milliseconds"].as_u64();
                self.world().latency =
                    latency.ok_or_else(|| refuse(422, "milliseconds must be a whole number"))?;
            }
            ("POST", "fail") => {
                let outage: Outage = serde_json::from_value(call.json()?)
                    .map_err(|error| refuse(422, &error.to_string()))?;
                if !(400..600).contains(&outage.status) {
                    return Err(refuse(422, "status must be from 400 to 599"));
                }
                self.world().outages.push(outage);
            }
            ("POST", "recover") => {
                let mut world = self.world();
                (world.latency, world.outages) = Default::default();
            }
            ("POST", "reset") => self.reset().await,
            _ => return Err(not_found()),
        }
        Ok(reply(200, &json!({})))
    }

    /// Sends what waits. Says how many webhooks there have been, and which were not taken.
    async fn deliveries(&self) -> Value {
        self.deliver_all().await;
        let world = self.world();
        let refused =
            world.attempts.iter().filter(|it| it.status.is_none_or(|status| status >= 300));
        let refused = refused.map(
            |it| json!({ "guid": it.event.guid, "event": it.event.name, "status": it.status }),
        );
        json!({ "sent": world.attempts.len(), "refused": Value::from_iter(refused) })
    }

    /// The keys stay, and no id comes again, since Hubgate and the bot keep tokens by them.
    async fn reset(&self) {
        let _turn = self.0.delivering.lock().await;
        let mut world = self.world();
        let World { app, origin, issuer_key, job_token, last_id, .. } = std::mem::take(&mut *world);
        *world = World { app, origin, issuer_key, job_token, last_id, ..World::sample() };
        self.0.git.clear();
    }
}
