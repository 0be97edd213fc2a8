use include_dir::{Dir, include_dir};
use shared::github::Operation;

use crate::harness::*;

on_every_host!(answers_every_operation, refuses_what_is_not_listed_without_asking_github);

async fn answers_every_operation(app: App) {
    app.install(ACME).await;
    let browser = app.signed_in(OWNER).await;
    let variables = json!({ "login": "acme", "search": "glo", "owner": "acme", "name": "api" });
    let expected = [
        (
            "OrgRepositories",
            "/organization/repositories/nodes/0/primaryLanguage/name",
            json!("TypeScript"),
        ),
        (
            "OrgScoringData",
            "/organization/repositories/nodes/0/pullRequests/nodes/0/reviews/nodes/0/state",
            json!("APPROVED"),
        ),
        ("OrgTeamsData", "/organization/teams/nodes/0/members/totalCount", json!(2)),
        ("OrganizationRepositories", "/organization/repositories/nodes/0/name", json!("api")),
        ("OrganizationSummary", "/organization/repositories/totalCount", json!(4)),
        ("RepoScoringData", "/repository/defaultBranchRef/target/history/totalCount", json!(5)),
        ("SearchUsers", "/search/nodes/0/login", json!("globex")),
        ("ViewerProfile", "/viewer/organizations/totalCount", json!(2)),
    ];
    for (operation, pointer, value) in expected {
        let answer = browser.graphql(operation, variables.clone()).await.ok();
        assert_eq!(answer["data"].pointer(pointer), Some(&value), "{operation}: {answer}");
        assert_eq!(answer["errors"], Value::Null);
    }
}

async fn refuses_what_is_not_listed_without_asking_github(app: App) {
    app.browser().viewer().await.assert_error(401, "unauthenticated");
    let browser = app.signed_in(OWNER).await;
    let post = |body: &'static str| browser.post("/api/github/graphql", body);
    for unlisted in [
        r#"{"query":"{viewer{login}}"}"#,
        r#"{"operationName":"DeleteRepository"}"#,
        r#"{"operationName":"viewerprofile"}"#,
        r#"{"operationName":"../operations/ViewerProfile"}"#,
        r#"{"operationName":["ViewerProfile"]}"#,
    ] {
        post(unlisted).await.assert_error(403, "operation_not_allowed");
    }
    for variables in [json!([]), json!("{}"), json!(1), Value::Null] {
        browser.graphql("ViewerProfile", variables).await.assert_error(400, "bad_request");
    }
    for malformed in
        ["", "{", r#"["ViewerProfile"]"#, r#"{"operationName":"a","operationName":"b"}"#]
    {
        post(malformed).await.assert_error(400, "bad_request");
    }
    assert_eq!(app.github.calls("graphql"), 0);
    app.log().line_with("refused_operation").await;

    post(r#"{"operationName":"ViewerProfile","query":"mutation { smuggled }"}"#).await.ok();
    let sent: Value = serde_json::from_slice(&app.github.bodies("graphql")[0]).unwrap();
    assert_eq!(
        sent,
        json!({ "query": Operation::named("ViewerProfile").unwrap().query, "variables": {} })
    );
}

#[tokio::test]
async fn every_operation_fits_githubs_schema_and_limits() {
    static OWN: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/operations");
    let all = || Operation::all().chain(Operation::all_in(&OWN));
    let operations: Value = all().map(|operation| (operation.name, operation.query)).collect();
    let report = node("operations.js", operations).await;
    assert_eq!(report.as_object().unwrap().len(), all().count());
    for (name, found) in report.as_object().unwrap() {
        assert_eq!(found["problems"], json!([]), "{name}");
        assert!(found["nodes"].as_u64().unwrap() <= 500_000, "{name}");
    }

    let bad = "query Bad { viewer { nope followers { totalCount } following(first: 500) { totalCount } } }";
    let report = node("operations.js", json!({ "Bad": bad })).await;
    assert_eq!(report["Bad"]["problems"].as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn pages_with_first_and_after() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    let page = async |after: &Value| {
        let variables = json!({ "login": "acme", "first": 1, "after": after });
        browser.graphql("OrganizationRepositories", variables).await.ok()["data"]["organization"]["repositories"].take()
    };
    let second = page(&page(&Value::Null).await["pageInfo"]["endCursor"]).await;
    assert_eq!(
        (&second["nodes"][0]["name"], &second["pageInfo"]["hasNextPage"]),
        (&json!("website"), &json!(false))
    );
}

#[tokio::test]
async fn passes_githubs_200_through_with_only_its_rate_limit_headers() {
    const PARTIAL: &str =
        "{ \"data\": {\"n\": 12345678901234567890123},\n\"errors\": [{\"type\": \"FORBIDDEN\"}] }";
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    app.github.world().accounts.get_mut(&ACME).unwrap().saml = true;
    let answer = browser.graphql("OrgTeamsData", json!({ "login": "acme" })).await.ok();
    assert_eq!(answer["errors"][0]["type"], "FORBIDDEN");

    let headers =
        &[("x-ratelimit-remaining", "0"), ("set-cookie", "a=b"), ("x-oauth-client-id", "c")];
    app.github.fail("graphql", Fault::Answer(200, headers, PARTIAL));
    let reply = browser.viewer().await;
    assert_eq!((reply.status, reply.body.as_str()), (200, PARTIAL));
    assert_eq!(headers.map(|(name, _)| reply.header(name)), ["0", "", ""]);
}

#[tokio::test]
async fn every_form_of_rate_limit_is_a_429_with_retry_after() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    for (fault, wait) in [
        (Fault::Answer(200, &[], r#"{"errors":[{"type":"RATE_LIMITED"}]}"#), "60"),
        (
            Fault::Answer(
                200,
                &[("retry-after", "9")],
                r#"{"data":null,"errors":[{"type":"RATE_LIMIT"}]}"#,
            ),
            "9",
        ),
        (Fault::Answer(403, &[("retry-after", "30")], ""), "30"),
        (
            Fault::Answer(403, &[], r#"{"message":"You have exceeded a secondary rate limit"}"#),
            "60",
        ),
        (Fault::Answer(200, &[("retry-after", "7")], r#"{"message":"Wait."}"#), "7"),
        (
            Fault::Answer(200, &[], r#"{"message":"You have exceeded a secondary rate limit"}"#),
            "60",
        ),
        (
            Fault::Answer(
                200,
                &[],
                r#"{"errors":[{"message":"API rate limit already exceeded"}]}"#,
            ),
            "60",
        ),
        (
            Fault::Answer(
                403,
                &[],
                r#"{"message":"You have triggered an abuse detection mechanism"}"#,
            ),
            "60",
        ),
        (Fault::Answer(429, &[("retry-after", "Wed, 21 Oct 2015 07:28:00 GMT")], ""), "1"),
        (Fault::Answer(429, &[], "<html>"), "60"),
        (Fault::USED_UP, "1"),
    ] {
        app.github.fail("graphql", fault);
        let reply = browser.viewer().await;
        reply.assert_error(429, "github_rate_limited");
        assert_eq!(reply.header("retry-after"), wait);
    }
    assert!(browser.is_signed_in().await);
    let quoting = r#"{"errors":[{"type":"NOT_FOUND","message":"No login 'rate limit'"}]}"#;
    app.github.fail("graphql", Fault::Answer(200, &[], quoting));
    browser.viewer().await.ok();
}

#[tokio::test]
async fn dashboards_learn_of_forks_default_branches_team_repositories_and_administration() {
    let app = App::start().await;
    app.install(ACME).await;
    for (user, administers) in [(OWNER, true), (MEMBER, false)] {
        let browser = app.signed_in(user).await;
        let ask = async |name| {
            browser.graphql(name, json!({ "login": "acme" })).await.ok()["data"]["organization"]
                .take()
        };
        assert_eq!(ask("OrganizationSummary").await["viewerCanAdminister"], administers);
        let fork = &ask("OrgRepositories").await["repositories"]["nodes"][2];
        assert_eq!(
            (&fork["isFork"], &fork["defaultBranchRef"]["name"]),
            (&json!(true), &json!("main"))
        );
        let team = &ask("OrgTeamsData").await["teams"]["nodes"][0];
        assert_eq!(team["repositories"]["nodes"][1]["nameWithOwner"], "acme/api");
    }
}
