use std::collections::{BTreeMap, BTreeSet};

use shared::Code;
use shared::http::routes;
use tokio::process::Command;

use crate::harness::*;

fn description() -> Value {
    serde_json::from_str(include_str!("../docs/openapi.json")).unwrap()
}

#[test]
fn describes_exactly_the_routes_and_codes_that_exist() {
    let description = description();
    let described: BTreeMap<_, _> = description["paths"]
        .as_object()
        .unwrap()
        .iter()
        .map(|(path, item)| {
            (path.as_str(), item.as_object().unwrap().keys().cloned().collect::<String>())
        })
        .collect();
    let served = routes::ALL
        .iter()
        .map(|route| (route.path, route.methods.split(',').next().unwrap().to_lowercase()));
    assert_eq!(described, served.chain([(routes::DEBUG_PATH, "get".into())]).collect());

    let lists =
        description["components"]["responses"].as_object().unwrap().values().map(|response| {
            let codes =
                response["content"]["application/json"]["schema"]["properties"]["error"]["enum"]
                    .as_array()
                    .unwrap();
            codes.iter().map(|code| code.as_str().unwrap()).collect::<BTreeSet<_>>()
        });
    let with_status = |status| {
        Code::ALL.iter().filter(|code| code.status() == status).map(|code| code.name()).collect()
    };
    assert_eq!(
        lists.collect::<BTreeSet<_>>(),
        Code::ALL.iter().map(|code| with_status(code.status())).collect()
    );

    let call = &description["paths"][routes::GRAPHQL.path]["post"]["requestBody"]["content"]["application/json"];
    let names = call["schema"]["properties"]["operationName"]["enum"].as_array().unwrap();
    let names: BTreeSet<_> = names.iter().map(|name| name.as_str().unwrap()).collect();
    assert_eq!(names, shared::github::Operation::all().map(|operation| operation.name).collect());
}

#[tokio::test]
async fn schemathesis_finds_no_fault() {
    let settings = env([("ENABLE_DEBUG_ROUTES", "true"), ("DEBUG_USER_IDS", "101")]);
    let app = App::with(Options { host: Host::Dev, env: settings, ..Options::default() }).await;
    app.install(ACME).await;
    let (session, doomed) =
        (app.signed_in(OWNER).await.session_id(), app.signed_in(MEMBER).await.session_id());
    for (credential, filter, paths) in [
        (session, "--exclude-path-regex", "cron|logout"),
        (doomed, "--include-path-regex", "logout"),
        (app.setting("CRON_SECRET"), "--include-path-regex", "cron"),
    ] {
        let (folder, mut command) = (Folder::new(), Command::new(tool("python/bin/schemathesis")));
        command
            .current_dir(folder.path(""))
            .arg("--config-file")
            .arg(root().join("tests/schemathesis.toml"));
        command
            .arg("run")
            .arg(root().join("docs/openapi.json"))
            .args(["--url", &app.url, filter, paths]);
        command.args(["--header", &format!("Authorization: Bearer {credential}")]);
        command.args(["--header", &format!("Cookie: gh_session={credential}")]);
        Output::of(&mut command).await.assert_ok();
    }
}
