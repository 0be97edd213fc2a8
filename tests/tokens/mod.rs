//! No token outlives its ending, and none is lost to a bad moment.

mod bad_day;
mod late;
mod property;
pub mod queue;
mod today;
mod unstored;

use crate::harness::*;
use crate::steps::grants::live;

/// After the cron has run on a good day, GitHub honours exactly the tokens that Hubgate holds.
async fn assert_only_held_tokens_live(app: &App, story: &str) {
    app.github.heal();
    // An answer may still be on its way, and its token be queued after this.
    for _ in 0..40 {
        assert_eq!(app.cron("revoke").await.ok()["failed"], 0, "{story}");
        if live(app) == held(app).await {
            break;
        }
        tokio::time::sleep(std::time::Duration::from_millis(500)).await;
    }
    assert_eq!(live(app), held(app).await, "{story}");
}

async fn held(app: &App) -> (usize, usize) {
    let of_kind = |kind| format!("held_tokens where kind = '{kind}' and revoke_at is null");
    let pairs = app.db.count("auth_sessions").await + app.db.count(&of_kind("pair")).await;
    (pairs, app.db.count(&of_kind("narrowed")).await)
}
