//! A copy of `hubgate serve`, with the settings of an [`App`].

use std::time::Duration;

use nix::sys::signal::Signal;
use tokio::process::Command;

use super::{App, Browser, Folder, Log, Outgoing, Process, binary, free_port};

pub struct Served {
    pub process: Process,
    pub port: u16,
    site: String,
    _folder: Folder,
}

impl Served {
    pub async fn start(app: &App, arguments: &[&str]) -> Self {
        Self::after("true", app, free_port(), arguments).await
    }

    /// After a shell command such as `ulimit -n 100`.
    pub async fn after(shell: &str, app: &App, port: u16, arguments: &[&str]) -> Self {
        let (folder, mut command) = (Folder::new(), Command::new("/bin/sh"));
        command.args(["-c", &format!(r#"{shell} && exec "$0" "$@""#)]).arg(binary("hubgate"));
        command.args(["serve", "--host", "127.0.0.1", "--port", &port.to_string()]).args(arguments);
        command.current_dir(folder.path("")).env_clear().envs(app.gateway.env());
        let process = Process::spawn(&mut command, &Log::default()).listening_on(port).await;
        Self { process, port, site: app.url.clone(), _folder: folder }
    }

    pub fn origin(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn browser(&self) -> Browser {
        Browser::new(&self.site, &self.origin())
    }

    /// The same request, to this copy.
    pub fn send(&self, request: Outgoing) -> Outgoing {
        request.by_way_of(&self.origin())
    }

    /// Returns once it has taken the signal in.
    pub async fn begin_to_stop(&self) {
        self.process.signal(Signal::SIGTERM);
        self.process.log.line_with(r#""event":"stopping""#).await;
    }

    pub async fn assert_ends_well(mut self) {
        let ended = tokio::time::timeout(Duration::from_secs(60), self.process.child.wait());
        assert!(ended.await.unwrap().unwrap().success(), "{}", self.process.log.text());
        self.process.log.line_with(r#""event":"stopped""#).await;
    }

    /// The most memory that it has had, in MiB.
    pub fn peak_memory(&self) -> usize {
        let status = format!("/proc/{}/status", self.process.child.id().unwrap());
        let status = std::fs::read_to_string(status).unwrap();
        let peak = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap();
        peak.parse::<usize>().unwrap() >> 10
    }
}
