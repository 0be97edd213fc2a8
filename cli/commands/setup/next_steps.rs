//! What `setup` tells the user to run next. No command here may reach another stage.

use project::Project;
use shared::config::{Site, is_loopback};

use crate::stage::{Stage, for_shell};
use crate::{projects, sources};

pub fn print(stage: &Stage, project: &Project, site: &Site, has_database: bool) {
    let (file, deployable) = (stage.file.display(), stage.deployable());
    let hubgate = deployable.as_ref().unwrap_or(stage).command();
    let url = site.url("/");
    if is_loopback(&url) {
        let port = url.port_or_known_default().unwrap_or_default();
        println!(
            "\nGitHub cannot reach this machine, so the app's webhook is off. Next:\n  \
             {hubgate} dev --port {port}\n\n\
             A deployment needs an app of its own, made with its public URL."
        );
    }
    let Some(stage) = &deployable else {
        println!(
            "\nTo deploy these settings, make them a stage: move {file} to .env.NAME, and run \
             `hubgate --stage NAME setup`, which prints the commands (docs/stages.md)."
        );
        return;
    };
    let (logins, and_so) = match has_database {
        true => ("", String::new()),
        false => {
            (" --logins", format!(", which also adds DATABASE_URL to {file} (docs/database.md)"))
        }
    };
    println!(
        r#"
Set OWNER_URL to the URL of the database's owner, which no deployed function needs. Then migrate{and_so}:
  DATABASE_URL="$OWNER_URL" {hubgate} migrate{logins}

{}
If Git is connected there, a push deploys too, so always migrate before you push.

{}

Then:
  {hubgate} doctor --url {}"#,
        on_vercel(stage, project),
        on_aws(stage, project),
        site.origin()
    );
}

/// A clone's routes and schedules are in its source, which the platforms' own tools build.
fn is_clone(project: &Project) -> bool {
    sources::is_checkout(projects::folder(project))
}

fn on_vercel(stage: &Stage, project: &Project) -> String {
    let hubgate = stage.command();
    let (which, ids) = match stage.name() {
        None => ("in the project that has this URL".into(), String::new()),
        Some(_) => (
            format!("with VERCEL_ORG_ID and VERCEL_PROJECT_ID in {}", stage.file.display()),
            format!(
                "VERCEL_ORG_ID=$({hubgate} env VERCEL_ORG_ID) VERCEL_PROJECT_ID=$({hubgate} env VERCEL_PROJECT_ID) "
            ),
        ),
    };
    let folder = for_shell(projects::folder(project));
    let (build, flags) = match is_clone(project) {
        true => (String::new(), ""),
        false => (format!(" {hubgate} build vercel &&"), " --prebuilt"),
    };
    format!(
        "On Vercel, {which} (docs/deploy-vercel.md):
  {hubgate} env --vercel &&{build}
    {ids}vercel deploy --prod{flags} --cwd {folder}"
    )
}

fn on_aws(stage: &Stage, project: &Project) -> String {
    let (hubgate, stack) = (stage.command(), stage.stack());
    let (build, flags) = match is_clone(project) {
        true => ("sam build".into(), ""),
        false => (format!("{hubgate} build aws"), " --template-file .hubgate/aws/template.yaml"),
    };
    format!(
        r#"On AWS (docs/deploy-aws.md):
  aws secretsmanager describe-secret --secret-id {stack} || aws secretsmanager create-secret --name {stack}
  {build} &&
    version=$({hubgate} env | aws secretsmanager put-secret-value --secret-id {stack} --secret-string file:///dev/stdin --query VersionId --output text) &&
    sam deploy{flags} --stack-name {stack} --resolve-s3 --capabilities CAPABILITY_IAM --no-fail-on-empty-changeset --parameter-overrides SettingsSecret={stack} SettingsVersion="$version""#
    )
}
