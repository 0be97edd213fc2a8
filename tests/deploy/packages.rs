//! Getting the packages that the release script has packed, as a user with no Rust does.

use std::path::{Path, PathBuf};

use tokio::process::Command;

use crate::harness::*;
use crate::steps::package::{path_without_cargo, shell};

/// The shell blocks of a page, below a heading and above the next.
pub fn blocks(page: &str, heading: &str) -> Vec<String> {
    let section = page.split_once(heading).unwrap().1.split("\n## ").next().unwrap();
    section.split("```").filter_map(|block| block.strip_prefix("sh\n")).map(String::from).collect()
}

/// The lines that install the files, and the one that puts `hubgate` on the path.
pub fn install_page() -> [String; 2] {
    blocks(include_str!("../../docs/install.md"), "## From the packed files").try_into().unwrap()
}

pub fn terminal(folder: &Path, script: &str) -> Command {
    let mut command = shell(folder, &format!("{}{script}", install_page()[1]));
    command.env("PATH", path_without_cargo()).env_remove("VERCEL_BUILD_IMAGE");
    command
}

/// An app that has installed the files in `$PACKAGES`, and has run `init`.
pub async fn app_with_files(manager: &str) -> Folder {
    let (folder, install) = (Folder::new(), install_page()[0].replace("npm install", manager));
    let script = format!("echo '{{}}' >package.json\n{install}hubgate init");
    Output::of(&mut terminal(&folder.path(""), &script)).await.assert_ok();
    folder
}

/// It has the files that were packed for publishing, and never asks another for their names.
pub struct Registry {
    pub url: String,
    _process: Process,
    _folder: Folder,
}

impl Registry {
    pub async fn with_the_packages() -> Self {
        let (folder, port) = (Folder::new(), free_port());
        let usual =
            Output::of(Command::new("npm").args(["config", "get", "registry"])).await.stdout;
        let ours = json!({ "access": "$all", "publish": "$all" });
        let config = json!({
            "storage": "storage", "max_body_size": "100mb", "web": { "enable": false },
            "uplinks": { "usual": { "url": usual.trim(), "timeout": "5m" } },
            "packages": { "hubgate": ours, "@hubgate/*": ours, "**": { "access": "$all", "proxy": "usual" } },
        });
        folder.write("config.yaml", config.to_string());
        let mut verdaccio = Command::new("verdaccio");
        verdaccio.args(["--config", "config.yaml", "--listen", &format!("127.0.0.1:{port}")]);
        let process = Process::spawn(verdaccio.current_dir(folder.path("")), &Log::default());
        let (_process, url) =
            (process.listening_on(port).await, format!("http://127.0.0.1:{port}/"));
        for file in PathBuf::from(std::env::var_os("TO_PUBLISH").unwrap()).read_dir().unwrap() {
            let mut npm = Command::new("npm");
            npm.arg("publish").arg(file.unwrap().path()).args(["--registry", &url]);
            npm.args([
                format!("--@hubgate:registry={url}"),
                format!("--//127.0.0.1:{port}/:_authToken=any"),
            ]);
            Output::of(npm.current_dir(folder.path(""))).await.assert_ok();
        }
        Self { url, _process, _folder: folder }
    }
}

#[tokio::test]
async fn pnpm_finds_the_files_that_were_installed_beside_each_other() {
    let folder = app_with_files("pnpm add").await;
    let script = "hubgate new operation Mine; hubgate types; hubgate build aws";
    let output = Output::of(&mut terminal(&folder.path(""), script)).await.assert_ok();
    assert!(output.stdout.contains("node_modules/@hubgate/functions"), "{output:?}");
}
