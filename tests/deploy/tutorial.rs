//! `docs/tutorial.md`, followed as it is written but for its two ports.

use nix::sys::signal::Signal;
use regex::Regex;
use tokio::process::Command;

use crate::harness::*;
use crate::steps::bots::wait_for_comment;

struct Reader {
    home: Folder,
    port: u16,
    /// What each terminal has been told so far: `cd` and `alias`.
    habits: String,
    dev: Option<Running>,
    bot: Option<Process>,
    printed: String,
}

impl Reader {
    fn terminal(&self, script: &str) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-ec", &format!("{}{script}", self.habits)]).current_dir(self.home.path(""));
        shell.env("PORT", self.port.to_string());
        shell
    }

    async fn type_in(&mut self, script: &str, bot_port: u16) {
        if script.ends_with("cargo run\n") {
            if let Some(dev) = self.dev.take() {
                assert!(dev.stop(Signal::SIGINT).await);
            }
            // The harness would not wait for a whole build.
            Output::of(&mut self.terminal("cargo build --bin hubgate")).await.assert_ok();
            let process = Process::spawn(
                &mut self.terminal(&script.replace("cargo", "exec cargo")),
                &Log::default(),
            );
            self.printed = process.log.line_with("Open ").await;
            self.dev = Some(Running { url: format!("http://127.0.0.1:{}", self.port), process });
        } else if script.contains("server.mjs") {
            // In no subshell, which would outlive the test.
            let script = script.replace(['(', ')'], "").replace("node ", "exec node ");
            self.bot = Some(
                Process::spawn(&mut self.terminal(&script), &Log::default())
                    .listening_on(bot_port)
                    .await,
            );
        } else {
            self.printed = Output::of(&mut self.terminal(script)).await.assert_ok().stdout;
            let habits =
                script.lines().filter(|line| line.starts_with("cd ") || line.starts_with("alias "));
            self.habits.extend(habits.map(|line| format!("{line}\n")));
        }
    }

    async fn browse(&self, path: &str, choices: &[&str], text: &str) -> String {
        let url = format!("{}{path}", self.dev.as_ref().unwrap().url);
        let seen =
            node("browser/tutorial.js", json!({ "url": url, "choices": choices, "text": text }))
                .await;
        seen.as_str().unwrap().into()
    }

    async fn sees(&self, expected: &str, prose: &str) {
        if prose.contains("/stars>") {
            let page = self.browse("/stars", &["Continue as sample-owner"], "Hello").await;
            assert!(page.split_whitespace().eq(expected.split_whitespace()), "{page}");
        } else if let Some(bot) = &self.bot {
            wait_for_comment(self.printed.split_whitespace().last().unwrap(), bot, expected.trim())
                .await;
        } else {
            assert_eq!(self.printed.trim(), expected.trim());
        }
    }
}

#[tokio::test]
async fn it_leads_from_a_clone_to_a_page_a_query_and_a_bot() {
    let (port, bot_port) = (free_port(), free_port());
    let ports = Regex::new(r"\b[34]000\b").unwrap();
    let text = ports
        .replace_all(include_str!("../../docs/tutorial.md"), |found: &regex::Captures<'_>| {
            if &found[0] == "3000" { port } else { bot_port }.to_string()
        });
    let (bold, file) =
        (Regex::new(r"\*\*(.+?)\*\*").unwrap(), Regex::new(r"Put this in `(.+)`:").unwrap());
    let mut reader = Reader {
        home: Folder::new(),
        port,
        habits: String::new(),
        dev: None,
        bot: None,
        printed: String::new(),
    };
    for [prose, block] in text.split("```").collect::<Vec<_>>().as_chunks().0 {
        let choices: Vec<_> =
            bold.captures_iter(prose).map(|found| found.get(1).unwrap().as_str()).collect();
        if !choices.is_empty() {
            assert!(reader.browse("/", &choices, "Admin").await.contains("acme"));
        }
        match block.split_once('\n').unwrap() {
            ("sh", script) => reader.type_in(script, bot_port).await,
            ("text", expected) => reader.sees(expected, prose).await,
            (_, code) => {
                reader.home.write(&format!("my-app/{}", &file.captures(prose).unwrap()[1]), code);
            }
        }
    }
    assert!(reader.printed.contains("issues.opened"), "{}", reader.printed);
    assert!(reader.dev.unwrap().stop(Signal::SIGINT).await);
}
