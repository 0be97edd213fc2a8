//! `hubgate/testing`, and the tests that are written with it.

use std::path::Path;

use crate::harness::*;
use crate::keyless::project;
use crate::steps::package::shell;

/// Runs a test runner, which must pass at least one test.
pub async fn passes(folder: &Path, script: &str) {
    let mut runner = shell(folder, script);
    runner.env("HUBGATE_BINARY", binary("hubgate")).env("NO_COLOR", "1");
    let output = Output::of(&mut runner).await.assert_ok();
    assert!(
        regex::Regex::new("pass [1-9]|[1-9] passed").unwrap().is_match(&output.stdout),
        "{output:?}"
    );
}

#[tokio::test]
async fn the_examples_own_tests_pass() {
    let script = "mkdir -p hubgate/services; touch hubgate/hubgate.toml; cp \"$ROOT/examples/agent.toml\" hubgate/services
        node --test bot.test.mjs agent.test.mjs; node_modules/.bin/vitest run review-agent";
    passes(project().await.path(), script).await;
}

#[tokio::test]
async fn a_probot_app_checks_labels_and_merges_a_pull_request() {
    passes(project().await.path(), "node --test reviewer.test.mjs").await;
}

#[tokio::test]
async fn it_does_what_the_manual_says() {
    passes(project().await.path(), "node --test kit.test.mjs").await;
}

#[tokio::test]
async fn it_keeps_to_itself_and_leaves_nothing() {
    passes(project().await.path(), "node --test kit-apart.test.mjs").await;
}

#[tokio::test]
async fn the_manuals_first_test_passes_and_all_its_samples_are_typed() {
    let folder = project().await;
    let blocks = include_str!("../../docs/testing.md").split("```").skip(1).step_by(2);
    let (first, rest): (Vec<_>, Vec<_>) = blocks
        .filter_map(|block| block.strip_prefix("js\n"))
        .partition(|code| code.contains("node:test"));
    let given = r#"import { freePort, startHubgate } from "hubgate/testing"; import assert from "node:assert/strict";
        import { chromium } from "playwright-core"; const hubgate = await startHubgate(), owner = await hubgate.signIn();"#;
    let rest = String::from_iter(rest.iter().map(|code| format!("{{{code}}}")));
    std::fs::write(folder.path().join("first.test.mjs"), first[0]).unwrap();
    std::fs::write(folder.path().join("rest.mts"), [given, &rest].concat()).unwrap();
    let script = r#"mkdir -p hubgate/services; touch hubgate/hubgate.toml
        printf 'permissions = { issues = "write" }\ninstallations = "all"' >hubgate/services/bot.toml
        node_modules/.bin/tsc --ignoreConfig --strict --noEmit --allowJs --checkJs --maxNodeModuleJsDepth 0 --skipLibCheck --types node --module nodenext first.test.mjs rest.mts
        node --test first.test.mjs"#;
    passes(folder.path(), script).await;
}
