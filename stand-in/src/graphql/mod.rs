//! Runs a query against the world, within GitHub's page and node limits.

mod graph;

use graph::{Fault, Graph};
use graphql_parser::query::{
    self as ast, Definition, OperationDefinition, Selection, TypeCondition,
};
use http::HeaderName;
use serde_json::{Map, Value, json};

use super::World;
use super::call::{Answer, Call, empty, reply, with_header};
use super::world::now;

const MAX_NODES: u64 = 500_000;

type Set<'a> = ast::SelectionSet<'a, &'a str>;
type Field<'a> = ast::Field<'a, &'a str>;

pub fn answer(world: &World, call: &Call) -> Answer {
    let body = match run(&Graph { world, actor: world.actor_of(call)? }, &call.json()?) {
        Ok(Some(body)) => body,
        Ok(None) => return Ok(empty(502).map(|_| "<h1>We couldn't respond in time</h1>".into())),
        Err(message) => json!({ "errors": [{ "message": message }] }),
    };
    let headers = [
        ("x-ratelimit-limit", "5000"),
        ("x-ratelimit-remaining", "4999"),
        ("x-ratelimit-reset", &(now() + 3600).to_string()),
        ("x-ratelimit-resource", "graphql"),
        ("x-github-request-id", "STAND:IN"),
    ];
    Ok(headers.into_iter().fold(reply(200, &body), |response, (name, value)| {
        with_header(response, HeaderName::from_static(name), value)
    }))
}

/// `None` if it takes too long.
fn run(graph: &Graph<'_>, body: &Value) -> Result<Option<Value>, String> {
    let text = body["query"].as_str().ok_or("A query attribute must be specified")?;
    let document = ast::parse_query::<&str>(text).map_err(|error| error.to_string())?;
    let (declared, root) = match &document.definitions[..] {
        [Definition::Operation(OperationDefinition::Query(query))] => {
            (&query.variable_definitions[..], &query.selection_set)
        }
        [Definition::Operation(OperationDefinition::SelectionSet(set))] => (&[][..], set),
        _ => return Err("The stand-in runs one query, without named fragments".into()),
    };

    let mut run = Run { graph, variables: Map::new(), errors: Vec::new() };
    for variable in declared {
        let default = || variable.default_value.as_ref().map(|value| run.evaluate(value));
        let value =
            body["variables"].get(variable.name).cloned().or_else(default).unwrap_or_default();
        let kind = variable.var_type.to_string();
        let fits = match kind.trim_end_matches('!') {
            _ if value.is_null() => !kind.ends_with('!'),
            "Int" => value.is_i64(),
            "String" => value.is_string(),
            _ => true,
        };
        if !fits {
            return Err(format!(
                "Variable ${} of type {kind} was provided invalid value",
                variable.name
            ));
        }
        run.variables.insert(variable.name.into(), value);
    }
    let nodes = run.count_nodes(root)?;
    if nodes > MAX_NODES {
        return Err("This query exceeds the maximum limit of 500,000 possible nodes".into());
    }
    if graph.world.node_capacity.is_some_and(|capacity| nodes > capacity) {
        return Ok(None);
    }
    let data = run.select(&json!({ "__typename": "Query" }), root)?;
    Ok(Some(if run.errors.is_empty() {
        json!({ "data": data })
    } else {
        json!({ "data": data, "errors": run.errors })
    }))
}

struct Run<'a> {
    graph: &'a Graph<'a>,
    variables: Map<String, Value>,
    errors: Vec<Value>,
}

impl Run<'_> {
    fn evaluate<'q>(&self, value: &ast::Value<'q, &'q str>) -> Value {
        match value {
            ast::Value::Variable(name) => self.variables.get(*name).cloned().unwrap_or_default(),
            ast::Value::Int(number) => number.as_i64().into(),
            ast::Value::String(text) => text.as_str().into(),
            ast::Value::Enum(name) => (*name).into(),
            ast::Value::Object(fields) => {
                fields.iter().map(|(k, v)| (*k, self.evaluate(v))).collect()
            }
            _ => Value::Null,
        }
    }

    fn arguments(&self, field: &Field<'_>) -> Value {
        field.arguments.iter().map(|(name, value)| (*name, self.evaluate(value))).collect()
    }

    fn count_nodes(&self, set: &Set<'_>) -> Result<u64, String> {
        let counts = set.items.iter().map(|item| match item {
            Selection::Field(field) if graph::CONNECTIONS.contains(&field.name) => {
                let first =
                    self.arguments(field)["first"].as_u64().filter(|n| (1..=100).contains(n));
                let first = first.ok_or_else(|| {
                    format!("The `{}` connection needs a `first` from 1 to 100", field.name)
                })?;
                Ok(first * (1 + self.count_nodes(&field.selection_set)?.min(MAX_NODES)))
            }
            Selection::Field(field) => self.count_nodes(&field.selection_set),
            Selection::InlineFragment(fragment) => self.count_nodes(&fragment.selection_set),
            Selection::FragmentSpread(spread) => {
                Err(format!("Fragment {} is not defined", spread.fragment_name))
            }
        });
        counts.sum()
    }

    fn select(&mut self, parent: &Value, set: &Set<'_>) -> Result<Value, String> {
        match parent {
            Value::Array(items) => {
                return items.iter().map(|item| self.select(item, set)).collect();
            }
            Value::Object(_) => {}
            scalar => return Ok(scalar.clone()),
        }
        let mut selected = Map::new();
        for item in &set.items {
            match item {
                Selection::Field(field) => {
                    let value = self.resolve(parent, field)?;
                    // A connection is never null, so its failure takes its parent with it.
                    if value.is_null() && graph::CONNECTIONS.contains(&field.name) {
                        return Ok(Value::Null);
                    }
                    let value = self.select(&value, &field.selection_set)?;
                    selected.insert(field.alias.unwrap_or(field.name).into(), value);
                }
                Selection::InlineFragment(fragment) => {
                    let condition = fragment.type_condition.as_ref();
                    if condition.is_none_or(|TypeCondition::On(kind)| parent["__typename"] == *kind)
                        && let Value::Object(more) = self.select(parent, &fragment.selection_set)?
                    {
                        selected.extend(more);
                    }
                }
                Selection::FragmentSpread(_) => {}
            }
        }
        Ok(selected.into())
    }

    fn resolve(&mut self, parent: &Value, field: &Field<'_>) -> Result<Value, String> {
        match self.graph.field(parent, field.name, &self.arguments(field)) {
            Ok(value) => Ok(value),
            Err(Fault::Unknown) => Err(format!("The stand-in has no field '{}' there", field.name)),
            Err(Fault::Refused(kind, message)) => {
                self.errors.push(json!({ "type": kind, "path": [field.name], "message": message }));
                Ok(Value::Null)
            }
        }
    }
}
