//! `EVENTS_SCHEDULE`.

use crate::harness::*;

#[tokio::test]
async fn a_webhook_cannot_pose_as_one() {
    let app = App::start().await;
    for event in ["schedule", "Schedule"] {
        let reply = app.delivery(event, r#"{"action":"stale"}"#).await;
        assert!(reply.status == 400 && reply.body.contains("no event of GitHub"), "{}", reply.body);
    }
    assert_eq!(app.db.count("webhook_events").await, 0);
}
