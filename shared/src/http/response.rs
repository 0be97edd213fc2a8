use bytes::Bytes;
use http::header::{CONTENT_TYPE, LOCATION, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderName, HeaderValue, StatusCode};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::Serialize;
use serde_json::json;
use url::Url;

use crate::{Code, Error, Result};

/// An answer. The headers that every route sends are added to it afterwards.
#[derive(Debug)]
pub struct Response(pub(super) http::Response<Bytes>);

impl Response {
    /// 200 with a JSON body.
    pub fn json(body: &impl Serialize) -> Result<Self> {
        Ok(Self::from_json(serde_json::to_vec(body).map_err(|_| Code::Internal)?))
    }

    /// 200 `{"ok":true}`.
    pub fn ok() -> Self {
        Self::from_json(r#"{"ok":true}"#)
    }

    /// 302. A URL that a client chose must pass [`ReturnTo`](crate::state::ReturnTo) instead.
    pub fn redirect(url: &Url) -> Self {
        match HeaderValue::try_from(url.as_str()) {
            Ok(location) => Self::empty(StatusCode::FOUND).header(LOCATION, location),
            Err(_) => Self::from(&Error::from(Code::Internal)),
        }
    }

    /// Sets the status.
    pub fn status(mut self, status: StatusCode) -> Self {
        *self.0.status_mut() = status;
        self
    }

    /// Sets a header.
    pub fn header(mut self, name: HeaderName, value: HeaderValue) -> Self {
        self.0.headers_mut().insert(name, value);
        self
    }

    /// Sets a header to a stranger's text. Each byte that could end or split the value, that is not
    /// ASCII, or that is `%`, is percent-encoded.
    pub fn text_header(self, name: &'static str, text: &str) -> Result<Self> {
        const UNSAFE: &AsciiSet = &CONTROLS.add(b' ').add(b',').add(b'"').add(b'%');
        let value = utf8_percent_encode(text, UNSAFE).to_string().try_into();
        let header = name.try_into().ok().zip(value.ok());
        header.map(|(name, value)| self.header(name, value)).ok_or_else(|| Code::Internal.into())
    }

    pub(super) fn empty(status: StatusCode) -> Self {
        Self(http::Response::default()).status(status)
    }

    pub(crate) fn content(media_type: &'static str, body: impl Into<Bytes>) -> Self {
        let mut response = http::Response::new(body.into());
        response.headers_mut().reserve(16);
        Self(response).header(CONTENT_TYPE, HeaderValue::from_static(media_type))
    }

    pub(crate) fn from_json(body: impl Into<Bytes>) -> Self {
        Self::content("application/json", body)
    }
}

impl From<&Error> for Response {
    fn from(error: &Error) -> Self {
        let code = error.code();
        let mut body = json!({ "error": code.name(), "message": error.to_string() });
        if let Some(url) = &error.url {
            body["url"] = json!(url);
        }
        let mut response = Self::from_json(body.to_string()).status(code.status());
        if let Some(wait) = error.wait() {
            let seconds = wait.as_secs().saturating_add((wait.subsec_nanos() > 0).into());
            response = response.header(RETRY_AFTER, seconds.max(1).into());
        }
        if code.status() == StatusCode::UNAUTHORIZED {
            response = response.header(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
