//! The account page in headless Chromium.

use nix::sys::signal::Signal;

use crate::harness::*;
use crate::steps::mishaps::try_mishaps;

#[tokio::test]
async fn the_main_job_works_from_an_empty_folder_with_no_settings() {
    let folder = Folder::new();
    let dev = folder.start(&[], &env([("PORT", "0")])).await;
    let seen = node("browser/main-job.js", json!({ "url": dev.url })).await;
    assert_eq!(seen["installation"], "acme");
    assert_eq!(
        seen["repositories"],
        json!(["acme/website", "acme/api", "acme/design-system", "acme/payroll"])
    );
    assert_eq!(seen["result"]["data"]["organization"]["repositories"]["totalCount"], 4);
    assert_eq!(seen["afterSignOut"], json!({ "authenticated": false, "session": null }));
    assert_eq!(dev.process.log.entry_with("/api/install/webhook").await["status"], 200);
    dev.process.log.line_with("a stand-in with sample data, not GitHub").await;
    assert!(dev.stop(Signal::SIGINT).await);
}

#[tokio::test]
async fn shows_markup_as_text_explains_errors_and_works_by_keyboard() {
    let app = App::start().await;
    let phone = app.browser();
    let callback = phone.get(&phone.begin_sign_in("", OUTSIDER).await);
    callback.header("user-agent", "<script>alert(2)</script>").await;
    app.install(GLOBEX).await;

    let seen = node("browser/account.js", json!({ "url": app.url })).await;
    assert_eq!(seen["name"], "<img src=x onerror=alert(1)>");
    assert_eq!(seen["otherSession"], "<script>alert(2)</script>");
    assert_eq!(
        seen["notices"],
        json!([
            "That took longer than 10 minutes. Please start again.",
            "That installation is suspended, gone, or not one that you can access.",
            "Something went wrong. Please try again.",
            "Your request is sent. The installation shows here once an owner approves it.",
        ])
    );
    assert_eq!(seen["viewer"], "sample-outsider");
    assert_eq!(seen["overflowsPhone"], false);
    assert_eq!(seen["clientError"], json!({ "code": "operation_not_allowed", "status": 403 }));
    assert!(!phone.is_signed_in().await);
}

#[tokio::test]
async fn no_action_is_done_for_another_user_or_claimed_when_it_failed() {
    let app = App::start().await;
    crate::steps::grants::stage(&app).await;
    assert_eq!(try_mishaps(&app, "account").await, 35);
}

#[tokio::test]
async fn says_that_it_is_loading_shows_the_last_answer_and_takes_a_second_install() {
    let app = App::start().await;
    let seen = node("browser/slow-github.js", json!({ "url": app.url })).await;
    assert_eq!(seen, json!({ "isError": 0, "meanwhile": "Loading…", "shown": ["organization"] }));
}
