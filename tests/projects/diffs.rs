use super::pulls::with_a_pull_request;
use super::*;

async fn ask(scene: &Scene, path: &str, form: &str) -> Reply {
    let url = format!("{}/api/v3/repos/acme/website/{path}", scene.app.github.origin());
    let request = scene.app.browser().get(&url).header("user-agent", "test").bearer(&scene.bot);
    request.header("accept", format!("application/vnd.github{form}")).await
}

#[tokio::test]
async fn two_commits_are_compared_from_where_they_parted() {
    let (scene, _) = with_a_pull_request().await;
    scene.git("owner", "git checkout -q fix; save b 1; git push -q origin HEAD:more/work").await;
    let compare =
        async |range| scene.done("bot", &format!("GET website/compare/{range}"), Value::Null).await;
    let all = |list: &Value, at: &str| {
        Value::from_iter(list.as_array().unwrap().iter().map(|it| it.pointer(at).cloned()))
    };
    for (range, status) in
        [("main...fix", "ahead"), ("fix...main", "behind"), ("acme:fix...fix", "identical")]
    {
        assert_eq!(compare(range).await["status"], status);
    }
    scene.git("owner", "save c 1; git push -q").await;
    let found = compare("main...more%2Fwork").await;
    assert_eq!(
        json!([found["status"], found["ahead_by"], found["behind_by"]]),
        json!(["diverged", 2, 1])
    );
    assert_eq!(all(&found["commits"], "/commit/message"), json!(["Save a", "Save b"]));
    assert_eq!(
        all(&found["files"], "/patch"),
        json!(["@@ -1 +1 @@\n-old\n+new", "@@ -0,0 +1 @@\n+1"])
    );
    let second = compare("main...more%2Fwork?per_page=1&page=2").await;
    assert_eq!(
        (all(&second["commits"], "/commit/message"), &second["files"]),
        (json!(["Save b"]), &json!([]))
    );
    for range in ["main...none", "main", "--output=x...main"] {
        assert_eq!(
            scene.call("bot", &format!("GET website/compare/{range}"), Value::Null).await.status,
            404
        );
    }
    scene.judged().await;

    for (path, form) in [("pulls/1", ".diff"), ("compare/main...fix", ".v3.diff")] {
        let diff = ask(&scene, path, form).await.body;
        assert!(diff.starts_with("diff --git a/a b/a") && diff.ends_with("-old\n+new\n"), "{diff}");
    }
}

#[tokio::test]
async fn a_media_type_that_it_lacks_says_so() {
    let (scene, _) = with_a_pull_request().await;
    for form in
        ["", "+json", ".v3+json", ".raw+json", ".squirrel-girl-preview", ".v3+json, */*;q=0.1"]
    {
        assert_eq!(ask(&scene, "pulls/1", form).await.ok()["number"], 1);
    }
    for (path, form, named) in [
        ("pulls/1", ".patch", "patch"),
        ("issues/1", ".diff", "diff"),
        ("contents/a", ".v3.html+json", "html"),
    ] {
        let refusal = ask(&scene, path, form).await;
        let words = format!("lacks the media type {named} for GET /repos/acme/website/{path}.");
        assert!(refusal.status == 415 && refusal.body.contains(&words), "{refusal:?}");
    }
}
