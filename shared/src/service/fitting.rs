//! A ceiling may list repositories of several installations, and some that are gone. GitHub refuses
//! a token for the lot, and does not say which one is in the way.

use policy::Ids;

use crate::db::Database;
use crate::github::Narrowing;
use crate::{Error, Result};

/// One way to get a token for an installation.
pub(super) trait Source {
    type Token;

    async fn ask(&self, narrowing: &Narrowing) -> Result<Self::Token>;

    /// Which of these it can have today, by GitHub's word. The likeliest come first.
    async fn covered(&self, candidates: &[i64]) -> Result<Ids>;

    /// The error for having none.
    fn out_of_reach(&self) -> Error;
}

/// Asks for the repositories that are not known to be elsewhere, then for those that are known to be
/// here, and last for those that GitHub says are here. Returns what was asked for too.
pub(super) async fn with_what_fits<S: Source>(
    database: &Database,
    installation: i64,
    narrowing: Narrowing,
    source: &S,
) -> Result<(S::Token, Narrowing)> {
    let Some(listed) = &narrowing.repository_ids else {
        return Ok((source.ask(&narrowing).await?, narrowing));
    };
    let places = database.places_of(listed).await?;
    let unknown = listed - &places.iter().map(|[_, id]| *id).collect();
    let here: Ids =
        places.iter().filter(|[at, _]| *at == installation).map(|[_, id]| *id).collect();
    let ask = |ids| async {
        let fitted = Narrowing { repository_ids: Some(ids), ..narrowing.clone() };
        Ok((source.ask(&fitted).await?, fitted))
    };

    let mut tries = vec![&here | &unknown, here.clone()];
    tries.retain(|ids| !ids.is_empty());
    tries.dedup();
    let mut refusal = None;
    for ids in &tries {
        match ask(ids.clone()).await {
            Err(error) if Error::is_narrowing_refused(&error) => refusal = Some(error),
            outcome => return outcome,
        }
    }
    let refusal = refusal.ok_or_else(|| source.out_of_reach())?;
    match source.covered(&Vec::from_iter(here.into_iter().chain(unknown))).await? {
        covered if covered.is_empty() => Err(source.out_of_reach().because(&refusal)),
        covered if tries.contains(&covered) => Err(refusal),
        covered => ask(covered).await,
    }
}
