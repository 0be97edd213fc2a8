//! The invented accounts that the stand-in starts with.

use super::{Account, Kind, Repository, World};

/// Owns `acme`, and is a member of `globex`.
pub const OWNER: i64 = 101;
/// A member of `acme` with no name and no e-mail address, who cannot read `payroll`.
pub const MEMBER: i64 = 102;
/// Owns `globex`, and has markup for a name.
pub const OUTSIDER: i64 = 103;
pub const ACME: i64 = 201;
pub const GLOBEX: i64 = 202;

impl World {
    pub fn sample() -> Self {
        let mut world = Self { last_id: 1000, ..Self::default() };
        for (id, login, name, email) in [
            (OWNER, "sample-owner", Some("Sample Owner"), Some("owner@example.com")),
            (MEMBER, "sample-member", None, None),
            (OUTSIDER, "sample-outsider", Some("<img src=x onerror=alert(1)>"), None),
        ] {
            let (name, email) = (name.map(String::from), email.map(String::from));
            world
                .accounts
                .insert(id, Account { id, login: login.into(), name, email, ..Account::default() });
        }
        world.add_organization(ACME, "acme", OWNER, &[MEMBER]);
        world.add_organization(GLOBEX, "globex", OUTSIDER, &[OWNER]);
        for (owner, name, description, private) in [
            (ACME, "website", "The public site", false),
            (ACME, "api", "Orders and billing", true),
            (ACME, "design-system", "Shared components", false),
            (ACME, "payroll", "For owners only", true),
            (GLOBEX, "handbook", "How things are done", false),
            (GLOBEX, "reactor", "Control software", true),
            (OWNER, "dotfiles", "Personal settings", false),
        ] {
            let repository = world.add_repository(owner, name);
            repository.description = Some(description.into());
            repository.private = private;
            repository.restricted = name == "payroll";
        }
        world
    }

    pub fn add_organization(&mut self, id: i64, login: &str, owner: i64, members: &[i64]) {
        let organization = Account {
            id,
            kind: Kind::Organization,
            login: login.into(),
            name: Some(login.to_uppercase()),
            owners: [owner].into(),
            members: members.iter().copied().chain([owner]).collect(),
            ..Account::default()
        };
        self.accounts.insert(id, organization);
    }

    /// Adds a private repository, without any webhook.
    pub fn add_repository(&mut self, owner: i64, name: &str) -> &mut Repository {
        let id = self.new_id();
        let repository =
            Repository { id, owner, name: name.into(), private: true, ..Repository::default() };
        self.repositories.entry(id).or_insert(repository)
    }
}
