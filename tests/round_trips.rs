use crate::harness::*;

#[tokio::test]
async fn a_hot_path_takes_one_round_trip_and_a_refusal_none() {
    for host in [Host::Vercel, Host::Lambda] {
        let (app, wire) = App::behind_chaos(host).await;
        let browser = app.signed_in(OWNER).await;
        let created = json!({ "action": "created", "installation": { "id": 1, "repository_selection": "all" } });
        for (request, status, trips) in [
            (browser.get("/api/auth/session"), 200, 1),
            (
                browser.get("/api/auth/session").header(
                    "cookie",
                    format!("gh_session={}; {}", random_hex(), browser.cookie_header()),
                ),
                200,
                1,
            ),
            (browser.viewer(), 200, 1),
            (browser.get("/api/install/status"), 200, 1),
            (app.delivery("installation", created.to_string()), 200, 1),
            (browser.get("/api/auth/start"), 302, 0),
            (app.delivery("push", "{}").body("[]"), 403, 0),
            (app.browser().get("/api/auth/session"), 200, 0),
        ] {
            request.clone().await;
            let before = wire.round_trips();
            assert_eq!(request.header("x-github-delivery", random_hex()).await.status, status);
            assert_eq!(wire.round_trips() - before, trips);
        }
    }
}
