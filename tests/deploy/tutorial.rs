//! `docs/tutorial.md`, followed in a new Next.js app as it is written, but for its two ports.

use nix::sys::signal::Signal;
use regex::Regex;
use tokio::process::Command;

use crate::harness::*;
use crate::packages::{Registry, terminal};
use crate::steps::bots::wait_for_comment;

struct Reader {
    home: Folder,
    port: u16,
    registry: String,
    dev: Option<Running>,
    bot: Option<Process>,
    printed: String,
}

impl Reader {
    fn terminal(&self, script: &str) -> Command {
        let mut shell = terminal(&self.home.path("my-app"), script);
        shell.env("PORT", self.port.to_string()).env("npm_config_registry", &self.registry);
        shell.env("npm_config_store_dir", self.home.path("store")).env("npm_config_audit", "false");
        shell
    }

    async fn type_in(&mut self, script: &str, bot_port: u16) {
        if script.ends_with("hubgate dev\n") {
            if let Some(dev) = self.dev.take() {
                assert!(dev.stop(Signal::SIGINT).await);
            }
            let process = Process::spawn(
                &mut self.terminal(&script.replace("hubgate", "exec hubgate")),
                &Log::default(),
            );
            self.printed = process.log.line_with("Open ").await;
            self.dev = Some(Running { url: format!("http://127.0.0.1:{}", self.port), process });
        } else if script.contains("bot.mjs") {
            // In no subshell, which would outlive the test.
            let script = script.replace(['(', ')'], "").replace("node ", "unset PORT; exec node ");
            self.bot = Some(
                Process::spawn(&mut self.terminal(&script), &Log::default())
                    .listening_on(bot_port)
                    .await,
            );
        } else {
            self.printed = Output::of(&mut self.terminal(script)).await.assert_ok().stdout;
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

const PAGE: &str = r#"import { getHubgate } from "hubgate/next";
import { Suspense } from "react";

export default function Page() {
  return <Suspense><Stars /></Suspense>;
}

async function Stars() {
  const { data } = await (await getHubgate()).query("Stars", { login: "acme" });
  // @ts-expect-error: not in the operation
  data?.organization?.login;
  return <p>{data?.organization?.repositories.nodes?.[0]?.stargazerCount}</p>;
}"#;

#[tokio::test]
async fn it_leads_from_the_registry_to_a_page_a_query_a_bot_and_a_test() {
    let registry = Registry::with_the_packages().await;
    for (manager, add) in [("npm", "npm install"), ("pnpm", "pnpm add")] {
        follow(&registry, manager, add).await;
    }
}

async fn follow(registry: &Registry, manager: &str, add: &str) {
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
        registry: registry.url.clone(),
        dev: None,
        bot: None,
        printed: String::new(),
    };
    std::fs::create_dir(reader.home.path("my-app")).unwrap();
    let install = format!(
        "command -v cargo && exit 1
         create-next-app . --yes --empty --ts --app --no-tailwind --no-linter --disable-git --use-{manager}
         {add} --ignore-scripts hubgate"
    );
    reader.type_in(&install, bot_port).await;
    for [prose, block] in text.split("```").collect::<Vec<_>>().as_chunks().0 {
        let choices: Vec<_> =
            bold.captures_iter(prose).map(|found| found.get(1).unwrap().as_str()).collect();
        if !choices.is_empty() {
            assert!(reader.browse("/", &choices, "Admin").await.contains("acme"));
        }
        match block.split_once('\n').unwrap() {
            ("sh", script) => reader.type_in(&script.replace("npm install", add), bot_port).await,
            ("text", expected) => reader.sees(expected, prose).await,
            (_, code) => {
                reader.home.write(&format!("my-app/{}", &file.captures(prose).unwrap()[1]), code);
            }
        }
    }
    assert!(reader.printed.contains("pass 1"), "{}", reader.printed);
    assert!(reader.dev.take().unwrap().stop(Signal::SIGINT).await);

    reader.home.write("my-app/app/stars/page.tsx", PAGE);
    reader.type_in("next build; hubgate build vercel; hubgate build aws", bot_port).await;
}
