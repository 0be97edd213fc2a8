use super::*;

#[tokio::test]
async fn what_git_pushes_is_announced_and_can_be_read() {
    let scene = Scene::start().await;
    assert_eq!(scene.call("bot", "GET website/commits", Value::Null).await.status, 409);
    scene
        .git("owner", "save .github/bot.yml 'a: é'; save 'a b*.txt' one; git push -q origin main")
        .await;
    scene
        .git(
            "member",
            "git rm -q a*; save .github/bot.yml 'a: 2'; git push -q origin HEAD:refs/heads/fix/it",
        )
        .await;
    scene.git("member", "git push -qf origin HEAD:fix/it; git push -q origin :fix/it; save c 3; git push -q origin HEAD:other").await;

    let pushes = Value::from_iter(
        scene.app.github.world().outbox.iter().filter(|event| event.name == "push").map(|event| {
            let fields = ["ref", "created", "forced", "deleted"].map(|name| &event.payload[name]);
            json!([
                fields,
                event.payload["commits"].as_array().unwrap().len(),
                event.payload["head_commit"]["removed"]
            ])
        }),
    );
    let expected = json!([
        [["refs/heads/main", true, false, false], 2, []],
        [["refs/heads/fix/it", true, false, false], 1, ["a b*.txt"]],
        [["refs/heads/fix/it", false, true, false], 0, []],
        [["refs/heads/fix/it", false, false, true], 0, null],
        [["refs/heads/other", true, false, false], 1, []],
    ]);
    assert_eq!(pushes, expected);

    let file = scene.done("bot", "GET website/contents/.github%2Fbot.yml", Value::Null).await;
    assert_eq!(file["content"], "YTogw6kK\n");
    assert_eq!(scene.each("website/contents/.github", "/path").await, json!([".github/bot.yml"]));
    assert_eq!(
        scene.each("website/commits?sha=other", "/author/login").await,
        json!(["sample-member", "sample-owner", "sample-owner"])
    );
    assert_eq!(scene.each("website/commits?author=sample-member", "/sha").await, json!([]));
    let branch = scene.done("bot", "GET website/branches/other", Value::Null).await;
    assert_eq!(branch["commit"]["commit"]["message"], "Save c");
    scene.judged().await;

    assert_eq!(
        scene.each("website/contents/?ref=other", "/name").await,
        json!([".github", "a b*.txt", "c"])
    );
    for path in [
        "contents/c",
        "contents/a*",
        "contents/..%2Fconfig",
        "contents/c?ref=--all",
        "commits?sha=--output=x",
        "branches/fix/it",
    ] {
        assert_eq!(
            scene.call("bot", &format!("GET website/{path}"), Value::Null).await.status,
            404,
            "{path}"
        );
    }
}
