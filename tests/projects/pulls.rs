use super::*;

/// Pull request 1, from the branch `fix`, by someone outside the organization.
pub async fn with_a_pull_request() -> (Scene, Value) {
    let scene = Scene::start().await;
    scene.git("owner", "save a old; git push -q origin main").await;
    scene.git("outsider", "save a new; git push -q origin HEAD:fix").await;
    let proposal = json!({ "title": "Fix", "head": "acme:fix", "base": "main" });
    let pull = scene.done("outsider", "POST website/pulls", proposal).await;
    (scene, pull)
}

#[tokio::test]
async fn a_pull_request_follows_its_branch_is_reviewed_and_is_merged() {
    let (scene, _) = with_a_pull_request().await;
    scene.git("owner", "save elsewhere 1; git push -q").await;
    scene.git("outsider", "git checkout -q fix; save b 2; git push -q").await;
    assert_eq!(
        scene.each("website/pulls/1/commits", "/commit/message").await,
        json!(["Save a", "Save b"])
    );
    assert_eq!(
        scene.each("website/pulls/1/files", "/patch").await,
        json!(["@@ -1 +1 @@\n-old\n+new", "@@ -0,0 +1 @@\n+2"])
    );
    assert_eq!(scene.each("website/pulls?head=acme:fix", "/number").await, json!([1]));
    assert!(scene.each("website/issues", "/pull_request/url").await[0].is_string());

    scene.done("bot", "POST website/issues/1/labels", json!({ "labels": ["ready"] })).await;
    scene.done("bot", "POST website/issues/1/comments", json!({ "body": "Thanks" })).await;
    scene.done("bot", "PATCH website/pulls/1", json!({ "title": "Mend" })).await;
    scene
        .done(
            "bot",
            "POST website/pulls/1/requested_reviewers",
            json!({ "reviewers": ["sample-member"] }),
        )
        .await;
    scene.done("member", "POST website/pulls/1/reviews", json!({ "event": "APPROVE" })).await;
    assert_eq!(scene.each("website/pulls/1/reviews", "/state").await, json!(["APPROVED"]));
    let pull = scene.done("bot", "GET website/pulls/1", Value::Null).await;
    let facts = ["commits", "additions", "deletions", "mergeable", "requested_reviewers"]
        .map(|name| &pull[name]);
    assert_eq!(json!(facts), json!([2, 2, 1, true, []]));

    scene
        .done(
            "bot",
            "PUT website/pulls/1/merge",
            json!({ "merge_method": "squash", "sha": pull["head"]["sha"] }),
        )
        .await;
    scene
        .git(
            "member",
            r#"[ "$(cat a b elsewhere | xargs) $(git log -1 --format=%s)" = "new 2 1 Mend (#1)" ]"#,
        )
        .await;
    assert_eq!(
        scene.done("bot", "GET website/pulls/1", Value::Null).await["merged_by"]["type"],
        "Bot"
    );
    assert_eq!(
        scene.judged().await.replace(" check_suite.requested", ""),
        "push push pull_request.opened push push pull_request.synchronize label.created pull_request.labeled \
         issue_comment.created pull_request.edited pull_request.review_requested pull_request_review.submitted \
         pull_request.closed push"
    );
}

#[tokio::test]
async fn it_refuses_what_github_refuses_and_closes_one_whose_branch_is_gone() {
    let (scene, _) = with_a_pull_request().await;
    scene.git("owner", "save a other; git push -q").await;
    assert_eq!(
        scene.done("bot", "GET website/pulls/1", Value::Null).await["mergeable_state"],
        "dirty"
    );
    let from = |head| json!({ "title": "Again", "head": head, "base": "main" });
    for (who, line, body, status) in [
        ("bot", "PUT website/pulls/1/merge", Value::Null, 405),
        ("bot", "PUT website/pulls/1/merge", json!({ "sha": "older" }), 409),
        ("outsider", "PUT website/pulls/1/merge", Value::Null, 403),
        ("bot", "POST website/pulls", from("fix"), 422),
        ("bot", "POST website/pulls", from("main"), 422),
        ("bot", "POST website/pulls", from("none"), 422),
        ("outsider", "POST website/pulls/1/reviews", json!({ "event": "APPROVE" }), 422),
        ("bot", "POST website/pulls/1/reviews", json!({ "event": "COMMENT" }), 422),
        (
            "bot",
            "POST website/pulls/1/requested_reviewers",
            json!({ "reviewers": ["sample-outsider"] }),
            422,
        ),
    ] {
        assert_eq!(scene.call(who, line, body).await.status, status, "{who} {line}");
    }
    scene.git("outsider", "git push -q origin :fix").await;
    assert!(scene.judged().await.ends_with("push pull_request.closed"));
}
