//! Octokit and Probot with no private key. `tests/front-end/run` packs the package, and runs these.

use tempfile::TempDir;

use crate::front_end::shell;
use crate::grants::{grant, stage};
use crate::harness::*;
use crate::service_tokens::MINT;

/// A project that has the packed package, Octokit and Probot.
async fn project() -> TempDir {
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
#[ignore = "tests/front-end/run"]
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
    let calls =
        [&format!("1008{MINT}"), "/issues/7/", "/issues/8/"].map(|path| app.github.calls(path));
    assert_eq!((calls, app.db.count("token_records where user_id is null").await), ([4, 2, 1], 4));
}
