//! Three copies behind the manual's nginx, replaced one at a time under traffic.
//!
//! The release script sets `HUBGATE_ROUNDS` to replace each more than once.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;
use std::time::Duration;

use futures_util::future::join_all;
use nix::sys::signal::Signal;
use tokio::process::Command;
use tokio::time::sleep;

use crate::harness::*;
use crate::steps::bots::{DELIVERED, report};

async fn nginx(folder: &Folder, port: u16, copies: [u16; 3]) -> Process {
    let recipe = include_str!("../../examples/container/nginx.conf");
    let mut recipe =
        String::from_iter(recipe.split_inclusive('\n').filter(|line| !line.contains("ssl_")));
    for (usual, port) in (8081..).zip(copies) {
        recipe = recipe.replace(&format!(":{usual} "), &format!(":{port} "));
    }
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|name| format!("{name}_temp_path {name};"));
    let recipe = recipe
        .replace("listen 443 ssl;", &format!("listen 127.0.0.1:{port};{}", temporary.concat()));
    folder.write("nginx.conf", recipe + "daemon off; master_process off; pid pid;");
    let mut command = Command::new("nginx");
    command.env("PATH", std::env::var("PATH").unwrap() + ":/usr/sbin");
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder.path(""));
    Process::spawn(&mut command, &Log::default()).listening_on(port).await
}

struct Traffic<'a> {
    app: &'a App,
    consumer: &'a Consumer,
    door: String,
    is_over: Cell<bool>,
    requests: Cell<usize>,
    failures: RefCell<Vec<String>>,
    acknowledged: RefCell<BTreeSet<String>>,
}

impl Traffic<'_> {
    async fn send(&self, request: Outgoing, is_good: impl Fn(&Reply) -> bool) -> Option<Reply> {
        let (path, reply) = (request.path(), request.by_way_of(&self.door).await);
        self.requests.update(|count| count + 1);
        if !is_good(&reply) {
            self.failures.borrow_mut().push(format!("{path}: {reply:?}"));
            return None;
        }
        Some(reply)
    }

    async fn ok(&self, request: Outgoing) -> bool {
        self.send(request, |reply| reply.status == 200).await.is_some()
    }

    async fn repeat(&self, step: impl AsyncFn(usize)) {
        for number in (0..).take_while(|_| !self.is_over.get()) {
            step(number).await;
            sleep(Duration::from_millis(30)).await;
        }
    }

    async fn sign_in(&self) {
        let browser = self.app.browser();
        let Some(start) = self.send(browser.get("/api/auth/start"), |it| it.status == 302).await
        else {
            return;
        };
        let callback = browser.get(&browser.authorize(&start.location(), OUTSIDER).await);
        self.send(callback, |reply| reply.header("location").ends_with("/account")).await;
        self.ok(browser.logout("")).await;
    }

    async fn refresh(&self, browser: &Browser, user: i64) {
        let expire = "update hubgate.auth_sessions set github_access_token_expires_at = now(), refreshed_at = null";
        self.app.db.run(&format!("{expire} where user_id = {user}")).await;
        join_all([browser.viewer(), browser.viewer()].map(|request| self.ok(request))).await;
    }

    async fn push(&self, number: usize) {
        let (guid, payload) =
            (format!("event-{number}"), json!({ "repository": { "id": number % 20 } }));
        if self
            .ok(self.app.delivery("push", payload.to_string()).header("x-github-delivery", &guid))
            .await
        {
            self.acknowledged.borrow_mut().insert(guid);
        }
    }

    /// Reports on each event that the receiver keeps.
    async fn work(&self, seen: &Cell<usize>) {
        let received = self.consumer.received();
        let kept = received[seen.replace(received.len())..].iter().filter(|sent| is_long(sent));
        let work = async |sent| {
            for outcome in ["working", "done"] {
                sleep(Duration::from_millis(100)).await;
                self.ok(report(self.app, sent, json!({ "outcome": outcome, "seconds": 60 }))).await;
            }
        };
        join_all(kept.map(work)).await;
    }
}

fn is_long(sent: &Received) -> bool {
    sent.guid.ends_with(['1', '5'])
}

async fn replace_each(signal: Signal) {
    let rounds = std::env::var("HUBGATE_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let app = App::with_env(env([("EVENTS_ONE_AT_A_TIME", "repository")])).await;
    let consumer = Consumer::of(&app).await;
    consumer.react(|sent| if is_long(sent) { Reaction::Keep(600) } else { Reaction::After(40) });
    let users = [(app.signed_in(OWNER).await, OWNER), (app.signed_in(MEMBER).await, MEMBER)];
    app.github.world().latency = 60;
    let (folder, door, ports) = (Folder::new(), free_port(), [(); 3].map(|()| free_port()));
    let start = |port| Served::after("true", &app, port, &[]);
    let mut copies = join_all(ports.map(start)).await;
    let _nginx = nginx(&folder, door, ports).await;

    let (is_over, requests, failures, acknowledged) = Default::default();
    let door = format!("http://127.0.0.1:{door}");
    let traffic =
        Traffic { app: &app, consumer: &consumer, door, is_over, requests, failures, acknowledged };
    let replace = async {
        for _ in 0..3 * rounds {
            sleep(Duration::from_millis(500)).await;
            let mut old = copies.remove(0);
            let port = old.port;
            old.process.signal(signal);
            match signal {
                Signal::SIGTERM => old.assert_ends_well().await,
                _ => drop(old.process.child.wait().await),
            }
            copies.push(start(port).await);
        }
        traffic.is_over.set(true);
    };
    let seen = Cell::new(0);
    tokio::join!(
        replace,
        traffic.repeat(async |_| traffic.sign_in().await),
        traffic.repeat(async |number| traffic.push(number).await),
        traffic.repeat(async |_| traffic.work(&seen).await),
        join_all(users.iter().map(|(browser, user)| {
            traffic.repeat(async |_| traffic.refresh(browser, *user).await)
        })),
    );

    // What a killed copy had leased is due again when its lease ends.
    for _ in 0..1000 {
        if app.db.count("outbox where delivered_at is null").await == 0 {
            break;
        } else if signal == Signal::SIGKILL {
            let lost = "state = 'sending' and attempted_at < now() - interval '3 s'";
            app.db.run(&format!(
                "update hubgate.outbox_keys set held_until = now() where guid in (select guid from hubgate.outbox where {lost});
                 update hubgate.outbox set due_at = now() where {lost}"
            )).await;
        }
        traffic.work(&seen).await;
        sleep(Duration::from_millis(100)).await;
    }
    let (acknowledged, failures) = (traffic.acknowledged.take(), traffic.failures.take());
    let delivered =
        BTreeSet::from_iter(app.db.texts(&format!("select guid from hubgate.{DELIVERED}")).await);
    let received = BTreeSet::from_iter(consumer.received().into_iter().map(|sent| sent.guid));
    let refreshes = app.github.calls(REFRESH);
    println!(
        "{signal}: {} requests, {} failed; {refreshes} refreshes; {} events in {} attempts",
        traffic.requests.get(),
        failures.len(),
        acknowledged.len(),
        consumer.count()
    );
    assert!(!acknowledged.is_empty() && refreshes > 0);
    assert!(acknowledged.is_subset(&delivered) && acknowledged.is_subset(&received));
    if signal == Signal::SIGTERM {
        assert_eq!(failures, [""; 0]);
        assert_eq!((consumer.count(), consumer.overlaps()), (acknowledged.len(), 0));
        for (browser, user) in &users {
            traffic.refresh(browser, *user).await;
        }
        assert_eq!(traffic.failures.take(), [""; 0]);
    }
}

#[tokio::test]
async fn no_request_fails_and_no_event_or_pair_is_lost() {
    replace_each(Signal::SIGTERM).await;
}

#[tokio::test]
async fn after_kill_9_no_acknowledged_event_is_lost() {
    replace_each(Signal::SIGKILL).await;
}
