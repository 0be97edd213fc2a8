//! The npm package and the example dashboard.

use std::path::PathBuf;

use hubgate_stand_in::Team;
use shared::config::Settings;
use shared::crypto::WebhookSecret;
use tokio::process::Command;

use crate::harness::*;
use crate::steps::package::{shell, use_package};

pub fn example() -> PathBuf {
    root().join("examples/next")
}

#[tokio::test]
async fn the_packed_file_works_outside_the_checkout_in_node_browsers_and_on_the_edge() {
    let folder = Folder::new();
    let mut install = shell(
        &folder.path(""),
        r#"echo '{}' >package.json; cp "$ROOT"/tests/front-end/*.m?s .
           mkdir released; cp "$ROOT"/tests/released/2/*.m?s released
           cp "$ROOT"/tests/released/3/types.mts released/types-3.mts
           npm install --offline --no-audit --no-fund "$PACKED"; ls node_modules
           "$ROOT"/tests/node/node_modules/.bin/tsc --strict --noEmit --module nodenext --target es2023 types.mts released/types*.mts
           "$ROOT"/tests/node/node_modules/.bin/tsc --skipLibCheck --noEmit --module nodenext released/exports.mts"#,
    );
    let installed = Output::of(install.env("PACKED", tool("client.tgz"))).await.assert_ok();
    assert!(installed.stdout.ends_with("s\nhubgate\n"), "{installed:?}");

    use_package(&folder, "released/package-in-use.mjs").await;
    let (_app, given) = use_package(&folder, "package-in-use.mjs").await;
    let bundled = node("bundles.js", given).await;
    println!("The browser entry has {} bytes, minified and gzipped.", bundled["gzipped"]);
    assert!(bundled["gzipped"].as_u64().unwrap() < 3000);
    assert_eq!(bundled["serverInBrowser"], r#"Could not resolve "hubgate/server""#);
    assert_eq!(bundled["onEdge"], "sample-owner,sample-owner");
    a_pasted_secret_is_read_as_the_functions_read_it(&folder).await;
}

async fn a_pasted_secret_is_read_as_the_functions_read_it(folder: &Folder) {
    let marks = ["", " ", "\"", "'", "\r\n", "\u{85}", "\u{feff}", "\" ", " '"];
    let mut cases = Vec::new();
    for middle in ["", "é\n\"x"] {
        for pasted in
            marks.iter().flat_map(|before| marks.map(|after| [before, middle, after].concat()))
        {
            let secret =
                Settings::from_iter([("GITHUB_WEBHOOK_SECRET", &pasted)]).load::<WebhookSecret>();
            cases.push((pasted, secret.ok().map(|secret| secret.sign(b"{}"))));
        }
    }
    let secret = format!(" 'é☃{}'\n", random_hex());
    let app = App::with_env(env([("SERVICE_SECRET", &secret)])).await;
    let given = json!({ "cases": cases, "origin": app.url, "secret": secret }).to_string();
    Output::of(Command::new("node").args(["pasted.mjs", &given]).current_dir(folder.path("")))
        .await
        .assert_ok();
}

#[tokio::test]
async fn an_operation_of_your_own_is_typed_and_a_wrong_one_fails_the_build() {
    let folder = Folder::new();
    folder.write("operations/Mine.graphql", "query Mine($n: Int!) { viewer { ...Own } } fragment Own on User { gists(first: $n) { totalCount } }");
    folder.write(
        "client/src/own.ts",
        r#"import { Hubgate } from "./index.js";
           const { data } = await new Hubgate().query("Mine", { n: 1 });
           data?.viewer.gists.totalCount satisfies number | undefined;
           // @ts-expect-error
           data?.viewer.login;"#,
    );
    let copy = r#"(cd "$ROOT"; tar -c --exclude node_modules client docs/openapi.json shared/operations) | tar -x
                  ln -s "$ROOT/client/node_modules" client; cd client; npm run build"#;
    Output::of(&mut shell(&folder.path(""), copy)).await.assert_ok();
    folder.write("operations/Mine.graphql", "query Mine { viewer { logn } }");
    Output::of(&mut shell(&folder.path("client"), "npm run build")).await.assert_fails_with("logn");
}

#[tokio::test]
async fn the_manuals_samples_compile() {
    let folder = Folder::new();
    let blocks = include_str!("../../docs/front-end.md").split("```").skip(1).step_by(2);
    let samples: Vec<_> = blocks.filter(|block| block.starts_with("ts")).collect();
    for (number, sample) in samples.iter().enumerate() {
        let (extension, code) = sample.split_once('\n').unwrap();
        folder.write(&format!("sample-{number}.{extension}"), code);
    }
    let script = r#"ln -s "$ROOT/examples/next/node_modules" .
        node_modules/.bin/tsc --strict --noEmit --skipLibCheck --target es2023 --module preserve --jsx react-jsx sample-*"#;
    Output::of(&mut shell(&folder.path(""), script)).await.assert_ok();
    assert_eq!(samples.len(), 7);
}

async fn serve(app: &App, port: u16, further: Env) -> Process {
    let mut next =
        shell(&example(), &format!("exec node_modules/.bin/next start -H 127.0.0.1 -p {port}"));
    Process::spawn(next.env("HUBGATE_URL", &app.gateway.origin).envs(further), &Log::default())
        .listening_on(port)
        .await
}

#[tokio::test]
async fn the_dashboard_works_in_production_and_as_a_preview() {
    let (port, secret) = (free_port(), random_hex());
    let url = format!("http://127.0.0.1:{port}");
    let settings = env([("NEXT_PUBLIC_APP_URL", &url), ("HANDOFF_SECRET", &secret)]);
    let app = App::with(Options { host: Host::Dev, env: settings, ..Options::default() }).await;
    let teams = (1..=9).map(|n| Team { name: format!("Squad {n}"), ..Team::default() });
    app.github.world().accounts.get_mut(&ACME).unwrap().teams.extend(teams);
    (0..8).for_each(|n| _ = app.github.world().add_repository(ACME, &format!("service-{n}")));
    let members = include_str!("../../examples/next/hubgate/operations/Members.graphql");
    app.gateway.deploy_project(env([("operations/Members.graphql", members)])).await;
    let mut types = shell(&example(), "node_modules/.bin/hubgate types --check");
    Output::of(types.env("HUBGATE_BINARY", binary("hubgate"))).await.assert_ok();
    // It type-checks too.
    Output::of(shell(&example(), "npm run build").env("HUBGATE_URL", &app.gateway.origin))
        .await
        .assert_ok();
    let _site = serve(&app, port, Env::new()).await;

    let screenshot =
        std::env::var_os("UPDATE_SCREENSHOT").map(|_| root().join("docs/dashboard.png"));
    let mut seen =
        node("browser/dashboard.js", json!({ "url": url, "screenshot": screenshot })).await;
    assert!(seen["opened"].take().as_u64().unwrap() > 50);
    let expected = json!({
        "facts": ["12", "2", "11", "Yes"], "opened": null, "Repositories": [10, 2], "forks": 2, "Teams": [10, 1],
        "requests": 1, "signInOffered": 0, "cameBackTo": "/orgs/acme/owners?a=1&b=2",
    });
    assert_eq!(seen, expected);
    assert_eq!(Browser::at(&url).get("/api/preview-sign-in").await.status, 404);

    a_preview_signs_in_only_the_browser_that_asked(&app, &secret).await;
    crate::steps::services::deploy(&app).await;
    crate::steps::grants::assert_a_user_and_no_one_else_can_grant_at(&app, "/services").await;
    assert_eq!(crate::steps::mishaps::try_mishaps(&app, "dashboard").await, 20);
    a_visitor_is_told_of_an_outage(&app).await;
    each_state_is_honest(&app).await;
}

async fn a_visitor_is_told_of_an_outage(app: &App) {
    let (wire, port) = (ChaosProxy::to(app.db.port).await, free_port());
    let broken = env([("HUBGATE_URL", &format!("http://127.0.0.1:{}", wire.port))]);
    let _site = serve(app, port, broken).await;
    let [stranger, user] = [(); 2].map(|()| Browser::at(&format!("http://127.0.0.1:{port}")));
    user.set_cookie("gh_session", &random_hex());
    for link in [Link::Cut, Link::Silent] {
        wire.set(link, link).await;
        let pages = ["/", "/orgs/acme", "/services", "/account"];
        let visits =
            [&stranger, &user].map(|browser| pages.map(|path| browser.get(path).into_future()));
        for reply in futures_util::future::join_all(visits.into_iter().flatten()).await {
            assert!(reply.body.contains("We cannot reach our back end"), "{reply:?}");
        }
    }
}

async fn a_preview_signs_in_only_the_browser_that_asked(app: &App, secret: &str) {
    let port = free_port();
    let preview = format!("http://localhost:{port}");
    let _preview = serve(
        app,
        port,
        env([("HUBGATE_PREVIEW_URL", &preview), ("HANDOFF_SECRET", &format!("'{secret}'\n"))]),
    )
    .await;
    let sessions = app.db.count("auth_sessions").await;
    let seen = node("browser/dashboard-preview.js", json!({ "preview": preview })).await;
    assert_eq!(
        seen,
        json!({ "url": format!("{preview}/orgs/acme/teams"), "cookies": [["gh_session", "localhost", true]] })
    );
    assert_eq!(app.db.count("auth_sessions").await, sessions);

    let at_preview = || Browser::new(&preview, &format!("http://127.0.0.1:{port}"));
    let (browser, stranger) = (at_preview(), at_preview());
    let start = browser.get("/api/preview-sign-in?canonical=1&returnTo=//other.test");
    let start = start.header("x-forwarded-host", "other.test").await.location();
    assert_eq!(parameter(&start, "handoff"), format!("{preview}/api/preview-sign-in"));
    let page = browser.get(&browser.get(&start).await.location()).await.location();
    let back = browser.get(&browser.authorize(&page, OWNER).await).await.location();
    stranger.get(&back).await.assert_goes_to("/account?authError=invalid_state");
    assert_eq!(browser.get(&back).await.location(), format!("{preview}/"));
    assert!(browser.is_signed_in().await && !stranger.is_signed_in().await);
}

/// Beyond those of the example's own test.
async fn each_state_is_honest(app: &App) {
    app.github.world().add_organization(300, "empty", OWNER, &[]);
    app.install(300).await;
    let session = app.signed_in(OWNER).await.session_id();
    let assert_shows = async |path: &str, is_slow: bool, expected: &str| {
        let given = json!({ "url": app.url, "session": session, "path": path, "isSlow": is_slow });
        let text = node("browser/dashboard-page.js", given).await;
        assert!(text.as_str().unwrap().contains(expected), "{path}: {text}");
    };
    assert_shows("/orgs/empty/repositories", false, "No repository that you can see").await;
    assert_shows("/orgs/empty", false, "None was opened or merged").await;
    let empty = app.github.world().installation_on(300).unwrap().id;
    app.github.world().uninstall(empty);
    app.github.deliver_all().await;
    let saml = r#"{"errors":[{"type":"FORBIDDEN","message":"Resource protected by organization SAML enforcement."}]}"#;
    app.github.fail("graphql", Fault::Answer(200, &[], saml));
    assert_shows("/orgs/empty/owners", false, "Single sign-on hides").await;
    app.github.heal();
    assert_shows("/?install=pending", false, "Your request is sent").await;
    // An owner approves, and no webhook says so.
    app.github.world().install(OWNER, 300, None);
    assert_shows("/", false, "empty").await;
    app.github.world().latency = 2500;
    assert_shows("/orgs/acme", true, "Pull requests by week").await;
    app.github.world().latency = 0;
    app.github.fail("graphql", Fault::Answer(429, &[("retry-after", "42")], "{}"));
    assert_shows("/orgs/acme", false, "Reload in 42 seconds").await;
    app.db.run("revoke usage on schema hubgate from hubgate_runtime").await;
    for path in ["/", "/orgs/acme"] {
        assert_shows(path, false, "We cannot reach our back end").await;
    }
}

#[tokio::test]
async fn the_client_runs_in_jsdom_in_a_worker_and_without_a_dom() {
    let (app, mut tokens) = (App::start().await, Vec::new());
    for _ in 0..3 {
        tokens.push(app.signed_in(OWNER).await.session_id());
    }
    let given = json!({ "origin": app.url, "tokens": tokens, "package": example().join("node_modules/hubgate") });
    let each = "loading,sample-owner,signed-out";
    assert_eq!(
        node("runtimes.js", given).await,
        json!({ "jsdom": each, "reactNative": each, "worker": each })
    );
    assert_eq!(app.db.count("auth_sessions").await, 0);
}
