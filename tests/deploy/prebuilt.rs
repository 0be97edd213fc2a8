//! What `hubgate build` writes, given to the vendors' tools.

use crate::harness::*;
use crate::packages::{app_with_files, terminal};
use crate::steps::built::{assert_works, write_project};

#[tokio::test]
async fn vercel_builds_it_as_the_guide_has_it_and_a_bad_setting_fails_that() {
    let folder = app_with_files("npm install").await;
    write_project(&folder);
    let config = include_str!("../../docs/deploy-vercel.md").split("```json").nth(1).unwrap();
    folder.write("hubgate/vercel.json", config.split("```").next().unwrap());
    let settings = json!({ "framework": null, "rootDirectory": "hubgate" });
    let link = json!({ "projectId": "local", "orgId": "local", "settings": settings });
    folder.write(".vercel/project.json", link.to_string());

    let mut build = terminal(&folder.path(""), "vercel build --prod 2>&1");
    build.env("VERCEL_BUILD_IMAGE", "1").envs(App::start().await.gateway.env());
    let refused = Output::of(build.env("CRON_SECRET", "short")).await;
    assert!(!refused.ok && refused.stdout.contains("CRON_SECRET"), "{refused:?}");
    Output::of(build.env("CRON_SECRET", random_hex())).await.assert_ok();
    assert_works(Host::Vercel, &folder.path(".vercel/output")).await;

    let check = r#"mkdir binaries docs; cp -r "$ROOT/api" .; cp "$ROOT/docs/openapi.json" docs
        node "$ROOT/tests/deploy/vercel-output.js" binaries
        for file in binaries/*; do cmp "$file" "node_modules/@hubgate/functions/${file##*/}"; done"#;
    Output::of(&mut terminal(&folder.path(""), check)).await.assert_ok();
}

#[tokio::test]
async fn sam_and_cfn_lint_take_its_template() {
    let folder = app_with_files("npm install").await;
    write_project(&folder);
    folder.write(
        "hubgate/hubgate.toml",
        "[schedules]\nreconcile = { aws = 'cron(17 * ? * MON#1 *)' }",
    );
    let script = r#"hubgate build aws --stage qa; cd .hubgate/aws
        cfn-lint template.yaml; sam validate --lint --region us-east-1
        "$ROOT/target/tools/deploy/bin/python" "$ROOT/tests/deploy/references.py""#;
    let output = Output::of(&mut terminal(&folder.path(""), script)).await.assert_ok();
    assert_eq!(output.stdout.lines().last(), Some("12"));
    assert_works(Host::Lambda, &folder.path(".hubgate/aws")).await;
}
