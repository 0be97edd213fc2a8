//! Cloning and pushing. The stand-in decides who may, and `git http-backend` does the rest.

mod bare;
mod writes;

use std::io;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use http::Response;
use http::header::WWW_AUTHENTICATE;
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;

pub use bare::{Bare, Change, Commit, Entry, Signature};
pub use writes::Identity;

use super::World;
use super::call::{Call, Refusal, not_found, refuse, with_header};
use super::project::{Access, Sender};

/// A call that git makes.
pub struct Transfer<'a> {
    owner: &'a str,
    name: &'a str,
    /// Such as `info/refs`.
    rest: &'a str,
}

/// Where the bare repositories are. Each is made empty at its first use.
#[derive(Default)]
pub struct Store {
    folder: Option<PathBuf>,
    scratch: Mutex<Option<TempDir>>,
}

impl<'a> Transfer<'a> {
    pub fn of(call: &'a Call) -> Option<Self> {
        match Vec::from_iter(call.path().splitn(4, '/'))[..] {
            ["", owner, name, rest @ ("info/refs" | "git-upload-pack" | "git-receive-pack")] => {
                Some(Self { owner, name: name.strip_suffix(".git").unwrap_or(name), rest })
            }
            _ => None,
        }
    }

    pub fn is_push(&self) -> bool {
        self.rest == "git-receive-pack"
    }

    /// The repository's id, if the call's token may do this to it. There are no forks, so a person
    /// who can read may push.
    pub fn authorize(&self, world: &World, call: &Call) -> Result<i64, Refusal> {
        let is_push =
            self.is_push() || call.query("service").as_deref() == Some("git-receive-pack");
        // Git needs no redirect to go on using a former name.
        let former = || {
            world
                .repositories
                .get(world.former_names.get(&format!("{}/{}", self.owner, self.name))?)
        };
        let repository = world.repository_named(self.owner, self.name).or_else(former);
        if let Some(open) =
            repository.filter(|found| !(found.private || is_push || call.basic().is_some()))
        {
            return Ok(open.id);
        }
        if world.is_too_new(call) {
            return Err(not_found());
        }
        let challenge = |_| {
            with_header(
                *refuse(401, "Invalid credentials"),
                WWW_AUTHENTICATE,
                r#"Basic realm="GitHub""#,
            )
        };
        let sender = Sender::of(world, call).map_err(challenge)?;
        let repository = repository.ok_or_else(not_found)?;
        let access = if is_push { Access::TakePart } else { Access::Read };
        sender.require(world, repository, &["contents"], access).map(|()| repository.id)
    }
}

impl Store {
    /// Without one, they go when the stand-in does.
    pub fn in_folder(folder: Option<PathBuf>) -> Self {
        Self { folder, ..Self::default() }
    }

    pub async fn serve(
        &self,
        id: i64,
        transfer: &Transfer<'_>,
        call: &Call,
    ) -> io::Result<Response<Bytes>> {
        let mut backend = tokio::process::Command::from(git());
        backend
            .kill_on_drop(true)
            .arg("http-backend")
            .env("GIT_PROJECT_ROOT", self.bare(id)?.0)
            .envs([
                ("GIT_HTTP_EXPORT_ALL", "1"),
                // With a user, it allows a push.
                ("REMOTE_USER", "x-access-token"),
                ("REQUEST_METHOD", call.method()),
                ("PATH_INFO", &format!("/{}", transfer.rest)),
                ("QUERY_STRING", call.query_text()),
                ("CONTENT_TYPE", call.header("content-type").unwrap_or_default()),
                ("HTTP_CONTENT_ENCODING", call.header("content-encoding").unwrap_or_default()),
                ("GIT_PROTOCOL", call.header("git-protocol").unwrap_or_default()),
            ]);
        let mut child = backend.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (input, body) = (child.stdin.take(), call.body().clone());
        tokio::spawn(async move { input?.write_all(&body).await.ok() });
        from_cgi(&child.wait_with_output().await?.stdout.into())
            .ok_or(io::ErrorKind::InvalidData.into())
    }

    /// Makes every repository empty.
    pub fn clear(&self) {
        let mut scratch = self.scratch.lock().unwrap_or_else(PoisonError::into_inner);
        *scratch = None;
        self.folder.iter().for_each(|folder| _ = std::fs::remove_dir_all(folder));
    }

    pub fn bare(&self, id: i64) -> io::Result<Bare> {
        // The lock also keeps two calls from making one repository.
        let mut scratch = self.scratch.lock().unwrap_or_else(PoisonError::into_inner);
        let folder = match (&self.folder, &*scratch) {
            (Some(folder), _) => folder,
            (None, Some(made)) => made.path(),
            (None, None) => scratch.insert(TempDir::new()?).path(),
        };
        let path = folder.join(format!("{id}.git"));
        if !path.exists() {
            git()
                .args(["init", "--quiet", "--bare", "--initial-branch=main"])
                .arg(&path)
                .status()?;
        }
        Ok(Bare(path))
    }
}

pub fn failure() -> Refusal {
    refuse(500, "The stand-in cannot run git")
}

/// Without the user's own configuration, whose hooks are not for this.
pub fn git() -> Command {
    let mut git = Command::new("git");
    // Set within a hook, these would lead it to the user's own repository.
    git.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE").env_remove("GIT_INDEX_FILE");
    git.env("GIT_CONFIG_GLOBAL", "/dev/null").env("GIT_CONFIG_NOSYSTEM", "1");
    git
}

fn from_cgi(output: &Bytes) -> Option<Response<Bytes>> {
    let end = output.windows(4).position(|bytes| bytes == b"\r\n\r\n")?;
    let headers =
        str::from_utf8(&output[..end]).ok()?.lines().filter_map(|line| line.split_once(": "));
    let response = headers.fold(Response::builder(), |response, header| match header {
        ("Status", status) => response.status(status.get(..3).unwrap_or(status)),
        (name, value) => response.header(name, value),
    });
    response.body(output.slice(end + 4..)).ok()
}
