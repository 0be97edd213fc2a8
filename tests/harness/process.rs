use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};
use tokio::process::{Child, Command};

use super::until;

/// A built binary: Cargo's, unless `HUBGATE_BINARIES` names a folder that has it.
pub fn binary(name: &str) -> PathBuf {
    let other = std::env::var_os("HUBGATE_BINARIES").map(|folder| Path::new(&folder).join(name));
    let built = Path::new(env!("CARGO_BIN_EXE_hubgate")).with_file_name(name);
    other.filter(|path| path.exists()).unwrap_or(built)
}

/// A port for a program that cannot report one. It is below the range that the kernel hands out.
pub fn free_port() -> u16 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let next = || {
        10_000 + (std::process::id() % 20 * 1000 + NEXT.fetch_add(1, Ordering::Relaxed)) % 20_000
    };
    let mut ports = std::iter::repeat_with(|| next() as u16);
    // Binding to try it would let a child that another test forks just then hold the port.
    ports.find(|port| TcpStream::connect(("127.0.0.1", *port)).is_err()).unwrap()
}

/// What processes have written.
#[derive(Clone, Default)]
pub struct Log(Arc<Mutex<String>>);

impl Log {
    pub fn text(&self) -> String {
        self.0.lock().unwrap().clone()
    }

    /// Waits for a line with this text, and returns the last such line.
    pub async fn line_with(&self, text: &str) -> String {
        until(|| self.text().contains(text)).await;
        self.text().lines().rfind(|line| line.contains(text)).unwrap().into()
    }

    pub async fn entry_with(&self, text: &str) -> Value {
        serde_json::from_str(&self.line_with(text).await).unwrap()
    }

    fn follow(&self, stream: impl AsyncRead + Send + Unpin + 'static) {
        let log = self.clone();
        tokio::spawn(async move {
            let mut lines = BufReader::new(stream).lines();
            while let Ok(Some(line)) = lines.next_line().await {
                log.0.lock().unwrap().push_str(&(line + "\n"));
            }
        });
    }
}

impl std::io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().push_str(&String::from_utf8_lossy(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// A child process, killed on drop.
pub struct Process {
    pub child: Child,
    pub log: Log,
}

impl Process {
    pub fn spawn(command: &mut Command, log: &Log) -> Self {
        command
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .kill_on_drop(true);
        let mut child = command.spawn().unwrap_or_else(|error| {
            panic!(
                "cannot run {:?}: {error}; tests/run installs the tools",
                command.as_std().get_program()
            )
        });
        log.follow(child.stdout.take().unwrap());
        log.follow(child.stderr.take().unwrap());
        Self { child, log: log.clone() }
    }

    pub async fn listening_on(mut self, port: u16) -> Self {
        until(|| {
            assert!(self.child.try_wait().unwrap().is_none(), "it ended:\n{}", self.log.text());
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        })
        .await;
        self
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.child.id().unwrap() as i32), signal).unwrap();
    }
}
