use super::pulls::with_a_pull_request;
use super::*;

#[tokio::test]
async fn statuses_are_combined_and_a_check_run_is_completed() {
    let (scene, pull) = with_a_pull_request().await;
    let sha = pull["head"]["sha"].as_str().unwrap();
    let statuses = format!("POST website/statuses/{sha}");
    for (context, state, combined) in [
        ("a", "error", "failure"),
        ("b", "pending", "failure"),
        ("A", "success", "pending"),
        ("b", "success", "success"),
    ] {
        scene.done("bot", &statuses, json!({ "context": context, "state": state })).await;
        assert_eq!(
            scene.done("bot", "GET website/commits/fix/status", Value::Null).await["state"],
            combined
        );
    }
    assert_eq!(
        scene.each("website/commits/fix/statuses", "/context").await,
        json!(["b", "A", "b", "a"])
    );

    let new = json!({ "name": "Lint", "head_sha": sha });
    scene.done("bot", "POST website/check-runs", new.clone()).await;
    let run = scene.done("bot", "POST website/check-runs", new.clone()).await;
    assert_eq!((&run["status"], &run["pull_requests"][0]["number"]), (&json!("queued"), &json!(1)));
    let update = format!("PATCH website/check-runs/{}", run["id"]);
    scene.done("bot", &update, json!({ "conclusion": "failure", "output": { "title": "Lint", "summary": "Two faults" } })).await;
    let listed = scene.done("bot", "GET website/commits/fix/check-runs", Value::Null).await;
    assert_eq!(
        (&listed["total_count"], &listed["check_runs"][0]["status"]),
        (&json!(1), &json!("completed"))
    );
    assert!(
        scene
            .app
            .browser()
            .get(scene.app.github.origin())
            .await
            .body
            .contains("failure Two faults")
    );

    for (who, line, body, status) in [
        ("bot", &*statuses, json!({ "state": "fine" }), 422),
        ("bot", &statuses, json!({ "state": "error", "description": "x".repeat(141) }), 422),
        ("bot", "POST website/statuses/abcdef0", json!({ "state": "error" }), 422),
        ("bot", "POST website/check-runs", json!({ "name": "Lint" }), 422),
        (
            "bot",
            "POST website/check-runs",
            json!({ "name": "Lint", "head_sha": sha, "status": "completed" }),
            422,
        ),
        ("bot", &update, json!({ "conclusion": "fine" }), 422),
        ("owner", "POST website/check-runs", new, 403),
    ] {
        assert_eq!(scene.call(who, line, body.clone()).await.status, status, "{line} {body}");
    }
    assert_eq!(
        scene.judged().await,
        "push check_suite.requested push check_suite.requested pull_request.opened status status status status \
         check_run.created check_run.created check_run.completed"
    );
}

#[tokio::test]
async fn each_route_needs_its_permission() {
    let (mut scene, pull) = with_a_pull_request().await;
    let only_metadata = [("metadata".into(), shared::github::Level::Read)].into();
    scene.bot =
        mint(&scene.app, shared::github::Narrowing::new(None, Some(only_metadata)).unwrap()).await;
    scene.app.github.world().repositories.get_mut(&1001).unwrap().private = true;
    let braces = regex::Regex::new(r"\{.*?\}").unwrap();
    for route in hubgate_stand_in::ROUTES {
        let line =
            braces.replace_all(route.line, pull["number"].to_string()).replace(' ', " website/");
        assert_eq!(scene.call("bot", &line, Value::Null).await.status, 403, "{line}");
    }
}
