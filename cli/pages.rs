//! The list of operations in the JavaScript client.

use project::{Files, Part, Signature};

const FIRST_LINE: &str = "export const OPERATIONS = /** @type {const} */ ({\n";

/// The statement that lists them.
pub fn operations_statement(all: &[Signature]) -> String {
    let line =
        |Signature { name, variables, .. }: &Signature| format!("  {name}: {variables:?},\n");
    format!("{FIRST_LINE}{}}});\n", all.iter().map(line).collect::<String>())
}

/// Puts them into `/hubgate.js`. A file of that name that has no such list stays as it is.
pub fn list_operations(files: &mut Files, all: &[Signature]) {
    let Some(client) = files.0.get_mut(&Part::Pages.path_of("hubgate.js")) else { return };
    let text = String::from_utf8_lossy(client).replace("\r\n", "\n");
    if let Some((before, rest)) = text.split_once(FIRST_LINE)
        && let Some((_, after)) = rest.split_once("});\n")
    {
        *client = [before, &operations_statement(all), after].concat().into();
    }
}
