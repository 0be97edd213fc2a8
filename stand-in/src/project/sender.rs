//! Who acts in a repository: the app, a user through the app, or a person with a token of their own.

use serde_json::{Value, json};

use super::visit::Visit;
use crate::actor::Actor;
use crate::call::{Call, Refusal, not_found, refuse};
use crate::shapes::padded;
use crate::{OWNER, Repository, World};

const BOT: i64 = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    /// The app must be able to write, but any person who can read may.
    TakePart,
    Write,
}

#[derive(Clone, Copy)]
pub enum Sender<'a> {
    Person(i64),
    App(Actor<'a>),
}

impl<'a> Sender<'a> {
    pub fn of(world: &'a World, call: &Call) -> Result<Self, Refusal> {
        match world.person_of(call) {
            Some(user) => Ok(Self::Person(user)),
            None => world.actor_of(call).map(Self::App),
        }
    }

    /// The app needs one of these permissions.
    pub fn require(
        self,
        world: &World,
        repository: &Repository,
        permissions: &[&str],
        access: Access,
    ) -> Result<(), Refusal> {
        match self {
            _ if repository.archived && access != Access::Read => {
                self.require(world, repository, permissions, Access::Read)?;
                Err(refuse(403, "Repository was archived so is read-only."))
            }
            Self::App(actor) => {
                world.enforce_policy(actor, repository.owner)?;
                world.require(actor, repository, permissions, access != Access::Read)
            }
            Self::Person(user) if world.can_read(user, repository) => Ok(()),
            Self::Person(_) if repository.private => Err(not_found()),
            Self::Person(_) if access == Access::Write => {
                Err(refuse(403, "Must have push access to repository"))
            }
            Self::Person(_) => Ok(()),
        }
    }

    pub fn login(self, world: &World) -> Result<String, Refusal> {
        Ok(match self {
            Self::Person(user) | Self::App(Actor::User(user, _)) => {
                world.accounts[&user].login.clone()
            }
            Self::App(Actor::Installation(..)) => format!("{}[bot]", world.app()?.slug),
        })
    }
}

impl Visit<'_> {
    pub(super) fn user_json(&self, login: &str) -> Value {
        if let Some(account) = self.world.account_named(login) {
            return self.world.account_json(account.id);
        }
        let kind = if login.ends_with("[bot]") { "Bot" } else { "User" };
        let own = [
            ("id", json!(BOT)),
            ("node_id", json!("BOT")),
            ("login", json!(login)),
            ("type", json!(kind)),
        ];
        padded(self.world.account_json(OWNER), &own)
    }

    pub(super) fn association(&self, login: &str) -> &'static str {
        match self.world.account_named(login) {
            Some(user) if user.id == self.repository.owner => "OWNER",
            Some(user) if self.world.belongs(user.id, self.repository.owner) => "MEMBER",
            _ => "NONE",
        }
    }
}
