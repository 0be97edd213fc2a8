//! The JavaScript client's list of operations, and the copy of it that is served.

use anyhow::Result;
use graphql_parser::query::Type;

use super::operations::{Operation, Variable};
use super::{NOTICE, read};

pub fn operations(all: &[Operation]) -> String {
    let (mut types, mut names) = (String::new(), String::new());
    for Operation { name, variables, .. } in all {
        let fields: Vec<_> = variables.iter().map(field).collect();
        let shape = match fields.is_empty() {
            true => "Record<string, never>".into(),
            false => format!("{{ {} }}", fields.join(", ")),
        };
        types += &format!(" * @property {{{shape}}} {name}\n");
        let list: Vec<_> = variables.iter().map(|variable| &variable.name).collect();
        names += &format!("  {name}: {list:?},\n");
    }
    format!(
        "// {NOTICE} from the .graphql files.\n\n\
         /**\n * @typedef {{object}} Variables Each operation's variables.\n{types} */\n\n\
         /** The allowed operations, and the names of their variables. */\n\
         export const OPERATIONS = /** @type {{const}} */ ({{\n{names}}});\n"
    )
}

/// One file that needs no other, so that it can be copied.
pub fn served(operations: &str) -> Result<String> {
    let client = read("client/src/client.js")?;
    let lines = operations.lines().skip(1).chain(client.lines());
    let lines: Vec<_> = lines.filter(|line| !line.contains("\"./operations.js\"")).collect();
    Ok(format!("// {NOTICE} from client/src.\n{}\n", lines.join("\n")))
}

fn field(Variable { name, kind, has_default }: &Variable) -> String {
    let is_optional = *has_default || !matches!(kind, Type::NonNullType(_));
    format!("{name}{}: {}", if is_optional { "?" } else { "" }, nullable(kind))
}

fn nullable(kind: &Type<'_, String>) -> String {
    match kind {
        Type::NonNullType(inner) => plain(inner),
        _ => plain(kind) + " | null",
    }
}

fn plain(kind: &Type<'_, String>) -> String {
    match kind {
        Type::NamedType(name) => match name.as_str() {
            "Int" | "Float" => "number".into(),
            "Boolean" => "boolean".into(),
            "String" | "ID" => "string".into(),
            _ => "unknown".into(),
        },
        Type::ListType(item) => format!("Array<{}>", nullable(item)),
        Type::NonNullType(inner) => plain(inner),
    }
}
