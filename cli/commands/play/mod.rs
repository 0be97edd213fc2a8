//! `hubgate play`: what a person does on GitHub, done on the stand-in.

mod manage;
mod push;

use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use reqwest::{Client, RequestBuilder};
use serde_json::{Value, json};
use shared::config::{Settings, is_loopback};
use url::Url;

use crate::{dev_lock, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// Who does it: sample-owner, sample-member or sample-outsider
    #[arg(long = "as", global = true, value_name = "LOGIN", default_value = OWNER)]
    login: String,

    #[command(subcommand)]
    action: Action,
}

const OWNER: &str = "sample-owner";

#[derive(clap::Subcommand)]
enum Action {
    /// Push one commit
    Push(push::Args),
    /// Open an issue, or with --branch a pull request
    Open {
        /// Such as acme/api
        repository: String,
        title: String,
        /// The description
        #[arg(long)]
        body: Option<String>,
        /// The branch to merge into main
        #[arg(long)]
        branch: Option<String>,
    },
    /// Comment on an issue or a pull request
    Comment {
        /// Such as acme/api
        repository: String,
        number: u64,
        text: String,
    },
    #[command(flatten)]
    Manage(manage::Action),
}

/// Someone with a token of their own for the stand-in.
struct Person<'a> {
    stand_in: &'a Url,
    login: &'a str,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let person = Person { stand_in: &address(settings)?, login: &args.login };
    let report = match &args.action {
        Action::Push(push) => push::run(push, &person).await?,
        Action::Manage(action) => manage::run(action, &person).await?,
        Action::Open { repository, title, body, branch } => {
            let mut new = json!({ "title": title, "body": body.as_deref().unwrap_or_default() });
            if let Some(branch) = branch {
                (new["head"], new["base"]) = (json!(branch), json!("main"));
            }
            let made = person
                .call(repository, if branch.is_some() { "pulls" } else { "issues" }, Some(new))
                .await?;
            format!("Opened {repository}#{}.", made["number"])
        }
        Action::Comment { repository, number, text } => {
            person
                .call(
                    repository,
                    &format!("issues/{number}/comments"),
                    Some(json!({ "body": text })),
                )
                .await?;
            format!("Commented on {repository}#{number}.")
        }
    };
    println!("{} See what a bot makes of it at {}", terminal::line(&report), person.stand_in);
    Ok(ExitCode::SUCCESS)
}

fn address(settings: &Settings) -> Result<Url> {
    const SETTING: &str = "GITHUB_SERVER_URL";
    let settings =
        if settings.get(SETTING).is_some() { settings } else { &dev_lock::running_here()? };
    let url = settings.get(SETTING).and_then(|url| Url::parse(url).ok()).filter(is_loopback);
    url.context("`play` works only on the stand-in, and GITHUB_SERVER_URL is not on this machine")
}

impl Person<'_> {
    fn token(&self) -> String {
        format!("ghp_{}", self.login)
    }

    /// A POST if there is a body.
    async fn call(&self, repository: &str, path: &str, body: Option<Value>) -> Result<Value> {
        let is_name = |name: &str| {
            name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte))
        };
        ensure!(
            repository.split_once('/').is_some_and(|(owner, name)| is_name(owner) && is_name(name)),
            "name the repository with its owner, such as acme/api"
        );
        let url = self.stand_in.join(&format!("/api/v3/repos/{repository}/{path}"))?;
        let request = |client: Client| match body {
            Some(body) => client.post(url).json(&body),
            None => client.get(url),
        };
        self.send(&format!("{repository}/{path}"), request).await
    }

    /// A page's answer is a redirect, which is not followed.
    async fn send(
        &self,
        subject: &str,
        request: impl FnOnce(Client) -> RequestBuilder,
    ) -> Result<Value> {
        let client = shared::tls::http_client(&Settings::default())?.no_proxy().build()?;
        let response =
            request(client).bearer_auth(self.token()).header("user-agent", "hubgate").send().await;
        let response = response
            .with_context(|| format!("the stand-in does not answer at {}", self.stand_in))?;
        let (status, answer) =
            (response.status().as_u16(), response.json::<Value>().await.unwrap_or_default());
        let (login, why) = (
            terminal::line(self.login),
            answer.pointer("/errors/0/message").unwrap_or(&answer["message"]),
        );
        match status {
            ..300 | 302 => Ok(answer),
            401 => bail!("the stand-in has no person called {login}"),
            404 => bail!("{} does not exist, or {login} cannot see it", terminal::line(subject)),
            _ => {
                bail!("the stand-in refuses: {}", terminal::line(why.as_str().unwrap_or_default()))
            }
        }
    }
}
