//! The JavaScript client's list of operations, and the copy of the client that is served.

use anyhow::Result;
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

/// One file that needs no other to run.
pub fn served(operations: &str) -> Result<String> {
    let client =
        read("client/src/client.js")?.replace("\"./types.js\"", "\"../client/src/types.js\"");
    let lines: Vec<_> = operations.lines().skip(1).chain([""]).chain(client.lines()).collect();
    Ok(format!("// {NOTICE} from client/src.\n{}\n", lines.join("\n")))
}
