//! What to create: from flags, else from settings, else by asking.

use std::io::{IsTerminal, Write, stdin, stdout};

use anyhow::{Context, Result, anyhow, ensure};
use shared::config::{DatabaseUrl, Settings, parse_origin};
use shared::github::Hosts;

use super::{Args, Scope, Values};

pub struct Plan {
    pub name: String,
    pub owner: Option<String>,
    pub public: bool,
    pub scope: Scope,
    /// The settings that are known before the app exists.
    pub values: Values,
}

/// Everything is checked here, before GitHub is asked to create anything.
pub fn ask(args: &Args, scope: Scope, settings: &Settings, saved: &Settings) -> Result<Plan> {
    let known = |name| settings.get(name).map(String::from);
    let is_scripted = args.url.is_some() || !stdin().is_terminal();
    let prompt = |question: &str| if is_scripted { Ok(None) } else { prompt(question) };

    let url = match args.url.clone().or_else(|| known("NEXT_PUBLIC_APP_URL")) {
        None if !is_scripted => {
            prompt("Public URL [http://localhost:3000]")?.unwrap_or("http://localhost:3000".into())
        }
        url => url.context("give the public URL with --url")?,
    };
    let owner = match &args.owner {
        None => prompt("Organization that will own the app [your own account]")?,
        owner => owner.clone(),
    };
    let is_login =
        |login: &str| login.bytes().all(|b| b.is_ascii_alphanumeric() || b"-_".contains(&b));
    ensure!(owner.as_deref().is_none_or(is_login), "the owner must be a login, such as my-org");

    let mut values = Values::new();
    let github_url = args.github_url.clone().or_else(|| known("GITHUB_SERVER_URL"));
    for (name, label, text) in [
        ("NEXT_PUBLIC_APP_URL", "the public URL", Some(url)),
        ("GITHUB_SERVER_URL", "GitHub's URL", github_url),
    ] {
        let Some(text) = text else { continue };
        let url = parse_origin(text.trim()).map_err(|complaint| anyhow!("{label} {complaint}"))?;
        let (origin, old) = (url.origin().ascii_serialization(), saved.get(name));
        let same = old.filter(|old| parse_origin(old).as_ref() == Ok(&url));
        ensure!(
            old == same || args.replace,
            "the file has another {name}; add --replace to change it, or use another --stage"
        );
        values.insert(name.into(), same.map_or(origin, String::from));
    }
    ensure!(
        args.replace || saved.get("GITHUB_APP_NAME").is_none(),
        "the file has a GITHUB_APP_NAME; add --replace to change it"
    );
    for name in ["DATABASE_URL", "DATABASE_CA_CERT", "GITHUB_API_URL", "GITHUB_GRAPHQL_URL"] {
        values.extend(
            known(name).filter(|_| saved.get(name).is_none()).map(|value| (name.into(), value)),
        );
    }
    if known("DATABASE_URL").is_some() {
        settings.load::<DatabaseUrl>()?;
    }

    // A managed user cannot own a private app, and on GHE.com a public one stays in the enterprise.
    let must_be_public = owner.is_none() && settings.with(&values).load::<Hosts>()?.is_ghe_com();
    let mut public = args.public || must_be_public;
    println!("{}", audience(public, owner.as_deref()));
    if !public {
        let answer = prompt("Make it public instead? [y/N]")?;
        public = answer.is_some_and(|answer| answer.to_lowercase().starts_with('y'));
    }

    // Names are unique across GitHub.
    let name = format!("Hubgate {}", hex::encode(shared::crypto::random::<3>()));
    Ok(Plan { name: args.name.clone().unwrap_or(name), owner, public, scope, values })
}

/// Who can use the app, in words for the terminal and for the page.
pub fn audience(public: bool, owner: Option<&str>) -> String {
    match (public, owner) {
        (true, _) => "The app will be public: any account can install it and sign in, or for \
                      managed users any account of their enterprise."
            .into(),
        (false, Some(owner)) => format!(
            "The app will be private: it can be installed only on {owner}, and only members of \
             {owner} can sign in. For anyone else, use --public."
        ),
        (false, None) => "The app will be private: it can be installed only on your own account, \
                          and no one else can sign in. For others, use --owner ORG or --public. A \
                          managed user, whose login ends in _SHORTCODE, needs one of the two."
            .into(),
    }
}

fn prompt(question: &str) -> Result<Option<String>> {
    print!("{question}: ");
    stdout().flush()?;
    let answer = stdin().lines().next().context("there was no answer")??;
    Ok(Some(answer.trim().to_owned()).filter(|answer| !answer.is_empty()))
}
