//! `hubgate serve`: the functions as one long-running process.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use shared::config::{Settings, Site};
use shared::http::{Endpoint, Function, Request, Response};

use crate::{functions, server, serving, setting_files, slips, terminal};

/// One process does the work of many functions, each of which would have five.
const CONNECTIONS: &str = "connection_limit=10";

#[derive(clap::Args)]
pub struct Args {
    /// The address to listen on
    #[arg(long, default_value = "0.0.0.0")]
    host: IpAddr,

    /// The port to listen on [default: $PORT, else 8080]
    #[arg(long)]
    port: Option<u16>,

    /// Serve only these functions, and read only their settings
    #[arg(long, value_name = "FUNCTION", value_delimiter = ',')]
    only: Vec<String>,

    /// Leave the crons, and the retries of events, to another copy or a scheduler
    #[arg(long)]
    no_crons: bool,

    /// Serve nothing, and exit 0 if the copy at this address is ready
    #[arg(long)]
    probe: bool,
}

mod livez {
    use super::*;

    pub const ROUTE: shared::Route = shared::Route::get("/livez").with_methods("GET, HEAD");

    pub async fn handle(_: &Site, _: Request) -> shared::Result<Response> {
        Ok(Response::ok())
    }
}

pub async fn run(args: &Args, given: &Settings) -> Result<ExitCode> {
    let address = SocketAddr::new(args.host, serving::port(args.port, given)?.unwrap_or(8080));
    if args.probe {
        return probe(address).await.map(|()| ExitCode::SUCCESS);
    }
    // First, since a container's process 1 ignores a signal for which it has no handler.
    let signal = server::interruption()?;
    let endpoints = endpoints(&args.only)?;
    let load = |settings: &Settings| Function::load(settings, &endpoints);
    let settings =
        with_more_connections(&setting_files::read(given, given.read_by(load).into_keys())?);
    slips::ensure_gate_is_whole(&settings)?;
    let routes = load(&settings)?;

    let (reserved, origin) = server::Reserved::address(address)?;
    let listener = reserved.listen()?;
    eprintln!("Listening on {origin}");
    let server = serving::start(routes, &settings, |_| !args.no_crons)?;
    serving::run(server, listener, signal).await.map(|()| ExitCode::SUCCESS)
}

fn endpoints(only: &[String]) -> Result<Vec<Endpoint>> {
    let mut all = functions::by_binary();
    let only = Vec::from_iter(only.iter().map(|name| name.trim().replace('/', "-")));
    for name in &only {
        let known = Vec::from_iter(all.keys().map(String::as_str)).join(", ");
        let shown = terminal::line(name);
        ensure!(all.contains_key(name), "--only: \"{shown}\" is no function; there are {known}");
    }
    all.retain(|name, _| only.is_empty() || only.contains(name));
    let chosen = all.into_values().flatten().map(|entry| entry.endpoint);
    Ok(chosen.chain([shared::endpoint!(livez)]).collect())
}

/// The URL's own limit stands, since it then comes later.
fn with_more_connections(settings: &Settings) -> Settings {
    let url = settings.get("DATABASE_URL").map(|url| {
        let (location, query) = url.split_once('?').unwrap_or((url, ""));
        ("DATABASE_URL", format!("{location}?{CONNECTIONS}&{query}"))
    });
    settings.with(url)
}

/// For a container's health check, since the image has no other program.
async fn probe(mut address: SocketAddr) -> Result<()> {
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    let client = shared::tls::http_client(&Settings::default())?.no_proxy().build()?;
    let request =
        client.get(format!("http://{address}/api/health")).timeout(Duration::from_secs(6));
    let answer =
        request.send().await.ok().with_context(|| format!("nothing answers at {address}"))?;
    let status = answer.status();
    ensure!(
        status == 200,
        "/api/health said {status}: {}",
        terminal::short(&answer.text().await?, 200)
    );
    Ok(())
}
