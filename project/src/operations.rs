//! The folder `operations/`.

use graphql_parser::query::{Definition, OperationDefinition, ParseError, parse_query};

use crate::mistake::{sift, utf8};
use crate::{Files, Mistake, Part};

/// The texts of a project's operations. They were checked when they were packed, so a function
/// does not parse them.
#[derive(Clone, Debug, Default)]
pub struct Operations(pub Files);

impl Operations {
    /// The text of the operation with exactly this name.
    pub fn text(&self, name: &str) -> Option<&str> {
        str::from_utf8(self.0.0.get(&Signature::file_for(name))?).ok()
    }
}

/// What a client must know to call an operation.
#[derive(Clone, Debug)]
pub struct Signature {
    pub name: String,
    pub file: String,
    /// Their names.
    pub variables: Vec<String>,
}

impl Signature {
    pub fn file_for(name: &str) -> String {
        format!("{}{name}.graphql", Part::Operations.folder())
    }

    /// Whether a new operation may be called so.
    pub fn check_name(name: &str, others: &[Self]) -> Result<(), String> {
        let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
        // Some file systems do not tell the cases apart.
        match others.iter().find(|other| other.name.eq_ignore_ascii_case(name)) {
            _ if !is_plain => {
                Err("an operation's name has letters and digits, such as OpenIssues".into())
            }
            Some(other) => Err(format!("that name is taken by {}", other.file)),
            None => Ok(()),
        }
    }

    /// Reads the file of the operation `name`.
    pub fn parse(name: &str, bytes: &[u8]) -> Result<Self, Mistake> {
        let file = Self::file_for(name);
        let text = utf8(&file, bytes)?;
        let document = parse_query::<&str>(text).map_err(|error| syntax(&file, &error))?;
        let mut operations = document.definitions.into_iter().filter_map(|definition| {
            let Definition::Operation(operation) = definition else { return None };
            Some(match operation {
                OperationDefinition::Query(it) => (it.position, it.name, it.variable_definitions),
                OperationDefinition::Mutation(it) => {
                    (it.position, it.name, it.variable_definitions)
                }
                OperationDefinition::Subscription(it) => (it.position, None, Vec::new()),
                OperationDefinition::SelectionSet(it) => (it.span.0, None, Vec::new()),
            })
        });
        match (operations.next(), operations.next()) {
            (Some((_, Some(found), variables)), None) if found == name => {
                let variables = variables.into_iter().map(|variable| variable.name.into());
                Ok(Self { name: name.into(), file, variables: variables.collect() })
            }
            (first, second) => Err(Mistake::new(
                file,
                second.or(first).map_or(1, |(position, ..)| position.line),
                format!("it must hold one operation, as in `query {name} {{ … }}`"),
            )),
        }
    }
}

pub fn signatures(files: &Files, mistakes: &mut Vec<Mistake>) -> Vec<Signature> {
    let mut all = Vec::new();
    for (file, bytes) in files.of(Part::Operations) {
        let name = file.strip_suffix(".graphql").unwrap_or(file);
        let parsed = Signature::check_name(name, &all)
            .map_err(|what| Mistake::new(Signature::file_for(name), 1, what))
            .and_then(|()| Signature::parse(name, bytes));
        all.extend(sift([parsed], mistakes));
    }
    all
}

/// The parser tells the place only in its message: `… at LINE:COLUMN`, and then what it found.
fn syntax(file: &str, error: &ParseError) -> Mistake {
    let message = error.to_string();
    let (first, rest) = message.split_once('\n').unwrap_or((&message, ""));
    let line = first.rsplit([' ', ':']).nth(1).and_then(|line| line.parse().ok());
    let found = rest.lines().collect::<Vec<_>>().join("; ");
    Mistake::new(file, line.unwrap_or(1), format!("this is not GraphQL: {}", found.escape_debug()))
}
