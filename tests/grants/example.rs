//! The manual's walk-through.

use tokio::process::Command;

use super::*;
use crate::service_setup::settings_in;
use crate::steps::services::install_on;

#[tokio::test]
async fn the_agent_comments_as_a_user_who_has_signed_out_on_one_repository_only() {
    let folder = Folder::new();
    folder.write("services/agent.toml", include_str!("../../examples/agent.toml"));
    folder.write("examples/agent.mjs", include_str!("../../examples/agent.mjs"));
    let dev = folder.start(&["dev", "--port", "0"], &Env::new()).await;
    let console = include_str!("../../docs/grants.md")
        .split("```")
        .find_map(|block| block.strip_prefix("console\n$ "));
    let (command, expected) = console.unwrap().split_once('\n').unwrap();
    let run = async || {
        Output::of(Command::new("sh").args(["-c", command]).current_dir(folder.path(""))).await
    };

    let browser = install_on(&dev).await;
    run().await.assert_fails_with(&format!("allow the agent at {}/account", dev.url));
    grant(&browser, "agent").await;
    browser.logout("").await.ok();
    let github =
        settings_in(&folder, ".hubgate/dev.env").get("GITHUB_SERVER_URL").unwrap().to_owned();
    for repository in [1002, 1004] {
        browser.post(&github, format!("repository={repository}&title=Broken")).await.location();
    }
    assert_eq!(run().await.assert_ok().stdout, expected);
    assert_eq!(
        browser.get(&github).await.body.matches("<b>sample-owner</b>: I have looked").count(),
        1
    );
}
