use super::*;

#[tokio::test]
async fn a_bot_makes_a_branch_writes_files_and_proposes_them() {
    let scene = Scene::start().await;
    scene
        .app
        .github
        .world()
        .app
        .as_mut()
        .unwrap()
        .events
        .extend(["create", "delete"].map(String::from));
    let bot =
        async |line: &str, body| scene.done("bot", &line.replace(' ', " website/"), body).await;
    assert_eq!(scene.call("bot", "GET website/git/ref/heads/main", Value::Null).await.status, 409);
    let first =
        bot("PUT contents/docs%2Fa%2Cb.md", json!({ "message": "First", "content": "b25l" })).await;
    let main = bot("GET git/ref/heads%2Fmain", Value::Null).await["object"]["sha"].take();
    assert_eq!(first["commit"]["sha"], main);
    bot("POST git/refs", json!({ "ref": "refs/heads/bot/fix", "sha": main })).await;
    let author = json!({ "name": "Owner", "email": "owner@example.com" });
    let edit = json!({ "message": "Second", "content": "dH\ndv", "sha": first["content"]["sha"], "branch": "bot/fix", "author": author });
    let second = bot("PUT contents/docs%2Fa%2Cb.md", edit).await;
    bot("POST pulls", json!({ "title": "Fix", "head": "bot/fix", "base": "main" })).await;
    assert_eq!(
        scene.each("website/pulls/1/commits", "/author/login").await,
        json!(["sample-owner"])
    );
    scene.git("owner", r#"git checkout -q bot/fix; [ "$(cat docs/a,b.md)" = two ]"#).await;
    let suite = "check_suite.requested";
    assert_eq!(
        scene.judged().await,
        format!("push create {suite} push create push {suite} pull_request.opened")
    );

    let removal =
        json!({ "message": "Third", "sha": second["content"]["sha"], "branch": "bot/fix" });
    bot("DELETE contents/docs%2Fa%2Cb.md", removal).await;
    assert_eq!(scene.each("website/pulls/1/files", "/status").await, json!(["removed"]));
    bot(
        "PATCH git/refs/heads%2Fbot%2Ffix",
        json!({ "sha": second["commit"]["sha"], "force": true }),
    )
    .await;
    bot("POST git/refs", json!({ "ref": "refs/tags/v1", "sha": main })).await;
    assert_eq!(
        scene.each("website/git/matching-refs/heads%2Fb", "/ref").await,
        json!(["refs/heads/bot/fix"])
    );
    bot("DELETE git/refs/heads%2Fbot%2Ffix", Value::Null).await;
    let moved = "push pull_request.synchronize";
    assert_eq!(
        scene.judged().await,
        format!("{moved} {suite} {moved} {suite} push create push delete pull_request.closed")
    );
}

#[tokio::test]
async fn it_refuses_what_github_refuses() {
    let scene = Scene::start().await;
    scene.git("owner", "save a 1; save dir/b 2; git push -q origin main").await;
    scene.app.github.world().outbox.clear();
    let old = scene.each("website/commits", "/sha").await[1].take();
    let file =
        |name: &str, value: &str| json!({ "message": "Write", "content": "b25l", name: value });
    for (line, body, status) in [
        ("PUT contents/a", file("branch", "main"), 422),
        ("PUT contents/a", file("sha", "stale"), 409),
        ("PUT contents/new", file("branch", "none"), 404),
        ("PUT contents/new", file("content", "not base64"), 422),
        ("PUT contents/dir", file("sha", "any"), 422),
        ("PUT contents/a/b", file("branch", "main"), 422),
        ("PUT contents/.git/config", file("branch", "main"), 422),
        ("PUT contents/..%2Fout", file("branch", "main"), 422),
        ("DELETE contents/new", file("sha", "any"), 404),
        ("GET git/ref/heads/ma", Value::Null, 404),
        ("POST git/refs", json!({ "ref": "refs/heads/main", "sha": old }), 422),
        ("POST git/refs", json!({ "ref": "heads/new", "sha": old }), 422),
        ("POST git/refs", json!({ "ref": "refs/heads/../../config", "sha": old }), 422),
        ("POST git/refs", json!({ "ref": "refs/heads/new", "sha": "main" }), 422),
        ("PATCH git/refs/heads/main", json!({ "sha": old }), 422),
        ("PATCH git/refs/heads/none", json!({ "sha": old }), 422),
        ("DELETE git/refs/heads/main", Value::Null, 422),
    ] {
        let reply = scene.call("bot", &line.replace(' ', " website/"), body.clone()).await;
        assert_eq!(reply.status, status, "{line} {body}: {}", reply.body);
    }
    assert_eq!(
        scene.call("outsider", "PUT website/contents/new", file("branch", "main")).await.status,
        403
    );
    assert_eq!(scene.judged().await, "");
}
