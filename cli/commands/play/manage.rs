//! What a person does on the stand-in's install page.

use anyhow::Result;

use super::Person;

#[derive(clap::Subcommand)]
pub enum Action {
    /// Install the app, as an owner
    Install(Choice),
    /// Ask the owners to install it, as a member
    Request(Account),
    /// Install it because a member has asked
    Approve(Choice),
    /// Take back your request, or as an owner decline those of others
    Cancel(Account),
    /// Suspend the installation
    Suspend(Account),
    /// End its suspension
    Unsuspend(Account),
    /// Uninstall the app
    Uninstall(Account),
}

#[derive(clap::Args)]
pub struct Account {
    /// Such as acme
    account: String,
}

#[derive(clap::Args)]
pub struct Choice {
    #[command(flatten)]
    on: Account,

    /// Only on this one, such as api. Repeatable
    #[arg(long = "repository", value_name = "NAME")]
    repositories: Vec<String>,
}

pub async fn run(action: &Action, person: &Person<'_>) -> Result<String> {
    let (act, done, Account { account }, repositories) = match action {
        Action::Install(choice) => {
            ("install", "Installed the app", &choice.on, &*choice.repositories)
        }
        Action::Approve(choice) => {
            ("approve", "Installed the app", &choice.on, &*choice.repositories)
        }
        Action::Request(on) => ("request", "Asked for the app", on, &[][..]),
        Action::Cancel(on) => ("cancel", "Cancelled the request", on, &[][..]),
        Action::Suspend(on) => ("suspend", "Suspended the app", on, &[][..]),
        Action::Unsuspend(on) => ("unsuspend", "Unsuspended the app", on, &[][..]),
        Action::Uninstall(on) => ("uninstall", "Uninstalled the app", on, &[][..]),
    };
    let mut form = url::form_urlencoded::Serializer::new(String::new());
    form.extend_pairs([("act", act), ("account", account)]);
    let form = form.extend_pairs(repositories.iter().map(|name| ("repository", name))).finish();
    let page = person.stand_in.join("/settings/installations")?;
    person.send(account, |client| client.post(page).body(form)).await?;
    Ok(format!("{done} on {account}."))
}
