//! What is refused before a handler runs, and the headers that every answer carries.

use http::header::{self, HeaderMap};
use http::request::Parts;
use http::{HeaderName, HeaderValue, Method, StatusCode};

use super::{Response, Route};
use crate::config::Site;
use crate::{Code, Result};

const EXPOSED: &str = "retry-after, x-request-id, x-ratelimit-limit, x-ratelimit-remaining, \
                       x-ratelimit-reset, x-ratelimit-resource, x-ratelimit-used";

/// The answer to a request that no handler should see.
pub(super) fn intercept(site: &Site, route: &Route, request: &Parts) -> Result<Option<Response>> {
    if site.is_https() && came_over_http(&request.headers) {
        if request.method != Method::GET {
            return Err(Code::HttpsRequired.into());
        }
        let mut url = site.url(request.uri.path());
        url.set_query(request.uri.query());
        return Ok(Some(Response::redirect(&url).status(StatusCode::PERMANENT_REDIRECT)));
    }
    if route.has_cors
        && request.method == Method::OPTIONS
        && request.headers.contains_key(header::ACCESS_CONTROL_REQUEST_METHOD)
    {
        trusted_origin(site, &request.headers).ok_or(Code::OriginNotAllowed)?;
        let value = HeaderValue::from_static;
        let preflight = Response::empty(StatusCode::NO_CONTENT)
            .header(header::ACCESS_CONTROL_ALLOW_METHODS, value(route.methods))
            .header(header::ACCESS_CONTROL_ALLOW_HEADERS, value("authorization, content-type"))
            .header(header::ACCESS_CONTROL_MAX_AGE, value("600"));
        return Ok(Some(preflight));
    }
    if !route.takes(request.method.as_str()) {
        return Err(Code::MethodNotAllowed.into());
    }
    if route.error_parameter.is_some() && is_prefetch(&request.headers) {
        return Err(Code::Prefetch.into());
    }
    Ok(None)
}

/// Whether this is anything but the visit itself. Next.js's router also fetches a link that was
/// clicked, and visits it once that is refused.
fn is_prefetch(headers: &HeaderMap) -> bool {
    const PURPOSES: [&str; 4] = ["sec-purpose", "purpose", "x-purpose", "x-moz"];
    const NEXT_JS: [&str; 5] = [
        "rsc",
        "next-router-prefetch",
        "next-router-segment-prefetch",
        "next-router-state-tree",
        "x-middleware-prefetch",
    ];
    let purposes = PURPOSES.iter().flat_map(|name| headers.get_all(*name));
    let mut purposes = purposes.filter_map(|value| value.to_str().ok()).map(str::to_lowercase);
    purposes.any(|purpose| ["prefetch", "prerender", "preview"].iter().any(|p| purpose.contains(p)))
        || NEXT_JS.iter().any(|name| headers.contains_key(*name))
}

/// The first entry is the client's own connection; proxies append theirs. Traefik says `wss`.
fn came_over_http(headers: &HeaderMap) -> bool {
    let protocols = headers.get("x-forwarded-proto").map(HeaderValue::as_bytes);
    let first = protocols.and_then(|list| list.split(|byte| *byte == b',').next());
    first.is_some_and(|protocol| {
        ![&b"https"[..], b"wss"]
            .iter()
            .any(|secure| protocol.trim_ascii().eq_ignore_ascii_case(secure))
    })
}

pub(super) fn trusted_origin(site: &Site, headers: &HeaderMap) -> Option<HeaderValue> {
    let origin = headers.get(header::ORIGIN)?;
    site.trusts(origin.to_str().ok()?).then(|| origin.clone())
}

pub(super) fn add_headers(
    site: &Site,
    request_id: &str,
    cors_origin: Option<HeaderValue>,
    headers: &mut HeaderMap,
) {
    let mut set = |name, value| headers.insert(name, HeaderValue::from_static(value));
    set(header::CACHE_CONTROL, "no-store");
    set(header::X_CONTENT_TYPE_OPTIONS, "nosniff");
    set(header::REFERRER_POLICY, "no-referrer");
    if site.is_https() {
        set(header::STRICT_TRANSPORT_SECURITY, "max-age=63072000");
    }
    if let Some(origin) = cors_origin {
        set(header::VARY, "Origin");
        set(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, "true");
        set(header::ACCESS_CONTROL_EXPOSE_HEADERS, EXPOSED);
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    }
    if let Ok(request_id) = request_id.try_into() {
        headers.insert(const { HeaderName::from_static("x-request-id") }, request_id);
    }
}
