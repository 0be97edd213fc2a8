//! A repository in the stand-in, and a bot that may do all there.

use crate::harness::*;

pub const EVENTS: &str = "issues issue_comment label pull_request pull_request_review pull_request_review_comment push status";
pub const PERMISSIONS: &str = "issues pull_requests contents statuses checks";

/// An app that may do everything, installed on `acme`. Its events stay in the stand-in's outbox.
pub struct Scene {
    pub app: App,
    pub bot: String,
}

impl Scene {
    pub async fn start() -> Self {
        let app = App::start().await;
        open_up(&app);
        app.install(ACME).await;
        app.github.world().webhooks = Webhooks::Held;
        let bot = mint(&app, Default::default()).await;
        Self { app, bot }
    }

    /// `who` is `bot`, or a sample person without `sample-`. `line` is such as `GET website/issues`.
    pub async fn call(&self, who: &str, line: &str, body: Value) -> Reply {
        let token = if who == "bot" { self.bot.clone() } else { format!("ghp_sample-{who}") };
        let (method, path) = line.split_once(' ').unwrap();
        let url = format!("{}/api/v3/repos/acme/{path}", self.app.github.origin());
        let request = self.app.browser().request(method.parse().unwrap(), &url);
        let body = if body.is_null() { String::new() } else { body.to_string() };
        request.header("user-agent", "test").bearer(&token).body(body).await
    }

    pub async fn done(&self, who: &str, line: &str, body: Value) -> Value {
        let reply = self.call(who, line, body).await;
        assert!(reply.status < 300, "{line}: {} {}", reply.status, reply.body);
        serde_json::from_str(&reply.body).unwrap_or_default()
    }

    /// Runs a script in a new clone of `acme/website`. In it, `save FILE TEXT` makes a commit.
    pub async fn git(&self, who: &str, script: &str) {
        let url = self.app.github.origin().replace("://", &format!("://x:ghp_sample-{who}@"));
        let whole = format!(
            r#"set -e; git clone -q {url}/acme/website.git .; git config user.name {who}; git config user.email sample-{who}@example.com
               git rev-parse -q --verify HEAD || git checkout -qB main
               save() {{ mkdir -p "$(dirname "$1")"; echo "$2" >"$1"; git add -A; git commit -qm "Save $1"; }}; {script}"#
        );
        let (folder, mut shell) = (Folder::new(), tokio::process::Command::new("sh"));
        shell.args(["-c", &whole]).env("GIT_CONFIG_GLOBAL", "/dev/null").env("no_proxy", "*");
        Output::of(shell.current_dir(folder.path(""))).await.assert_ok();
    }

    /// This field of each in a list.
    pub async fn each(&self, path: &str, pointer: &str) -> Value {
        let list = self.done("bot", &format!("GET {path}"), Value::Null).await;
        list.as_array().unwrap().iter().map(|item| item.pointer(pointer).cloned()).collect()
    }

    /// Judges every exchange that succeeded and every event. Returns the names of the events.
    pub async fn judged(&self) -> String {
        let events = std::mem::take(&mut self.app.github.world().outbox);
        assert_eq!(node("webhook-schemas.js", json!(events)).await, json!([]));
        let mut exchanges = self.app.github.exchanges();
        exchanges.retain(|exchange| exchange["status"].as_u64() < Some(300));
        assert_eq!(node("github-description.js", json!(exchanges)).await["problems"], json!([]));
        let name = |event: &hubgate_stand_in::Event| match event.payload["action"].as_str() {
            Some(action) => format!("{}.{action}", event.name),
            None => event.name.clone(),
        };
        events.iter().map(name).collect::<Vec<_>>().join(" ")
    }
}

pub async fn mint(app: &App, narrowing: shared::github::Narrowing) -> String {
    let id = app.github.world().installation_on(ACME).unwrap().id;
    app.settings().load::<shared::github::App>().unwrap().mint(id, &narrowing).await.unwrap();
    let minted = app.github.exchanges().pop().unwrap()["answer"].take();
    serde_json::from_str::<Value>(minted.as_str().unwrap()).unwrap()["token"]
        .as_str()
        .unwrap()
        .into()
}

pub fn open_up(app: &App) {
    let mut world = app.github.world();
    let registration = world.app.as_mut().unwrap();
    registration.events.extend(EVENTS.split(' ').map(String::from));
    registration
        .permissions
        .extend(PERMISSIONS.split(' ').map(|name| (name.into(), "write".into())));
}
