//! Each limit, just below and just past. Every function runs with 128 MB of memory at most.

use futures_util::{StreamExt, stream};
use shared::http::routes;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;

const MIB: usize = 1 << 20;

on_every_host!(
    the_proxys_body_and_nesting_are_limited,
    return_to_is_limited,
    odd_input_is_no_server_error
);

/// JSON of exactly `size` bytes.
fn padded(size: usize) -> String {
    let start = r#"{"operationName":"ViewerProfile","padding":""#;
    format!("{start}{}\"}}", "x".repeat(size - start.len() - 2))
}

async fn the_proxys_body_and_nesting_are_limited(app: App) {
    let browser = app.signed_in(OWNER).await;
    let post = |body: String| browser.post("/api/github/graphql", body);
    let nested = |depth: usize| {
        let (open, close) = ("[".repeat(depth - 2), "]".repeat(depth - 2));
        format!(r#"{{"operationName":"ViewerProfile","variables":{{"a":{open}"[\"[{{"{close}}}}}"#)
    };
    assert!(
        post(padded(256 * 1024 + 1)).await.assert_error(413, "body_too_large").contains("262144")
    );
    for depth in [65, 100_000] {
        assert!(post(nested(depth)).await.assert_error(400, "bad_request").contains("64 deep"));
    }
    browser.logout(&padded(4097)).await.assert_error(413, "body_too_large");
    assert_eq!(app.github.calls("graphql"), 0);
    post(padded(256 * 1024)).await.ok();
    post(nested(64)).await.ok();
}

async fn return_to_is_limited(app: App) {
    let browser = app.browser();
    let longest = format!("/?{}", "&".repeat(2046));
    for (return_to, ends_at) in
        [(longest.clone(), longest.as_str()), (format!("{longest}&"), "/account")]
    {
        let query = format!("returnTo={}", encoded(&return_to));
        browser.get(&browser.begin_sign_in(&query, OWNER).await).await.assert_goes_to(ends_at);

        browser.forget("gh_session");
        let page = browser.follow(&format!("/api/install/start?{query}"), OWNER).await;
        browser
            .get(&browser.post(&page, format!("account={ACME}")).await.location())
            .await
            .assert_goes_to(ends_at);
    }
}

async fn odd_input_is_no_server_error(app: App) {
    app.github.world().accounts.get_mut(&OWNER).unwrap().name = Some("a\0'); --\n😊".into());
    let browser = app.browser();
    let callback = browser.get(&browser.begin_sign_in("", OWNER).await);
    callback.header("user-agent", format!("x{}", "é".repeat(400))).await.assert_goes_to("/account");
    let odd: &[u8] = b"a=\xff\xfe; =; ;; b; c=\"x y\"; d={\"j\":1,\"k\":\"\xe2\x82\xac\"}; gh_session=short; gh_auth_csrf_\xc3\xa9=1; ";
    let cookies = [odd, browser.cookie_header().as_bytes()].concat();
    let session = browser.get("/api/auth/session").header("cookie", &cookies).await.ok();
    assert_eq!(session["session"]["user"]["name"], "a\u{FFFD}'); --\n😊");

    let names = [
        "returnTo",
        "mode",
        "state",
        "code",
        "error",
        "installation_id",
        "installationId",
        "page",
        "targetId",
    ];
    for value in ["%00", "%ff%fe", "%", "-1", "99999999999999999999", "/%0d%0aset-cookie:a=b"] {
        let queries = names.map(|name| format!("{name}={value}&{name}=1"));
        for route in routes::ALL.iter().filter(|route| route.path != routes::LOGOUT.path) {
            for query in [queries.join("&"), queries[0].clone(), queries[2..4].join("&")] {
                let method = route.methods.split(',').next().unwrap().parse().unwrap();
                let request = browser
                    .request(method, &format!("{}?{query}", route.path))
                    .header("cookie", &cookies);
                let reply = request
                    .header("x-forwarded-host", b"\xff")
                    .body(&b"{\"a\":\"\xff\0\"}"[..])
                    .await;
                assert!(
                    reply.status < 500 && !reply.header("location").contains("=internal"),
                    "{query}: {reply:?}"
                );
            }
        }
    }
}

/// Sends a chunked body straight to the function, and returns the status line.
async fn send_chunked(app: &App, path: &str, headers: &str, chunk: &[u8], times: usize) -> String {
    let origin = app.gateway.direct(path).await;
    let (mut reader, mut writer) =
        TcpStream::connect(origin.trim_start_matches("http://")).await.unwrap().into_split();
    let head =
        format!("POST {path} HTTP/1.1\r\nhost: x\r\ntransfer-encoding: chunked\r\n{headers}\r\n");
    let frame = [format!("{:x}\r\n", chunk.len()).as_bytes(), chunk, b"\r\n"].concat();
    tokio::spawn(async move {
        for part in [head.as_bytes()]
            .into_iter()
            .chain(std::iter::repeat_n(&frame[..], times))
            .chain([&b"0\r\n\r\n"[..]])
        {
            writer.write_all(part).await?;
        }
        std::future::pending::<std::io::Result<()>>().await
    });
    let mut status = [0; 12];
    reader.read_exact(&mut status).await.unwrap();
    String::from_utf8_lossy(&status).into()
}

#[tokio::test]
async fn a_chunked_body_is_held_to_the_same_limits() {
    let app = App::on(Host::Vercel).await;
    let bearer = format!("authorization: Bearer {}\r\n", app.signed_in(OWNER).await.session_id());
    for (size, status) in [(256 * 1024, "HTTP/1.1 200"), (256 * 1024 + 1, "HTTP/1.1 413")] {
        assert_eq!(
            send_chunked(&app, "/api/github/graphql", &bearer, padded(size).as_bytes(), 1).await,
            status
        );
    }
    for (megabytes, status) in [(25, "HTTP/1.1 403"), (26, "HTTP/1.1 413"), (1000, "HTTP/1.1 413")]
    {
        assert_eq!(
            send_chunked(&app, "/api/install/webhook", "", &vec![b' '; MIB], megabytes).await,
            status
        );
    }
}

#[tokio::test]
async fn a_webhook_may_be_25_mib_and_no_more() {
    // Lambda passes on no more than 6 MB.
    let app = App::on(Host::Vercel).await;
    for size in [20_000_000, 25 * MIB] {
        app.delivery("push", padded(size)).await.ok();
    }
    let dense = format!(
        r#"{{"action":"revoked","sender":{{"id":1}},"other":[{}0]}}"#,
        "0,".repeat(10_000_000)
    );
    app.delivery("github_app_authorization", dense).await.ok();
    app.delivery("push", padded(25 * MIB + 1)).await.assert_error(413, "body_too_large");
    let sizes =
        app.db.texts("select length(payload::text) from hubgate.webhook_events order by 1").await;
    assert_eq!(sizes, ["20000000", "20000050", "26214400"]);
}

#[tokio::test]
async fn a_user_gets_600_calls_a_minute_across_sessions_and_processes() {
    let app = App::with(Options { processes: 3, ..Options::default() }).await;
    let browsers = [app.signed_in(OWNER).await, app.signed_in(OWNER).await];
    let calls = stream::iter(0..610).map(|n| browsers[n % 2].viewer().into_future());
    let replies: Vec<_> = calls.buffer_unordered(8).collect().await;
    let refused: Vec<_> = replies.iter().filter(|reply| reply.status != 200).collect();
    assert_eq!((refused.len(), app.github.calls("graphql")), (10, 600));
    refused[0].assert_error(429, "rate_limited");
    assert!((1..=60).contains(&refused[0].header("retry-after").parse::<u32>().unwrap()));

    app.signed_in(MEMBER).await.viewer().await.ok();
    app.db.run("update hubgate.rate_counters set expires_at = now()").await;
    browsers[0].viewer().await.ok();
}

#[tokio::test]
async fn a_user_keeps_their_ten_newest_sessions() {
    let app = App::with(Options { processes: 2, ..Options::default() }).await;
    let (oldest, second) = (app.signed_in(OWNER).await, app.signed_in(OWNER).await);
    futures_util::future::join_all([OWNER; 8].map(|user| app.signed_in(user))).await;
    assert!(oldest.is_signed_in().await);
    app.signed_in(OWNER).await;
    assert!(!oldest.is_signed_in().await && second.is_signed_in().await);
    futures_util::future::join_all([OWNER; 8].map(|user| app.signed_in(user))).await;
    assert_eq!(app.db.count("auth_sessions").await, 10);
}

#[tokio::test]
async fn a_user_may_have_1000_installations() {
    let app = App::start().await;
    for id in 5000..6000 {
        let mut world = app.github.world();
        world.add_organization(id, &format!("org-{id}"), OWNER, &[]);
        world.install(OWNER, id, None);
        world.outbox.clear();
    }
    let browser = app.signed_in(OWNER).await;
    let status = browser.get("/api/install/status?refresh=1").await.ok();
    assert_eq!(status["installations"].as_array().unwrap().len(), 1000);
    assert_eq!(browser.session().await["installationIds"].as_array().unwrap().len(), 1000);
}

#[tokio::test]
async fn an_installation_may_have_5000_repositories() {
    let app = App::start().await;
    for number in 4..5000 {
        app.github.world().add_repository(ACME, &format!("repository-{number}"));
    }
    let id = app.install(ACME).await;
    app.assert_tables_match_github().await;
    app.db.run("delete from hubgate.installation_repositories where id % 2 = 0").await;
    assert_eq!(app.cron("reconcile").await.ok()["repositories"], 2500);

    let browser = app.signed_in(OWNER).await;
    for (page, next) in [(49, json!(50)), (50, Value::Null)] {
        let page =
            browser.get(&format!("/api/install/status?installationId={id}&page={page}")).await.ok();
        assert_eq!((&page["totalCount"], &page["nextPage"]), (&json!(5000), &next));
    }
}
