use std::process::ExitCode;

use anyhow::Result;

use crate::server;
use crate::stand_in::{StandIn, World};

#[derive(clap::Args)]
pub struct Args {
    /// The port on 127.0.0.1
    #[arg(long, default_value_t = 3001)]
    port: u16,

    /// Stage this many installations of the app that will be created
    #[arg(long, default_value_t = 0)]
    installations: usize,

    /// The repositories of each
    #[arg(long, default_value_t = 3)]
    repositories: usize,

    /// Stage this many deliveries of the last hour that failed
    #[arg(long, default_value_t = 0)]
    failed_deliveries: u32,

    /// How many milliseconds each call takes
    #[arg(long, default_value_t = 0)]
    latency: u64,
}

pub async fn run(args: &Args) -> Result<ExitCode> {
    let interrupted = server::interruption()?;
    let (listener, origin) = server::listen(args.port).await?;
    println!("A stand-in for GitHub, with sample data that it forgets on exit, is at {origin}");
    println!("Create an app on it with: hubgate setup --github-url {origin}");
    let mut world = World::sample();
    world.stage_installations(args.installations, args.repositories);
    world.stage_deliveries(args.failed_deliveries.into(), 3600, |_| Some(503));
    world.latency = args.latency;
    tokio::select! {
        () = StandIn::new(origin, world, None)?.serve(listener) => {}
        () = interrupted => {}
    }
    Ok(ExitCode::SUCCESS)
}
