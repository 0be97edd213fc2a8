//! A ceiling may list repositories of several installations, and some that are gone. GitHub refuses
//! a token for the lot.

use policy::Ids;

use crate::db::Database;
use crate::github::Narrowing;
use crate::{Code, Result};

/// Asks for the repositories that are not known to be elsewhere, and if GitHub refuses that, for
/// those that are known to be here. Returns what was asked for too, or `None` if none is left.
pub(super) async fn with_what_fits<T, F: Future<Output = Result<T>>>(
    database: &Database,
    installation: i64,
    narrowing: Narrowing,
    ask: impl Fn(Narrowing) -> F,
) -> Result<Option<(T, Narrowing)>> {
    let Some(listed) = &narrowing.repository_ids else {
        return Ok(Some((ask(narrowing.clone()).await?, narrowing)));
    };
    let places = database.places_of(listed).await?;
    let known: Ids = places.iter().map(|[_, id]| *id).collect();
    let here: Ids =
        places.iter().filter(|[at, _]| *at == installation).map(|[_, id]| *id).collect();
    let mut tries = vec![&(listed - &known) | &here, here];
    tries.dedup();
    for ids in tries.into_iter().filter(|ids| !ids.is_empty()) {
        let fitted = Narrowing { repository_ids: Some(ids), ..narrowing.clone() };
        match ask(fitted.clone()).await {
            Err(error) if error.code() == Code::BadRequest => {}
            outcome => return Ok(Some((outcome?, fitted))),
        }
    }
    Ok(None)
}
