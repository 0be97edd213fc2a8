//! Running a bot, and waiting for what it does.

use tokio::process::Command;

use crate::harness::*;

pub const DELIVERED: &str = "outbox where delivered_at is not null";

/// Runs a shell command beside `dev`, with the tests' npm packages.
pub async fn start_bot(folder: &Folder, port: u16, command: &str) -> Process {
    let mut bot = Command::new("sh");
    bot.args(["-c", command]).current_dir(folder.path("")).env("PORT", port.to_string());
    Process::spawn(&mut bot, &Log::default()).listening_on(port).await
}

/// Installs the app on `acme` and opens an issue, as a person would. Returns the stand-in's page.
pub async fn open_an_issue(dev: &Running) -> String {
    let browser = Browser::at(&dev.url);
    browser.sign_in(OWNER).await.assert_goes_to("/account");
    let setup_url = browser.begin_install("", ACME).await;
    browser.get(&setup_url).await.location();
    let sign_in = url::Url::parse(&browser.get("/api/auth/start").await.location()).unwrap();
    let page = sign_in.join("/").unwrap().to_string();
    browser.post(&page, "repository=1002&title=Broken").await.location();
    page
}

pub async fn wait_for_comment(page: &str, bot: &Process, text: &str) {
    for _ in 0..300 {
        if Browser::at(page).get(page).await.body.contains(text) {
            return;
        }
        tokio::time::sleep(std::time::Duration::from_millis(200)).await;
    }
    panic!("no comment came:\n{}", bot.log.text());
}

/// Tells Hubgate of the attempt that brought `sent`.
pub fn report(app: &App, sent: &Received, mut body: Value) -> Outgoing {
    body["ticket"] = sent.ticket().into();
    app.browser().post("/api/service/outcome", body.to_string())
}
