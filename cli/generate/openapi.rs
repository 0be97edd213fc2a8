//! The OpenAPI description, from each handler's `describe` and its types.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};
use shared::Code;
use shared::http::docs::{Credential, Shape};
use shared::http::{Docs, Route};

use super::{NOTICE, read};
use crate::functions::ALL;

pub const PATH: &str = "docs/openapi.json";

const FAILURES: [(u16, &str); 12] = [
    (400, "BadRequest"),
    (401, "Unauthorized"),
    (403, "Forbidden"),
    (404, "NotFound"),
    (405, "WrongMethod"),
    (409, "Conflict"),
    (413, "TooLarge"),
    (429, "RateLimited"),
    (500, "ServerFault"),
    (502, "GitHubFailed"),
    (503, "DatabaseFailed"),
    (504, "TimedOut"),
];

/// The routes as they were when this was last written.
pub fn former_paths() -> Vec<String> {
    let old = read(PATH).ok().and_then(|text| serde_json::from_str::<Value>(&text).ok());
    let paths = old.as_ref().and_then(|old| old["paths"].as_object());
    paths.into_iter().flat_map(Map::keys).cloned().collect()
}

pub fn describe(operations: &[project::Signature]) -> String {
    let settings = SchemaSettings::draft2020_12()
        .with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut answers = settings.clone().for_serialize().into_generator();
    let mut inputs = settings.with(|settings| settings.inline_subschemas = true).into_generator();

    let mut paths = Map::new();
    for entry in ALL.iter() {
        let (route, docs) = (entry.route(), entry.docs.map(|describe| describe()));
        let docs = docs.unwrap_or_default();
        let methods = route.methods.split(", ").zip([&docs].into_iter().chain(&docs.further));
        let described = methods.map(|(method, docs)| {
            (method.to_lowercase(), operation(&route, docs, &mut inputs, &mut answers))
        });
        paths.insert(route.path.into(), described.collect());
    }
    let mut schemas = answers.take_definitions(true);
    let names: Vec<_> = operations.iter().map(|operation| &operation.name).collect();
    schemas.insert("OperationName".into(), json!({ "enum": names }));
    schemas.sort_keys();

    let bearer = |about| json!({ "type": "http", "scheme": "bearer", "description": about });
    let description = json!({
        "openapi": "3.1.0",
        "x-notice": format!("{NOTICE} from api/."),
        "info": {
            "title": "Hubgate",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "The sign-in, install, webhook and GraphQL back end of a GitHub App. \
                With an https public URL, a request over plain HTTP gets 308 for GET and 403 \
                `https_required` otherwise.",
            "license": { "name": env!("CARGO_PKG_LICENSE"), "identifier": env!("CARGO_PKG_LICENSE") },
        },
        "paths": paths,
        "components": {
            "securitySchemes": {
                "cookie": {
                    "type": "apiKey", "in": "cookie", "name": "gh_session",
                    "description": "The session id. A POST must come from the public origin or an allowed one.",
                },
                "bearer": bearer("The session id, read before the cookie."),
                "cronSecret": bearer("The value of CRON_SECRET."),
                "metricsSecret": bearer("The value of METRICS_SECRET."),
                "serviceSecret": bearer("SERVICE_SECRET, or the secret or an OIDC token of the named service."),
            },
            "responses": FAILURES.iter().map(|(status, name)| (*name, failure(*status))).collect::<Value>(),
            "schemas": schemas,
        },
    });
    format!("{description:#}\n")
}

fn operation(
    route: &Route,
    docs: &Docs,
    inputs: &mut SchemaGenerator,
    answers: &mut SchemaGenerator,
) -> Value {
    let parameters = docs.parameters.iter().map(|parameter| {
        json!({
            "name": parameter.name, "in": parameter.location, "description": parameter.description,
            "required": parameter.required, "schema": (parameter.schema)(inputs),
        })
    });
    let parameters: Vec<_> = parameters.collect();
    let content =
        |(kind, shape): &(&'static str, Shape)| (*kind, json!({ "schema": shape(inputs) }));
    let content: Value = docs.bodies.iter().map(content).collect();
    let body = json!({ "required": !docs.body_is_optional, "content": content });
    let security = match docs.credential {
        Credential::MaybeSession => json!([{}, { "cookie": [] }, { "bearer": [] }]),
        Credential::Session => json!([{ "cookie": [] }, { "bearer": [] }]),
        Credential::Cookie => json!([{ "cookie": [] }]),
        Credential::CronSecret => json!([{ "cronSecret": [] }]),
        Credential::ServiceSecret => json!([{ "serviceSecret": [] }]),
        Credential::MetricsSecret => json!([{ "metricsSecret": [] }]),
        _ => json!([]),
    };
    let fields = [
        ("operationId", json!(docs.id), !docs.id.is_empty()),
        ("summary", json!(docs.summary), !docs.summary.is_empty()),
        ("security", security, true),
        ("parameters", json!(parameters), !parameters.is_empty()),
        ("requestBody", body, !docs.bodies.is_empty()),
        ("responses", responses(route, docs, answers), true),
    ];
    fields
        .into_iter()
        .filter(|(.., is_said)| *is_said)
        .map(|(key, value, _)| (key, value))
        .collect()
}

fn responses(route: &Route, docs: &Docs, answers: &mut SchemaGenerator) -> Value {
    let mut responses = Map::new();
    if let Some((description, shape)) = docs.answer {
        let content = json!({ "application/json": { "schema": shape(answers) } });
        responses.insert("200".into(), json!({ "description": description, "content": content }));
    } else if !route.is_for_browsers() {
        responses.insert("200".into(), json!({ "description": "Done." }));
    }
    if let Some(description) = docs.redirect {
        let headers = json!({ "Location": { "required": true, "schema": { "type": "string" } } });
        responses.insert("302".into(), json!({ "description": description, "headers": headers }));
    }
    let mut statuses = vec![405, 503];
    statuses.extend(docs.failures.iter().map(|code| code.status().as_u16()));
    statuses.extend(if docs.bodies.is_empty() { &[][..] } else { &[400, 403, 413] });
    let is_open = matches!(docs.credential, Credential::None | Credential::MaybeSession);
    statuses.extend((!is_open).then_some(401));
    for (status, name) in FAILURES.iter().filter(|(status, _)| statuses.contains(status)) {
        let reference = json!({ "$ref": format!("#/components/responses/{name}") });
        responses.insert(status.to_string(), reference);
    }
    if let Some((status, description)) = docs.other_status {
        let response =
            json!({ "description": description, "content": responses["200"]["content"] });
        responses.insert(status.to_string(), response);
    }
    responses.into()
}

fn failure(status: u16) -> Value {
    let codes = || Code::ALL.iter().filter(|code| code.status() == status);
    let lines: Vec<_> =
        codes().map(|code| format!("- `{}`: {}", code.name(), code.message())).collect();
    let names: Value = codes().map(|code| code.name()).collect();
    let mut schema = json!({
        "type": "object",
        "required": ["error", "message"],
        "properties": { "error": { "enum": names }, "message": { "type": "string" } },
    });
    if status == 403 {
        schema["properties"]["url"] =
            json!({ "type": "string", "description": "A page where someone can mend it." });
    }
    let content = json!({ "application/json": { "schema": schema } });
    let mut response = json!({ "description": lines.join("\n"), "content": content });
    for (with, header, kind) in [(405, "Allow", "string"), (429, "Retry-After", "integer")] {
        if status == with {
            response["headers"][header] = json!({ "required": true, "schema": { "type": kind } });
        }
    }
    response
}
