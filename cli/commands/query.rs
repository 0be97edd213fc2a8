use std::fs;
use std::io::{Write, stdout};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value};
use shared::config::Settings;
use shared::github::App;

use crate::terminal;

#[derive(clap::Args)]
pub struct Args {
    /// A file with one GraphQL operation
    file: PathBuf,

    /// The installation's id, or its account's login. Needed only if the app has several
    #[arg(long, short, value_name = "ID|LOGIN")]
    installation: Option<String>,

    /// A variable that is text; repeat it for more
    #[arg(long = "var", value_name = "NAME=TEXT")]
    texts: Vec<String>,

    /// Variables of any type, as a JSON object
    #[arg(long, value_name = "JSON")]
    variables: Option<String>,

    /// Follow `pageInfo` through the variable `$after`, and print a line for each page
    #[arg(long)]
    paginate: bool,

    /// Print an answer on one line, not indented
    #[arg(long)]
    json: bool,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<ExitCode> {
    let query = fs::read_to_string(&args.file);
    let query = query.with_context(|| format!("cannot read {}", args.file.display()))?;
    ensure!(
        !args.paginate || ["$after", "hasNextPage", "endCursor"].iter().all(|s| query.contains(s)),
        "--paginate needs a variable `$after: String` and `pageInfo {{ hasNextPage endCursor }}`"
    );
    let mut variables = variables(args)?;
    let app: App = settings.load()?;
    let installation = find_installation(&app, args.installation.as_deref()).await?;

    loop {
        let answer = app.graphql(installation, &query, &variables).await?;
        let body: Value = answer.json()?;
        if args.json || args.paginate {
            writeln!(stdout(), "{}", terminal::json(&body))?;
        } else {
            writeln!(stdout(), "{}", terminal::json_text(&format!("{body:#}")))?;
        }
        ensure!(body["errors"].is_null(), "GitHub's answer has errors");
        let next = if args.paginate { answer.next_cursor()? } else { None };
        let Some(cursor) = next else {
            return Ok(ExitCode::SUCCESS);
        };
        let previous = variables.insert("after".into(), cursor.as_str().into());
        ensure!(previous != Some(cursor.into()), "the first `pageInfo` does not follow `$after`");
    }
}

fn variables(args: &Args) -> Result<Map<String, Value>> {
    let json = args.variables.as_deref().unwrap_or("{}");
    let mut variables: Map<_, _> =
        serde_json::from_str(json).context("--variables must be a JSON object")?;
    for pair in &args.texts {
        let (name, text) = pair.split_once('=').context("--var must be NAME=TEXT")?;
        variables.insert(name.into(), text.into());
    }
    Ok(variables)
}

async fn find_installation(app: &App, wanted: Option<&str>) -> Result<i64> {
    if let Some(id) = wanted.and_then(|wanted| wanted.parse().ok()) {
        return Ok(id);
    }
    let installations = app.installations().await?.items;
    let all: Vec<_> = installations
        .iter()
        .map(|found| (found.id, found.account.as_ref().map_or("", |account| &account.login)))
        .collect();
    let matching =
        all.iter().filter(|(_, login)| wanted.is_none_or(|w| w.eq_ignore_ascii_case(login)));
    if let [(id, _)] = matching.collect::<Vec<_>>()[..] {
        return Ok(*id);
    }
    ensure!(!all.is_empty(), "the app is not installed anywhere");
    let choices: Vec<_> =
        all.iter().take(20).map(|(id, login)| format!("{login} ({id})")).collect();
    bail!("choose an --installation, such as: {}", choices.join(", "))
}
