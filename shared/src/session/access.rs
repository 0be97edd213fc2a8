//! What a user is to an installation.

use futures_util::join;
use schemars::JsonSchema;
use serde::Serialize;

use super::Authorized;
use crate::Result;
use crate::crypto::Token;
use crate::github::{RepositoryRole, check_full_name};
use crate::model::Account;

/// GitHub's word, at the time of asking.
#[derive(Clone, Copy, Debug, JsonSchema, Serialize)]
#[non_exhaustive]
pub struct Access {
    /// Whether the installation is on the user's own account, or on an organization that they own.
    pub admin: bool,
    /// Null unless one was named, the user reaches it, and the installation covers it.
    pub repository: Option<RepositoryRole>,
}

impl Authorized<'_> {
    /// What the user is to an installation, and to its repository `OWNER/NAME` if one is named.
    /// An installation that is not theirs is `not_accessible`.
    pub async fn access(&self, installation_id: i64, repository: Option<&str>) -> Result<Access> {
        repository.map(check_full_name).transpose()?;
        self.with_token(|token| self.ask(token, installation_id, repository)).await
    }

    async fn ask(&self, token: Token, id: i64, repository: Option<&str>) -> Result<Access> {
        let github = &self.tokens.oauth.github;
        let role = async {
            let Some(full_name) = repository else { return Ok(None) };
            let Some(role) = github.role(&token, full_name).await? else { return Ok(None) };
            // Everyone can read a public repository, so a role says nothing of the installation.
            Result::<_>::Ok(
                self.tokens.database.installation_covers(id, role.id).await?.then_some(role),
            )
        };
        let admin = async {
            let listed = github.user_installations(&token).await?.items;
            match listed.into_iter().find(|found| found.id == id) {
                Some(installation) => self.administers(&token, installation.account).await,
                None => Err(github.explain_absence(&token, id).await),
            }
        };
        let (admin, repository) = join!(admin, role);
        Ok(Access { admin: admin?, repository: repository? })
    }

    async fn administers(&self, token: &Token, account: Option<Account>) -> Result<bool> {
        Ok(match account {
            Some(account) if account.kind == "User" => account.id == self.user_id,
            Some(account) if account.kind == "Organization" => {
                let membership = self.tokens.oauth.github.membership(token, &account.login).await?;
                membership.is_ok_and(|found| found.is_owner && found.organization_id == account.id)
            }
            _ => false,
        })
    }
}
