use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use nix::unistd::{Uid, User};

/// Whom Postgres runs as: ourselves, unless we are root, which it refuses.
pub struct Account(Option<User>);

impl Account {
    pub fn for_postgres() -> Result<Self> {
        if !Uid::effective().is_root() {
            return Ok(Self(None));
        }
        let user = ["postgres", "nobody"].iter().find_map(|name| User::from_name(name).ok()?);
        let user = user.context("Postgres will not run as root, and there is no user `nobody`")?;
        Ok(Self(Some(user)))
    }

    /// A command that runs as this account, with none of our secrets in its environment.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.env_clear().env("LC_ALL", "C").current_dir("/");
        if let Some(user) = &self.0 {
            command.uid(user.uid.as_raw()).gid(user.gid.as_raw());
        }
        command
    }

    pub fn own(&self, path: &Path) -> Result<()> {
        let Some(user) = &self.0 else { return Ok(()) };
        Ok(chown(path, Some(user.uid.as_raw()), Some(user.gid.as_raw()))?)
    }

    /// Makes `path` a folder that this account can reach. Where it cannot, as under `/root`, the
    /// folder is in `/var/lib/hubgate` and `path` links to it.
    pub fn reachable_folder(&self, path: &Path) -> Result<PathBuf> {
        let parent = path.parent().unwrap_or(path);
        let folder = match fs::read_link(path) {
            Ok(target) => target,
            Err(_) if path.exists() || self.can_enter(parent)? => path.into(),
            Err(_) => {
                let name = hex::encode(shared::crypto::random::<8>());
                let target = open_folder(Path::new("/var/lib/hubgate"))?.join(name);
                symlink(&target, path)?;
                target
            }
        };
        open_folder(&folder)
    }

    fn can_enter(&self, folder: &Path) -> Result<bool> {
        let mut test = self.command("/bin/sh");
        Ok(test.args(["-c", r#"test -x "$0""#]).arg(folder).status()?.success())
    }
}

fn open_folder(path: &Path) -> Result<PathBuf> {
    fs::create_dir_all(path)
        .and_then(|()| fs::set_permissions(path, Permissions::from_mode(0o755)))
        .with_context(|| format!("cannot create {}", path.display()))?;
    Ok(path.into())
}
