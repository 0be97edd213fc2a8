//! Consent, in Chromium.

use super::*;

#[tokio::test]
async fn on_the_account_page() {
    let app = App::start().await;
    stage(&app).await;
    assert_a_user_and_no_one_else_can_grant_at(&app, "/account").await;
}
