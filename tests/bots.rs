//! Real bots behind Hubgate.

use std::collections::BTreeSet;

use tokio::process::Command;

use crate::harness::*;
use crate::steps::bots::DELIVERED;
use crate::steps::bots::{open_an_issue, start_bot, wait_for_comment};

#[tokio::test]
async fn an_unchanged_probot_app_receives_every_real_payload() {
    let (app, port, secret, log) = (App::start().await, free_port(), random_hex(), Log::default());
    let mut probot = Command::new(root().join("tests/node/node_modules/.bin/probot"));
    probot.args(["run", "./probot-app.js"]).current_dir(root().join("tests/node"));
    probot.envs([
        ("APP_ID", app.setting("GITHUB_APP_ID")),
        ("PRIVATE_KEY", app.setting("GITHUB_PRIVATE_KEY")),
        ("WEBHOOK_SECRET", secret.clone()),
        ("GHE_HOST", app.github.origin().replace("http://", "")),
        ("GHE_PROTOCOL", "http".into()),
        ("HOST", "127.0.0.1".into()),
        ("PORT", port.to_string()),
    ]);
    let _probot = Process::spawn(&mut probot, &log).listening_on(port).await;
    log.line_with("The app is loaded").await;
    let url = format!("http://127.0.0.1:{port}/api/github/webhooks");
    app.redeploy(env([("EVENTS_URL", &url), ("EVENTS_SECRET", &secret)])).await;

    let examples = node("webhook-examples.js", json!({ "secret": secret })).await;
    let mut expected = BTreeSet::new();
    for (number, example) in examples.as_array().unwrap().iter().enumerate() {
        let [event, body] = ["event", "body"].map(|field| example[field].as_str().unwrap());
        app.delivery(event, body).header("x-github-delivery", number.to_string()).await.ok();
        expected.insert(format!("got {number} {event} {}", body.len()));
    }
    app.db.wait_for(DELIVERED, 329).await;
    let got = || {
        log.text()
            .lines()
            .filter(|line| line.starts_with("got "))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    until(|| got().len() >= 329).await;
    assert_eq!((got().len(), BTreeSet::from_iter(got())), (329, expected));
}

fn example_bot() -> String {
    format!("set -a; . .hubgate/dev.env; exec node '{}'", root().join("examples/bot.mjs").display())
}

#[tokio::test]
async fn an_event_that_waits_while_dev_restarts_is_still_handled() {
    let (folder, port) = (Folder::new(), free_port());
    let url =
        env([("EVENTS_URL", &format!("http://127.0.0.1:{port}")), ("EVENTS_FILTER", "issues")]);
    let dev = folder.start(&["dev", "--port", "0"], &url).await;
    let page = open_an_issue(&dev).await;
    dev.process.log.line_with("attempt_failed").await;
    assert!(dev.stop(nix::sys::signal::Signal::SIGINT).await);

    let _dev = folder.start(&["dev", "--port", "0"], &url).await;
    let bot = start_bot(&folder, port, &example_bot()).await;
    wait_for_comment(&page, &bot, "Thanks, @sample-owner!").await;
}

#[tokio::test]
async fn the_manuals_probot_recipe_makes_a_comment() {
    let (folder, port) = (Folder::new(), free_port());
    let section =
        include_str!("../docs/octokit.md").split("### With Probot's own server").nth(1).unwrap();
    let section = section.replace("4000", &port.to_string());
    let commands: Vec<_> =
        section.split("```").filter_map(|block| block.strip_prefix("sh\n")).collect();
    let (name, url) = commands[0].strip_suffix(" hubgate dev\n").unwrap().split_once('=').unwrap();
    let dev = folder.start(&["dev", "--port", "0"], &env([(name, url)])).await;

    folder.write("examples/probot-app.mjs", include_str!("../examples/probot-app.mjs"));
    std::os::unix::fs::symlink(root().join("tests/node/node_modules"), folder.path("node_modules"))
        .unwrap();
    // In place of `npx`, which would outlive the test.
    let command = commands[1].replace("npx probot", "exec node_modules/.bin/probot");
    let probot = start_bot(&folder, port, &command).await;
    probot.log.line_with("Listening on").await;
    wait_for_comment(&open_an_issue(&dev).await, &probot, "Probot has seen this.").await;
}

#[tokio::test]
async fn stock_receivers_take_an_event_and_refuse_another_secret() {
    let (app, secret) = (App::start().await, random_hex());
    app.install(ACME).await;
    let python = tool("github/bin/python");
    for (program, arguments, count) in [
        ("node".as_ref(), ["node/receivers.js", "github-webhook-handler"], 1),
        ("node".as_ref(), ["node/receivers.js", "octokit"], 2),
        (python.as_path(), ["python/receiver.py", "gidgethub"], 3),
        (python.as_path(), ["python/receiver.py", "githubkit"], 4),
    ] {
        let (port, mut command) = (free_port(), Command::new(program));
        command
            .args(arguments)
            .args([&port.to_string(), &secret])
            .current_dir(root().join("tests"));
        let receiver = Process::spawn(&mut command, &Log::default()).listening_on(port).await;
        let url = format!("http://127.0.0.1:{port}/");
        app.redeploy(env([("EVENTS_URL", &url), ("EVENTS_SECRET", &random_hex())])).await;
        app.github.world().rename_repository(1001, &format!("é-{count}"));
        app.github.deliver_all().await;
        app.db.wait_for("outbox_attempts where status >= 400", count).await;

        app.redeploy(env([("EVENTS_SECRET", &secret)])).await;
        app.db.make_due().await;
        assert_eq!(app.cron("deliver").await.ok()["delivered"], 1, "{}", receiver.log.text());
        receiver.log.line_with(&format!("got repository é-{count}")).await;
    }
}
