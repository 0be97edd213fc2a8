use std::process::ExitCode;

use serde_json::json;
use shared::config::Settings;

use crate::functions::Functions;

#[derive(clap::Args)]
pub struct Args {
    /// Report as JSON
    #[arg(long)]
    json: bool,
}

/// Loads every function as it would load itself, so the two cannot disagree.
pub fn run(args: &Args, settings: &Settings) -> ExitCode {
    let problems = Functions::load(settings).err().unwrap_or_default();
    if args.json {
        let list =
            problems.iter().map(|(name, problem)| json!({ "setting": name, "problem": problem }));
        println!("{}", json!({ "ok": problems.is_empty(), "problems": list.collect::<Vec<_>>() }));
    } else if problems.is_empty() {
        println!("The settings are complete and well-formed.");
    } else {
        eprintln!("error: {problems}");
    }
    if problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
