//! The JavaScript client's list of operations, and the copy of the client that is served.

use anyhow::{Context, Result};
use project::Signature;

use super::{NOTICE, read};
use crate::pages::operations_statement;

pub fn operations(all: &[Signature]) -> String {
    format!(
        "// {NOTICE} from the .graphql files.\n\n\
         /** The allowed operations, and the names of their variables. */\n{}",
        operations_statement(all)
    )
}

/// `package.json`, with the crates' version.
pub fn with_version(old: &str) -> Result<String> {
    const KEY: &str = "\n  \"version\": \"";
    let parts =
        old.split_once(KEY).and_then(|(start, rest)| Some((start, rest.split_once('"')?.1)));
    let (start, end) = parts.context("it has no version")?;
    Ok(format!("{start}{KEY}{}\"{end}", env!("CARGO_PKG_VERSION")))
}

/// One file that needs no other to run.
pub fn served(operations: &str) -> Result<String> {
    let client =
        read("client/src/client.js")?.replace("\"./types.js\"", "\"../client/src/types.js\"");
    let lines: Vec<_> = operations.lines().skip(1).chain([""]).chain(client.lines()).collect();
    Ok(format!("// {NOTICE} from client/src.\n{}\n", lines.join("\n")))
}
