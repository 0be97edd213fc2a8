//! Octokit and Probot with no private key. `tests/front-end/run` packs the package, and runs these.

use shared::config::Settings;
use shared::crypto::WebhookSecret;
use tempfile::TempDir;

use crate::harness::*;
use crate::steps::bots;
use crate::steps::bots::DELIVERED;
use crate::steps::grants::{grant, stage};
use crate::steps::package::shell;
use crate::steps::services::MINT;

/// A project that has the packed package, Octokit and Probot.
pub async fn project() -> TempDir {
    let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let install = r#"cp -al "$ROOT/tests/node/node_modules" . || cp -a "$ROOT/tests/node/node_modules" .
        tar -xzf "$PACKED"; mv package node_modules/hubgate
        cp "$ROOT"/tests/front-end/*.mjs "$ROOT"/examples/*.mjs ."#;
    Output::of(shell(folder.path(), install).env("PACKED", tool("client.tgz"))).await.assert_ok();
    folder
}

async fn open_an_issue(app: &App) {
    app.browser().post(app.github.origin(), "repository=1002&title=Broken").await.location();
}

/// Each as its author and text.
fn comments(app: &App) -> Vec<String> {
    let world = app.github.world();
    let all = world.issues.iter().flat_map(|issue| &issue.comments);
    all.map(|comment| format!("{}: {}", comment.author, comment.body)).collect()
}

#[tokio::test]
async fn octokit_asks_for_one_fresh_token_after_a_401_and_never_acts_as_the_app() {
    let (app, folder) = (App::start().await, project().await);
    grant(&stage(&app).await, "agent").await;
    open_an_issue(&app).await;
    app.github.fail("/issues/7/", Fault::UNAUTHORIZED);
    app.github.fail("/issues/8/", Fault::UNAUTHORIZED);
    let given = json!({
        "origin": app.url, "secret": app.setting("SERVICE_SECRET_AGENT"),
        "baseUrl": format!("{}/api/v3", app.github.origin()),
    });
    let mut script = shell(folder.path(), r#"node octokit.mjs "$GIVEN""#);
    Output::of(script.env("GIVEN", given.to_string())).await.assert_ok();

    assert_eq!(comments(&app), ["hubgate-sample[bot]: From the bot", "sample-owner: From a user"]);
    let calls = [&format!("1008{MINT}"), "/issues/8/"].map(|path| app.github.calls(path));
    assert_eq!((calls, app.db.count("token_records where user_id is null").await), ([4, 1], 4));
}

#[tokio::test]
async fn octokit_and_probot_end_as_they_do_with_the_private_key() {
    let (app, folder) = (App::start().await, project().await);
    crate::steps::services::open(&app).await;
    for account in [ACME, GLOBEX] {
        app.install(account).await;
    }
    app.github.world().token_lag = 1000;
    let given = json!({
        "origin": app.url, "secret": app.setting("SERVICE_SECRET"),
        "appId": app.setting("GITHUB_APP_ID"), "privateKey": app.setting("GITHUB_PRIVATE_KEY"),
        "baseUrl": format!("{}/api/v3", app.github.origin()),
    });
    let mut script = shell(folder.path(), r#"node compared.mjs "$GIVEN""#);
    Output::of(script.env("GIVEN", given.to_string())).await.assert_ok();
}

#[tokio::test]
async fn a_bot_waits_for_a_token_that_lags_and_asks_for_no_other() {
    let (app, folder) = (App::start().await, project().await);
    let _bot = serve(&app, &folder).await;
    open_an_issue(&app).await;
    app.github.world().token_lag = 1000;
    let payload = json!({
        "action": "greeted", "installation": { "id": 1008 }, "issue": { "number": 1 },
        "repository": { "id": 1002, "name": "api", "owner": { "login": "acme" } },
    });
    app.delivery("issues", payload.to_string()).await.ok();
    app.db.wait_for("outbox_attempts", 1).await;
    assert_eq!((comments(&app).len(), app.github.calls(MINT)), (1, 1));
}

/// Has events sent to a port, and returns that with the options of a bot that is the service `agent`.
async fn subscribe(app: &App) -> (u16, Value) {
    let (port, secret) = (free_port(), random_hex());
    stage(app).await;
    let url = format!("http://127.0.0.1:{port}/events");
    app.redeploy(env([("EVENTS_URL", &url), ("EVENTS_SECRET", &secret)])).await;
    let options = json!({
        "origin": app.url, "service": "agent", "secret": app.setting("SERVICE_SECRET_AGENT"),
        "eventsSecret": secret, "baseUrl": format!("{}/api/v3", app.github.origin()),
    });
    (port, options)
}

async fn serve(app: &App, folder: &TempDir) -> Process {
    run_bot(app, folder, "probot-server.mjs", json!({})).await
}

/// With further options.
pub async fn run_bot(app: &App, folder: &TempDir, script: &str, more: Value) -> Process {
    let (port, mut options) = subscribe(app).await;
    options.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    options["port"] = port.into();
    let mut server = shell(folder.path(), &format!(r#"exec node {script} "$GIVEN""#));
    Process::spawn(server.env("GIVEN", options.to_string()), &Log::default())
        .listening_on(port)
        .await
}

/// Straight to the bot, as Hubgate sends it.
fn attempt(app: &App, event: &str, guid: &str) -> Outgoing {
    let secret = Settings::from_iter([("GITHUB_WEBHOOK_SECRET", &app.setting("EVENTS_SECRET"))]);
    let signature = secret.load::<WebhookSecret>().unwrap().sign(b"{}");
    let request = app.browser().post(&app.setting("EVENTS_URL"), "{}");
    let request = request.header("x-github-event", event).header("x-github-delivery", guid);
    request.header("x-hub-signature-256", signature).header("x-hubgate-attempt", "2")
}

#[tokio::test]
async fn without_a_ticket_probot_answers_when_its_handler_has_ended_and_a_repeat_joins_that() {
    let (app, folder) = (App::start().await, project().await);
    let bot = serve(&app, &folder).await;
    let repeats = ["waits", "fails_once"].map(|event| at_once(5, attempt(&app, event, event)));
    let release = async {
        until(|| bot.log.text().matches("A request came.").count() >= 10).await;
        // One with a ticket would have its 202 by then.
        tokio::time::sleep(std::time::Duration::from_secs(4)).await;
        assert_eq!(attempt(&app, "ping", "meanwhile").await.status, 200);
        app.browser().get(&app.setting("EVENTS_URL").replace("events", "release")).await
    };
    let (repeats, _) = tokio::join!(futures_util::future::join_all(repeats), release);
    assert!(repeats[0].iter().all(|reply| reply.status == 200));
    assert!(
        repeats[1].iter().any(|reply| reply.status == 500 && reply.body.contains("Not this time"))
    );

    for event in ["waits", "fails_once"] {
        assert_eq!(attempt(&app, event, event).await.status, 200);
    }
    until(|| bot.log.text().matches("began fails_once.").count() == 2).await;
    assert_eq!(bot.log.text().matches("began waits.").count(), 1);
}

#[tokio::test]
async fn probot_takes_every_real_payload_and_says_what_cannot_work() {
    let (app, folder) = (App::start().await, project().await);
    let bot = serve(&app, &folder).await;
    assert_eq!(attempt(&app, "as_another", "another").await.status, 200);
    bot.log.line_with("reached 1 of 4").await;
    for event in ["as_the_app", "as_no_one"] {
        let reply = attempt(&app, event, event).await;
        assert!(reply.status == 500 && reply.body.contains("as the app itself"), "{}", reply.body);
    }
    let (url, browser) = (app.setting("EVENTS_URL"), app.browser());
    let unsigned = |body: String| browser.post(&url, body).header("x-hubgate-attempt", "1");
    let refused = [unsigned("{}".into()), unsigned(" ".repeat(26 << 20)), browser.get(&url)];
    for (request, status) in refused.into_iter().zip([401, 413, 404]) {
        assert_eq!(request.await.status, status);
    }

    let examples = node("webhook-examples.js", json!({ "secret": "unused" })).await;
    for example in examples.as_array().unwrap() {
        let [event, body] = ["event", "body"].map(|field| example[field].as_str().unwrap());
        app.delivery(event, body).await.ok();
    }
    app.db.wait_for(DELIVERED, 329).await;
    until(|| bot.log.text().matches("began ").count() == 332).await;
    let log = bot.log.text();
    assert!(!log.contains("ghs_") && !log.contains(&app.setting("SERVICE_SECRET_AGENT")));
}

#[tokio::test]
async fn probot_comments_from_a_route_of_a_production_build_of_next() {
    let (app, folder) = (App::start().await, project().await);
    let (port, options) = subscribe(&app).await;
    let build = r#"cp -r "$ROOT/tests/front-end/apps/bot" .; cd bot; modules="$ROOT/examples/next/node_modules"
        cp -al "$modules" . || cp -a "$modules" .; node_modules/.bin/next build"#;
    Output::of(&mut shell(folder.path(), build)).await.assert_ok();
    let start = format!("cd bot; exec node_modules/.bin/next start -H 127.0.0.1 -p {port}");
    let mut start = shell(folder.path(), &start);
    let next = Process::spawn(start.env("OPTIONS", options.to_string()), &Log::default());
    let _next = next.listening_on(port).await;

    app.github.world().app.as_mut().unwrap().events.push("issues".into());
    open_an_issue(&app).await;
    app.github.deliver_all().await;
    app.db.wait_for(DELIVERED, 1).await;
    assert_eq!(comments(&app), ["hubgate-sample[bot]: Probot has seen this."]);
    assert_eq!(app.browser().post(&app.setting("EVENTS_URL"), "{}").await.status, 401);

    // A handler that outlasts the answer goes on in `after`.
    app.github.fail("/comments", Fault::Late(5));
    open_an_issue(&app).await;
    app.github.deliver_all().await;
    app.db.wait_for("outbox_attempts where outcome = 'done'", 1).await;
}

#[tokio::test]
async fn probot_comments_as_the_manual_says() {
    let (folder, packages) = (Folder::new(), project().await);
    let (dev, probot) = follow_the_manual(&folder, &packages, "Probot", "probot-app.mjs").await;
    bots::wait_for_comment(&bots::open_an_issue(&dev).await, &probot, "Probot has seen this.")
        .await;
}

#[tokio::test]
async fn a_fired_schedule_closes_a_stale_issue_as_the_manual_says() {
    let (folder, packages) = (Folder::new(), project().await);
    let fire = async |name| folder.run(&["dev", "fire", name]).await;
    fire("stale").await.assert_fails_with("is not running");
    let (dev, probot) =
        follow_the_manual(&folder, &packages, "Close old issues", "stale.mjs").await;
    fire("stale").await.assert_fails_with("not installed");
    fire("digest").await.assert_fails_with("has digest");
    let page = bots::open_an_issue(&dev).await;
    // The repositories are known once the installation's webhook has come.
    while !fire("stale").await.stdout.contains("Events made") {}
    bots::wait_for_comment(&page, &probot, "Closed after 0 quiet days.").await;
    assert!(Browser::at(&page).get(&page).await.body.contains("<b>State</b>: closed"));
}

/// Starts `dev` and the manual's server with this example, by the commands under a heading.
pub async fn follow_the_manual(
    folder: &Folder,
    packages: &TempDir,
    heading: &str,
    example: &str,
) -> (Running, Process) {
    let port = free_port();
    let manual =
        concat!(include_str!("../../docs/bots.md"), include_str!("../../docs/schedules.md"))
            .replace("4000", &port.to_string());
    let block = |heading, language| {
        let section = manual.split(&format!("\n## {heading}\n")).nth(1).unwrap();
        section.split("```").find_map(|block| block.strip_prefix(language)).unwrap()
    };
    folder.write("services/bot.toml", block("Probot", "toml\n"));
    folder.write("server.mjs", block("Probot", "js\n").replace("probot-app.mjs", example));
    folder.write(
        &format!("examples/{example}"),
        std::fs::read(root().join("examples").join(example)).unwrap(),
    );
    std::os::unix::fs::symlink(packages.path().join("node_modules"), folder.path("node_modules"))
        .unwrap();
    let (settings, server) = block(heading, "sh\n").split_once(" hubgate dev\n").unwrap();
    let settings = settings
        .split(' ')
        .filter_map(|pair| pair.split_once('='))
        .map(|(name, value)| (name.into(), value.into()));
    let dev = folder.start(&["dev", "--port", "0"], &settings.collect()).await;

    // In no subshell, which would outlive the test.
    let server = server.replace(['(', ')'], "").replace("node ", "exec node ");
    (dev, bots::start_bot(folder, port, &server).await)
}

#[tokio::test]
async fn twenty_events_for_one_issue_give_one_comment_only_with_one_at_a_time() {
    let folder = project().await;
    for (host, mode) in
        [(Host::Vercel, "issue"), (Host::Lambda, "issue"), (Host::Vercel, ""), (Host::Lambda, "")]
    {
        let env = env([("EVENTS_ONE_AT_A_TIME", mode)]);
        let app = App::with(Options { host, processes: 4, env, ..Options::default() }).await;
        let _bot = serve(&app, &folder).await;
        open_an_issue(&app).await;
        app.github.world().latency = 200;
        let event = |name, number| {
            let payload = json!({
                "action": "greeted", "installation": { "id": 1008 }, "issue": { "number": number },
                "repository": { "id": 1002, "name": "api", "owner": { "login": "acme" } },
            });
            app.delivery(name, payload.to_string()).into_future()
        };
        // This other issue's handler never ends, and holds up none of the twenty.
        event("waits", 2).await.ok();
        let twenty = futures_util::future::join_all((0..20).map(|_| event("issues", 1)));
        if mode.is_empty() {
            tokio::join!(twenty, until(|| comments(&app).len() > 1));
            continue;
        }
        assert!(twenty.await.iter().all(|reply| reply.status == 200));
        let done = format!("{DELIVERED} and key = 'issue/1002/1'");
        let cron = async {
            loop {
                tokio::time::sleep(std::time::Duration::from_secs(10)).await;
                app.cron("deliver").await.ok();
            }
        };
        tokio::select! { () = app.db.wait_for(&done, 20) => {}, () = cron => {} }
        assert_eq!(comments(&app).len(), 1, "{host:?}");
    }
}
