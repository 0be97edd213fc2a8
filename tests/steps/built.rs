//! Deploying what `hubgate build` wrote, as the platform would.

use std::collections::HashMap;
use std::path::Path;

use regex::Regex;
use tokio::process::Command;

use super::main_job;
use crate::cli::functions;
use crate::harness::*;

pub const MINE: &str = "query Mine($login: String!) { organization(login: $login) { login } }";

/// An operation, a service and a page, in the project `hubgate/`.
pub fn write_project(folder: &Folder) {
    folder.write("hubgate/hubgate.toml", "");
    folder.write("hubgate/operations/Mine.graphql", MINE);
    folder.write(
        "hubgate/services/mine.toml",
        "permissions = { issues = 'read' }\ninstallations = 'all'",
    );
    folder.write("hubgate/public/docs/index.html", "My page");
}

/// `output` is for the app's host. Lambda's zips are unpacked beside it, by another program.
pub async fn deploy(app: &App, output: &Path) {
    let read = |path: &Path| std::fs::read_to_string(path).unwrap();
    let plain = Regex::new(r"(?m)^ {10}([A-Z_]+): ([^!].*)$").unwrap();
    let mut built = HashMap::new();
    for (name, entries) in functions::by_binary() {
        let function = if app.gateway.host == Host::Lambda {
            let (zip, folder) = (output.join(format!("{name}.zip")), output.with_extension(&name));
            Output::of(Command::new("unzip").arg("-qo").arg(zip).arg("-d").arg(&folder))
                .await
                .assert_ok();
            let template = read(&output.join("template.yaml"));
            let block =
                template.split("\n\n").find(|it| it.contains(&format!("CodeUri: {name}.zip")));
            let variables =
                plain.captures_iter(block.unwrap()).map(|it| (it[1].into(), it[2].into()));
            (folder.join("bootstrap"), variables.collect())
        } else {
            let folder = output.join(format!("functions{}.func", entries[0].route().path));
            let mut config: Value =
                serde_json::from_str(&read(&folder.join(".vc-config.json"))).unwrap();
            let variables = serde_json::from_value(config["environment"].take()).unwrap();
            (folder.join(config["handler"].as_str().unwrap()), variables)
        };
        built.insert(name, function);
    }
    app.gateway.deploy_built(built).await;
}

/// The main job, and each file of [`write_project`].
pub async fn assert_works(host: Host, output: &Path) {
    let secret = random_hex();
    let env = env([("SERVICE_SECRET_MINE", &secret)]);
    let app = App::with(Options { host, env, ..Options::default() }).await;
    deploy(&app, output).await;
    main_job::run(&app).await;

    let browser = app.signed_in(OWNER).await;
    let answer = browser.graphql("Mine", json!({ "login": "acme" })).await.ok();
    assert_eq!(answer["data"]["organization"]["login"], "acme");
    let id = app.github.world().installation_on(ACME).unwrap().id;
    let asked = json!({ "service": "mine", "installationId": id }).to_string();
    app.browser().post("/api/service/installation-token", asked).bearer(&secret).await.ok();

    for (path, file, text) in [
        ("/docs", "docs/index.html", "My page"),
        ("/account", "account.html", "/account.js"),
        ("/hubgate.js", "hubgate.js", "  Mine: [\"login\"],"),
    ] {
        let page = match host {
            Host::Lambda => browser.get(path).await.body,
            _ => std::fs::read_to_string(output.join("static").join(file)).unwrap(),
        };
        assert!(page.contains(text), "{path}");
    }
}
