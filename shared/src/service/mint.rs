//! Asking GitHub for a service's token, within its limits, and explaining a refusal.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::future::try_join_all;
use policy::Ids;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::config::{Load, Problems, Settings};
use crate::github::{App, InstallationToken, Level, Narrowing, rights};
use crate::model::Installation;
use crate::{Code, Error, Result};

/// GitHub takes 100 calls at once, from all processes together.
const AT_ONCE: usize = 20;
/// What is left of a request's time after this is enough for its own call.
const LONGEST_WAIT: Duration = Duration::from_secs(10);
/// Enough to find two among 500 repositories. GitHub makes 180 tokens a minute.
const MOST_PROBES: usize = 40;

pub(super) struct Mint {
    app: Arc<App>,
    turns: Semaphore,
    /// GitHub's last word of its rate limit, and when that came.
    limit: Mutex<Option<(Instant, Error)>>,
}

impl Load for Mint {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        settings.load().map(|app| Self {
            app,
            turns: Semaphore::new(AT_ONCE),
            limit: Mutex::default(),
        })
    }
}

impl Mint {
    /// A `bad_request` is about a repository, or a permission that GitHub does not have.
    pub async fn token(&self, id: i64, narrowing: &Narrowing) -> Result<InstallationToken> {
        match self.in_turn(self.app.mint(id, narrowing)).await {
            Err(error) if error.code() == Code::BadRequest && narrowing.permissions.is_some() => {
                let installation =
                    self.in_turn(self.app.installation(id)).await?.ok_or(Code::NotAccessible)?;
                Err(not_granted(&installation, narrowing).unwrap_or(error))
            }
            outcome => outcome,
        }
    }

    /// Which of these an installation covers. No call tells that without a token for more, so they
    /// are halved until GitHub gives one for their metadata. What the probes do not reach is left out.
    pub async fn covered(&self, id: i64, candidates: &[i64]) -> Result<Ids> {
        let (mut covered, mut refused, mut left) = (Ids::new(), vec![candidates], MOST_PROBES);
        while !refused.is_empty() {
            let divisible = refused.iter().filter(|ids| ids.len() > 1);
            let halves: Vec<_> =
                divisible.flat_map(|ids| ids.chunks(ids.len().div_ceil(2))).take(left).collect();
            left -= halves.len();
            let probes: Vec<_> = halves.iter().map(|ids| self.covers(id, ids)).collect();
            refused.clear();
            for (ids, is_covered) in halves.into_iter().zip(try_join_all(probes).await?) {
                if is_covered { covered.extend(ids) } else { refused.push(ids) }
            }
        }
        Ok(covered)
    }

    async fn covers(&self, id: i64, repositories: &[i64]) -> Result<bool> {
        let narrowing = Narrowing::metadata_of(Some(repositories.iter().copied().collect()));
        match self.in_turn(self.app.mint(id, &narrowing)).await {
            Err(error) if error.is_narrowing_refused() => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }

    /// Those who wait while GitHub tells of its rate limit get that answer, and make no call.
    pub async fn in_turn<T>(&self, call: impl Future<Output = Result<T>>) -> Result<T> {
        let came_at = Instant::now();
        let Ok(_turn) = timeout(LONGEST_WAIT, self.turns.acquire()).await else {
            let message =
                "Too many new tokens are being asked for. Wait as long as Retry-After says.";
            return Err(Error::new(Code::RateLimited, message).retry_after(LONGEST_WAIT));
        };
        if let Some((_, refusal)) = self.limit().as_ref().filter(|(at, _)| *at >= came_at) {
            return Err(refusal.clone());
        }
        call.await.inspect_err(|error| {
            if error.code() == Code::GitHubRateLimited {
                *self.limit() = Some((Instant::now(), error.clone()));
            }
        })
    }

    fn limit(&self) -> MutexGuard<'_, Option<(Instant, Error)>> {
        self.limit.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The error for the permissions that are asked for and not accepted, if there are any.
pub(super) fn not_granted(installation: &Installation, narrowing: &Narrowing) -> Option<Error> {
    let accepted = |name: &str| Level::named(installation.permissions.get(name)?.as_str()?);
    let lacking = narrowing.permissions.iter().flatten();
    let lacking = lacking
        .filter(|(name, level)| rights::is_permission(name) && accepted(name) < Some(**level));
    let lacking: Vec<_> = lacking.map(|(name, level)| format!("{name}={level}")).collect();
    let message = format!(
        "The installation has not accepted {}. The app must ask for that in its settings on \
         GitHub, and the installation's owner must then accept it at `url`.",
        lacking.join(", ")
    );
    let error = Error::new(Code::PermissionNotGranted, message);
    (!lacking.is_empty())
        .then(|| installation.html_url.iter().fold(error, |error, url| error.mended_at(&**url)))
}
