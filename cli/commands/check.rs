use std::process::ExitCode;

use project::Mistake;
use serde_json::json;
use shared::config::{Problems, Settings};

use crate::{aws, functions, local_files, projects, slips};

#[derive(clap::Args)]
pub struct Args {
    /// Report as JSON
    #[arg(long)]
    json: bool,

    /// Also refuse settings that name a file of the project, as a platform's build must
    #[arg(long)]
    deployed: bool,
}

impl Args {
    pub const DEPLOYED: Self = Self { json: false, deployed: true };
}

/// Loads every function as it would load itself, so the two cannot disagree.
pub fn run(args: &Args, settings: &Settings, mistakes: &[Mistake]) -> ExitCode {
    let of_files = args.deployed.then(|| local_files::problems_in_build(settings));
    let problems: Problems = of_files.into_iter().chain(functions::load(settings).err()).collect();
    let problems = problems.iter().map(|(name, problem)| (name.to_owned(), problem.to_owned()));
    let slips = slips::find(settings).filter(|slip| slip.opens_the_gate);
    let slips = slips.map(|slip| (slip.given.clone(), slip.question()));
    let bad_files = mistakes.iter().map(|mistake| (mistake.place(), mistake.what.clone()));
    let problems: Vec<_> = problems.chain(slips).chain(bad_files).collect();
    // Vercel has no such limit, so this is no failure.
    let carried = local_files::carried(settings).ok().filter(|_| problems.is_empty());
    let too_large = carried.and_then(|settings| aws::secret(&settings).err());
    let mut warnings = Vec::from_iter(too_large.map(|why| format!("on AWS, {why}")));
    let project = projects::of(settings);
    warnings.extend(project.services.0.values().flat_map(|service| service.warnings.clone()));
    warnings.extend(project.warnings.iter().map(Mistake::to_string));
    if args.json {
        let list =
            problems.iter().map(|(name, problem)| json!({ "setting": name, "problem": problem }));
        println!(
            "{}",
            json!({ "ok": problems.is_empty(), "problems": list.collect::<Vec<_>>(), "warnings": warnings })
        );
    } else {
        warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
        if problems.is_empty() {
            println!("The settings are complete and well-formed.");
        } else {
            eprintln!("error: bad settings:");
            problems.iter().for_each(|(name, problem)| eprintln!("  {name} {problem}"));
        }
    }
    if problems.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
