//! `hubgate env --vercel`, with the real `vercel` command and a mock of its API.

use crate::harness::*;
use crate::vercel_api::{Project, Vercel};

/// A linked folder whose `vercel` talks to the mock.
async fn linked(settings: &Env, project: Project) -> (Folder, Vercel) {
    let folder = Folder::with_settings(settings);
    let vercel = Vercel::for_folder(&folder).await;
    vercel.projects().insert("app".into(), project);
    folder.write(".vercel/project.json", r#"{"projectId":"prj_app","orgId":"team_me"}"#);
    (folder, vercel)
}

async fn store(folder: &Folder) -> Output {
    let path = format!("{}:{}", folder.path("bin").display(), std::env::var("PATH").unwrap());
    Output::of(folder.command(&["env", "--vercel"], &Env::new()).env("PATH", path)).await
}

async fn settings() -> Env {
    App::with_env(env([("SIGN_IN_USERS", "me:1")])).await.gateway.env()
}

#[tokio::test]
async fn every_value_arrives_whole_and_replaces_the_old_one() {
    let settings = settings().await;
    let variables = env([("CRON_SECRET", "old"), ("EVENTS_FILTER", "push"), ("THEIRS", "x")]);
    let (folder, vercel) = linked(&settings, Project { variables, ..Project::default() }).await;
    let output = store(&folder).await.assert_ok();
    assert!(
        output.stderr.contains("EVENTS_FILTER is set only on Vercel")
            && !output.stderr.contains("THEIRS")
    );
    let shown = format!("{output:?}{}", folder.read("arguments"));
    for (name, value) in &settings {
        assert_eq!(vercel.projects()["app"].variables[name], value.trim(), "{name}");
        assert!(value.len() < 10 || !shown.contains(value), "{name} was shown");
    }
}

#[tokio::test]
async fn a_setting_that_is_lost_or_refused_or_a_list_that_is_left_over_fails_it() {
    let settings = settings().await;
    for (project, complaint) in [
        (Project { loses: "SIGN_IN_USERS", ..Project::default() }, "does not list SIGN_IN_USERS"),
        (Project { refuses: "CRON_SECRET", ..Project::default() }, "CRON_SECRET was not stored"),
        (
            Project { variables: env([("SIGN_IN_ORGS", "old")]), ..Project::default() },
            "vercel env rm SIGN_IN_ORGS production",
        ),
    ] {
        let output = store(&linked(&settings, project).await.0).await.assert_fails_with(complaint);
        assert!(!output.stderr.contains(&settings["CRON_SECRET"]));
    }
}

/// A stalled machine can make `vercel` miss even a full pipe. An old value would then stay unseen.
#[tokio::test]
async fn a_value_that_comes_too_late_is_a_failure() {
    let settings = settings().await;
    let (folder, _vercel) =
        linked(&settings, Project { variables: settings.clone(), ..Project::default() }).await;
    folder.write("bin/vercel", folder.read("bin/vercel").replace("exec ", "(sleep 5; cat) | "));
    store(&folder).await.assert_fails_with("was not stored");
}
