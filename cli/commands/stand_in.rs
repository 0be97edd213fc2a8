use std::process::ExitCode;

use anyhow::Result;

use crate::server;
use crate::stand_in::{StandIn, World};

#[derive(clap::Args)]
pub struct Args {
    /// The port on 127.0.0.1
    #[arg(long, default_value_t = 3001)]
    port: u16,
}

pub async fn run(args: &Args) -> Result<ExitCode> {
    let interrupted = server::interruption()?;
    let (listener, origin) = server::listen(args.port).await?;
    println!("A stand-in for GitHub, with sample data that it forgets on exit, is at {origin}");
    println!("Create an app on it with: hubgate setup --github-url {origin}");
    tokio::select! {
        () = StandIn::new(origin, World::sample(), None)?.serve(listener) => {}
        () = interrupted => {}
    }
    Ok(ExitCode::SUCCESS)
}
