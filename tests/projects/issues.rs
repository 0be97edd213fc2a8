use super::*;

#[tokio::test]
async fn issues_comments_and_labels_send_their_events() {
    let scene = Scene::start().await;
    let issue = scene
        .done("outsider", "POST website/issues", json!({ "title": "<b>", "body": "Old" }))
        .await;
    assert_eq!((&issue["number"], &issue["author_association"]), (&json!(1), &json!("NONE")));
    scene
        .done("bot", "POST website/labels", json!({ "name": "Needs work", "color": "ff0000" }))
        .await;
    scene
        .done("bot", "POST website/issues/1/labels", json!({ "labels": ["needs WORK", "new"] }))
        .await;
    assert_eq!(scene.each("website/issues/1/labels", "/name").await, json!(["Needs work", "new"]));
    assert_eq!(scene.each("website/labels", "/color").await, json!(["ff0000", "ededed"]));
    scene.done("bot", "GET website/labels/needs%20work", Value::Null).await;
    scene.done("bot", "DELETE website/issues/1/labels/needs%20work", Value::Null).await;

    let comment =
        scene.done("bot", "POST website/issues/1/comments", json!({ "body": "One" })).await;
    assert_eq!(comment["user"]["type"], "Bot");
    let path = format!("website/issues/comments/{}", comment["id"]);
    scene.done("bot", &format!("PATCH {path}"), json!({ "body": "<i>Two" })).await;
    assert_eq!(scene.each("website/issues/1/comments", "/body").await, json!(["<i>Two"]));
    let page = scene.app.browser().get(scene.app.github.origin()).await.body;
    assert!(page.contains("&lt;i&gt;Two") && page.contains("#1: &lt;b&gt;"), "{page}");
    scene.done("bot", &format!("DELETE {path}"), Value::Null).await;

    let change = json!({ "body": null, "state": "closed", "labels": [] });
    let issue = scene.done("bot", "PATCH website/issues/1", change).await;
    assert_eq!(
        json!([issue["title"], issue["body"], issue["state"]]),
        json!(["<b>", null, "closed"])
    );
    scene.done("member", "PATCH website/issues/1", json!({ "state": "open" })).await;
    assert_eq!(
        scene.judged().await,
        "issues.opened label.created issues.labeled label.created issues.labeled issues.unlabeled \
         issue_comment.created issue_comment.edited issue_comment.deleted \
         issues.edited issues.unlabeled issues.closed issues.reopened"
    );
}

#[tokio::test]
async fn a_list_keeps_its_filters_from_page_to_page() {
    let scene = Scene::start().await;
    for who in ["owner", "member", "owner", "owner"] {
        scene.done(who, "POST api/issues", json!({ "title": "Broken", "labels": [who] })).await;
    }
    scene.done("bot", "PATCH api/issues/3", json!({ "state": "closed" })).await;
    for (query, numbers) in [
        ("", json!([4, 2, 1])),
        ("state=closed", json!([3])),
        ("labels=member", json!([2])),
        ("since=2999-01-01T00:00:00Z", json!([])),
        ("state=all&creator=sample-owner&direction=asc", json!([1, 3, 4])),
    ] {
        assert_eq!(scene.each(&format!("api/issues?{query}"), "/number").await, numbers, "{query}");
    }
    let first = scene.call("bot", "GET api/issues?state=all&per_page=3", Value::Null).await;
    assert!(first.header("link").contains("per_page=3&state=all&page=2>"));
}

#[tokio::test]
async fn it_refuses_what_github_refuses() {
    let scene = Scene::start().await;
    scene
        .done("owner", "POST website/issues", json!({ "title": "Broken", "labels": ["bug"] }))
        .await;
    for (who, line, body, status) in [
        ("nobody", "GET website/issues", Value::Null, 401),
        ("outsider", "GET api/issues", Value::Null, 404),
        ("member", "GET payroll/issues", Value::Null, 404),
        ("outsider", "POST website/issues/1/labels", json!(["bug"]), 403),
        ("bot", "GET api/issues/1", Value::Null, 404),
        ("bot", "POST website/issues", json!({ "title": " " }), 422),
        ("bot", "POST website/issues/1/comments", json!({}), 422),
        ("bot", "PATCH website/issues/1", json!({ "state": "done" }), 422),
        ("bot", "POST website/labels", json!({ "name": "BUG" }), 422),
        ("bot", "POST website/labels", json!({ "name": "a", "color": "#ff0000" }), 422),
        ("bot", "DELETE website/issues/1/labels/other", Value::Null, 404),
    ] {
        assert_eq!(scene.call(who, line, body).await.status, status, "{who} {line}");
    }
}
