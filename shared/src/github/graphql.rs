use bytes::Bytes;
use http::{HeaderName, HeaderValue};
use schemars::JsonSchema;
use secrecy::ExposeSecret;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::GitHub;
use super::answer::{Answer, send, tells_of_rate_limit, unavailable};
use crate::crypto::Token;
use crate::http::Response;
use crate::{Code, Error, Result};

const TOO_HEAVY: &str = "GitHub did not finish the query in time. If that repeats, the query is \
                         too heavy and waiting will not help: ask for a smaller `first`.";

/// GitHub's 200, unchanged. It may hold `errors`, with `data` partial, null or absent.
#[derive(Debug, JsonSchema)]
#[schemars(with = "Shape")]
pub struct GraphqlAnswer {
    pub(crate) body: Bytes,
    pub(crate) rate_limit: Vec<(HeaderName, HeaderValue)>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only describes")]
struct Shape {
    #[serde(skip_serializing_if = "Option::is_none")]
    data: Option<Map<String, Value>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    errors: Vec<Map<String, Value>>,
}

impl GraphqlAnswer {
    /// The whole answer, as a type of yours or as a `serde_json::Value`.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body).map_err(|_| not_json())
    }

    /// The cursor to pass as `after` for the next page, if there is one. It comes from the first
    /// `pageInfo { hasNextPage endCursor }` that is not inside a list.
    pub fn next_cursor(&self) -> Result<Option<String>> {
        fn page_info(value: &Value) -> Option<&Value> {
            value.get("pageInfo").or_else(|| value.as_object()?.values().find_map(page_info))
        }
        let answer: Value = self.json()?;
        let info = page_info(&answer["data"]).filter(|info| info["hasNextPage"] == true);
        Ok(info.and_then(|info| info["endCursor"].as_str()).map(String::from))
    }
}

impl From<GraphqlAnswer> for Response {
    fn from(answer: GraphqlAnswer) -> Self {
        let headers = answer.rate_limit.into_iter();
        headers.fold(Self::from_json(answer.body), |all, (name, value)| all.header(name, value))
    }
}

#[derive(Serialize)]
struct Call<'a, V> {
    query: &'a str,
    variables: V,
}

#[derive(Deserialize)]
struct Outline {
    data: Option<IgnoredAny>,
    errors: Option<Vec<Fault>>,
    message: Option<String>,
}

#[derive(Deserialize)]
struct Fault {
    r#type: Option<String>,
    message: Option<String>,
}

impl Outline {
    fn is_rate_limit(&self, answer: &Answer) -> bool {
        let faults = || self.errors.iter().flatten();
        // A fault that has a type may quote the caller's own text.
        let untyped = faults().filter(|fault| fault.r#type.is_none());
        let mut messages = untyped.filter_map(|fault| fault.message.as_ref()).chain(&self.message);
        faults().any(|fault| matches!(fault.r#type.as_deref(), Some("RATE_LIMITED" | "RATE_LIMIT")))
            || self.data.is_none()
                && (answer.asks_to_wait() || messages.any(|text| tells_of_rate_limit(text)))
    }
}

impl GitHub {
    /// Runs any query as the token's holder.
    pub async fn graphql(
        &self,
        token: &Token,
        query: &str,
        variables: impl Serialize,
    ) -> Result<GraphqlAnswer> {
        let request = self.post(self.hosts.graphql().clone()).bearer_auth(token.expose_secret());
        let answer =
            send(request.json(&Call { query, variables }).timeout(self.limits.graphql)).await;
        let answer = match answer {
            Ok(answer) if matches!(answer.status.as_u16(), 502 | 504) => {
                return Err(unavailable(TOO_HEAVY));
            }
            Err(error) if error.code() == Code::GitHubTimeout => {
                return Err(Error::new(Code::GitHubTimeout, TOO_HEAVY));
            }
            answer => answer?,
        };
        answer.success()?;

        let text =
            str::from_utf8(&answer.body).ok().filter(|text| text.trim_start().starts_with('{'));
        let outline: Outline =
            text.and_then(|text| serde_json::from_str(text).ok()).ok_or_else(not_json)?;
        if outline.is_rate_limit(&answer) {
            return Err(answer.rate_limit());
        }

        let headers =
            answer.headers.iter().filter(|(name, _)| name.as_str().starts_with("x-ratelimit-"));
        let rate_limit = headers.map(|(name, value)| (name.clone(), value.clone())).collect();
        Ok(GraphqlAnswer { body: answer.body, rate_limit })
    }
}

fn not_json() -> Error {
    unavailable("GitHub's answer was not the JSON expected. Try again, or ask for a smaller page.")
}
