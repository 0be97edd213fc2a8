use super::*;

#[tokio::test]
async fn an_installation_is_asked_for_approved_suspended_and_removed() {
    let scene = Scene::start().await;
    let folder = Folder::with_settings(&env([("GITHUB_SERVER_URL", scene.app.github.origin())]));
    for (line, refusal) in [
        ("suspend acme", ""),
        ("suspend acme", "already suspended"),
        ("unsuspend acme --as sample-member", "Only an owner of acme"),
        ("unsuspend acme", ""),
        ("uninstall acme --as sample-outsider", "cannot see it"),
        ("uninstall acme --as nobody", "no person called nobody"),
        ("uninstall acme", ""),
        ("uninstall acme", "not installed"),
        ("request acme", "need not ask"),
        ("request acme --as sample-member", ""),
        ("cancel acme --as sample-member", ""),
        ("approve acme", "no such request"),
        ("request acme --as sample-member", ""),
        ("approve acme --as sample-member", "Only an owner"),
        ("approve acme --repository reactor", "no repository reactor"),
        ("approve acme --repository api", ""),
        ("cancel acme", "no such request"),
        ("install acme --repository api --repository website", ""),
    ] {
        let output = folder.run(&Vec::from_iter(["play"].into_iter().chain(line.split(' ')))).await;
        if refusal.is_empty() {
            output.assert_ok()
        } else {
            output.assert_fails_with(refusal)
        };
    }
    let created = scene.app.github.world().outbox[3].payload.clone();
    assert_eq!(created["requester"]["login"], "sample-member");
    assert_eq!(
        scene.judged().await.replace("installation", ""),
        ".suspend .unsuspend .deleted .created _repositories.added"
    );
}

#[tokio::test]
async fn the_pages_have_a_button_for_each_of_those() {
    let app = App::start().await;
    let seen =
        node("browser/installations.js", json!({ "url": app.url, "github": app.github.origin() }))
            .await;
    assert_eq!(
        seen,
        json!(["Install on sample-owner", "Install on acme", "Ask an owner of globex"])
    );
    app.github.deliver_all().await;
    let actions =
        app.db.texts("select action from hubgate.webhook_events order by received_at").await;
    assert_eq!(actions, ["created", "suspend", "unsuspend", "deleted"]);
}

#[tokio::test]
async fn a_person_pushes_opens_and_comments() {
    let scene = Scene::start().await;
    let folder = Folder::with_settings(&env([("GITHUB_SERVER_URL", scene.app.github.origin())]));
    let play = async |line: &str| {
        folder.run(&Vec::from_iter(["play"].into_iter().chain(line.split(' ')))).await
    };
    folder.write("src/a.js", "local");
    for line in [
        "push acme/website src/a.js --branch fix --signoff -m First --as sample-outsider",
        "open acme/website Fix --branch fix --as sample-outsider",
        "push acme/website b=a=1 --branch fix",
        "comment acme/website 1 Good --as sample-member",
        "push acme/api .github/bot.yml=x",
    ] {
        play(line).await.assert_ok();
    }
    assert!(play("open acme/website Broken").await.stdout.starts_with("Opened acme/website#2."));
    let signed = "First\n\nSigned-off-by: sample-outsider <sample-outsider@example.com>";
    assert_eq!(
        scene.each("website/pulls/1/commits", "/commit/message").await,
        json!([signed, "Change files"])
    );
    assert_eq!(scene.each("website/pulls/1/files", "/filename").await, json!(["b", "src/a.js"]));
    assert_eq!(
        scene.each("website/issues/1/comments", "/user/login").await,
        json!(["sample-member"])
    );
    assert_eq!(scene.each("api/commits", "/author/login").await, json!(["sample-owner"]));
    assert!(scene.judged().await.contains("pull_request.synchronize"));

    for (line, cause) in [
        ("push acme/website ../out=1", "not a path within"),
        ("push acme/website .git/config=1", "not a path within"),
        ("push acme/website missing", "write missing=TEXT"),
        ("push acme/website a=1 --branch a..b", "not a valid branch name"),
        ("push acme/api a=1 --as sample-outsider", "cannot see it"),
        ("open website Title", "with its owner"),
        ("open acme/website Title --branch none", "there is no branch none"),
        ("comment acme/website 9 Hello", "does not exist"),
        ("comment acme/website 1 Hello --as nobody", "no person called nobody"),
    ] {
        play(line).await.assert_fails_with(cause);
    }
    let open = ["play", "open", "acme/api", "Title"];
    Folder::new().run(&open).await.assert_fails_with("not running in this folder");
    Folder::new()
        .run_with(&open, &env([("GITHUB_SERVER_URL", "https://github.invalid")]))
        .await
        .assert_fails_with("only on the stand-in");
}
