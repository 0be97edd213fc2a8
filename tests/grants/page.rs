//! Consent, in Chromium.

use super::*;

pub async fn assert_a_user_and_no_one_else_can_grant_at(app: &App, path: &str) {
    let installation = *app.github.world().installations.keys().next().unwrap();
    let given = json!({ "url": app.url, "installationId": installation, "path": path, "secret": app.setting("SERVICE_SECRET_AGENT"), "screenshot": std::env::var("SCREENSHOT").ok() });
    let mut seen = node("browser/grants.js", given).await;
    for (state, words) in
        [("offer", "It asks to:"), ("unused", "has not acted yet"), ("used", "Last acted")]
    {
        let text = seen[state].take();
        let expected = [
            words,
            "Opens <b>issues</b> for you",
            "Read and change issues and their comments",
            "In every repository",
        ];
        assert!(expected.iter().all(|words| text.as_str().unwrap().contains(words)), "{text}");
    }
    let expected = json!({
        "offer": null, "framed": 0, "fetched": false, "form": "origin_not_allowed", "flows": 0,
        "statuses": [403, 200, 403], "unused": null, "used": null,
    });
    assert_eq!((seen, live(app).1), (expected, 0));
}

#[tokio::test]
async fn on_the_account_page() {
    let app = App::start().await;
    stage(&app).await;
    assert_a_user_and_no_one_else_can_grant_at(&app, "/account").await;
}
