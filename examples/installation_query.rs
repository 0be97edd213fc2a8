//! Runs a query of its own as each of the app's installations.
//!
//! An installation's token sees all that it covers. A session's `installationIds` never shows that
//! the user may see the same.

use anyhow::Result;
use serde_json::{Value, json};
use shared::{App, Settings};

const QUERY: &str = "query($login: String!) {
  organization(login: $login) { repositories(first: 1) { totalCount } }
}";

#[tokio::main]
async fn main() -> Result<()> {
    let app: App = Settings::from_env().load()?;
    for installation in app.installations().await?.items.iter().filter(|i| !i.suspended) {
        let Some(account) = installation.account.as_ref().filter(|a| a.kind == "Organization")
        else {
            continue;
        };
        let variables = json!({ "login": account.login });
        let answer: Value = app.graphql(installation.id, QUERY, &variables).await?.json()?;
        let count = &answer["data"]["organization"]["repositories"]["totalCount"];
        println!("{} has {count} repositories", account.login);
    }
    Ok(())
}
