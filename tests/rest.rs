//! Any REST call through the library.

use shared::Code;
use shared::github::{self, Rest};
use shared::http::{Request, Response, Route};
use shared::session::Tokens;
use shared::unstable::LoadedRoute;

use crate::harness::*;

const COMMENTS: &str = "/repos/acme/api/issues/1/comments";

/// Returns the installation's id.
pub async fn stage_an_issue(app: &App) -> i64 {
    app.github.world().app.as_mut().unwrap().permissions.insert("issues".into(), "write".into());
    let installed = app.github.world().installation_on(ACME).map(|installation| installation.id);
    let id = match installed {
        Some(id) => id,
        None => app.install(ACME).await,
    };
    app.browser().post(app.github.origin(), "repository=1002&title=Broken").await.location();
    id
}

pub fn comment() -> Rest {
    Rest::post(COMMENTS).json(&json!({ "body": "Hello" })).unwrap()
}

#[tokio::test]
async fn as_an_installation_with_pages_and_the_usual_errors() {
    let app = App::start().await;
    let id = stage_an_issue(&app).await;
    let client: github::App = app.settings().load().unwrap();
    for _ in 0..5 {
        assert_eq!(client.rest(id, &comment()).await.unwrap().status(), 201);
    }
    let (mut next, mut sizes) = (Some(Rest::get(format!("{COMMENTS}?per_page=2"))), vec![]);
    while let Some(call) = next {
        let page = client.rest(id, &call).await.unwrap();
        sizes.push(page.json::<Vec<Value>>().unwrap().len());
        next = page.next_page().unwrap();
    }
    assert_eq!((sizes, app.github.calls("/access_tokens")), (vec![2, 2, 1], 1));

    let failure = async |call: Rest| client.rest(id, &call).await.err().unwrap().code();
    let empty = Rest::post(COMMENTS).json(&json!({})).unwrap();
    assert_eq!(failure(Rest::get("/repos/globex/reactor")).await, Code::NotFound);
    assert_eq!(failure(empty.clone()).await, Code::BadRequest);
    let refusal = client.rest(id, &empty.accepting(422)).await.unwrap();
    assert_eq!(refusal.json::<Value>().unwrap()["message"], "Validation Failed");
    for path in ["/repos/acme/../../app", "/repos/a/%2E%2e/b", "/a\\..\\b", "/a/.\t./b", "repos"] {
        assert_eq!(failure(Rest::delete(path)).await, Code::BadRequest);
    }
    assert_eq!(app.github.calls("DELETE"), 0);
    for (fault, code) in
        [(Fault::USED_UP, Code::GitHubRateLimited), (Fault::DOWN, Code::GitHubUnavailable)]
    {
        app.github.fail(COMMENTS, fault);
        assert_eq!(failure(comment().accepting(403)).await, code);
    }
    app.github.heal();
    app.github.world().accounts.get_mut(&ACME).unwrap().ip_allow_list = true;
    assert_eq!(failure(comment()).await, Code::IpNotAllowed);
}

#[tokio::test]
async fn as_the_user_whose_token_is_refreshed_first() {
    async fn handle(tokens: &Tokens, request: Request) -> shared::Result<Response> {
        Response::json(&tokens.authorize(&request).await?.rest(&comment()).await?.status())
    }
    let app = App::start().await;
    stage_an_issue(&app).await;
    let session = app.signed_in(MEMBER).await.session_id();
    app.expire_tokens().await;
    let loaded = LoadedRoute::new(&app.settings(), Route::get("/api/own"), handle).unwrap();
    let request =
        ::http::Request::get("/api/own").header("authorization", format!("Bearer {session}"));
    let reply = Reply::from(loaded.call(request.body(http_body_util::Empty::new()).unwrap()).await);
    assert_eq!(reply.ok(), 201);
    assert_eq!(app.github.world().issues[0].comments[0].author, "sample-member");
}
