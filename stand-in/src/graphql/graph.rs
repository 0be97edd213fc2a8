//! The part of GitHub's schema that the stand-in has. Activity is made up from each repository's id.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};

use crate::actor::Actor;
use crate::shapes::{avatar, timestamp};
use crate::world::now;
use crate::{Account, Kind, Repository, World};

pub const CONNECTIONS: [&str; 10] = [
    "history",
    "issues",
    "members",
    "membersWithRole",
    "organizations",
    "pullRequests",
    "repositories",
    "reviews",
    "search",
    "teams",
];

const LANGUAGES: [(&str, &str); 3] =
    [("Rust", "#dea584"), ("Go", "#00ADD8"), ("TypeScript", "#3178c6")];

pub enum Fault {
    /// Fails the whole query.
    Unknown,
    /// Makes this field null, beside an error of this type.
    Refused(&'static str, &'static str),
}

pub struct Graph<'a> {
    pub world: &'a World,
    pub(crate) actor: Actor<'a>,
}

impl Graph<'_> {
    pub fn field(&self, parent: &Value, name: &str, arguments: &Value) -> Result<Value, Fault> {
        let value = match parent.get(name) {
            Some(value) => value.clone(),
            None => self.follow(parent, name, arguments)?,
        };
        match value {
            Value::Array(all) if CONNECTIONS.contains(&name) => connection(&all, arguments),
            value => Ok(value),
        }
    }

    fn follow(&self, parent: &Value, name: &str, arguments: &Value) -> Result<Value, Fault> {
        const MISSING: Fault =
            Fault::Refused("NOT_FOUND", "Could not resolve to anything of that name.");
        let (world, id) = (self.world, parent["databaseId"].as_i64().unwrap_or_default());
        let text = |name: &str| arguments[name].as_str().unwrap_or_default();
        let organizations = || world.accounts.values().filter(|a| a.kind == Kind::Organization);
        let repositories_of = |owner: i64| {
            world
                .repositories
                .values()
                .filter(move |r| r.owner == owner && world.can_see(self.actor, r))
        };
        Ok(match (parent["__typename"].as_str().unwrap_or_default(), name) {
            ("Query", "viewer") => match self.actor {
                Actor::User(id, _) => account(&world.accounts[&id]),
                Actor::Installation(..) => json!({ "login": "app[bot]" }),
            },
            ("Query", "search") => {
                let wanted = text("query").to_lowercase();
                world.accounts.values().filter(|a| a.login.contains(&wanted)).map(account).collect()
            }
            ("Query", "organization") => {
                let found = organizations().find(|a| a.login.eq_ignore_ascii_case(text("login")));
                account(self.open(found.ok_or(MISSING)?)?)
            }
            ("Query", "repository") => {
                let owner = self.open(world.account_named(text("owner")).ok_or(MISSING)?)?;
                self.repository(
                    repositories_of(owner.id).find(|r| r.name == text("name")).ok_or(MISSING)?,
                )
            }
            ("User", "organizations") => {
                organizations().filter(|a| a.members.contains(&id)).map(account).collect()
            }
            ("User" | "Organization", "repositories") => {
                let mut all: Vec<_> = repositories_of(id).collect();
                if arguments["orderBy"]["field"] == "NAME" {
                    all.sort_by_key(|repository| &repository.name);
                }
                all.into_iter().map(|repository| self.repository(repository)).collect()
            }
            ("Organization", "membersWithRole" | "teams")
                if world.installation_for(self.actor, id).is_none() =>
            {
                return Err(Fault::Refused("FORBIDDEN", "Resource not accessible by integration"));
            }
            ("Organization", "viewerCanAdminister") => {
                matches!(self.actor, Actor::User(user, _) if world.owns(user, id)).into()
            }
            // Only the leads have those that are restricted.
            ("Team", "repositories") => {
                repositories_of(parent["owner"].as_i64().unwrap_or_default())
                    .filter(|repository| !repository.restricted || parent["slug"] == "leads")
                    .map(|repository| self.repository(repository))
                    .collect()
            }
            ("Organization", "membersWithRole") => self.people(&world.accounts[&id].members),
            ("Organization", "teams") => {
                let teams = (1..).zip(world.accounts[&id].all_teams()).map(|(number, team)| {
                    json!({
                        "__typename": "Team", "owner": id,
                        "databaseId": id * 10 + number, "name": team.name, "slug": team.slug(),
                        "description": null, "members": self.people(&team.members),
                    })
                });
                teams.collect()
            }
            ("Repository", "pullRequests" | "issues") => self.activity(id, name).collect(),
            ("Repository", "defaultBranchRef") => json!({
                "name": "main",
                "target": { "__typename": "Commit", "history": self.activity(id, name).collect::<Value>() },
            }),
            _ => return Err(Fault::Unknown),
        })
    }

    fn open<'a>(&self, account: &'a Account) -> Result<&'a Account, Fault> {
        let policy = self.world.policy(self.actor, account.id);
        policy.map_or(Ok(account), |message| Err(Fault::Refused("FORBIDDEN", message)))
    }

    fn people<'a>(&self, ids: impl IntoIterator<Item = &'a i64>) -> Value {
        ids.into_iter().map(|id| account(&self.world.accounts[id])).collect()
    }

    fn repository(&self, repository: &Repository) -> Value {
        let Repository { id, name, .. } = repository;
        let full_name = format!("{}/{name}", self.world.accounts[&repository.owner].login);
        let (language, color) = LANGUAGES[*id as usize % LANGUAGES.len()];
        json!({
            "__typename": "Repository", "databaseId": id, "name": name,
            "url": format!("https://github.invalid/{full_name}"), "nameWithOwner": full_name,
            "description": repository.description, "isPrivate": repository.private, "isArchived": false,
            "isFork": id % 4 == 3,
            "primaryLanguage": { "name": language, "color": color },
            "stargazerCount": id * 37 % 500, "forkCount": id * 7 % 40,
            "pushedAt": hours_back(id * 37 % 40), "updatedAt": hours_back(id * 37 % 40),
        })
    }

    /// Pull requests, issues or commits, newest first.
    fn activity(&self, repository: i64, field: &str) -> impl Iterator<Item = Value> {
        let owner = &self.world.accounts[&self.world.repositories[&repository].owner];
        let people: Vec<_> =
            owner.members.iter().map(|id| &self.world.accounts[id].login).collect();
        let person = move |n: i64| json!({ "login": people.iter().cycle().nth(n as usize).unwrap_or(&&owner.login) });
        let count = if field == "pullRequests" { 16 } else { 3 } + repository % 4;
        (0..count).map(move |age| {
            let at = hours_back(age * (40 + 3 * age) + repository * 37 % 40);
            let (is_open, number) = (age == 0 || (repository + age) % 5 == 0, 20 - age);
            let ended_at = at.as_ref().filter(|_| !is_open);
            match field {
                "pullRequests" => json!({
                    "number": number, "title": format!("Sample change {number}"), "author": person(age),
                    "state": if is_open { "OPEN" } else { "MERGED" }, "createdAt": at, "mergedAt": ended_at,
                    "additions": 12 * number, "deletions": 3 * number,
                    "reviews": [{ "state": "APPROVED", "submittedAt": at, "author": person(age + 1) }],
                }),
                "issues" => json!({
                    "number": number + 20, "title": format!("Sample report {number}"), "author": person(age),
                    "state": if is_open { "OPEN" } else { "CLOSED" }, "createdAt": at, "closedAt": ended_at,
                }),
                _ => json!({
                    "oid": format!("{:040x}", repository * 100 + age), "committedDate": at,
                    "messageHeadline": format!("Sample commit {number}"),
                    "author": { "name": person(age)["login"], "user": person(age) },
                }),
            }
        })
    }
}

fn account(account: &Account) -> Value {
    json!({
        "__typename": account.kind, "databaseId": account.id, "login": account.login,
        "name": account.name, "description": "A sample account", "avatarUrl": avatar(account),
        "url": format!("https://github.invalid/{}", account.login), "createdAt": hours_back(50_000),
    })
}

/// From the start of the day, so that an answer stays the same for a while.
fn hours_back(hours: i64) -> Option<String> {
    timestamp(now() / 86400 * 86400 - 3600 * hours)
}

fn connection(all: &[Value], arguments: &Value) -> Result<Value, Fault> {
    let position =
        |cursor: &str| String::from_utf8(BASE64_STANDARD.decode(cursor).ok()?).ok()?.parse().ok();
    let start = arguments["after"].as_str().map_or(Some(0), position);
    let start: usize =
        start.ok_or(Fault::Refused("INVALID_CURSOR_ARGUMENTS", "That cursor is not valid."))?;
    let first = arguments["first"].as_u64().unwrap_or_default() as usize;
    let nodes: Vec<_> = all.iter().skip(start).take(first).collect();
    let end = start + nodes.len();
    let cursor = (end > start).then(|| BASE64_STANDARD.encode(end.to_string()));
    Ok(json!({
        "totalCount": all.len(), "userCount": all.len(), "nodes": nodes,
        "pageInfo": { "hasNextPage": end < all.len(), "endCursor": cursor },
    }))
}
