//! Reading GitHub's lists on from a saved place, in passes that may span runs.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use time::OffsetDateTime;
use time::serde::rfc3339;

use super::Milestone;
use super::list::List;
use super::run::Run;
use crate::github::PageSize;
use crate::github::deliveries::LOG_KEPT;
use crate::model::{Attempt, Page};
use crate::{Error, Result};

/// An attempt can take minutes to show in the log, so a pass overlaps the last by this much.
const OVERLAP: Duration = Duration::from_secs(600);

#[derive(Default, Deserialize, Serialize)]
struct Place {
    finished: Option<Pass>,
    current: Option<Pass>,
}

#[derive(Clone, Deserialize, Serialize)]
struct Pass {
    #[serde(with = "rfc3339")]
    began_at: OffsetDateTime,
    /// The next page's number or cursor; `None` for the first.
    next: Option<String>,
    /// The newest attempt that the log has shown.
    newest_id: u64,
}

/// How reading one page ended.
enum Read {
    More,
    End,
    Failed(Error),
}

impl Run<'_> {
    /// Finishes the pass that is under way, and then makes a new one if that is due.
    pub(super) async fn read(&self, list: List, by: Duration) -> Result<()> {
        let since = if list == List::Failures { self.began_at } else { self.routine_since };
        let mut place: Place = self.database.read_place(list.name()).await?.unwrap_or_default();
        let mut size = PageSize::FOR_A_CRON;
        while place.finished.as_ref().is_none_or(|pass| pass.began_at < since)
            && self.afford(list.price(size), 0, by).await?
        {
            let newest_id = place.finished.as_ref().map_or(0, |pass| pass.newest_id);
            let first = Pass { began_at: self.began_at, next: None, newest_id };
            let pass = place.current.get_or_insert(first);
            let read = match list {
                List::Installations => self.read_installations(pass, size).await?,
                _ => self.read_log(list, pass, place.finished.as_ref(), size).await?,
            };
            match read {
                Read::More => {}
                Read::End => place.finished = place.current.take(),
                Read::Failed(error) if size.shrinks_for(&error) => continue,
                Read::Failed(error) => {
                    self.fail(error).await?;
                    break;
                }
            }
            let read_at = place.finished.as_ref().map(|pass| pass.began_at);
            self.database.save_place(list.name(), read_at, &place).await?;
            self.reach(Milestone::Listed(
                list.name(),
                place.current.as_ref().and_then(|pass| pass.next.clone()),
            ));
            self.unread.send_modify(|_| {});
        }
        self.unread.send_modify(|unread| unread.retain(|other| *other != list));
        Ok(())
    }

    /// Being absent from this list proves nothing, since pages shift. Only a check deletes.
    async fn read_installations(&self, pass: &mut Pass, size: PageSize) -> Result<Read> {
        let number = pass.next.as_deref().and_then(|number| number.parse().ok()).unwrap_or(1);
        let page = match self.app.installation_page(number, size).await {
            Ok(page) => page,
            Err(error) => return Ok(Read::Failed(error)),
        };
        let changed = self.database.note_listed_installations(&page).await?;
        self.count(|report| report.repaired += changed);
        pass.next = page.next;
        Ok(if pass.next.is_some() { Read::More } else { Read::End })
    }

    async fn read_log(
        &self,
        list: List,
        pass: &mut Pass,
        last: Option<&Pass>,
        size: PageSize,
    ) -> Result<Read> {
        let only_failures = list == List::Failures;
        let Page { mut items, next, .. } =
            match self.app.log_page(only_failures, pass.next.as_deref(), size).await {
                Ok(Some(page)) => page,
                Ok(None) => {
                    pass.next = None;
                    return Ok(Read::More);
                }
                Err(error) => return Ok(Read::Failed(error)),
            };
        let is_behind_us = |attempt: &Attempt| {
            attempt.delivered_at <= self.began_at - LOG_KEPT
                || last.is_some_and(|last| {
                    attempt.id <= last.newest_id && attempt.delivered_at < last.began_at - OVERLAP
                })
        };
        // An older server ignores the filter. Then the pass over the whole log does this work.
        let is_unfiltered = only_failures && items.iter().any(Attempt::succeeded);
        let is_end = is_unfiltered || items.last().is_some_and(is_behind_us);
        pass.newest_id = items.iter().map(|attempt| attempt.id).fold(pass.newest_id, u64::max);
        pass.next = next.filter(|_| !is_end);

        items.retain(|attempt| attempt.succeeded() == attempt.redelivery);
        if !items.is_empty() {
            self.database.note_attempts(&items).await?;
        }
        Ok(if pass.next.is_some() { Read::More } else { Read::End })
    }
}
