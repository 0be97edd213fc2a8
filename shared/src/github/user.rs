//! What a user's own token may see.

use http::Method;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::answer::{send, unavailable};
use super::{GitHub, PageSize, TOKEN_LAG};
use crate::crypto::Token;
use crate::model::{Identified, Installation, Listing, Repository, User};
use crate::{Code, Error, Result};

const EMAILS: &str = "/user/emails?per_page=100";

#[derive(Deserialize)]
struct Email {
    email: String,
    primary: bool,
    verified: bool,
}

/// Up to 100 of the repositories that a user can reach through one installation.
#[derive(Debug, Deserialize, JsonSchema, Serialize)]
#[serde(rename_all(serialize = "camelCase"))]
#[non_exhaustive]
pub struct RepositoryPage {
    /// This page's.
    pub repositories: Vec<Repository>,
    /// How many there are on all pages.
    pub total_count: u64,
    /// The number of the next page.
    #[serde(skip_deserializing)]
    pub next_page: Option<u32>,
}

/// Makes a call with a token that was just issued, and once more if that was too new.
pub(crate) async fn despite_lag<T, F>(call: impl Fn() -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    match call().await {
        Err(error) if error.code() == Code::Reauthenticate => tokio::time::sleep(TOKEN_LAG).await,
        outcome => return outcome,
    }
    call().await.map_err(|error| match error.code() {
        Code::Reauthenticate => unavailable("GitHub refused the token that it had just issued."),
        _ => error,
    })
}

impl GitHub {
    /// The user to whom a token was just issued.
    pub async fn identify(&self, token: &Token) -> Result<User> {
        // Asked at once, and waited for only if the profile has no address.
        let request = self.authorized(Method::GET, self.endpoint(EMAILS), token);
        let early = tokio::spawn(send(request));
        let mut user: User = despite_lag(|| self.get(token, "/user")).await?;
        if user.email.is_none() {
            let emails =
                match early.await.map_err(|_| Code::Internal)?.and_then(|found| found.json()) {
                    Err(error) if error.code() == Code::Reauthenticate => {
                        self.get(token, EMAILS).await
                    }
                    emails => emails,
                };
            // Many apps lack the permission for this, so a failure is no error.
            let emails: Vec<Email> = emails.unwrap_or_default();
            user.email = emails.into_iter().find(|e| e.primary && e.verified).map(|e| e.email);
        }
        Ok(user)
    }

    /// The installations to which the user has some access. That does not prove ownership.
    pub async fn user_installations(&self, token: &Token) -> Result<Listing<Installation>> {
        PageSize::FOR_A_REQUEST.shrinking(|size| self.user_installations_by(size, token)).await
    }

    pub(crate) async fn user_installations_by(
        &self,
        size: PageSize,
        token: &Token,
    ) -> Result<Listing<Installation>> {
        #[derive(Deserialize)]
        struct Page {
            installations: Vec<Installation>,
        }
        self.list_at_once(token, "/user/installations", size, |page: Page| page.installations).await
    }

    /// The ids of all that the user can reach through an installation.
    pub(crate) async fn user_repository_ids(
        &self,
        token: &Token,
        installation_id: i64,
    ) -> Result<Vec<i64>> {
        #[derive(Deserialize)]
        struct Page {
            repositories: Vec<Identified>,
        }
        let path = format!("/user/installations/{installation_id}/repositories");
        let ids = |page: Page| page.repositories.iter().map(|found| found.id).collect();
        let list = |size| self.list_at_once(token, &path, size, ids);
        Ok(PageSize::FOR_A_REQUEST.shrinking(list).await?.items)
    }

    /// Why an installation is not among the user's. GitHub hides one whose organization wants
    /// single sign-on or shuts our address out, and says so only when asked about that one.
    #[doc(hidden)]
    pub async fn explain_absence(&self, token: &Token, installation_id: i64) -> Error {
        let refusal = self.user_repositories(token, installation_id, 1).await.err();
        refusal.filter(Error::is_policy).unwrap_or_else(|| Code::NotAccessible.into())
    }

    /// One page of what the user can reach through an installation.
    #[doc(hidden)]
    pub async fn user_repositories(
        &self,
        token: &Token,
        installation_id: i64,
        page: u32,
    ) -> Result<RepositoryPage> {
        let path = format!("/user/installations/{installation_id}/repositories");
        let ask = |query: String| {
            let url = self.endpoint(&format!("{path}?{query}"));
            async move {
                let answer = send(self.authorized(Method::GET, url.clone(), token)).await?;
                if answer.is_refusal(&[403, 404]) {
                    return Err(Code::NotAccessible.into());
                }
                let RepositoryPage { repositories, total_count, .. } = answer.json()?;
                answer.part(repositories, total_count, &url)
            }
        };
        let whole = PageSize::FOR_A_REQUEST.shrinking(|size| size.hundred(page, ask)).await?;
        let next_page = page.checked_add(1).filter(|_| whole.has_next);
        Ok(RepositoryPage { repositories: whole.items, total_count: whole.total, next_page })
    }
}
