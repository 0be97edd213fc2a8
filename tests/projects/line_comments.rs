use super::*;

/// Of the 30 lines of `a`, it changes the 5th and the 25th. Returns its head too.
async fn with_two_hunks() -> (Scene, Value) {
    let scene = Scene::start().await;
    scene.git("owner", r#"save a "$(seq 30)"; git push -q origin main"#).await;
    scene.git("member", r#"save a "$(sed 's/^2*5$/new/' a)"; git push -q origin HEAD:fix"#).await;
    let proposal = json!({ "title": "Fix", "head": "fix", "base": "main" });
    let mut pull = scene.done("member", "POST website/pulls", proposal).await;
    scene.app.github.world().outbox.clear();
    (scene, pull["head"]["sha"].take())
}

fn on_a(head: &Value, mut fields: Value) -> Value {
    for (name, usual) in
        [("body", json!("Why?")), ("path", json!("a")), ("commit_id", head.clone())]
    {
        fields.as_object_mut().unwrap().entry(name).or_insert(usual);
    }
    fields
}

#[tokio::test]
async fn they_are_made_answered_changed_and_follow_their_lines() {
    let (scene, head) = with_two_hunks().await;
    let places =
        [json!({ "line": 5 }), json!({ "line": 26, "start_line": 24 }), json!({ "position": 4 })];
    let review = json!({ "event": "COMMENT", "comments": places.map(|place| on_a(&head, place)) });
    let review = scene.done("bot", "POST website/pulls/1/reviews", review).await;
    let of_review = format!("website/pulls/1/reviews/{}/comments", review["id"]);
    assert_eq!(scene.each(&of_review, "/side").await, json!(["RIGHT", "RIGHT", "LEFT"]));
    assert_eq!(scene.each(&of_review, "/position").await, json!([5, 15, 4]));
    assert_eq!(
        scene.each(&of_review, "/diff_hunk").await[0],
        "@@ -2,7 +2,7 @@\n 2\n 3\n 4\n-5\n+new"
    );

    let first = scene.each(&of_review, "/id").await[0].take();
    let reply = format!("POST website/pulls/1/comments/{first}/replies");
    let reply = scene.done("member", &reply, json!({ "body": "Because" })).await;
    assert_eq!((&reply["in_reply_to_id"], &reply["line"]), (&first, &json!(5)));
    let own = format!("website/pulls/comments/{}", reply["id"]);
    assert_eq!(
        scene.done("member", &format!("PATCH {own}"), json!({ "body": "So" })).await["body"],
        "So"
    );
    scene.done("member", &format!("DELETE {own}"), Value::Null).await;
    scene
        .done(
            "bot",
            "POST website/pulls/1/comments",
            on_a(&head, json!({ "subject_type": "file" })),
        )
        .await;
    let (review, comment) = ("pull_request_review.submitted", "pull_request_review_comment");
    assert_eq!(
        scene.judged().await.replace(review, "review").replace(comment, ""),
        "review .created .created .created review .created .edited .deleted review .created"
    );

    let push =
        r#"git checkout -q fix; save a "$(sed '1s/^/0\n0\n/; 5s/.*/newer/' a)"; git push -q"#;
    scene.git("member", push).await;
    scene.done("bot", "POST website/pulls/1/comments", on_a(&head, json!({ "line": 25 }))).await;
    let all = "website/pulls/1/comments";
    assert_eq!(scene.each(all, "/line").await, json!([null, 28, 5, 1, 27]));
    assert_eq!(scene.each(all, "/start_line").await, json!([null, 26, null, null, null]));
    assert_eq!(scene.each(&of_review, "/original_line").await, json!([5, 26, 5]));
    scene
        .done("bot", &format!("PATCH website/pulls/comments/{first}"), json!({ "body": "<b>" }))
        .await;
    scene.judged().await;
    let page = scene.app.browser().get(scene.app.github.origin()).await.body;
    assert!(page.contains("on a:outdated</b>: &lt;b&gt;") && page.contains("on a:28<"), "{page}");
}

#[tokio::test]
async fn one_outside_the_diff_is_refused_with_its_whole_review() {
    let (scene, head) = with_two_hunks().await;
    let base = scene.each("website/commits", "/sha").await[0].take();
    for place in [
        json!({}),
        json!({ "line": 15 }),
        json!({ "position": 0 }),
        json!({ "position": 99 }),
        json!({ "line": 5, "path": "b" }),
        json!({ "line": 5, "body": " " }),
        json!({ "line": 25, "start_line": 5 }),
        json!({ "line": 5, "start_line": 5 }),
        json!({ "line": 5, "commit_id": "fix" }),
        json!({ "line": 5, "commit_id": base }),
    ] {
        let bad = on_a(&head, place);
        let review = json!({ "event": "COMMENT", "commit_id": bad["commit_id"], "comments": [on_a(&head, json!({ "line": 5 })), bad] });
        for (path, body) in [("comments", &bad), ("reviews", &review)] {
            let line = format!("POST website/pulls/1/{path}");
            assert_eq!(scene.call("bot", &line, body.clone()).await.status, 422, "{body}");
        }
    }
    assert_eq!(scene.each("website/pulls/1/reviews", "/id").await, json!([]));
    assert_eq!(scene.judged().await, "");
}
