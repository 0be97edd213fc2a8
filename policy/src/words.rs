//! A ceiling in words, for the user who is asked to agree to it.

use crate::{Ceiling, Level, Repositories};

impl Ceiling {
    /// A sentence for each permission, and then one that says where.
    pub fn in_words(&self) -> Vec<String> {
        let each = self.permissions.iter().map(|(name, level)| ability(name, *level));
        each.chain([self.reach()]).collect()
    }

    fn reach(&self) -> String {
        let counted = |count: usize, one: &str, many: &str| {
            format!("{count} {}", if count == 1 { one } else { many })
        };
        let repositories = match &self.repositories {
            Repositories::All => "In every repository that both you and the app can reach".into(),
            Repositories::Own => "Only in the repository that its job runs for".into(),
            Repositories::Listed(ids) => format!(
                "Only in {} that this site has chosen",
                counted(ids.len(), "repository", "repositories")
            ),
        };
        let accounts = self.installations.as_ref().map(|ids| {
            format!(
                ", within {} that this site has chosen",
                counted(ids.len(), "account", "accounts")
            )
        });
        repositories + &accounts.unwrap_or_default()
    }
}

fn ability(name: &str, level: Level) -> String {
    let verb = match level {
        Level::Read => "Read",
        Level::Write => "Read and change",
        Level::Admin => "Read, change and administer",
    };
    let what = match name {
        "actions" => "workflow runs",
        "administration" => "repositories' settings and who has access",
        "contents" => "code, branches and releases",
        "issues" => "issues and their comments",
        "members" => "the whole organization's members and teams",
        "metadata" => "repositories' names and descriptions",
        "pull_requests" => "pull requests and their reviews",
        "statuses" => "commits' statuses",
        "workflows" => "workflow files",
        other => &other.replace("organization_", "the whole organization's ").replace('_', " "),
    };
    format!("{verb} {what}")
}
