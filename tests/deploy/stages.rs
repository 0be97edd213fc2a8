//! Two stages, taken through both deploy guides and through what `setup` prints.

use crate::aws_api::Aws;
use crate::cli::env_file;
use crate::harness::*;
use crate::packages::{app_with_files, blocks, terminal};
use crate::vercel_api::{Project, Vercel};

/// Each stage's database and app are there already, as the guides' steps 2 and 3 leave them.
struct Team {
    folder: Folder,
    live: App,
    staging: App,
    variables: Env,
}

impl Team {
    async fn new(variables: Env) -> Self {
        let (folder, live, staging) =
            (app_with_files("npm install").await, App::start().await, App::start().await);
        folder.write(".env", env_file::render(live.gateway.env()));
        folder.write(".env.staging", env_file::render(staging.gateway.env()));
        Self { folder, live, staging, variables }
    }

    async fn run(&self, app: &App, script: &str) -> String {
        let mut shell = terminal(&self.folder.path(""), &format!("PATH=$PWD/bin:$PATH\n{script}"));
        // `hubgate env` would store this machine's certificates as GitHub's.
        shell.env_remove("SSL_CERT_FILE").envs(&self.variables).env("PUBLIC_URL", &app.url);
        let output = Output::of(&mut shell).await;
        // A shell carries on after a failure in a list with `&&`, so only this would show its cause.
        eprintln!("{}", output.stderr);
        output.assert_ok().stdout
    }

    /// The commands below a line of what `setup` prints for staging's file.
    async fn printed(&self, opening: &str) -> String {
        let text = self.run(&self.staging, "hubgate setup --env-file .env.staging").await;
        let lines = text.lines().skip_while(|line| !line.starts_with(opening)).skip(1);
        Vec::from_iter(lines.take_while(|line| line.starts_with("  "))).join("\n")
    }
}

#[tokio::test]
async fn on_vercel_neither_touches_the_other_or_the_site() {
    const GUIDE: &str = include_str!("../../docs/deploy-vercel.md");
    let team = Team::new(Env::new()).await;
    let vercel = Vercel::for_folder(&team.folder).await;
    vercel.projects().insert("site".into(), Project::default());
    team.folder.write(".vercel/project.json", r#"{"projectId":"prj_site","orgId":"team_me"}"#);
    let project = |name: &str| vercel.projects()[name].clone();

    let (first, second) = (blocks(GUIDE, "## Go live"), blocks(GUIDE, "## A second stage"));
    team.run(&team.live, &format!("{}{}", first[0], first[3])).await;
    let live = project("my-hubgate");
    assert_eq!(live.variables["CRON_SECRET"], team.live.setting("CRON_SECRET"));
    assert_eq!(live.deploys[0].iter().filter(|file| file.ends_with("/executable")).count(), 12);
    assert!(live.deploys[0].iter().all(|file| file.starts_with(".vercel/output/")), "{live:?}");

    assert!(team.run(&team.staging, &second[0]).await.contains("prj_my-hubgate-staging"));
    let ids = "VERCEL_ORG_ID=team_me\nVERCEL_PROJECT_ID=prj_my-hubgate-staging\n";
    team.folder.write(".env.staging", team.folder.read(".env.staging") + ids);
    team.run(&team.staging, &second[1]).await;
    let exported = "export VERCEL_ORG_ID=team_me VERCEL_PROJECT_ID=prj_my-hubgate";
    team.run(&team.staging, &format!("{exported}\n{}", team.printed("On Vercel").await)).await;
    let staging = project("my-hubgate-staging");
    assert_eq!(staging.variables["CRON_SECRET"], team.staging.setting("CRON_SECRET"));
    assert_eq!((staging.deploys.len(), project("my-hubgate")), (2, live));

    team.run(&team.live, &first[3]).await;
    assert_eq!((project("my-hubgate").deploys.len(), project("my-hubgate-staging")), (2, staging));
    assert_eq!(project("site"), Project::default());
}

#[tokio::test]
async fn on_aws_neither_touches_the_other() {
    const GUIDE: &str = include_str!("../../docs/deploy-aws.md");
    let aws = Aws::start().await;
    let team = Team::new(aws.variables.clone()).await;
    // The stack's last parameters, how often it was deployed, and its secret.
    let state = async |name: &str, app: &App| {
        let stored = aws.run(&format!("secretsmanager get-secret-value --secret-id {name}")).await;
        let stored: Value = serde_json::from_str(&stored).unwrap();
        assert!(stored["SecretString"].as_str().unwrap().contains(&app.setting("CRON_SECRET")));
        let deploys = aws.stacks.lock().unwrap()[name].clone();
        let version = stored["VersionId"].as_str().unwrap();
        assert_eq!(
            deploys.last(),
            Some(&env([("SettingsSecret", name), ("SettingsVersion", version)]))
        );
        (deploys.len(), stored)
    };

    let (opening, steps) = (&blocks(GUIDE, "# Deploy to AWS")[0], blocks(GUIDE, "## Go live"));
    team.run(&team.live, &[opening, &*steps[0], &steps[3]].concat()).await;
    let live = state("hubgate", &team.live).await;

    let stage = &blocks(GUIDE, "## A second stage")[0];
    team.run(&team.staging, &[opening, &**stage, &steps[0], &steps[3]].concat()).await;
    team.run(&team.staging, &team.printed("On AWS").await).await;
    let staging = state("hubgate-staging", &team.staging).await;
    assert_eq!((live.0, staging.0), (2, 3));
    assert_eq!(state("hubgate", &team.live).await, live);

    team.run(&team.live, &[opening, &*steps[3]].concat()).await;
    assert_eq!(state("hubgate-staging", &team.staging).await, staging);
    assert_eq!((state("hubgate", &team.live).await.0, aws.stacks.lock().unwrap().len()), (3, 2));
}
