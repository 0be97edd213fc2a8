//! `migrations/`, compiled in, so that an installed `hubgate` needs no checkout.

use anyhow::{Context, Result, ensure};
use include_dir::{Dir, File, include_dir};
use shared::db::Migration;

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/migrations");

/// Hubgate's migrations in order, then the user's own in theirs.
pub fn all() -> Result<Vec<Migration<'static>>> {
    let files = FILES.files().chain(FILES.get_dir("own").into_iter().flat_map(Dir::files));
    let files = files.filter(|file| file.path().extension().is_some_and(|e| e == "sql"));
    let mut migrations = files.map(read).collect::<Result<Vec<_>>>()?;
    let place = |migration: &Migration<'_>| (migration.is_own(), migration.version);
    migrations.sort_by_key(place);
    for [a, b] in migrations.array_windows() {
        ensure!(place(a) != place(b), "{} and {} have the same number", a.name, b.name);
    }
    Ok(migrations)
}

fn read(file: &'static File<'static>) -> Result<Migration<'static>> {
    let parse = || {
        let name = file.path().to_str()?;
        let version = file.path().file_name()?.to_str()?.split_once('_')?.0.parse().ok()?;
        Some(Migration { version, name, sql: file.contents_utf8()? })
    };
    parse().with_context(|| {
        format!("{} must be UTF-8 and named NUMBER_name.sql", file.path().display())
    })
}
