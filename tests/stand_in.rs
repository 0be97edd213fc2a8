//! The other tests mean little unless the stand-in refuses what GitHub refuses.

use bytes::Bytes;
use hubgate_local::server;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};

use crate::harness::*;

const TOKEN: &str = "/login/oauth/access_token";

fn api(app: &App, path: &str) -> Outgoing {
    app.browser().get(&format!("{}/api/v3{path}", app.github.origin()))
}

fn post(app: &App, path: &str, body: String) -> Outgoing {
    app.browser().post(&format!("{}{path}", app.github.origin()), body)
}

#[tokio::test]
async fn a_refresh_token_works_once_and_errors_come_as_a_form_with_status_200() {
    let app = App::start().await;
    app.signed_in(OWNER).await;
    let (old, client) = (app.github.world().grants[0].clone(), registration());
    let form = format!(
        "grant_type=refresh_token&client_id={}&client_secret={}&refresh_token={}",
        client.client_id,
        client.client_secret,
        old.refresh_token.unwrap()
    );
    assert!(post(&app, TOKEN, form.clone()).await.body.contains("expires_in=28800"));
    let again = post(&app, TOKEN, form).await;
    assert_eq!((again.status, again.body.as_str()), (200, "error=bad_refresh_token"));
    assert_eq!(api(&app, "/user").bearer(&old.access_token).await.status, 401);
}

#[tokio::test]
async fn the_api_wants_a_user_agent_a_real_jwt_and_small_pages() {
    let app = App::start().await;
    app.signed_in(OWNER).await;
    let token = app.github.world().grants[0].access_token.clone();
    let bare =
        ::http::Request::get("/api/v3/user").header("authorization", format!("Bearer {token}"));
    assert_eq!(app.github.respond(bare.body(Bytes::new()).unwrap()).await.status(), 403);
    assert_eq!(api(&app, "/app").bearer(&token).await.status, 401);

    let wide = "repositories(first: 100) { nodes { pullRequests(first: 100) { nodes { reviews(first: 100) { totalCount } } } } }";
    for (fields, complaint) in
        [("organizations(first: 101) { totalCount }", "1 to 100"), (wide, "500,000")]
    {
        let query = json!({ "query": format!("{{ viewer {{ {fields} }} }}") });
        let answer = post(&app, "/api/graphql", query.to_string()).bearer(&token).await.ok();
        assert!(answer["errors"][0]["message"].as_str().unwrap().contains(complaint));
    }
}

#[tokio::test]
async fn a_manifest_is_refused_as_github_refuses_it() {
    let app = App::start().await;
    for (hook, event, status) in [
        ("https://app.test/hook", "repository", 200),
        ("http://localhost/hook", "repository", 422),
        ("https://app.test/hook", "installation", 422),
        ("https://app.test/hook", "organization", 422),
    ] {
        let manifest = json!({
            "url": "https://app.test", "hook_attributes": { "url": hook },
            "default_events": [event], "default_permissions": { "metadata": "read" },
        });
        let form = format!("manifest={}", encoded(&manifest.to_string()));
        assert_eq!(post(&app, "/settings/apps/new", form).await.status, status);
    }
}

#[tokio::test]
async fn an_organizations_private_fields_show_only_where_the_app_is_installed() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    let summary = || browser.graphql("OrganizationSummary", json!({ "login": "acme" }));
    let closed = summary().await.ok();
    assert_eq!(closed["errors"][0]["type"], "FORBIDDEN");
    assert_eq!(closed["data"]["organization"], Value::Null);
    let public = browser.graphql("OrgRepositories", json!({ "login": "acme" })).await.ok();
    assert_eq!(public["data"]["organization"]["repositories"]["totalCount"], 2);
    app.install(ACME).await;
    assert_eq!(summary().await.ok()["data"]["organization"]["teams"]["totalCount"], 2);
}

#[tokio::test]
async fn enforces_the_secondary_limits() {
    let app = App::start().await;
    let client: shared::github::App = app.settings().load().unwrap();
    let id = app.install(ACME).await;
    app.github.world().latency = 3000;
    let at_once = futures_util::future::join_all((0..101).map(|_| client.profile())).await;
    assert_eq!(at_once.iter().filter(|answer| answer.is_err()).count(), 1);

    app.github.world().latency = 0;
    app.github.world().limits.spent.resize(895, std::time::Instant::now());
    let refusal = client.try_installation(id).await.unwrap_err();
    assert_eq!(
        (refusal.code().name(), app.github.calls("/repositories")),
        ("github_rate_limited", 1)
    );
}

#[tokio::test]
async fn stock_libraries_comment_through_it() {
    let app = App::start().await;
    crate::rest::stage_an_issue(&app).await;
    let page = format!(
        "{}/login/oauth/authorize?client_id={}",
        app.github.origin(),
        app.setting("GITHUB_CLIENT_ID")
    );
    let code = parameter(&app.browser().authorize(&page, MEMBER).await, "code");
    let seen =
        node("octokit-comment.js", json!({ "settings": app.gateway.env(), "code": code })).await;
    assert_eq!(seen, json!(["sample-member", "api"]));
    let mut python = tokio::process::Command::new(tool("github/bin/python"));
    Output::of(python.arg(root().join("tests/python/comment.py")).envs(app.gateway.env()))
        .await
        .assert_ok();

    let comments = app.github.world().issues[0].comments.clone();
    assert_eq!(
        Vec::from_iter(
            comments.iter().map(|comment| format!("{}: {}", comment.author, comment.body))
        ),
        [
            "hubgate-sample[bot]: From Octokit",
            "sample-member: From a user",
            "hubgate-sample[bot]: From githubkit",
            "hubgate-sample[bot]: From gidgethub"
        ]
    );
}

#[tokio::test]
async fn it_takes_the_schemes_and_versions_that_github_takes_and_no_others() {
    use base64::Engine;
    let app = App::start().await;
    app.install(ACME).await;
    app.signed_in(OWNER).await;
    app.cron("reconcile").await.ok();
    let token = app.github.world().grants[0].access_token.clone();
    let exchanges = app.github.exchanges();
    let as_app =
        exchanges.iter().find(|call| call["url"].as_str().unwrap().starts_with("/api/v3/app/"));
    let jwt = as_app.unwrap()["credential"].as_str().unwrap().replace("Bearer ", "");
    let basic = base64::prelude::BASE64_STANDARD.encode(format!("x-access-token:{token}"));
    for (path, scheme, credential, version, status) in [
        ("user", "BEARER", &token, "2022-11-28", 200),
        ("user", "Token", &token, "2026-03-10", 200),
        ("user", "basic", &basic, "2022-11-28", 200),
        ("user", "Digest", &token, "2022-11-28", 401),
        ("user", "token", &token, "2020-01-01", 400),
        ("app", "bearer", &jwt, "2022-11-28", 200),
        ("app", "token", &jwt, "2022-11-28", 401),
    ] {
        let request = app.browser().get(&format!("{}/{path}", app.github.origin()));
        let request = request.header("authorization", format!("{scheme} {credential}"));
        assert_eq!(
            request.header("x-github-api-version", version).await.status,
            status,
            "{scheme}"
        );
    }
}

#[tokio::test]
async fn its_payloads_pass_githubs_webhook_schemas() {
    let app = App::start().await;
    let folder = Folder::new();
    assert!(
        crate::setup::set_up(&folder, &crate::setup::arguments(&app.github, "https://app.test"))
            .await
    );
    app.github.world().app.as_mut().unwrap().events.push("issues".into());
    crate::gate::stage(&app).await;
    app.browser().post(app.github.origin(), "repository=1002&title=Broken").await.location();
    app.github.deliver_all().await;
    let events = {
        let world = &mut *app.github.world();
        let (id, own) =
            (world.installation_on(ACME).unwrap().id, world.install(OWNER, OWNER, None));
        let new = world.create_repository(ACME, "new");
        world.rename_repository(new, "newer");
        world.transfer_repository(new, OWNER);
        world.transfer_repository(new, GLOBEX);
        world.delete_repository(new);
        world.select(id, Some([1001, 1002].into()));
        world.select(id, Some([1001].into()));
        world.rename_account(OWNER, "another");
        world.rename_account(ACME, "acme-2");
        world.leave_team(ACME, "web", MEMBER);
        world.move_team(ACME, "web", None);
        world.delete_team(ACME, "web");
        world.remove_member(ACME, MEMBER);
        world.revoke_authorization(MEMBER);
        [true, false].into_iter().for_each(|is_so| world.set_suspended(own, is_so));
        world.uninstall(own);
        Vec::from_iter(
            world.attempts.iter().map(|attempt| &attempt.event).chain(&world.outbox).cloned(),
        )
    };
    let kinds = events.iter().map(|event| format!("{} {}", event.name, event.payload["action"]));
    assert_eq!(std::collections::BTreeSet::from_iter(kinds).len(), 17);
    assert_eq!(node("webhook-schemas.js", json!(events)).await, json!([]));
    let bare = json!([{ "name": "issues", "payload": { "action": "opened" } }]);
    assert_ne!(node("webhook-schemas.js", bare).await, json!([]));
}

/// A token for a job of this repository, as `@actions/core` gets it, and its claims.
pub async fn job_token(
    github: &hubgate_stand_in::StandIn,
    repository: &str,
    audience: Option<&str>,
) -> Value {
    let job = Value::from_iter(github.job(repository));
    node("actions-token.js", json!({ "job": job, "issuer": github.issuer(), "audience": audience }))
        .await
}

#[tokio::test]
async fn it_issues_a_jobs_token_as_actions_does() {
    let github = GitHub::start().await;
    let claims = job_token(&github, "acme/api", None).await["claims"].take();
    assert_eq!(claims["aud"], format!("{}/acme", github.origin()));
    assert_eq!([&claims["repository_id"], &claims["repository_owner_id"]], ["1002", "201"]);
    assert_eq!(claims["sub"], "repo:acme/api:ref:refs/heads/main");
    let [(_, url), _] = github.job("acme/api");
    assert_eq!(Browser::at(&url).get(&url).bearer("wrong").await.status, 401);
}

#[tokio::test]
async fn git_is_held_to_a_tokens_repositories_and_permissions() {
    use crate::service_tokens::ask;
    use crate::steps::services::{INSTALLATION, open};
    let app = App::start().await;
    open(&app).await;
    app.github.world().app.as_mut().unwrap().permissions.insert("contents".into(), "write".into());
    app.install(ACME).await;
    let (fetch, push) = ("git-upload-pack", "git-receive-pack");
    for (permissions, repository, service, status) in [
        (json!({ "contents": "write" }), "api", push, 200),
        (json!({ "contents": "write" }), "payroll", fetch, 404),
        (json!({ "contents": "write" }), "website", push, 403),
        (json!({ "contents": "read" }), "api", fetch, 200),
        (json!({ "contents": "read" }), "api", push, 403),
        (json!({ "issues": "read" }), "api", fetch, 403),
        (Value::Null, "api", fetch, 401),
        (Value::Null, "website", fetch, 200),
        (Value::Null, "website", push, 401),
    ] {
        let issued = ask(
            &app,
            INSTALLATION,
            &json!({ "repository": "acme/api", "permissions": permissions }),
        )
        .await
        .json();
        let request = app.browser().get(&format!(
            "{}/acme/{repository}.git/info/refs?service={service}",
            app.github.origin()
        ));
        let login = |token: &str| {
            base64::Engine::encode(
                &base64::prelude::BASE64_STANDARD,
                format!("x-access-token:{token}"),
            )
        };
        let request = issued["token"].as_str().iter().fold(request, |request, token| {
            request.header("authorization", format!("Basic {}", login(token)))
        });
        assert_eq!(request.await.status, status, "{permissions} {repository} {service}");
    }
}

#[tokio::test]
async fn a_narrowed_token_keeps_to_its_limits_and_outlives_its_parent() {
    let app = App::start().await;
    app.github.world().app.as_mut().unwrap().permissions.insert("issues".into(), "write".into());
    app.install(ACME).await;
    app.install(GLOBEX).await;
    let (browser, origin) = (app.signed_in(OWNER).await, app.github.origin());
    for repository in [1001, 1002] {
        browser
            .post(&format!("{origin}/"), format!("repository={repository}&title=A"))
            .await
            .location();
    }
    let narrow = |body: Value| {
        let (id, secret) = (app.setting("GITHUB_CLIENT_ID"), app.setting("GITHUB_CLIENT_SECRET"));
        let login =
            base64::Engine::encode(&base64::prelude::BASE64_STANDARD, format!("{id}:{secret}"));
        browser
            .post(&format!("{origin}/api/v3/applications/{id}/token/scoped"), body.to_string())
            .header("authorization", format!("Basic {login}"))
    };
    let parent = app.github.world().grants[0].access_token.clone();
    let usual = json!({ "access_token": parent, "target_id": ACME, "repository_ids": [1002], "permissions": { "issues": "write" } });
    let with = |name: &str, value: Value| {
        let mut body = usual.clone();
        body[name] = value;
        narrow(body)
    };
    let (writer, reader) = (
        narrow(usual.clone()).await.ok()["token"].take(),
        with("permissions", json!({ "issues": "read" })).await.ok()["token"].take(),
    );
    for (name, value, status) in [
        ("access_token", writer.clone(), 422),
        ("access_token", json!("ghu_dead"), 404),
        ("target_id", Value::Null, 422),
        ("target_id", json!(OUTSIDER), 403),
        ("repository_ids", json!([1006]), 403),
        ("permissions", json!({ "contents": "write" }), 403),
    ] {
        assert_eq!(with(name, value).await.status, status, "{name}");
    }
    browser.logout("").await.ok();
    for (token, path, body, status) in [
        (&writer, "acme/api/issues/1/comments", r#"{"body":"a"}"#, 201),
        (&reader, "acme/api/issues/1/comments", r#"{"body":"a"}"#, 403),
        (&writer, "acme/website/issues/1/comments", r#"{"body":"a"}"#, 403),
        (&writer, "acme/payroll", "", 404),
        (&writer, "globex/reactor", "", 404),
    ] {
        let request = browser.request(
            if body.is_empty() { "GET" } else { "POST" }.parse().unwrap(),
            &format!("{origin}/api/v3/repos/{path}"),
        );
        assert_eq!(
            request.body(body).bearer(token.as_str().unwrap()).await.status,
            status,
            "{path}"
        );
    }
}

#[tokio::test]
async fn a_route_that_it_lacks_says_so() {
    let app = App::start().await;
    let url = format!("{}/api/v3/repos/acme/api/releases", app.github.origin());
    let reply = app.browser().get(&url).header("user-agent", "bot").await;
    assert!(
        reply.status == 404 && reply.body.contains("lacks GET /repos/acme/api/releases"),
        "{}",
        reply.body
    );
}

#[tokio::test]
async fn no_webhook_is_lost_to_a_server_that_closes_idle_connections() {
    let (listener, url) = server::listen(0).await.unwrap();
    tokio::spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let mut stream = BufReader::new(stream);
            stream.read_until(b'}', &mut Vec::new()).await.unwrap();
            stream.write_all(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n").await.unwrap();
            // As when Node's idle time runs out just as the next request comes.
            tokio::spawn(async move { stream.read_u8().await });
        }
    });
    let app = App::start().await;
    app.github.world().app.as_mut().unwrap().webhook_url = Some(url);
    (0..3).for_each(|_| app.github.world().emit("push", json!({})));
    app.github.deliver_all().await;
    assert_eq!(app.github.statuses(), [Some(200); 3]);
}
