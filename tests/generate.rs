//! `hubgate generate` and `hubgate new`, in a copy of the checkout.

use tokio::process::Command;

use crate::harness::*;

struct Checkout(Folder);

impl Checkout {
    async fn new() -> Self {
        let checkout = Self(Folder::new());
        let copy = format!(
            "(cd '{}' && git ls-files -z -co --exclude-standard | tar -c --null --ignore-failed-read -T -) | tar -x
             git init -q && git add -A",
            root().display()
        );
        checkout.shell(&copy).await;
        checkout
    }

    async fn shell(&self, script: &str) -> String {
        let mut shell = Command::new("sh");
        Output::of(shell.args(["-ec", script]).current_dir(self.0.path("")))
            .await
            .assert_ok()
            .stdout
    }

    async fn changed(&self) -> Vec<String> {
        let list = self.shell("git ls-files -mo --exclude-standard | LC_ALL=C sort").await;
        list.lines().map(String::from).collect()
    }

    fn edit(&self, file: &str, from: &str, to: &str) {
        let text = self.0.read(file);
        assert!(text.contains(from), "{file} lacks {from}");
        self.0.write(file, text.replacen(from, to, 1));
    }
}

#[tokio::test]
async fn check_names_each_stale_file_and_generate_mends_them() {
    let checkout = Checkout::new().await;
    checkout.0.run(&["generate", "--check"]).await.assert_ok();
    let damage = [
        ("Cargo.toml", "name = \"health\""),
        ("template.yaml", "ANY /api/auth/logout"),
        (".env.example", "CRON_SECRET="),
        ("client/package.json", env!("CARGO_PKG_VERSION")),
        ("docs/openapi.json", "getSession"),
        ("public/hubgate.js", "SearchUsers"),
        ("vercel.json", "default-src"),
    ];
    damage.iter().for_each(|(file, text)| checkout.edit(file, text, "x"));
    let refusal = checkout.0.run(&["generate", "--check"]).await.assert_fails_with("stale");
    assert_eq!(refusal.stderr.lines().count(), 1 + damage.len());
    assert!(damage.iter().all(|(file, _)| refusal.stderr.contains(file)));
    assert_eq!(checkout.changed().await.len(), damage.len());

    checkout.0.run(&["generate"]).await.assert_ok();
    assert_eq!(checkout.changed().await, [""; 0]);

    checkout.edit("api/auth/session.rs", "        api_auth_verify,", "");
    checkout.edit("cli/routes.rs", "mod api_health;", "");
    checkout
        .0
        .run(&["generate", "--check"])
        .await
        .assert_fails_with("cli/routes.rs\n  api/auth/session.rs");
    checkout.0.run(&["generate"]).await.assert_ok();
    assert_eq!(checkout.changed().await, [""; 0]);
    Folder::new().run(&["generate"]).await.assert_fails_with("root of a Hubgate checkout");
}

#[tokio::test]
async fn keeps_a_users_own_choices() {
    let checkout = Checkout::new().await;
    let policies =
        "      MemorySize: 1024\n      # Mine\n      Policies:\n      - AmazonS3ReadOnlyAccess\n";
    for (file, from, to) in [
        ("vercel.json", "17 3 * * *", "0 * * * *"),
        ("vercel.json", "\"cleanUrls\"", "\"regions\": [\"fra1\"],\n\"cleanUrls\""),
        ("vercel.json", "\"maxDuration\": 45", "\"maxDuration\": 90, \"memory\": 512"),
        (
            "vercel.json",
            "\"destination\": \"/account\"",
            "\"destination\": \"/\" }, { \"source\": \"/api/me\", \"destination\": \"/api/auth/session\"",
        ),
        ("Cargo.toml", "regex = \"1\"", "regex = \"1\"\nitoa = \"1\" # Mine"),
        ("template.yaml", "rate(1 hour)", "cron(0/5 * * * ? *)"),
        ("template.yaml", "MemorySize: 256", "MemorySize: 512"),
        ("template.yaml", "      Timeout: 60\n", &format!("{policies}      Timeout: 120\n")),
        (
            "template.yaml",
            "health::${SettingsVersion}}}\"\n",
            "health::${SettingsVersion}}}\"\n          MINE: yes\n",
        ),
    ] {
        checkout.edit(file, from, to);
    }
    checkout.shell("git add -A").await;
    checkout.edit("template.yaml", "ANY /api/health", "x");
    checkout.0.run(&["generate"]).await.assert_ok();
    assert_eq!(checkout.changed().await, [""; 0]);
}

#[tokio::test]
async fn each_function_has_two_alarms_while_the_template_has_their_topic() {
    let checkout = Checkout::new().await;
    let alarms = || checkout.0.read("template.yaml").matches("Namespace: AWS/Lambda").count();
    assert_eq!(alarms(), 2 * crate::cli::functions::by_binary().len());
    checkout.edit("template.yaml", "\n  AlarmTopic:", "\n  Mine:");
    checkout.0.run(&["generate"]).await.assert_ok();
    assert_eq!(alarms(), 0);
}

#[tokio::test]
async fn a_bad_or_taken_name_or_a_malformed_operation_changes_nothing() {
    let checkout = Checkout::new().await;
    for (arguments, cause) in [
        (&["function", "../up"][..], "api/../up.rs: a route's name"),
        (&["function", "Hello\u{1b}"], "api/Hello\\u{1b}.rs"),
        (&["function", "auth-start"], "taken by api/auth/start.rs"),
        (&["function", "debug"], "taken by api/_debug.rs"),
        (&["function", "health-route"], "taken by api/health.rs"),
        (&["function", "hubgate"], "has a use for that name"),
        (&["function", "hello", "--join", "nothing"], "api/_hello.rs: it cannot join"),
        (&["operation", "two words"], "operations/two words.graphql"),
        (&["operation", "viewerProfile"], "taken by shared/operations/ViewerProfile.graphql"),
        (&["service", "ci-previous"], "services/ci-previous.toml: a service's name"),
        (&["service", "../up"], "a service's name"),
        (&["migration", "a/b"], "migrations/own/0001_a/b.sql"),
    ] {
        checkout.0.run(&[&["new"], arguments].concat()).await.assert_fails_with(cause);
    }
    for text in
        ["query Mine { viewer {", "query Other { a }", "{ a }", "query Mine { a } query B { a }"]
    {
        checkout.0.write("operations/Mine.graphql", text);
        for command in [&["generate"][..], &["new", "migration", "notes"]] {
            checkout.0.run(command).await.assert_fails_with("operations/Mine.graphql");
        }
    }
    assert_eq!(checkout.changed().await, ["operations/Mine.graphql"]);
}

#[tokio::test]
async fn lists_operations_of_both_folders_and_numbers_migrations() {
    let checkout = Checkout::new().await;
    let left = "query Left($ids: [ID!]!, $first: Int = 5) { ...F } fragment F on Query { a }";
    checkout.0.write("shared/operations/Left.graphql", left);
    for arguments in [["operation", "Mine"], ["migration", "notes"], ["migration", "tags"]] {
        checkout.0.run(&[&["new"][..], &arguments].concat()).await.assert_ok();
    }
    checkout.0.run(&["new", "migration", "notes"]).await.assert_fails_with("0001_notes.sql");
    assert!(checkout.0.path("migrations/own/0002_tags.sql").exists());
    let client = checkout.0.read("public/hubgate.js");
    assert!(client.contains(r#"  Left: ["ids", "first"],"#));
    assert!(
        client.contains("  Mine: [],") && checkout.0.read("docs/openapi.json").contains("\"Mine\"")
    );
}

#[tokio::test]
async fn a_new_service_has_the_least_rights_and_its_secret_is_listed() {
    let checkout = Checkout::new().await;
    checkout.0.run(&["new", "service", "night-job"]).await.assert_ok();
    assert_eq!(
        checkout.changed().await,
        [".env.example", "docs/settings.md", "services/night-job.toml"]
    );
    assert_eq!(checkout.0.read(".env.example").matches("SERVICE_SECRET_NIGHT_JOB").count(), 1);
    let made = policy::Services::read(&checkout.0.path("")).unwrap();
    assert_eq!(json!(made.0["night-job"].ceiling.permissions), json!({ "metadata": "read" }));

    // Each line that is commented out is a good one.
    let text = checkout.0.read("services/night-job.toml");
    let text = regex::Regex::new(r"(?m)^# (\w+ =|\[)").unwrap().replace_all(&text, "$1");
    assert_eq!(policy::Services::parse([("a.toml", &*text)]).unwrap().0["a"].trusts.len(), 1);
}
