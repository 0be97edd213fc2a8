//! Reading the `.graphql` files.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use graphql_parser::query::{Definition, OperationDefinition, parse_query};

/// Hubgate's, then the user's own.
const FOLDERS: [&str; 2] = ["shared/operations", "operations"];

pub struct Operation {
    pub name: String,
    pub file: String,
    /// Their names.
    pub variables: Vec<String>,
}

pub fn read() -> Result<Vec<Operation>> {
    let mut operations: Vec<Operation> = Vec::new();
    for folder in FOLDERS {
        let entries = fs::read_dir(folder).with_context(|| format!("cannot read {folder}"))?;
        let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
        files.retain(|file| file.extension() == Some("graphql".as_ref()));
        files.sort();
        for file in files {
            let operation = parse(&file).with_context(|| file.display().to_string())?;
            check_name(&operation.name, &operation.file, &operations)?;
            operations.push(operation);
        }
    }
    // The account page offers the first, so that is one that needs no input.
    operations.sort_by_key(|operation| operation.variables.len());
    Ok(operations)
}

pub fn check_name(name: &str, file: &str, others: &[Operation]) -> Result<()> {
    ensure!(
        name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'),
        "{file}: an operation's name has letters and digits, such as OpenIssues"
    );
    // Some file systems do not tell the cases apart.
    match others.iter().find(|other| other.name.eq_ignore_ascii_case(name)) {
        Some(other) => bail!("{file}: that name is taken by {}", other.file),
        None => Ok(()),
    }
}

fn parse(file: &Path) -> Result<Operation> {
    let name = file.file_stem().unwrap_or_default().display().to_string();
    let text = fs::read_to_string(file)?;
    // With `&str`, as in the stand-in, so that the parser is compiled once.
    let document = parse_query::<&str>(&text)?;
    let operations = document.definitions.into_iter().filter_map(|definition| match definition {
        Definition::Operation(OperationDefinition::Query(q)) => {
            Some((q.name, q.variable_definitions))
        }
        Definition::Operation(OperationDefinition::Mutation(m)) => {
            Some((m.name, m.variable_definitions))
        }
        Definition::Operation(_) => Some((None, Vec::new())),
        Definition::Fragment(_) => None,
    });
    let variables = match <[_; 1]>::try_from(operations.collect::<Vec<_>>()) {
        Ok([(Some(found), variables)]) if found == name => variables,
        _ => bail!("it must hold one operation, as in `query {name} {{ … }}`"),
    };
    let variables = variables.into_iter().map(|variable| variable.name.into());
    Ok(Operation { name, file: file.display().to_string(), variables: variables.collect() })
}
