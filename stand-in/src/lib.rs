//! A stand-in for GitHub: stateful, on loopback, and as strict as the real one is documented to be.

mod actions;
mod actor;
mod app_api;
mod call;
mod control;
mod events;
mod fleet;
mod git;
mod graphql;
mod install;
mod limits;
mod log_api;
mod manage;
mod manifest;
mod media;
mod members;
mod oauth;
mod project;
mod registration;
mod repository_api;
mod sample;
mod scoped;
mod shapes;
mod user_api;
mod world;

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use anyhow::Result;
use bytes::Bytes;
pub use call::encoded_for;
use call::{Answer, Call, no_such_route, not_found, refuse, with_header};
pub use events::{Attempt, Event, Webhooks};
pub use git::git;
use http::header::DATE;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hyper::body::Incoming;
pub use limits::Limits;
pub use members::Team;
pub use project::{Issue, Project, ROUTES};
pub use registration::Registration;
pub use sample::*;
use shared::config::Settings;
use shared::crypto::WebhookSecret;
use time::OffsetDateTime;
use time::format_description::well_known::Rfc2822;
use tokio::net::TcpListener;
pub use world::{Account, Installation, Kind, Repository, World};

use hubgate_local::{private_files, server};

const API_VERSIONS: [&str; 2] = ["2022-11-28", "2026-03-10"];

#[derive(Clone)]
pub struct StandIn(Arc<Inner>);

struct Inner {
    origin: String,
    world: Mutex<World>,
    /// Where the world is kept between runs.
    file: Option<PathBuf>,
    git: git::Store,
    client: reqwest::Client,
    delivering: tokio::sync::Mutex<()>,
    /// Each call that is under way holds a clone.
    in_flight: Arc<()>,
}

impl StandIn {
    pub fn new(origin: String, mut world: World, file: Option<PathBuf>) -> Result<Self> {
        world.origin.clone_from(&origin);
        let client = shared::tls::http_client(&Settings::default())?.no_proxy();
        // A webhook gets one attempt, which must not go to a connection that its server is closing.
        let client = client.pool_max_idle_per_host(0).timeout(Duration::from_secs(10)).build()?;
        let (world, delivering) = (Mutex::new(world), tokio::sync::Mutex::default());
        let git = git::Store::in_folder(file.as_ref().map(|file| file.with_extension("git")));
        let stand_in = Self(Arc::new(Inner {
            origin,
            world,
            file,
            git,
            client,
            delivering,
            in_flight: Arc::default(),
        }));
        stand_in.save();
        Ok(stand_in)
    }

    pub fn origin(&self) -> &str {
        &self.0.origin
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.0.world.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub async fn serve(self, listener: TcpListener) {
        server::serve(listener, move |request: Request<Incoming>| {
            let stand_in = self.clone();
            async move {
                let (parts, body) = request.into_parts();
                let body = body.collect().await.map(|body| body.to_bytes()).unwrap_or_default();
                let response = stand_in.respond(Request::from_parts(parts.clone(), body)).await;
                encoded_for(&parts, response).map(Full::new)
            }
        })
        .await;
    }

    /// Answers one request. Its webhooks go out meanwhile, so either may arrive first.
    pub async fn respond(&self, request: Request<Bytes>) -> Response<Bytes> {
        let in_flight = self.0.in_flight.clone();
        let call = Call::new(self.world().own_origin.as_deref().unwrap_or(self.origin()), request);
        let answer = self.answer(&call, Arc::strong_count(&in_flight) - 1).await;
        let latency = self.world().latency;
        if latency > 0 && self.world().person_of(&call).is_none() {
            tokio::time::sleep(Duration::from_millis(latency)).await;
        }
        answer.unwrap_or_else(|refusal| *refusal)
    }

    async fn answer(&self, call: &Call, in_flight: usize) -> Answer {
        if let Some(order) = call.path().strip_prefix("/_stand-in/") {
            return self.control(call, order).await;
        }
        self.world().suffer(call)?;
        match git::Transfer::of(call) {
            Some(transfer) => self.transfer(&transfer, call).await,
            None => Ok(self.respond_now(call, in_flight)),
        }
    }

    async fn transfer(&self, transfer: &git::Transfer<'_>, call: &Call) -> Answer {
        let id = transfer.authorize(&self.world(), call)?;
        let served = self.0.git.serve(id, transfer, call).await.map_err(|_| git::failure())?;
        if transfer.is_push() {
            project::after_push(&mut self.world(), &self.0.git, call, id)?;
            self.send_later();
            self.save();
        }
        Ok(served)
    }

    /// Sends the events that are waiting, unless they are held.
    fn send_later(&self) {
        let world = self.world();
        if world.webhooks != Webhooks::Held && !world.outbox.is_empty() {
            let stand_in = self.clone();
            tokio::spawn(async move { stand_in.deliver_all().await });
        }
    }

    fn respond_now(&self, call: &Call, in_flight: usize) -> Response<Bytes> {
        let mut world = self.world();
        let answer = world
            .limits
            .charge(call, in_flight)
            .and_then(|()| route(&mut world, &self.0.git, call));
        let now = OffsetDateTime::now_utc() + time::Duration::seconds(world.clock_ahead);
        let date = now.format(&Rfc2822).unwrap_or_default().replace("+0000", "GMT");
        drop(world);
        self.send_later();
        if call.method() != "GET" {
            self.save();
        }
        with_header(answer.unwrap_or_else(|refusal| *refusal), DATE, &date)
    }

    /// Returns once every webhook so far has had its one attempt.
    pub async fn deliver_all(&self) {
        let _turn = self.0.delivering.lock().await;
        let events = std::mem::take(&mut self.world().outbox);
        for event in events {
            self.deliver(event).await;
        }
        self.save();
    }

    /// Makes one attempt, records it, and returns its status if there was an answer.
    pub async fn deliver(&self, event: Event) -> Option<u16> {
        let (app, webhooks) = {
            let world = self.world();
            (world.app.clone()?, world.webhooks)
        };
        let url = app.webhook_url.filter(|_| app.webhook_active)?;
        let body = event.payload.to_string();
        let secret = app.webhook_secret.map(|secret| ("GITHUB_WEBHOOK_SECRET", secret));
        let secret = Settings::from_iter(secret).load::<WebhookSecret>();

        let mut request = event
            .headers(app.id)
            .into_iter()
            .fold(self.0.client.post(&url), |request, (name, value)| request.header(name, value));
        if let Ok(secret) = secret {
            request = request.header("x-hub-signature-256", secret.sign(body.as_bytes()));
        }
        // A stand-in never calls out of this machine.
        let is_local = url.parse().is_ok_and(|url| shared::config::is_loopback(&url));
        let status = if is_local && webhooks != Webhooks::Lost {
            request.body(body).send().await.ok().map(|response| response.status().as_u16())
        } else {
            None
        };
        self.world().record_attempt(event, status);
        status
    }

    fn save(&self) {
        let Some(file) = &self.0.file else { return };
        let world = self.world();
        let json = serde_json::to_vec(&*world).map_err(Into::into);
        if let Err(error) = json.and_then(|json| private_files::write(file, json)) {
            eprintln!("warning: {error:#}");
        }
    }
}

fn route(world: &mut World, store: &git::Store, call: &Call) -> Answer {
    let path: Vec<_> = call.path().split('/').skip(1).collect();
    match (call.method(), &path[..]) {
        ("GET", [""]) => Ok(project::page::show(world)),
        ("POST", [""]) => project::page::open_issue(world, store, call),
        ("GET", ["login", "oauth", "authorize"]) => oauth::authorize_page(world, call),
        ("POST", ["login", "oauth", "authorize"]) => oauth::authorize(world, call),
        ("POST", ["login", "oauth", "access_token"]) => Ok(oauth::access_token(world, call)),
        (_, ["apps" | "github-apps", slug, "installations", "new", ..]) => {
            install::page(world, call, Some(slug))
        }
        (_, ["settings", "installations"]) => install::page(world, call, None),
        ("POST", [.., "settings", "apps", "new"]) => manifest::confirm(world, call),
        ("GET", ["_services", "token", path @ ..]) => actions::answer(world, call, path),
        _ => api(world, store, call),
    }
}

fn api(world: &mut World, store: &git::Store, call: &Call) -> Answer {
    if call.header("user-agent").is_none() {
        return Err(refuse(403, "Please make sure your request has a User-Agent header"));
    }
    if call.header("x-github-api-version").is_some_and(|version| !API_VERSIONS.contains(&version)) {
        return Err(refuse(400, "That API version is not supported"));
    }
    let path = &call.api_path().split('/').skip(1).collect::<Vec<_>>()[..];
    media::check(call, path)?;
    match (call.method(), path) {
        ("POST", ["graphql"] | ["api", "graphql"]) => graphql::answer(world, call),
        ("POST", ["app-manifests", code, "conversions"]) => manifest::convert(world, code),
        ("POST" | "DELETE", ["applications", client_id, "token"]) => {
            oauth::token(world, call, client_id)
        }
        ("POST", ["applications", client_id, "token", "scoped"]) => {
            scoped::narrow(world, call, client_id)
        }
        ("GET", ["user", path @ ..]) => user_api::answer(world, call, path),
        ("GET", ["users", login]) => {
            world.actor_of(call)?;
            Ok(call::reply(
                200,
                &world.profile_json(world.account_named(login).ok_or_else(not_found)?),
            ))
        }
        ("GET", ["orgs", name, "teams", slug, rest @ ..]) => {
            members::team_by_name(world, call, name, slug, rest)
        }
        ("GET", ["organizations", organization, "team", id, rest @ ..]) => {
            members::team_by_id(world, call, organization, id, rest)
        }
        (
            "GET",
            ["orgs" | "users", _, "installation"]
            | ["repos", _, _, "installation"]
            | ["repositories", _, "installation"],
        ) => app_api::answer(world, call, path),
        ("GET", ["installation", "repositories"]) => app_api::repositories(world, call),
        ("DELETE", ["installation", "token"]) => app_api::revoke_token(world, call),
        ("GET", ["repos", _, _] | ["repositories", _]) => repository_api::one(world, call, path),
        (_, ["repos", owner, name, rest @ ..]) => {
            project::answer(world, store, call, [owner, name], rest)
        }
        (_, ["app", path @ ..]) => app_api::answer(world, call, path),
        _ => Err(no_such_route(call)),
    }
}
