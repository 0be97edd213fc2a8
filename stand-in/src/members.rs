//! Who is in an organization and its teams.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::actor::Actor;
use super::call::{Answer, Call, Refusal, not_found, refuse, reply};
use super::{Account, Kind, World};

#[derive(Clone, Default, Deserialize, Serialize)]
#[serde(default)]
pub struct Team {
    /// With 0, it gets one from its place.
    pub id: i64,
    pub name: String,
    /// The slug of the team that it is a child of.
    pub parent: Option<String>,
    pub members: BTreeSet<i64>,
    pub invited: BTreeSet<i64>,
}

impl Team {
    pub fn slug(&self) -> String {
        self.name.to_lowercase().replace(' ', "-")
    }
}

impl Account {
    /// Its own, after two that every sample organization has.
    pub(super) fn all_teams(&self) -> Vec<Team> {
        let usual =
            [("Everyone", &self.members), ("Leads", &self.owners)].map(|(name, members)| Team {
                name: name.into(),
                members: members.clone(),
                ..Team::default()
            });
        let mut all: Vec<_> = usual.into_iter().chain(self.teams.iter().cloned()).collect();
        for (team, place) in all.iter_mut().zip(1..).filter(|(team, _)| team.id == 0) {
            team.id = self.id * 100 + place;
        }
        all
    }

    fn is_in_team(&self, team: &Team, user: i64) -> bool {
        let mut children = self.teams.iter().filter(|child| child.parent == Some(team.slug()));
        team.members.contains(&user) || children.any(|child| self.is_in_team(child, user))
    }
}

pub fn own_membership(world: &World, call: &Call, user: i64, name: &str) -> Answer {
    let organization = open(world, world.actor_of(call)?, name)?;
    let pays = organization.billing_managers.contains(&user);
    let state =
        state(pays || organization.members.contains(&user), organization.invited.contains(&user))?;
    let shape = world.organization_json(organization.id);
    let role = if organization.owners.contains(&user) {
        "admin"
    } else if pays {
        "billing_manager"
    } else {
        "member"
    };
    Ok(reply(
        200,
        &json!({
            "state": state, "role": role, "organization": shape, "user": world.account_json(user),
            "url": call.origin, "organization_url": call.origin,
        }),
    ))
}

pub fn team_by_name(world: &World, call: &Call, name: &str, slug: &str, rest: &[&str]) -> Answer {
    team(world, call, name, |team| team.slug() == slug, rest)
}

pub fn team_by_id(
    world: &World,
    call: &Call,
    organization: &str,
    id: &str,
    rest: &[&str],
) -> Answer {
    let organization = organization.parse().ok().and_then(|id| world.accounts.get(&id));
    team(
        world,
        call,
        &organization.ok_or_else(not_found)?.login,
        |team| team.id.to_string() == id,
        rest,
    )
}

fn team(
    world: &World,
    call: &Call,
    name: &str,
    is_meant: impl Fn(&Team) -> bool,
    rest: &[&str],
) -> Answer {
    let actor = world.actor_of(call)?;
    let organization = open(world, actor, name)?;
    world.installation_for(actor, organization.id).ok_or_else(not_found)?;
    let team = organization.all_teams().into_iter().find(is_meant).ok_or_else(not_found)?;
    match rest {
        [] => Ok(reply(200, &world.team_json(organization, &team))),
        ["memberships", login] => {
            let user = world.account_named(login).ok_or_else(not_found)?.id;
            let state = state(organization.is_in_team(&team, user), team.invited.contains(&user))?;
            Ok(reply(200, &json!({ "state": state, "role": "member", "url": call.origin })))
        }
        _ => Err(not_found()),
    }
}

/// An invitation is a 200 too.
fn state(is_member: bool, is_invited: bool) -> Result<&'static str, Refusal> {
    is_member.then_some("active").or(is_invited.then_some("pending")).ok_or_else(not_found)
}

/// An organization whose members the app may read.
fn open<'a>(world: &'a World, actor: Actor<'_>, name: &str) -> Result<&'a Account, Refusal> {
    let organization = world.account_named(name).filter(|found| found.kind == Kind::Organization);
    let organization = organization.ok_or_else(not_found)?;
    world.enforce_policy(actor, organization.id)?;
    let is_installed = world.installation_on(organization.id).is_some_and(|found| !found.suspended);
    let permissions = match actor {
        Actor::User(_, Some(scope)) => &scope.narrowing.permissions,
        _ => &world.app()?.permissions,
    };
    if is_installed && permissions.contains_key("members") {
        Ok(organization)
    } else {
        Err(refuse(403, "Resource not accessible by integration"))
    }
}

impl World {
    pub fn leave_team(&mut self, organization: i64, slug: &str, user: i64) {
        self.change_teams(organization, slug, |team| _ = team.members.remove(&user));
        let payload =
            json!({ "action": "removed", "scope": "team", "member": self.account_json(user) });
        self.emit_of_team(organization, "membership", slug, payload);
    }

    /// As far as is documented, the event does not name that change.
    pub fn move_team(&mut self, organization: i64, slug: &str, parent: Option<&str>) {
        self.change_teams(organization, slug, |team| team.parent = parent.map(String::from));
        self.emit_of_team(organization, "team", slug, json!({ "action": "edited", "changes": {} }));
    }

    pub fn delete_team(&mut self, organization: i64, slug: &str) {
        self.emit_of_team(organization, "team", slug, json!({ "action": "deleted" }));
        self.accounts
            .entry(organization)
            .and_modify(|found| found.teams.retain(|t| t.slug() != slug));
    }

    fn change_teams(&mut self, organization: i64, slug: &str, change: impl Fn(&mut Team)) {
        let teams =
            self.accounts.get_mut(&organization).into_iter().flat_map(|found| &mut found.teams);
        teams.filter(|team| team.slug() == slug).for_each(change);
    }

    fn emit_of_team(&mut self, organization: i64, event: &str, slug: &str, mut payload: Value) {
        let account = &self.accounts[&organization];
        let team = account.all_teams().into_iter().find(|team| team.slug() == slug);
        payload["team"] = self.team_json(account, &team.unwrap_or_default());
        if self.app.as_ref().is_some_and(|app| app.subscribes_to(event)) {
            self.emit_for(organization, event, payload);
        }
    }
}
