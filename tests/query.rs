use crate::harness::*;

async fn installed() -> (App, Folder) {
    let app = App::start().await;
    app.install(ACME).await;
    let folder = Folder::with_settings(&app.gateway.env());
    folder.write(
        "list.graphql",
        shared::github::Operation::named("OrganizationRepositories").unwrap().query,
    );
    (app, folder)
}

#[tokio::test]
async fn runs_any_file_as_an_installation_and_follows_its_pages() {
    let (app, folder) = installed().await;
    folder.write("own.graphql", r#"{ repository(owner: "acme", name: "payroll") { isPrivate } }"#);
    let answer = folder.run(&["query", "own.graphql"]).await.assert_ok().json();
    assert_eq!(answer["data"]["repository"]["isPrivate"], true);

    app.install(GLOBEX).await;
    let arguments = [
        "query",
        "list.graphql",
        "-i",
        "ACME",
        "--var",
        "login=acme",
        "--variables",
        r#"{"first":3}"#,
        "--paginate",
    ];
    let output = folder.run(&arguments).await.assert_ok();
    let pages = output.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let sizes: Vec<_> = pages
        .map(|page| page["data"]["organization"]["repositories"]["nodes"].as_array().unwrap().len())
        .collect();
    assert_eq!((sizes, app.github.calls("/access_tokens")), (vec![3, 1], 2));
}

#[tokio::test]
async fn says_what_is_wrong() {
    let (app, folder) = installed().await;
    folder.write("one.graphql", "{ viewer { login } }");
    folder.run(&["query", "list.graphql"]).await.assert_fails_with("answer has errors");
    folder.run(&["query", "none.graphql"]).await.assert_fails_with("cannot read none.graphql");
    folder.run(&["query", "one.graphql", "--paginate"]).await.assert_fails_with("$after");
    folder
        .run(&["query", "one.graphql", "--variables", "[]"])
        .await
        .assert_fails_with("JSON object");
    folder.run(&["query", "one.graphql", "-i", "7"]).await.assert_fails_with("does not exist");
    app.install(GLOBEX).await;
    folder.run(&["query", "one.graphql"]).await.assert_fails_with("globex");
}
