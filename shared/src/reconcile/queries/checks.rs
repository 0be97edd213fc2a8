//! The queue of installations to check, and the steps of a check.

use std::time::{Duration, Instant};

use time::OffsetDateTime;
use tokio_postgres::Row;
use tokio_postgres::types::{Json, Type};

use crate::Result;
use crate::db::rows::{installation_row, repository_rows};
use crate::db::{CallLimits, Database, PATIENCE, column, storable_json};
use crate::model::{Installation, Page, Repository};
use crate::reconcile::proof::Pages;

/// What a step of a check did.
pub(crate) struct Step {
    pub changed: u32,
    pub is_done: bool,
    /// `None` if it is done, or if an event or another run came first.
    pub next: Option<NextPage>,
}

/// The page that a listing is waiting for.
#[derive(Clone, Copy)]
pub(crate) struct NextPage {
    listing_began_at: OffsetDateTime,
    pub page: i32,
}

impl Step {
    fn read(row: &Row) -> Result<Self> {
        let listing = column::<Option<_>>(row, "listing_began_at")?;
        let next = listing.zip(column(row, "next_page")?);
        Ok(Self {
            changed: column::<i32>(row, "changed")?.unsigned_abs(),
            is_done: column(row, "is_done")?,
            next: next.map(|(listing_began_at, page)| NextPage { listing_began_at, page }),
        })
    }
}

impl Database {
    /// Returns how many were new or changed.
    pub(crate) async fn note_listed_installations(&self, page: &Page<Installation>) -> Result<u32> {
        let rows = storable_json(page.items.iter().map(installation_row).collect());
        let row = self
            .call_once(
                "select hubgate.note_listed_installations($1, hubgate.age($2)) as changed",
                &[(&rows, Type::JSONB), (&self.clock.age(page.asked_at), Type::FLOAT8_ARRAY)],
            )
            .await?;
        column(&row, "changed").map(i32::unsigned_abs)
    }

    pub(crate) async fn due_installations(
        &self,
        run: OffsetDateTime,
        routine_since: OffsetDateTime,
        busy: &[i64],
        count: i32,
    ) -> Result<Vec<i64>> {
        let rows = self
            .call(
                "select id from hubgate.due_installations($1, $2, $3, $4) id",
                &[
                    (&run, Type::TIMESTAMPTZ),
                    (&routine_since, Type::TIMESTAMPTZ),
                    (&busy, Type::INT8_ARRAY),
                    (&count, Type::INT4),
                ],
            )
            .await?;
        rows.iter().map(|row| column(row, "id")).collect()
    }

    /// `installation` is `None` only if GitHub answered 404 for it.
    pub(crate) async fn begin_check(
        &self,
        id: i64,
        installation: Option<&Installation>,
        asked_at: Instant,
    ) -> Result<(Step, Pages)> {
        let row = installation.map(installation_row).map(storable_json);
        let step = self
            .call_once(
                "select *, hubgate.listed_so_far($1) as pages from hubgate.begin_check($1, $2, hubgate.age($3))",
                &[
                    (&id, Type::INT8),
                    (&row, Type::JSONB),
                    (&self.clock.age(asked_at), Type::FLOAT8_ARRAY),
                ],
            )
            .await?;
        Ok((Step::read(&step)?, column(&step, "pages").map(|Json(pages)| pages)?))
    }

    /// `pages` has this one too.
    pub(crate) async fn store_page(
        &self,
        id: i64,
        at: NextPage,
        page: &Page<Repository>,
        pages: &Pages,
    ) -> Result<Step> {
        let row = self
            .call_one_on(
                CallLimits::within(2 * PATIENCE).once(),
                "select * from hubgate.store_listed_page($1, $2, $3, $4, $5, $6, $7, hubgate.age($8))",
                &[
                    (&id, Type::INT8),
                    (&at.listing_began_at, Type::TIMESTAMPTZ),
                    (&at.page, Type::INT4),
                    (&storable_json(repository_rows(&page.items)), Type::JSONB),
                    (&pages.total, Type::INT4),
                    (&pages.has_shifted, Type::BOOL),
                    (&page.next.is_none().then(|| pages.are_whole()), Type::BOOL),
                    (&self.clock.age(page.asked_at), Type::FLOAT8_ARRAY),
                ],
            )
            .await?;
        Step::read(&row)
    }

    pub(crate) async fn delay_check(&self, id: i64, wait: Duration) -> Result<()> {
        let sql = "select hubgate.delay_check($1, $2)";
        self.call(sql, &[(&id, Type::INT8), (&wait.as_secs_f64(), Type::FLOAT8)]).await.map(drop)
    }
}
