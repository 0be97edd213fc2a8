//! The npm package's two commands, with real git. `tests/front-end/run` packs it, and runs these.

use futures_util::future::join_all;
use tokio::process::Command;

use crate::harness::*;
use crate::named_services::deploy;
use crate::service_setup::install_on;
use crate::service_tokens::MINT;

const MANUAL: &str = include_str!("../docs/services.md");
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
#[ignore = "tests/front-end/run"]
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
#[ignore = "tests/front-end/run"]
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
#[ignore = "tests/front-end/run"]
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
    job.run("git -C api fetch").await.assert_fails_with("Authentication failed");
    job.run("for n in 1 2 3 4; do git -C api fetch; done").await.assert_ok();

    app.github.world().rename_repository(1002, "orders");
    app.github.deliver_all().await;
    job.run(&format!("cd api; {COMMIT}; git push origin HEAD")).await.assert_ok();
}

#[tokio::test]
#[ignore = "tests/front-end/run"]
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
    assert!(
        ask("protocol=https\\nhost=GitHub.com:443\\npath=acme/api.git/info/lfs\\n")
            .await
            .stdout
            .contains("password=ghs_")
    );
}

#[tokio::test]
#[ignore = "tests/front-end/run"]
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
