use crate::harness::*;
use crate::steps::bots::wait_for_comment;
use crate::steps::package::shell;
use crate::steps::scene::*;

#[tokio::test]
async fn a_probot_app_checks_labels_and_merges_a_pull_request() {
    let (scene, packages, port) =
        (Scene::start().await, crate::keyless::project().await, free_port());
    let (app, page) = (&scene.app, scene.app.github.origin());
    let (secret, url) = (random_hex(), format!("http://127.0.0.1:{port}"));
    let settings = [
        ("EVENTS_URL", &*url),
        ("EVENTS_SECRET", &secret),
        ("SERVICE_SECRET", &random_hex()),
        ("EVENTS_ONE_AT_A_TIME", "issue"),
    ];
    app.redeploy(env(settings)).await;
    app.github.world().webhooks = Webhooks::Sent;
    let options = json!({
        "origin": app.url, "secret": app.setting("SERVICE_SECRET"), "eventsSecret": secret,
        "baseUrl": format!("{page}/api/v3"), "port": port,
    });
    let mut server = shell(packages.path(), r#"exec node reviewer.mjs "$GIVEN""#);
    let bot = Process::spawn(server.env("GIVEN", options.to_string()), &Log::default())
        .listening_on(port)
        .await;

    let folder = Folder::with_settings(&env([("GITHUB_SERVER_URL", page)]));
    folder.write(".github/reviewer.yml", "labels:\n  a.js: code\n  b.md: docs\n");
    for (line, expected) in [
        ("push acme/website .github/reviewer.yml", &[][..]),
        ("push acme/website a.js=1 --branch fix --as sample-outsider", &[]),
        (
            "open acme/website Fix --branch fix --as sample-outsider",
            &[
                "Signed</b>: action_required of 1",
                "Seen</b>: success",
                "Label</b>: code",
                "review</b>: sample-member",
                "Welcome, sample-outsider",
            ],
        ),
        (
            "push acme/website b.md=2 --branch fix --signoff --as sample-outsider",
            &["Signed</b>: success of 2", "Label</b>: docs", "Current</b>: success"],
        ),
        ("comment acme/website 1 /merge", &["APPROVED", "Merged: true"]),
    ] {
        folder.run(&Vec::from_iter(["play"].into_iter().chain(line.split(' ')))).await.assert_ok();
        for text in expected {
            wait_for_comment(page, &bot, text).await;
        }
    }
    assert_eq!(
        app.db.count("outbox_attempts where (status = 200 or outcome = 'done') is not true").await,
        0,
        "{}",
        bot.log.text()
    );
}
