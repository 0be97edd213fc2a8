//! What `serve` and `dev` do alike around the server.

use std::sync::Arc;

use anyhow::Result;
use shared::config::Settings;
use shared::events::Outbox;
use shared::http::{Function, Route};
use shared::unstable::Server;
use tokio::net::TcpListener;

use crate::server;

pub const DELIVER: &str = "/api/cron/deliver";

/// A server of these routes, which has begun to run those of their crons that `is_wanted`.
pub fn start(
    routes: Function,
    settings: &Settings,
    is_wanted: impl Fn(&Route) -> bool,
) -> Result<Arc<Server>> {
    shared::log::init();
    let crons = Vec::from_iter(routes.crons().filter(|cron| is_wanted(cron.route())));
    let server = Server::new(routes);
    for cron in crons {
        if cron.route().path == DELIVER {
            let outbox: Outbox = settings.load()?;
            // With nothing to send, the database may sleep.
            if !outbox.has_receiver() {
                continue;
            }
            server.keep_delivering(outbox);
        }
        server.keep_running(cron, settings.load()?);
    }
    Ok(server)
}

/// Answers until `signal` ends, and finishes what is under way.
pub async fn run(
    server: Arc<Server>,
    listener: TcpListener,
    signal: impl Future<Output = ()> + Send + 'static,
) -> Result<()> {
    let descriptors = server::raise_descriptor_limit()?;
    // On a worker, so that a new connection need not wake another thread.
    Ok(tokio::spawn(server.run(listener, descriptors, signal)).await?)
}

/// `--port`, or else `$PORT`.
pub fn port(flag: Option<u16>, settings: &Settings) -> Result<Option<u16>> {
    let parse = |port: &str| port.parse().map_err(|_| "must be a port number");
    Ok(if flag.is_some() { flag } else { settings.optional("PORT", parse)? })
}
