//! The npm package's two commands, with real git. `tests/front-end/run` packs it, and runs these.

use futures_util::future::join_all;
use tokio::process::Command;

use crate::harness::*;
use crate::steps::services::MINT;
use crate::steps::services::deploy;
use crate::steps::services::install_on;

const MANUAL: &str = include_str!("../../docs/services.md");
const COMMIT: &str =
    "git -c user.name=a -c user.email=a@example.com commit --quiet --allow-empty -m Test";

fn block(language: &str, number: usize) -> &'static str {
    MANUAL.split("```").filter_map(|block| block.strip_prefix(language)).nth(number).unwrap()
}

/// The lines of the manual's workflow.
fn workflow() -> &'static str {
    block("yaml", 0).split_once("run: |\n").unwrap().1
}

fn git_setup() -> String {
    workflow().lines().filter(|line| line.contains("git config")).collect::<Vec<_>>().join("\n")
        + "\n"
}

/// A home with the package installed, whose git would store each password in a file.
struct Job(Folder, Env);

impl Job {
    async fn new(variables: Env) -> Self {
        let job = Self(Folder::new(), variables);
        job.0.write("system", "[credential]\nhelper = store");
        let install = format!(
            "npm install --global --prefix . --offline --no-audit --no-fund '{}'",
            tool("client.tgz").display()
        );
        job.run(&install).await.assert_ok();
        job
    }

    async fn of(app: &App, service: &str) -> Self {
        deploy(app).await;
        app.install(ACME).await;
        let secret = app.setting(&format!("SERVICE_SECRET_{}", service.to_uppercase()));
        let hubgate = [
            ("HUBGATE_URL", &*app.url),
            ("HUBGATE_SERVICE", service),
            ("HUBGATE_SECRET", &secret),
            ("GITHUB_SERVER_URL", app.github.origin()),
        ];
        let job = Self::new(env(hubgate)).await;
        job.run(&git_setup()).await.assert_ok();
        job
    }

    async fn run(&self, script: &str) -> Output {
        let path = format!("{}:{}", self.0.path("bin").display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("sh");
        shell
            .args(["-ec", script])
            .current_dir(self.0.path(""))
            .env_clear()
            .envs(&self.1)
            .env("PATH", path);
        Output::of(
            shell.env("HOME", self.0.path("")).env("GIT_CONFIG_SYSTEM", self.0.path("system")),
        )
        .await
    }
}

#[tokio::test]
async fn the_manuals_workflow_pushes_under_dev_and_leaves_no_token_behind() {
    let (project, job) = (Folder::new(), Job::new(Env::new()).await);
    project.write("services/publish.toml", block("toml", 0));
    project.write("services/site.toml", block("toml", 1));
    let dev = project.start(&["dev", "--port", "0"], &Env::new()).await;
    install_on(&dev).await;
    job.0.write(".hubgate/job.env", project.read(".hubgate/job.env"));
    let (variables, print) = block("sh\n", 1).split_once('\n').unwrap();
    let run = async |script: &str| job.run(&format!("{variables}\n{script}")).await;

    // The trace has the arguments of every program that git starts.
    run(&format!("export GIT_TRACE=$HOME/trace\n{}", workflow())).await.assert_ok();
    assert!(job.0.read("trace").contains("git-credential-hubgate store"));
    assert_eq!(job.run("grep -rl ghs_ . || true").await.stdout, "");
    assert_eq!(
        run(r#"git clone -q "$GITHUB_SERVER_URL/acme/website.git" again; ls again"#).await.stdout,
        "published.txt\n"
    );
    run(r#"git clone "$GITHUB_SERVER_URL/acme/payroll""#).await.assert_fails_with("beyond_ceiling");

    let (plain, in_actions) =
        (run(print).await.assert_ok(), run(&format!("GITHUB_ACTIONS=true {print}")).await);
    assert!(plain.stdout.starts_with("ghs_") && plain.stderr.is_empty());
    assert_eq!(
        (in_actions.stderr, &in_actions.stdout),
        (format!("::add-mask::{}", plain.stdout), &plain.stdout)
    );
    let mut find =
        project.command(&["tokens", "--find", "--env-file", ".hubgate/dev.env"], &Env::new());
    assert!(
        Output::fed(&mut find, &plain.stdout)
            .await
            .stdout
            .contains("publish  repo:acme/api:ref:refs/heads/main")
    );

    let side = format!(
        r#"ACTIONS_ID_TOKEN_REQUEST_URL="$ACTIONS_ID_TOKEN_REQUEST_URL&event_name=pull_request_target"; {print}"#
    );
    run(&side).await.assert_fails_with("claim_mismatch: The OIDC token's claim `event_name`");
    let as_on_vercel = format!(
        r#"VERCEL_OIDC_TOKEN=$(curl -s -H "Authorization: Bearer $ACTIONS_ID_TOKEN_REQUEST_TOKEN" "$ACTIONS_ID_TOKEN_REQUEST_URL&audience=$HUBGATE_URL" | cut -d'"' -f4)
        unset ACTIONS_ID_TOKEN_REQUEST_URL; {print}"#
    );
    assert_eq!(run(&as_on_vercel).await.assert_ok().stdout, plain.stdout);
}

#[tokio::test]
async fn git_cannot_push_with_a_read_ceiling() {
    let app = App::on(Host::Dev).await;
    let job = Job::of(&app, "reader").await;
    app.gateway
        .deploy_services(env([(
            "reader.toml",
            "permissions = { contents = 'read' }\ninstallations = 'all'",
        )]))
        .await;
    job.run(r#"git clone "$GITHUB_SERVER_URL/acme/api""#).await.assert_ok();
    job.run(&format!("cd api; {COMMIT}; git push origin HEAD")).await.assert_fails_with("403");
}

#[tokio::test]
async fn a_rejected_token_is_not_offered_again_by_any_process_and_a_rename_is_followed() {
    let app = App::with(Options { processes: 4, ..Options::default() }).await;
    let job = Job::of(&app, "deploy").await;
    let push = format!(
        "cd api; head -c 20000000 /dev/urandom >large; git add .; {COMMIT}; git push origin HEAD"
    );
    job.run(&format!(r#"git clone "$GITHUB_SERVER_URL/acme/api"; {push}"#)).await.assert_ok();
    let revoke = r#"for n in 1 2 3 4; do hubgate-token --repository acme/api; done |
        xargs -I{} curl -sf -X DELETE -H 'Authorization: Bearer {}' "$GITHUB_SERVER_URL/api/v3/installation/token""#;
    job.run(revoke).await.assert_ok();
    job.run("for n in 1 2 3 4; do git -C api fetch; done").await.assert_ok();

    app.github.world().rename_repository(1002, "orders");
    app.github.deliver_all().await;
    job.run(&format!("cd api; {COMMIT}; git push origin HEAD")).await.assert_ok();
}

#[tokio::test]
async fn no_token_is_fetched_for_another_host_or_without_a_path_or_over_plain_http() {
    let app = App::start().await;
    let job = Job::of(&app, "deploy").await;
    let ask = async |fields: &str| {
        job.run(&format!("printf '{fields}' | GITHUB_SERVER_URL= git-credential-hubgate get")).await
    };
    for place in [
        "https\\nhost=github.com.other.test",
        "https\\nhost=github.com:8443",
        "https\\nhost=other.test#@github.com",
        "http\\nhost=github.com",
        "https",
    ] {
        assert_eq!(
            ask(&format!("protocol={place}\\npath=acme/api.git\\n")).await.assert_ok().stdout,
            "",
            "{place}"
        );
    }
    assert_eq!(
        ask("protocol=https\\nhost=github.com\\n").await.assert_fails_with("useHttpPath").stdout,
        "quit=1\n"
    );
    for (command, cause) in [
        ("hubgate-token", "--repository"),
        ("hubgate-token --repository acme/api --permission contents", "NAME=LEVEL"),
        ("hubgate-token --repository api", "--repository takes"),
        ("hubgate-token --repository acme/api --permission ''", "NAME=LEVEL"),
        ("hubgate-token --repository acme/api --permission issues=read,issues=write", "two levels"),
        ("hubgate-token --repository acme/api --user ''", "--user takes"),
        ("HUBGATE_USER=me hubgate-token", "HUBGATE_USER takes"),
        ("hubgate-token --user 101", "needs --installation"),
        ("hubgate-token --user 101 --installation 1008 --repository acme/api", "cannot narrow"),
        ("hubgate-token --repository acme/api --permisson contents=read", "--permisson"),
        (
            "HUBGATE_URL=http://hubgate.invalid hubgate-token --repository acme/api",
            "HUBGATE_URL must",
        ),
        ("HUBGATE_SECRET= hubgate-token --repository acme/api", "id-token: write"),
        ("HUBGATE_SECRET=\"$HUBGATE_SECRET\nx\" hubgate-token --repository acme/api", "line break"),
    ] {
        let refusal = job.run(command).await.assert_fails_with(cause);
        assert!(refusal.stdout.is_empty() && !refusal.stderr.contains(&job.1["HUBGATE_SECRET"]));
    }
    assert_eq!(app.db.count("token_records").await, 0);
    for path in ["acme/api.git/info/lfs", "acme/api.wiki.git", "acme/api.wiki", "acme/api/"] {
        let answer = ask(&format!("protocol=https\\nhost=GitHub.com:443\\npath={path}\\n")).await;
        assert!(answer.stdout.contains("password=ghs_"), "{path}: {answer:?}");
    }
}

#[tokio::test]
async fn both_commands_wait_out_a_rate_limit() {
    let app = App::start().await;
    let job = Job::of(&app, "deploy").await;
    app.github.fail(MINT, Fault::Answer(403, &[("retry-after", "2")], "{}"));
    let commands =
        ["hubgate-token --repository acme/website", r#"git clone "$GITHUB_SERVER_URL/acme/api""#];
    let heal = async {
        app.github.wait_for(MINT, 4).await;
        app.github.heal();
    };
    for output in tokio::join!(join_all(commands.map(|command| job.run(command))), heal).0 {
        assert!(output.assert_ok().stderr.contains("github_rate_limited; trying again in 3 s"));
    }
}

#[tokio::test]
async fn a_token_works_at_once_for_what_a_workflow_lists_or_as_a_user() {
    let app = App::start().await;
    let job = Job::of(&app, "agent").await;
    crate::steps::grants::grant(&app.signed_in(OWNER).await, "agent").await;
    app.github.world().token_lag = 2000;
    let get = async |flags: &str, path: &str| {
        let token =
            json!(job.run(&format!("hubgate-token {flags}")).await.assert_ok().stdout.trim());
        crate::steps::services::with_token(&app, path, &token).await.ok()
    };
    let pasted = "--repository acme/api --repository 'https://github.com/acme/website.git,\n acme/payroll' --permission 'issues: read'";
    assert_eq!(get(pasted, "/installation/repositories").await["total_count"], 3);
    assert_eq!(get("--user 101 --installation 1008", "/user").await["login"], "sample-owner");
    job.run("hubgate-token --repository acme/api --permission pull-requests=admin")
        .await
        .assert_fails_with("pull_requests");

    let clone = r#"git clone "$GITHUB_SERVER_URL/acme/api""#;
    job.run(&format!("{clone}; HUBGATE_USER=101 HUBGATE_INSTALLATION=1008 {clone} again"))
        .await
        .assert_ok();
    assert_eq!(
        (app.github.calls(MINT), app.db.count("token_records where user_id = 101").await),
        (2, 2)
    );
}

#[tokio::test]
async fn a_job_rides_out_one_failure_of_each_server_and_a_lasting_refusal_is_not_repeated() {
    let (app, wire) = App::behind_chaos(Host::Dev).await;
    let mut job = Job::of(&app, "deploy").await;
    let entry = format!(
        "[[oidc]]\nissuer = '{}'\nclaims = {{ repository_id = '1002' }}",
        app.github.issuer()
    );
    let file = format!("permissions = {{ contents = 'read' }}\ninstallations = 'all'\n{entry}");
    app.gateway.deploy_services(env([("deploy.toml", &file)])).await;
    job.1.remove("HUBGATE_SECRET");
    job.1.extend(app.github.job("acme/api").map(|(name, value)| (name.into(), value)));
    app.browser().get("/api/health").await.ok();

    const BUSY: Fault = Fault::Answer(503, &[], "Busy");
    let command = "hubgate-token --repository acme/api --fresh";
    for (call, fault) in [
        ("/token/request", BUSY),
        ("/token/request", Fault::Truncated),
        (MINT, BUSY),
        ("/installation/repositories", BUSY),
    ] {
        let calls = app.github.calls(call);
        app.github.fail(call, fault);
        let heal = async {
            app.github.wait_for(call, calls + 1).await;
            app.github.heal();
        };
        assert!(tokio::join!(job.run(command), heal).0.assert_ok().stdout.starts_with("ghs_"));
    }
    wire.set(Link::Cut, Link::Cut).await;
    let mend = async {
        app.log().line_with("database_unavailable").await;
        wire.set(Link::Up, Link::Up).await;
    };
    tokio::join!(job.run(command), mend).0.assert_ok();

    let calls = app.github.calls("/token/request");
    job.run(&format!("{command} --permission issues=read"))
        .await
        .assert_fails_with("beyond_ceiling");
    assert_eq!(app.github.calls("/token/request"), calls + 1);
}

#[tokio::test]
async fn both_commands_go_through_the_jobs_proxy() {
    let (app, authority, port) = (App::start().await, Authority::new().await, free_port());
    let mut job = Job::of(&app, "deploy").await;
    let (mut tunnel, target) =
        (Command::new("node"), app.gateway.origin.rsplit(':').next().unwrap());
    tunnel
        .arg(root().join("tests/node/tunnel.js"))
        .args([&port.to_string(), target])
        .arg(authority.0.path(""));
    let _tunnel = Process::spawn(&mut tunnel, &Log::default()).listening_on(port).await;
    // Nothing listens there, so only the proxy leads to Hubgate.
    job.1.extend(env([
        ("HUBGATE_URL", &format!("https://localhost:{}", free_port())),
        ("HTTPS_PROXY", &format!("http://127.0.0.1:{port}")),
        ("NODE_EXTRA_CA_CERTS", authority.0.path("ca.pem").to_str().unwrap()),
    ]));
    let printed = job.run("hubgate-token --repository acme/api").await.assert_ok();
    assert!(printed.stdout.starts_with("ghs_") && printed.stderr.is_empty(), "{printed:?}");
    job.run(r#"git clone "$GITHUB_SERVER_URL/acme/api""#).await.assert_ok();
    job.run("NO_PROXY=localhost hubgate-token --repository acme/api")
        .await
        .assert_fails_with("cannot be reached");
}
