use std::sync::atomic::Ordering;

use futures_util::{StreamExt, stream};

use crate::harness::*;
use crate::service_tokens::ask;
use crate::steps::services::{INSTALLATION, MINT, open};

#[tokio::test]
async fn the_oldest_of_many_large_narrowings_leave_the_cache() {
    let app = App::in_one_process().await;
    app.gateway.memory.store(64, Ordering::Relaxed);
    open(&app).await;
    let repositories =
        Vec::from_iter((1..500).map(|id| json!({ "id": id, "full_name": format!("acme/{id}") })));
    let answer =
        json!({ "token": "t", "expires_at": "2999-01-01T00:00:00Z", "repositories": repositories });
    app.github.fail(MINT, Fault::Answer(201, &[], answer.to_string().leak()));
    let ask = async |n: i64| {
        let ids = Vec::from_iter((1..500).chain([1000 + n]));
        ask(&app, INSTALLATION, &json!({ "installationId": 1008, "repositoryIds": ids }))
            .await
            .ok();
    };
    stream::iter(0..2500).for_each_concurrent(8, ask).await;
    for (n, calls) in [(2499, 2500), (2000, 2500), (0, 2501)] {
        ask(n).await;
        assert_eq!(app.github.calls(MINT), calls);
    }
}
