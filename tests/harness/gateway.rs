//! The platform's front door: routes each path to its own processes, and starts them on demand.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;
use http::{Request, Response};
use http_body_util::{BodyExt, Full};
use hubgate_local::server;
use hyper::body::Incoming;
use nix::sys::signal::Signal;
use project::{Part, Project};
use serde_json::{Value, json};
use shared::config::{PACKED, Settings};
use shared::http::{Function, Route, routes};
use shared::unstable::{PROJECT_FILES, TimeLimits};
use tokio::process::Command;
use tokio::sync::watch;

use super::lambda::{self, Invocation, RuntimeApi};
use super::{Env, Folder, Log, Process, binary, client, free_port, in_process, root};
use crate::cli::{functions, projects};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Host {
    Dev,
    /// With every function in each process, and no crons of its own.
    Serve,
    Vercel,
    Lambda,
    /// For a test that would otherwise wait out a time limit.
    InProcess,
}

/// For the tests that name none. The release script runs them on each deployed host.
impl Default for Host {
    fn default() -> Self {
        let Ok(wanted) = std::env::var("HUBGATE_HOST") else { return Self::Vercel };
        let all = [Self::Dev, Self::Serve, Self::Vercel, Self::Lambda];
        all.into_iter().find(|host| format!("{host:?}") == wanted).unwrap()
    }
}

/// Every setting that a function reads, where there is no named service.
pub static SETTINGS: LazyLock<Vec<String>> = LazyLock::new(|| {
    functions::asked(&projects::settings(Project::default())).into_keys().collect()
});

/// The settings that `hubgate env` gives a function on AWS. Under test it gets no others.
pub fn settings_of(binary: &str) -> &'static [String] {
    static READ: LazyLock<HashMap<String, Vec<String>>> = LazyLock::new(|| {
        functions::settings_read(&projects::settings(Project::default())).collect()
    });
    &READ[binary]
}

fn settings_with(project: Project, binary: &str) -> Vec<String> {
    let settings = projects::settings(project);
    functions::settings_read(&settings).find(|(name, _)| name == binary).unwrap().1
}

/// Those of `tests/cases/services`.
pub fn service_files() -> Env {
    let files = std::fs::read_dir(root().join("tests/cases/services")).unwrap().flatten();
    files
        .map(|file| {
            (file.file_name().display().to_string(), std::fs::read_to_string(file.path()).unwrap())
        })
        .collect()
}

pub fn all_routes() -> impl Iterator<Item = Route> {
    functions::ALL.iter().map(functions::Entry::route)
}

const MOST_INSTANCES: usize = 20;

struct Instance {
    process: Process,
    port: u16,
    runtime_api: Option<RuntimeApi>,
    killed: watch::Sender<bool>,
    /// Its own, because a `hubgate dev` that was just killed may still hold the lock on its folder.
    _folder: Folder,
}

pub struct Gateway {
    pub origin: String,
    pub host: Host,
    pub log: Log,
    processes: usize,
    /// What a function may take, in MiB. By default that is the smallest Lambda's.
    pub memory: AtomicUsize,
    /// Only [`Host::InProcess`] can have others than the usual.
    pub limits: Mutex<TimeLimits>,
    loaded: Mutex<Option<Function>>,
    env: Mutex<Env>,
    /// The project's files, by their paths. Without any, a function has what its build embedded.
    files: Mutex<Env>,
    /// A folder of other binaries than those under test.
    release: Mutex<Option<PathBuf>>,
    /// What `hubgate build` wrote: each binary, and the variables that it is given.
    built: Mutex<HashMap<String, (PathBuf, Env)>>,
    instances: tokio::sync::Mutex<HashMap<(String, usize), Arc<Instance>>>,
    /// Those of an earlier deploy, which get no more requests.
    retired: Mutex<Vec<Arc<Instance>>>,
    turn: AtomicUsize,
    client: reqwest::Client,
}

impl Gateway {
    pub async fn start(host: Host, processes: usize) -> Arc<Self> {
        let (listener, origin) = server::listen(0).await.unwrap();
        let log = if host == Host::InProcess { in_process::log() } else { Log::default() };
        let (loaded, env, files, release, built, instances, retired, turn) = Default::default();
        let client = client::http();
        let gateway = Arc::new(Self {
            origin,
            host,
            log,
            processes,
            memory: AtomicUsize::new(128),
            limits: in_process::quick().into(),
            loaded,
            env,
            files,
            release,
            built,
            instances,
            retired,
            turn,
            client,
        });
        let served = gateway.clone();
        tokio::spawn(server::serve(listener, move |request| served.clone().forward(request)));
        gateway
    }

    pub fn env(&self) -> Env {
        self.env.lock().unwrap().clone()
    }

    pub async fn redeploy(&self, changes: Env) {
        self.env.lock().unwrap().extend(changes);
        self.kill().await;
    }

    /// In place of the project's services. Its other files stay.
    pub async fn deploy_services(&self, files: Env) {
        let path = |(name, text): (String, String)| (Part::Services.path_of(&name), text);
        let mut others = self.files.lock().unwrap().clone();
        others.retain(|path, _| !path.starts_with(Part::Services.folder()));
        self.deploy_project(others.into_iter().chain(files.into_iter().map(path)).collect()).await;
    }

    pub async fn deploy_project(&self, files: Env) {
        *self.files.lock().unwrap() = files;
        self.kill().await;
    }

    pub async fn deploy_built(&self, functions: HashMap<String, (PathBuf, Env)>) {
        *self.built.lock().unwrap() = functions;
        self.kill().await;
    }

    /// As [`Self::redeploy`], but what is under way ends in the old processes.
    pub async fn roll_out(&self, changes: Env) {
        self.env.lock().unwrap().extend(changes);
        self.run_binaries_of(None).await;
    }

    /// Deploys as a platform does: what is under way ends in the old processes.
    pub async fn run_binaries_of(&self, release: Option<&Path>) {
        let mut instances = self.instances.lock().await;
        *self.release.lock().unwrap() = release.map(Path::to_owned);
        self.retired.lock().unwrap().extend(instances.drain().map(|(_, instance)| instance));
    }

    /// Kills every process without warning. The next request starts a new one.
    pub async fn kill(&self) {
        self.loaded.lock().unwrap().take();
        for (_, instance) in self.instances.lock().await.drain() {
            instance.process.signal(Signal::SIGKILL);
            instance.killed.send_replace(true);
        }
    }

    /// The origin of a function's own server, past the gateway.
    pub async fn direct(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}", self.instance(path).await.port)
    }

    pub async fn invoke(&self, path: &str, event: Value) -> Invocation {
        let instance = match Host::default() {
            Host::Lambda => self.idle_instance(path).await,
            _ => self.instance(path).await,
        };
        let mut killed = instance.killed.subscribe();
        tokio::select! {
            // Otherwise a caller that waited its turn could get the answer that another left behind.
            biased;
            _ = killed.wait_for(|killed| *killed) => {
                Invocation { failed: true, result: json!({ "errorMessage": "Runtime exited" }) }
            }
            invocation = instance.runtime_api.as_ref().unwrap().invoke(event) => invocation,
        }
    }

    async fn forward(self: Arc<Self>, request: Request<Incoming>) -> Response<Full<Bytes>> {
        let (mut parts, body) = request.into_parts();
        let body = body.collect().await.map(|body| body.to_bytes()).unwrap_or_default();
        if self.host == Host::Lambda {
            // It goes on when its caller hangs up, or the next caller would get its answer.
            let invoke =
                async move { self.invoke(parts.uri.path(), lambda::event(&parts, &body)).await };
            return tokio::spawn(invoke).await.unwrap().into_response().map(Full::new);
        }
        if self.host == Host::InProcess {
            let load = || {
                in_process::load(
                    &self.env(),
                    self.files.lock().unwrap().clone(),
                    *self.limits.lock().unwrap(),
                )
            };
            let route = self.loaded.lock().unwrap().get_or_insert_with(load).at(parts.uri.path());
            return route.call(Request::from_parts(parts, Full::new(body))).await.map(Full::new);
        }
        let instance = self.instance(parts.uri.path()).await;
        parts.headers.remove("transfer-encoding");
        let url = format!("http://127.0.0.1:{}{}", instance.port, parts.uri);
        let request = self.client.request(parts.method, url).headers(parts.headers).body(body);
        let crashed = |_| Response::builder().status(502).body(Bytes::new()).unwrap();
        client::fetch(request).await.unwrap_or_else(crashed).map(Full::new)
    }

    fn binary_for(&self, path: &str) -> String {
        let route = all_routes().find(|route| route.path == path).unwrap_or(routes::HEALTH);
        if matches!(self.host, Host::Dev | Host::Serve) { "hubgate".into() } else { route.binary() }
    }

    /// Tests that were written for Vercel overlap their requests. So, as Lambda does, this starts
    /// another instance when all stay busy.
    async fn idle_instance(&self, path: &str) -> Arc<Instance> {
        let (name, began) = (self.binary_for(path), Instant::now());
        let first = self.turn.fetch_add(1, Ordering::Relaxed) % self.processes;
        loop {
            let mut instances = self.instances.lock().await;
            for number in first..first + MOST_INSTANCES {
                let key = (name.clone(), number);
                match instances.get(&key) {
                    Some(one) if one.runtime_api.as_ref().unwrap().claim() => return one.clone(),
                    Some(_) => {}
                    None if number == first || began.elapsed() > Duration::from_millis(300) => {
                        let new = Arc::new(self.spawn(&name).await);
                        return instances.entry(key).or_insert(new).clone();
                    }
                    None => break,
                }
            }
            drop(instances);
            tokio::time::sleep(Duration::from_millis(2)).await;
        }
    }

    async fn instance(&self, path: &str) -> Arc<Instance> {
        let key =
            (self.binary_for(path), self.turn.fetch_add(1, Ordering::Relaxed) % self.processes);
        let mut instances = self.instances.lock().await;
        if !instances.contains_key(&key) {
            instances.insert(key.clone(), Arc::new(self.spawn(&key.0).await));
        }
        instances[&key].clone()
    }

    async fn spawn(&self, name: &str) -> Instance {
        let (mut env, port, folder) = (self.env(), free_port(), Folder::new());
        let release = self.release.lock().unwrap().clone();
        let files = self.files.lock().unwrap().clone();
        files.iter().for_each(|(path, text)| folder.write(path, text));
        folder.write("hubgate.toml", "");
        let program = release.as_ref().map_or_else(|| binary(name), |folder| folder.join(name));
        let built = self.built.lock().unwrap().get(name).cloned();
        let (program, variables) = built.unwrap_or((program, Env::new()));
        let mut command = if matches!(self.host, Host::Dev | Host::Serve) {
            let mut command = Command::new(program);
            command.args(match self.host {
                Host::Dev => &["dev"][..],
                _ => &["serve", "--host", "127.0.0.1", "--no-crons"],
            });
            command.args(["--port", &port.to_string()]);
            command.current_dir(folder.path("")).env_clear().envs(env);
            command
        } else {
            let mut read = settings_of(name).to_vec();
            if !files.is_empty() {
                let project = projects::read(Some(&folder.path(""))).unwrap();
                for part in Part::ALL {
                    folder.write(part.packed_name(), project.files.pack(part));
                }
                read = settings_with(project, name);
                read.push(PROJECT_FILES.into());
                env.insert(PROJECT_FILES.into(), folder.path("").display().to_string());
            }
            let is_a_services = |setting: &str| {
                variables.contains_key(PROJECT_FILES) && setting.starts_with("SERVICE_SECRET_")
            };
            // Lambda itself sets those of AWS.
            env.retain(|setting, _| {
                read.contains(setting) || is_a_services(setting) || setting.starts_with("AWS_")
            });
            if self.host == Host::Lambda && release.is_none() {
                env = [(PACKED.into(), Settings::from_iter(&env).pack(env.keys()))].into();
            }
            let cap = self.memory.load(Ordering::Relaxed) << 10;
            let mut command = Command::new("/bin/sh");
            command
                .args(["-c", &format!(r#"ulimit -d {cap} && exec "$0""#)])
                .arg(program)
                .env_clear()
                .envs(env)
                .envs(variables);
            command
        };
        if self.host == Host::Lambda {
            let (runtime_api, process) = RuntimeApi::start(&mut command, &self.log).await;
            return Instance {
                process,
                port,
                runtime_api: Some(runtime_api),
                killed: watch::Sender::new(false),
                _folder: folder,
            };
        }
        let process = Process::spawn(command.env("VERCEL_DEV_PORT", port.to_string()), &self.log);
        Instance {
            process: process.listening_on(port).await,
            port,
            runtime_api: None,
            killed: watch::Sender::new(false),
            _folder: folder,
        }
    }
}
