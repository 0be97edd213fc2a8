//! The functions' login and the operator's: making them, and choosing between them.

use anyhow::{Context, Result, anyhow, ensure};
use secrecy::ExposeSecret;
use shared::config::{DatabaseUrl, Settings};
use shared::db::Database;
use shared::unstable::Login;

use crate::env_file::{self, EnvFile, OPERATOR_URL};
use crate::stage::Stage;
use crate::{private_files, terminal};

const NAMES: [&str; 2] = ["DATABASE_URL", OPERATOR_URL];

/// For a command that only needs the role `hubgate_app`. A URL in the environment was put there on purpose.
pub fn as_operator(settings: &Settings) -> Result<Settings> {
    let environment = Settings::from_env();
    let is_chosen =
        ["DATABASE_URL", "DATABASE_URL_FILE"].iter().any(|name| environment.get(name).is_some());
    let url = settings.get(OPERATOR_URL).filter(|_| !is_chosen);
    let settings = settings.with(url.map(|url| ("DATABASE_URL", url)));
    if let (Some(_), Err(problems)) = (url, settings.load::<DatabaseUrl>()) {
        return Err(anyhow!(problems.to_string().replacen("DATABASE_URL", OPERATOR_URL, 1)));
    }
    Ok(settings)
}

/// The stage's file, if the logins can be added to it.
pub fn file_for(stage: &Stage) -> Result<EnvFile> {
    let file = EnvFile::read(&stage.file)?;
    for (name, value) in file.values() {
        ensure!(
            value.trim().is_empty() || !NAMES.contains(&name.trim_end_matches("_FILE")),
            "{} already has {name}, so no login was made. To only migrate, leave out --logins. To make \
             the logins, take that line out, and give the owner's URL in the environment",
            stage.file.display()
        );
    }
    private_files::check_writable(&stage.file)?;
    Ok(file)
}

pub async fn make(database: &Database, settings: &Settings, stage: &Stage) -> Result<[Login; 2]> {
    let mut is_saved = false;
    let save = |logins: &[Login; 2]| {
        let kept = file_for(stage)?.without(&NAMES.map(String::from));
        let urls = NAMES.into_iter().zip(logins.iter().map(|login| login.url.expose_secret()));
        let gap = if kept.is_empty() || kept.ends_with('\n') { "" } else { "\n" };
        private_files::write(&stage.file, [&kept, gap, &env_file::render(urls)].concat())?;
        is_saved = true;
        anyhow::Ok(())
    };
    match database.make_logins(settings, save).await {
        made if is_saved => made.with_context(|| {
            format!(
                "the logins are in {}, but may not exist. If `hubgate status` is refused, take them \
                 out and run this again",
                stage.file.display()
            )
        }),
        made => made,
    }
}

/// What is wrong and its cure, if logins can cross between the Hubgate databases of one server.
pub async fn crossing(database: &Database, logins: &[&str]) -> shared::Result<Option<[String; 2]>> {
    let openings = database.openings(logins).await?;
    let names = Vec::from_iter(openings.iter().map(|opening| &*opening.database));
    let revokes = openings.iter().map(|opening| {
        format!(
            " revoke connect on database {} from {};",
            opening.database,
            opening.grantees.join(", ")
        )
    });
    let wrong = format!(
        "This server has several Hubgate databases, and a login of one may open {} with all its rights.",
        names.join(", ")
    );
    let cure = format!(
        "Let each database's own logins in first, with `grant connect on database NAME to LOGIN`; \
         those from `migrate --logins` have that. Then, as each one's owner, run:{}",
        String::from_iter(revokes)
    );
    Ok((!openings.is_empty()).then(|| [wrong, cure].map(|text| terminal::line(&text))))
}
