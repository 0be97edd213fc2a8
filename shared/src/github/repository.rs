//! Finding a repository by its name, or by one that it once had.

use http::Method;

use super::answer::send;
use super::{App, despite_lag};
use crate::crypto::Token;
use crate::model::Identified;
use crate::{Code, Error, Result};

/// A name that passes is safe in a path.
pub(crate) fn check_full_name(text: &str) -> Result<()> {
    let is_name = |name: &str| {
        !matches!(name, "" | "." | "..")
            && name.len() <= 100
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
    };
    match text.split_once('/') {
        Some((owner, name)) if is_name(owner) && is_name(name) => Ok(()),
        _ => {
            Err(Error::bad_request("`repository`, and each of `repositories`, must be OWNER/NAME."))
        }
    }
}

impl App {
    /// The id of the installation that covers it.
    pub(crate) async fn installation_covering(&self, full_name: &str) -> Result<i64> {
        let answer = self.call(Method::GET, &format!("/repos/{full_name}/installation")).await?;
        if answer.is_not_found() {
            let message = "That repository does not exist, or the app is not installed on it.";
            return Err(Error::new(Code::NotAccessible, message));
        }
        answer.json().map(|Identified { id }| id)
    }

    /// Its id, if the token reaches it.
    pub(crate) async fn repository_id(
        &self,
        token: &Token,
        full_name: &str,
    ) -> Result<Option<i64>> {
        let url = self.github.endpoint(&format!("/repos/{full_name}"));
        let ask =
            async || match send(self.github.authorized(Method::GET, url.clone(), token)).await? {
                answer if answer.is_not_found() => Ok(None),
                answer => answer.json().map(|Identified { id }| Some(id)),
            };
        despite_lag(ask).await
    }
}
