//! Hubgate's migrations, compiled in so that an installed `hubgate` needs no checkout, and the project's.

use std::sync::LazyLock;

use anyhow::{Context, Result, ensure};
use include_dir::{Dir, File, include_dir};
use project::OwnMigration;
use shared::db::Migration;

static FILES: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/migrations");

/// Their bodies are not checked here, so the files need no order and lock no table.
static FUNCTIONS: LazyLock<String> = LazyLock::new(|| {
    let files = FILES.get_dir("functions").into_iter().flat_map(Dir::files).filter(is_sql);
    let mut files: Vec<_> = files.collect();
    files.sort_by_key(|file| file.path());
    let texts: String = files.into_iter().filter_map(File::contents_utf8).collect();
    format!("set local check_function_bodies = off;\n{texts}reset check_function_bodies;")
});

/// Hubgate's migrations in order, then its functions, then the user's own migrations in theirs.
pub fn all(own: &[OwnMigration]) -> Result<Vec<Migration<'_>>> {
    let mut migrations = FILES.files().filter(is_sql).map(read).collect::<Result<Vec<_>>>()?;
    let own =
        own.iter().map(|own| Migration { version: own.version, name: &own.name, sql: &own.sql });
    migrations.extend(own);
    migrations.push(Migration::functions(&FUNCTIONS));
    let place = |migration: &Migration<'_>| {
        (migration.is_own(), migration.is_functions(), migration.version)
    };
    migrations.sort_by_key(place);
    for [a, b] in migrations.array_windows() {
        ensure!(place(a) != place(b), "{} and {} have the same number", a.name, b.name);
    }
    Ok(migrations)
}

fn is_sql(file: &&File<'_>) -> bool {
    file.path().extension().is_some_and(|extension| extension == "sql")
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
