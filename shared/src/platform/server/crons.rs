//! Running a cron in place of a platform's scheduler. All copies of the server share each turn.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http::Request;
use http_body_util::Empty;
use tokio::time::timeout;

use crate::db::Database;
use crate::http::Scheduled;
use crate::http::loaded_route::LoadedRoute;
use crate::log;
use crate::scope::{self, Scope};

/// After the database has failed to say whose turn it is.
const RETRY: Duration = Duration::from_secs(20);

pub(super) async fn keep_running(cron: &'static LoadedRoute, database: Arc<Database>) {
    let route = cron.route();
    let Some(period) = route.minutes().map(|minutes| Duration::from_mins(minutes.into())) else {
        return;
    };
    while !scope::is_stopping() {
        let wait = match database.claim_cron(route.cron_name(), period).await {
            Ok(Some(wait)) => wait,
            Ok(None) => {
                run(cron).await;
                continue;
            }
            Err(error) => {
                log::tolerated("cron_not_begun", &error);
                RETRY
            }
        };
        timeout(wait, scope::stopping()).await.ok();
    }
}

/// The route logs how it ended, as it does on any host.
async fn run(cron: &'static LoadedRoute) {
    let request = Request::get(cron.route().path).extension(Scheduled).body(Empty::<Bytes>::new());
    if let Ok(request) = request {
        cron.call_on(Scope::current().and_then(|scope| scope.host), request).await;
    }
}
