//! Things that people do on GitHub, and the webhooks that each sends.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::shapes::some_url;
use super::world::{now, random_text};
use super::{Installation, Kind, World};

/// Like GitHub's, these ids do not fit a JavaScript number.
const FIRST_ATTEMPT: u64 = 3_804_004_623_172_239_366;
const HOOK_ID: i64 = 501;

#[derive(Clone, Deserialize, Serialize)]
pub struct Event {
    pub guid: String,
    pub name: String,
    pub payload: Value,
}

#[derive(Clone, Deserialize, Serialize)]
pub struct Attempt {
    pub id: u64,
    pub event: Event,
    /// `None` if there was no answer.
    pub status: Option<u16>,
    pub at: i64,
    pub redelivery: bool,
    /// The log has it without its payload.
    #[serde(default)]
    pub lacks_payload: bool,
}

/// What becomes of webhooks.
#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
pub enum Webhooks {
    #[default]
    Sent,
    /// They wait in the outbox, as when GitHub is late.
    Held,
    /// Each attempt fails without reaching the app.
    Lost,
}

impl Event {
    /// All but the signature.
    pub(super) fn headers(&self, app_id: i64) -> BTreeMap<&'static str, String> {
        BTreeMap::from([
            ("Content-Type", "application/json".into()),
            ("User-Agent", "GitHub-Hookshot/stand-in".into()),
            ("X-GitHub-Delivery", self.guid.clone()),
            ("X-GitHub-Event", self.name.clone()),
            ("X-GitHub-Hook-ID", HOOK_ID.to_string()),
            ("X-GitHub-Hook-Installation-Target-ID", app_id.to_string()),
            ("X-GitHub-Hook-Installation-Target-Type", "integration".into()),
        ])
    }
}

impl World {
    pub fn emit(&mut self, name: &str, payload: Value) {
        self.outbox.push(Event { guid: random_text(""), name: name.into(), payload });
    }

    pub(super) fn record_attempt(&mut self, event: Event, status: Option<u16>) {
        let redelivery = self.attempts.iter().any(|attempt| attempt.event.guid == event.guid);
        self.log_attempt(event, status, now()).redelivery = redelivery;
    }

    pub fn log_attempt(&mut self, event: Event, status: Option<u16>, at: i64) -> &mut Attempt {
        let id = self.attempts.last().map_or(FIRST_ATTEMPT, |last| last.id + 1);
        self.attempts.push_mut(Attempt {
            id,
            event,
            status,
            at,
            redelivery: false,
            lacks_payload: false,
        })
    }

    /// Installs the app on an account, for all its repositories or the selected ones.
    pub fn install(&mut self, sender: i64, account: i64, selected: Option<BTreeSet<i64>>) -> i64 {
        self.install_for(None, sender, account, selected)
    }

    /// `requester` is the member who asked for it.
    pub(super) fn install_for(
        &mut self,
        requester: Option<i64>,
        sender: i64,
        account: i64,
        selected: Option<BTreeSet<i64>>,
    ) -> i64 {
        let id = self.new_id();
        let installation = Installation {
            id,
            account,
            selected,
            suspended: false,
            updated_at: now(),
            accepted: None,
        };
        let payload = json!({
            "action": "created",
            "installation": self.installation_json(&installation),
            "repositories": self.covered(&installation).iter().map(|r| self.repository_json(r)).collect::<Value>(),
            "sender": self.account_json(sender),
            "requester": requester.map(|member| self.account_json(member)),
        });
        self.installations.insert(id, installation);
        self.emit_from(account, "installation", payload);
        id
    }

    pub fn uninstall(&mut self, id: i64) {
        if let Some(installation) = self.installations.remove(&id) {
            let payload = json!({ "action": "deleted", "installation": self.installation_json(&installation) });
            self.emit_from(installation.account, "installation", payload);
        }
    }

    pub fn set_suspended(&mut self, id: i64, suspended: bool) {
        let installation = self.update(id, |installation| installation.suspended = suspended);
        let action = if suspended { "suspend" } else { "unsuspend" };
        let payload = json!({ "action": action, "installation": installation });
        self.emit_from(self.installations[&id].account, "installation", payload);
    }

    pub fn select(&mut self, id: i64, selected: Option<BTreeSet<i64>>) {
        let covered = |world: &Self| -> BTreeSet<i64> {
            world
                .covered(&world.installations[&id])
                .iter()
                .map(|repository| repository.id)
                .collect()
        };
        // After "all", GitHub names what remains as added, and nothing as removed.
        let narrowed = self.installations[&id].selected.is_none() && selected.is_some();
        let before = if narrowed { BTreeSet::new() } else { covered(self) };
        let installation = self.update(id, |installation| installation.selected = selected);
        let after = covered(self);
        let list = |ids: BTreeSet<i64>| -> Value {
            ids.iter().map(|id| self.repository_json(&self.repositories[id])).collect()
        };
        let payload = json!({
            "action": if after.is_subset(&before) { "removed" } else { "added" },
            "repository_selection": installation["repository_selection"],
            "installation": installation,
            "repositories_added": list(&after - &before),
            "repositories_removed": list(&before - &after),
            "requester": null,
        });
        self.emit_from(self.installations[&id].account, "installation_repositories", payload);
    }

    pub fn rename_account(&mut self, account: i64, login: &str) {
        let changes = json!({ "login": { "from": self.accounts[&account].login } });
        self.accounts.entry(account).and_modify(|account| account.login = login.into());
        let payload = json!({
            "action": "renamed", "account": self.account_json(account), "changes": changes,
            "target_type": self.accounts[&account].kind,
        });
        self.emit_for(account, "installation_target", payload);
    }

    /// Makes a repository on an account that has the app for all of them.
    pub fn create_repository(&mut self, owner: i64, name: &str) -> i64 {
        let repository = self.add_repository(owner, name).clone();
        if let Some(installation) = self.installation_on(owner).filter(|i| i.covers(&repository)) {
            let payload = json!({
                "action": "added",
                "repository_selection": "all",
                "installation": self.installation_json(installation),
                "repositories_added": [self.repository_json(&repository)],
                "repositories_removed": [],
                "requester": null,
            });
            self.emit_from(owner, "installation_repositories", payload);
        }
        repository.id
    }

    pub fn rename_repository(&mut self, id: i64, name: &str) {
        self.remember_name(id);
        let changes = json!({ "repository": { "name": { "from": self.repositories[&id].name } } });
        self.repositories.entry(id).and_modify(|repository| repository.name = name.into());
        self.emit_repository(id, json!({ "action": "renamed", "changes": changes }));
    }

    pub fn set_archived(&mut self, id: i64, archived: bool) {
        self.repositories.entry(id).and_modify(|repository| repository.archived = archived);
        self.emit_repository(
            id,
            json!({ "action": if archived { "archived" } else { "unarchived" } }),
        );
    }

    /// Only the new owner is told.
    pub fn transfer_repository(&mut self, id: i64, owner: i64) {
        self.remember_name(id);
        let from = match self.repositories[&id].owner {
            user if self.accounts[&user].kind == Kind::User => {
                json!({ "user": self.account_json(user) })
            }
            other => json!({ "organization": self.organization_json(other) }),
        };
        self.repositories.entry(id).and_modify(|repository| repository.owner = owner);
        self.emit_repository(
            id,
            json!({ "action": "transferred", "changes": { "owner": { "from": from } } }),
        );
    }

    pub fn delete_repository(&mut self, id: i64) {
        self.emit_repository(id, json!({ "action": "deleted" }));
        self.repositories.remove(&id);
    }

    pub fn remove_member(&mut self, organization: i64, user: i64) {
        self.accounts.entry(organization).and_modify(|account| _ = account.members.remove(&user));
        let payload = json!({
            "action": "member_removed",
            "membership": {
                "user": self.account_json(user), "role": "member", "state": "inactive",
                "url": some_url(), "organization_url": some_url(),
            },
        });
        self.emit_for(organization, "organization", payload);
    }

    pub fn revoke_authorization(&mut self, user: i64) {
        self.grants.retain(|grant| grant.user != user);
        let payload = json!({ "action": "revoked", "sender": self.account_json(user) });
        self.emit("github_app_authorization", payload);
    }

    fn remember_name(&mut self, id: i64) {
        self.former_names.insert(self.full_name(&self.repositories[&id]), id);
    }

    fn update(&mut self, id: i64, change: impl FnOnce(&mut Installation)) -> Value {
        self.installations.entry(id).and_modify(change).and_modify(|i| i.updated_at = now());
        self.installation_json(&self.installations[&id])
    }

    fn emit_repository(&mut self, id: i64, mut payload: Value) {
        let repository = &self.repositories[&id];
        if self.installation_on(repository.owner).is_some_and(|found| found.covers(repository)) {
            payload["repository"] = self.whole_repository_value(repository);
            self.emit_for(repository.owner, "repository", payload);
        }
    }

    /// Outside the two installation events, a payload has only the installation's id.
    pub(super) fn emit_for(&mut self, account: i64, name: &str, mut payload: Value) {
        if let Some(Installation { id, .. }) = self.installation_on(account) {
            payload["installation"] = json!({ "id": id, "node_id": format!("I_{id}") });
            if self.accounts[&account].kind == Kind::Organization {
                payload["organization"] = self.organization_json(account);
            }
            self.emit_from(account, name, payload);
        }
    }

    /// Unless the payload names its sender, that is the account's owner.
    fn emit_from(&mut self, account: i64, name: &str, mut payload: Value) {
        if payload["sender"].is_null() {
            payload["sender"] = self.account_json(self.owner_of(account));
        }
        self.emit(name, payload);
    }
}
