//! What a handler says of itself, for the OpenAPI description. No function calls any of it.

use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::Code;

/// Makes a type's schema.
pub type Shape = fn(&mut SchemaGenerator) -> Schema;

/// What a caller must present.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Credential {
    /// Nothing.
    #[default]
    None,
    /// A session, if they have one.
    MaybeSession,
    /// A session.
    Session,
    /// `CRON_SECRET`.
    CronSecret,
    /// `SERVICE_SECRET`.
    ServiceSecret,
    /// A session, in its cookie alone.
    Cookie,
    /// `METRICS_SECRET`.
    MetricsSecret,
}

/// A parameter of the query, or a header.
#[derive(Clone, Debug)]
#[non_exhaustive]
#[expect(missing_docs, reason = "OpenAPI's own terms")]
pub struct Parameter {
    pub name: &'static str,
    pub location: &'static str,
    pub description: &'static str,
    pub required: bool,
    pub schema: Shape,
}

/// The description of one route. A handler's file returns it from `pub fn describe`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
#[expect(missing_docs, reason = "the method that sets each says what it is")]
pub struct Docs {
    pub id: &'static str,
    pub summary: &'static str,
    pub credential: Credential,
    pub parameters: Vec<Parameter>,
    pub bodies: Vec<(&'static str, Shape)>,
    pub body_is_optional: bool,
    pub answer: Option<(&'static str, Shape)>,
    pub other_status: Option<(u16, &'static str)>,
    pub redirect: Option<&'static str>,
    pub failures: Vec<Code>,
    pub further: Vec<Docs>,
}

impl Docs {
    /// `id` names the call in generated clients.
    pub fn new(id: &'static str, summary: &'static str) -> Self {
        Self { id, summary, ..Self::default() }
    }

    /// What a caller must present.
    pub fn needs(self, credential: Credential) -> Self {
        Self { credential, ..self }
    }

    /// An optional parameter of the query.
    pub fn query<T: JsonSchema>(self, name: &'static str, description: &'static str) -> Self {
        self.parameter::<T>(name, "query", description, false)
    }

    /// A parameter of the query that must be given.
    pub fn required_query<T: JsonSchema>(self, name: &'static str, about: &'static str) -> Self {
        self.parameter::<T>(name, "query", about, true)
    }

    /// A header that must be given.
    pub fn header<T: JsonSchema>(self, name: &'static str, description: &'static str) -> Self {
        self.parameter::<T>(name, "header", description, true)
    }

    /// The JSON body.
    pub fn body<T: JsonSchema>(self) -> Self {
        self.body_as::<T>("application/json")
    }

    /// The JSON body, which may be left out.
    pub fn optional_body<T: JsonSchema>(self) -> Self {
        Self { body_is_optional: true, ..self.body::<T>() }
    }

    /// A body of any media type.
    pub fn body_as<T: JsonSchema>(mut self, media_type: &'static str) -> Self {
        self.bodies.push((media_type, T::json_schema));
        self
    }

    /// The JSON of a 200.
    pub fn answers<T: JsonSchema>(self, description: &'static str) -> Self {
        Self { answer: Some((description, T::json_schema)), ..self }
    }

    /// Another status with which that JSON may come.
    pub fn answers_the_same_with(self, status: u16, description: &'static str) -> Self {
        Self { other_status: Some((status, description)), ..self }
    }

    /// Where a 302 leads.
    pub fn redirects(self, description: &'static str) -> Self {
        Self { redirect: Some(description), ..self }
    }

    /// Errors beyond those that follow from the route, its credential and its input. One code
    /// stands for all of its status.
    pub fn fails(mut self, codes: &[Code]) -> Self {
        self.failures.extend(codes);
        self
    }

    /// For a route that does something else for its next method.
    pub fn and(mut self, next: Self) -> Self {
        self.further.push(next);
        self
    }

    /// The errors of any call to GitHub.
    pub fn calls_github(self) -> Self {
        use Code::*;
        self.fails(&[SsoRequired, GitHubRateLimited, Misconfigured, GitHubUnavailable, Timeout])
    }

    fn parameter<T: JsonSchema>(
        mut self,
        name: &'static str,
        location: &'static str,
        description: &'static str,
        required: bool,
    ) -> Self {
        let schema = T::json_schema;
        self.parameters.push(Parameter { name, location, description, required, schema });
        self
    }
}

/// The shape of [`Response::ok`](super::Response::ok).
#[derive(JsonSchema)]
#[schemars(description = "")]
#[non_exhaustive]
pub struct Done {
    #[schemars(description = "", extend("const" = true))]
    /// Always true.
    pub ok: bool,
}

/// The shape of what [`Request::number`](super::Request::number) takes.
#[derive(JsonSchema)]
#[schemars(description = "", inline)]
pub struct Id(#[schemars(range(min = 1, max = i64::MAX))] pub i64);

/// The shape of a page's number.
#[derive(JsonSchema)]
#[schemars(description = "", inline)]
pub struct Page(#[schemars(range(min = 1, max = u32::MAX))] pub u32);

/// The shape of a time in RFC 3339.
#[derive(JsonSchema)]
#[schemars(description = "", inline, extend("format" = "date-time"))]
pub struct Time(pub String);

/// The shape of a session's token or handle.
#[derive(JsonSchema)]
#[schemars(description = "", inline, extend("pattern" = "^[0-9a-f]{64}$"))]
pub struct Hex64(pub String);
