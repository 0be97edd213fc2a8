use std::error::Error;
use std::time::Instant;

use bytes::BytesMut;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};

/// Seconds since an instant, as of when the statement is sent: connecting may take seconds more.
#[derive(Debug)]
pub(super) struct Age(pub Instant);

impl ToSql for Age {
    fn to_sql(
        &self,
        kind: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn Error + Sync + Send>> {
        self.0.elapsed().as_secs_f64().to_sql(kind, out)
    }

    fn accepts(kind: &Type) -> bool {
        <f64 as ToSql>::accepts(kind)
    }

    to_sql_checked!();
}
