use tokio::process::Command;

use crate::harness::*;

#[test]
fn every_error_code_is_in_a_response() {
    let description: Value = serde_json::from_str(include_str!("../docs/openapi.json")).unwrap();
    let responses = description["components"]["responses"].to_string();
    let is_described = |code: &&shared::Code| responses.contains(&format!("\"{}\"", code.name()));
    assert_eq!(shared::Code::ALL.iter().find(|code| !is_described(code)), None);
}

#[tokio::test]
async fn schemathesis_finds_no_fault() {
    let settings = env([
        ("ENABLE_DEBUG_ROUTES", "true"),
        ("DEBUG_USER_IDS", "101"),
        ("SERVICE_SECRET", &random_hex()),
        ("METRICS_SECRET", &random_hex()),
        ("SIGN_IN_USERS", "*"),
    ]);
    let app = App::with(Options { host: Host::Dev, env: settings, ..Options::default() }).await;
    app.install(ACME).await;
    let (session, doomed) =
        (app.signed_in(OWNER).await.session_id(), app.signed_in(MEMBER).await.session_id());
    // No schema can say that all of `repositories` have one owner, so only one is made up.
    let mut description: Value =
        serde_json::from_str(include_str!("../docs/openapi.json")).unwrap();
    let call = &mut description["paths"]["/api/service/installation-token"]["post"];
    let body = &mut call["requestBody"]["content"]["application/json"]["schema"];
    *body.pointer_mut("/properties/repositories/maxItems").unwrap() = 1.into();
    for (credential, filter, paths) in [
        (session, "--exclude-path-regex", "cron|logout|service|health/"),
        (doomed, "--include-path-regex", "logout"),
        (app.setting("CRON_SECRET"), "--include-path-regex", "cron"),
        (app.setting("METRICS_SECRET"), "--include-path-regex", "health/"),
        (app.setting("SERVICE_SECRET"), "--include-path-regex", "service"),
    ] {
        let (folder, mut command) = (Folder::new(), Command::new(tool("python/bin/schemathesis")));
        folder.write("openapi.json", description.to_string());
        command
            .current_dir(folder.path(""))
            .arg("--config-file")
            .arg(root().join("tests/schemathesis.toml"));
        command.arg("run").arg("openapi.json").args(["--url", &app.url, filter, paths]);
        command.args(["--header", &format!("Authorization: Bearer {credential}")]);
        command.args(["--header", &format!("Cookie: gh_session={credential}")]);
        Output::of(&mut command).await.assert_ok();
    }
}
