//! A whole sign-in across a network: 5 ms to Postgres and 80 ms to GitHub, both with TLS.

use std::process::Command;
use std::time::{Duration, Instant};

use hubgate_local::server;
use hubgate_stand_in::{MEMBER, OWNER, Registration, StandIn, World};
use reqwest::{Client, Method, Response};
use serde_json::{Value, json};
use url::{Position, Url};

use crate::contestant::command;
use crate::process::Running;
use crate::report::{Better, Samples, compare};
use crate::stage::Stage;
use crate::wire::far_link;

const ROUNDS: usize = 11;
const SITE: &str = "http://localhost:3000";

struct Contestant {
    name: &'static str,
    /// What serves the start, and what the callback. A peer has one program for both.
    programs: &'static [&'static str],
    start: (Method, &'static str),
    session_cookie: &'static str,
}

const CONTESTANTS: [Contestant; 3] = [
    Contestant {
        name: "Hubgate",
        programs: &["auth-start", "auth"],
        start: (Method::GET, "/api/auth/start"),
        session_cookie: "gh_session=",
    },
    Contestant {
        name: "Auth.js",
        programs: &["authjs.mjs"],
        start: (Method::POST, "/api/auth/signin/github"),
        session_cookie: "authjs.session-token=",
    },
    Contestant {
        name: "Better Auth",
        programs: &["better-auth.mjs"],
        start: (Method::POST, "/api/auth/sign-in/social"),
        session_cookie: "better-auth.session_token=",
    },
];

struct Network<'a> {
    stage: &'a Stage,
    github: StandIn,
    settings: Vec<(&'static str, String)>,
    database_url: String,
    browser: Client,
    _front_door: Running,
}

pub async fn measure(stage: &Stage) {
    let network = Network::set(stage).await;
    for (case, user, installations, keeps_sessions) in [
        ("a public e-mail address", OWNER, 3, false),
        ("a private one", MEMBER, 0, false),
        ("ten sessions, by the time it is warm", OWNER, 0, true),
        ("450 installations", OWNER, 447, false),
    ] {
        network.github.world().stage_installations(installations, 0);
        for is_cold in [true, false] {
            let mut times = <[Samples; 3]>::default();
            let mut processes = <[Vec<Running>; 3]>::default();
            // The first rounds make the user's rows, and warm a process up.
            for round in 0..2 + ROUNDS {
                // An eleventh session ends the oldest, whose token must then be revoked.
                if !keeps_sessions {
                    let sql = format!("delete from hubgate.auth_sessions where user_id = {user}");
                    stage.sql("sign_in", &sql).await;
                }
                for ((contestant, times), processes) in
                    CONTESTANTS.iter().zip(&mut times).zip(&mut processes)
                {
                    let took = network.sign_in(contestant, processes, user).await;
                    times.0.extend((round >= 2).then_some(took.as_secs_f64() * 1000.0));
                    processes.retain(|_| !is_cold);
                }
            }
            let title =
                format!("Sign-in with {case}, {}: ms", if is_cold { "cold" } else { "warm" });
            compare(&title, &Better::Lower, CONTESTANTS.iter().map(|c| c.name).zip(&times));
        }
    }
    network.clear().await;
}

impl<'a> Network<'a> {
    async fn set(stage: &'a Stage) -> Self {
        // Signing in replaces a user's profile and oldest sessions, which other measures read.
        stage.create_database_with_peers("sign_in").await;
        let mut app = Registration::generate().unwrap();
        app.callback_urls =
            ["/api/auth", "/api/auth/callback/github"].map(|path| format!("{SITE}{path}")).into();
        app.permissions.insert("emails".into(), "read".into());
        let mut settings = app.settings().to_vec();
        let mut world = World::sample();
        world.app = Some(app);
        let (listener, origin) = server::listen(0).await.unwrap();
        let mut front_door = Command::new("node");
        front_door.args([stage.path("front-door.mjs"), stage.path("")]);
        let front_door =
            Running::serve(front_door.arg(listener.local_addr().unwrap().port().to_string()));
        let github = StandIn::new(origin, world, None).unwrap();
        tokio::spawn(github.clone().serve(listener));

        // As on github.com, the API is another host, to which a new connection must be opened.
        let host = async || {
            format!(
                "https://localhost:{}",
                far_link(front_door.port, Duration::from_millis(80)).await
            )
        };
        let ca = std::fs::read_to_string(stage.path("ca.pem")).unwrap();
        settings.extend([
            ("GITHUB_SERVER_URL", host().await),
            ("GITHUB_API_URL", host().await + "/api/v3"),
            ("GITHUB_CA_CERT", ca.clone()),
            ("DATABASE_CA_CERT", ca),
            ("NODE_EXTRA_CA_CERTS", stage.path("ca.pem").display().to_string()),
        ]);
        let port = far_link(stage.postgres.port, Duration::from_millis(5)).await;
        let browser =
            shared::tls::http_client(&Default::default()).unwrap().no_proxy().build().unwrap();
        let database_url = format!("postgres://secure:password@localhost:{port}/sign_in");
        Self { stage, github, settings, database_url, browser, _front_door: front_door }
    }

    async fn clear(self) {
        self.stage.sql("postgres", "drop database sign_in with (force)").await;
    }

    /// The time of the start and the callback, with that of starting any process that is lacking.
    async fn sign_in(
        &self,
        contestant: &Contestant,
        processes: &mut Vec<Running>,
        user: i64,
    ) -> Duration {
        let mut url_at = |step: usize, path: &str| {
            if let Some(program) = contestant.programs.get(step).filter(|_| processes.len() <= step)
            {
                let mut command = command(self.stage, program, &self.database_url);
                processes.push(Running::serve(command.envs(self.settings.iter().cloned())));
            }
            format!("http://127.0.0.1:{}{path}", processes[step.min(processes.len() - 1)].port)
        };
        let began = Instant::now();
        let (method, path) = contestant.start.clone();
        let start = self.browser.request(method, url_at(0, path)).header("host", "localhost:3000");
        let start = start
            .header("origin", SITE)
            .json(&json!({ "provider": "github" }))
            .send()
            .await
            .unwrap();
        let flow = cookies(&start);
        let page = match start.headers().get("location") {
            Some(location) => location.to_str().unwrap().to_owned(),
            None => start.json::<Value>().await.unwrap()["url"].as_str().unwrap().into(),
        };
        let took = began.elapsed();

        let callback = self.authorize(&page.parse().unwrap(), user).await;
        let began = Instant::now();
        let end =
            self.browser.get(url_at(1, &callback[Position::BeforePath..])).header("cookie", flow);
        let end = end.header("host", "localhost:3000").send().await.unwrap();
        assert!(cookies(&end).contains(contestant.session_cookie), "{}: {end:?}", contestant.name);
        took + began.elapsed()
    }

    /// The user's click, which is not timed.
    async fn authorize(&self, page: &Url, user: i64) -> Url {
        let page = format!("{}{}", self.github.origin(), &page[Position::BeforePath..]);
        let answer = self.browser.post(page).body(format!("user={user}")).send().await.unwrap();
        let given = Url::parse(answer.headers()["location"].to_str().unwrap()).unwrap();
        // The peers know GitHub only by its real address, which `iss` would contradict.
        let mut callback = given.clone();
        callback
            .query_pairs_mut()
            .clear()
            .extend_pairs(given.query_pairs().filter(|(name, _)| name != "iss"));
        callback
    }
}

fn cookies(response: &Response) -> String {
    let headers = response.headers().get_all("set-cookie").iter();
    let pairs: Vec<_> =
        headers.filter_map(|value| value.to_str().ok()?.split(';').next()).collect();
    pairs.join("; ")
}
