//! `hubgate env --vercel`, with the real `vercel` command and a mock of its API.

use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, Mutex};

use ::http::{Request, Response};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hubgate_local::server;
use hyper::body::Incoming;

use crate::harness::*;

#[derive(Default)]
struct Project {
    /// Those of production.
    variables: Env,
    /// A name that it accepts and does not keep.
    loses: &'static str,
    /// A name that it refuses, quoting the value.
    refuses: &'static str,
}

async fn answer(project: Arc<Mutex<Project>>, request: Request<Incoming>) -> Response<Full<Bytes>> {
    let (parts, body) = request.into_parts();
    let body: Value =
        serde_json::from_slice(&body.collect().await.unwrap().to_bytes()).unwrap_or_default();
    let (project, query) = (&mut *project.lock().unwrap(), parts.uri.query().unwrap_or(""));
    let refusal = |status, code, message: &str| {
        (status, json!({ "error": { "code": code, "message": message } }))
    };
    let path: Vec<_> = parts.uri.path().split('/').skip(2).collect();
    let (status, body) = match (parts.method.as_str(), &path[..]) {
        ("GET", ["user"]) => {
            (200, json!({ "user": { "id": "user", "username": "me", "email": "me@example.com" } }))
        }
        ("GET", ["projects", "prj_1"]) => {
            (200, json!({ "id": "prj_1", "name": "app", "accountId": "user" }))
        }
        ("GET", ["projects", "prj_1", "custom-environments"]) => {
            (200, json!({ "environments": [] }))
        }
        ("GET", ["projects", "prj_1", "env"]) => {
            let row = |key| json!({ "id": key, "key": key, "type": "sensitive", "target": ["production"], "createdAt": 1 });
            (200, json!({ "envs": project.variables.keys().map(row).collect::<Value>() }))
        }
        ("POST", ["projects", "prj_1", "env"]) => {
            let [key, value] = ["key", "value"].map(|field| body[field].as_str().unwrap());
            assert_eq!(body["target"], json!(["production"]));
            if key == project.refuses {
                refusal(400, "INVALID_VALUE", &format!("{value} is not allowed"))
            } else if project.variables.contains_key(key) && !query.contains("upsert=true") {
                refusal(400, "ENV_ALREADY_EXISTS", "It exists.")
            } else {
                project.variables.insert(key.into(), value.into());
                project.variables.remove(project.loses);
                (201, json!({ "created": { "key": key } }))
            }
        }
        _ => refusal(404, "not_found", "Not found."),
    };
    let response = Response::builder().status(status).header("content-type", "application/json");
    response.body(body.to_string().into()).unwrap()
}

/// A linked folder whose `vercel` talks to the mock.
async fn linked(settings: &Env, project: Project) -> (Folder, Arc<Mutex<Project>>) {
    let (folder, project) = (Folder::with_settings(settings), Arc::new(Mutex::new(project)));
    let ((listener, origin), served) = (server::listen(0).await.unwrap(), project.clone());
    tokio::spawn(server::serve(listener, move |request| answer(served.clone(), request)));
    folder.write(".vercel/project.json", r#"{"projectId":"prj_1","orgId":"user"}"#);
    let real = root().join("tests/deploy/node_modules/.bin/vercel");
    folder.write(
        "bin/vercel",
        format!(
            "#!/bin/sh\necho \"$@\" >>arguments\nexport HOME=$PWD VERCEL_TELEMETRY_DISABLED=1 NO_UPDATE_NOTIFIER=1\n\
             exec {} \"$@\" --api {origin} --token token\n",
            real.display()
        ),
    );
    std::fs::set_permissions(folder.path("bin/vercel"), PermissionsExt::from_mode(0o755)).unwrap();
    (folder, project)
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
    let (folder, project) = linked(&settings, Project { variables, ..Project::default() }).await;
    let output = store(&folder).await.assert_ok();
    assert!(
        output.stderr.contains("EVENTS_FILTER is set only on Vercel")
            && !output.stderr.contains("THEIRS")
    );
    let shown = format!("{output:?}{}", folder.read("arguments"));
    for (name, value) in &settings {
        assert_eq!(project.lock().unwrap().variables[name], value.trim(), "{name}");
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
    let (folder, _project) =
        linked(&settings, Project { variables: settings.clone(), ..Project::default() }).await;
    folder.write("bin/vercel", folder.read("bin/vercel").replace("exec ", "(sleep 5; cat) | "));
    store(&folder).await.assert_fails_with("was not stored");
}
