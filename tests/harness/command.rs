//! Running `hubgate` and the test tools as a user would.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use nix::sys::signal::Signal;
use serde_json::Value;
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use super::{Env, Log, Process, binary, until};
use crate::cli::env_file;

pub fn root() -> &'static Path {
    env!("CARGO_MANIFEST_DIR").as_ref()
}

/// Something that `tests/run` fetched.
pub fn tool(name: &str) -> PathBuf {
    let path = root().join("target/tools").join(name);
    assert!(path.exists(), "{} is missing; tests/run fetches it", path.display());
    path
}

/// Runs a script of `tests/node` on a JSON input, and returns its JSON output.
pub async fn node(script: &str, input: Value) -> Value {
    let mut command = Command::new("node");
    command.arg(script).current_dir(root().join("tests/node"));
    Output::fed(&mut command, &input.to_string()).await.assert_ok().json()
}

#[derive(Debug)]
pub struct Output {
    pub ok: bool,
    pub stdout: String,
    pub stderr: String,
}

impl From<std::process::Output> for Output {
    fn from(output: std::process::Output) -> Self {
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Self {
            ok: output.status.success(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }
}

impl Output {
    pub async fn of(command: &mut Command) -> Self {
        command.stdin(Stdio::null()).kill_on_drop(true).output().await.unwrap().into()
    }

    /// The same, with this on its standard input.
    pub async fn fed(command: &mut Command, input: &str) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.kill_on_drop(true).spawn().expect("tests/run installs the tools");
        child.stdin.take().unwrap().write_all(input.as_bytes()).await.unwrap();
        child.wait_with_output().await.unwrap().into()
    }

    #[track_caller]
    pub fn assert_ok(self) -> Self {
        assert!(self.ok, "{}\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn assert_fails_with(self, text: &str) -> Self {
        assert!(!self.ok && self.stderr.contains(text), "expected {text:?} in {self:?}");
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|_| panic!("not JSON: {self:?}"))
    }
}

/// An empty folder to run `hubgate` in.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::Builder::new().permissions(Permissions::from_mode(0o755)).tempdir().unwrap())
    }

    pub fn with_settings(settings: &Env) -> Self {
        let folder = Self::new();
        folder.write(".env", env_file::render(settings));
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &[&str], env: &Env) -> Command {
        let mut command = Command::new(binary("hubgate"));
        command.args(arguments).current_dir(self.0.path()).env_clear();
        command.env("PATH", std::env::var_os("PATH").unwrap()).envs(env);
        command
    }

    pub async fn run(&self, arguments: &[&str]) -> Output {
        self.run_with(arguments, &Env::new()).await
    }

    pub async fn run_with(&self, arguments: &[&str], env: &Env) -> Output {
        Output::of(&mut self.command(arguments, env)).await
    }

    /// Starts a command that prints `Open URL`.
    pub async fn start(&self, arguments: &[&str], env: &Env) -> Running {
        let log = Log::default();
        let mut process = Process::spawn(&mut self.command(arguments, env), &log);
        until(|| {
            assert!(process.child.try_wait().unwrap().is_none(), "it ended:\n{}", log.text());
            log.text().contains("Open ")
        })
        .await;
        let url = log.line_with("Open ").await.split_whitespace().nth(1).unwrap().into();
        Running { url, process }
    }
}

pub struct Running {
    pub url: String,
    pub process: Process,
}

impl Running {
    /// Whether it then exits with 0.
    pub async fn stop(self, signal: Signal) -> bool {
        self.process.signal(signal);
        self.finish().await
    }

    pub async fn finish(mut self) -> bool {
        self.process.child.wait().await.unwrap().success()
    }
}
