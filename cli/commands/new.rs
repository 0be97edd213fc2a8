use std::fs;
use std::path::Path;
use std::process::ExitCode;

use anyhow::{Context, Result, anyhow, bail, ensure};
use project::{Part, Project, Signature};

use super::generate;
use crate::functions::ALL;
use crate::generate::{mains, routes};
use crate::operations;

#[derive(clap::Subcommand)]
pub enum Args {
    /// A route at /api/NAME that needs a session
    Function {
        /// Such as `hello` or `reports/weekly`
        name: String,

        /// Be served by this function, such as `auth/session`, and not by a new one
        #[arg(long, value_name = "FUNCTION")]
        join: Option<String>,
    },
    /// A query that signed-in users may run
    Operation {
        /// Such as `OpenIssues`
        name: String,
    },
    /// A migration of your own
    Migration {
        /// Such as `notes`
        name: String,
    },
    /// A CI job, bot or agent that may have tokens, up to a ceiling
    Service {
        /// Such as `release`
        name: String,
    },
}

pub fn run(args: &Args, project: &Project) -> Result<ExitCode> {
    let has_rust = generate::is_needed(project)?;
    let root =
        project.root.as_deref().filter(|root| *root != Path::new(".")).unwrap_or("".as_ref());
    let (file, text) = match args {
        Args::Function { .. } if !has_rust => bail!(
            "a function is written in Rust, so it needs Rust and a clone of Hubgate; see docs/forking.md"
        ),
        Args::Function { name, join } => function(name, join.as_deref())?,
        Args::Operation { name } => operation(name, project)?,
        Args::Migration { name } => migration(name, root)?,
        Args::Service { name } => service(name)?,
    };
    let path = &root.join(file);
    let file = path.display();
    ensure!(!path.exists(), "{file} already exists");
    let new_folders: Vec<_> =
        path.ancestors().skip(1).take_while(|dir| !dir.exists() && *dir != Path::new("")).collect();
    let write =
        || fs::create_dir_all(path.parent().unwrap_or(path)).and_then(|()| fs::write(path, text));
    write().with_context(|| format!("cannot write {file}"))?;

    let generated =
        if has_rust { generate::run(&Default::default(), project) } else { Ok(ExitCode::SUCCESS) };
    if !matches!(generated, Ok(ExitCode::SUCCESS)) {
        fs::remove_file(path)?;
        new_folders.iter().try_for_each(fs::remove_dir)?;
        generated?;
        bail!("{file} was not made");
    }
    println!("Made {file}");
    Ok(ExitCode::SUCCESS)
}

fn function(name: &str, join: Option<&str>) -> Result<(String, String)> {
    let file = routes::file_for(name, join.is_some());
    routes::check_name(name, &file.escape_debug().to_string(), ALL.iter())?;
    let (joins, main) = match join {
        Some(function) => {
            let host = routes::file_for(function, false);
            let is_function =
                !host.contains("/_") && !host.contains("..") && Path::new(&host).exists();
            ensure!(
                is_function,
                "{file}: it cannot join {function:?}, as there is no such function"
            );
            (format!(".joins({function:?})"), String::new())
        }
        None => (String::new(), format!("\n{}", mains::marks(""))),
    };
    let id = name.replace(['/', '-'], "_");
    let text = format!(
        r#"//! `GET /api/{name}`

use schemars::JsonSchema;
use serde::Serialize;
use shared::{{Credential, Docs, Request, Response, Result, Route, Sessions}};

pub const ROUTE: Route = Route::get("/api/{name}"){joins};

#[derive(JsonSchema, Serialize)]
struct Answer {{
    hello: String,
}}

pub async fn handle(sessions: &Sessions, request: Request) -> Result<Response> {{
    let session = sessions.require(&request).await?;
    Response::json(&Answer {{ hello: session.user.login }})
}}

pub fn describe() -> Docs {{
    Docs::new("{id}", "Greet the signed-in user")
        .needs(Credential::Session)
        .answers::<Answer>("Their login.")
}}
{main}"#
    );
    Ok((file, text))
}

fn operation(name: &str, project: &Project) -> Result<(String, String)> {
    let file = Signature::file_for(name);
    Signature::check_name(name, &operations::all(project)?)
        .map_err(|rule| anyhow!("{}: {rule}", file.escape_debug()))?;
    Ok((file, format!("query {name} {{\n  viewer {{\n    login\n  }}\n}}\n")))
}

fn migration(name: &str, root: &Path) -> Result<(String, String)> {
    let folders = ["migrations", "migrations/own"].map(|folder| fs::read_dir(root.join(folder)));
    let files = folders.into_iter().flatten().flatten().flatten().map(|entry| entry.path());
    let mut last = 0;
    for path in files {
        let file = path.strip_prefix(root.join("migrations"))?.to_string_lossy();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let Some((Ok(version), taken)) = stem.split_once('_').map(|(n, rest)| (n.parse(), rest))
        else {
            continue;
        };
        if (shared::db::Migration { version, name: &file, sql: "" }).is_own() {
            ensure!(taken != name, "that name is taken by {}", path.display());
            last = last.max(version);
        }
    }
    let file = format!("migrations/own/{:04}_{name}.sql", last + 1);
    ensure!(
        (1..=60).contains(&name.len())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte)),
        "{}: a migration's name has up to 60 letters, digits, - and _, such as add_notes",
        file.escape_debug()
    );
    let text = "-- Write your SQL here before the next `hubgate dev` or `hubgate migrate`: once it is applied,\n\
                -- it must not change. Keep the running version working on the new schema.\n";
    Ok((file, text.into()))
}

fn service(name: &str) -> Result<(String, String)> {
    let file = Part::Services.path_of(&format!("{name}.toml"));
    policy::Service::check_name(name).map_err(|rule| anyhow!("{}: {rule}", file.escape_debug()))?;
    Ok((file, include_str!("new_service.toml").into()))
}
