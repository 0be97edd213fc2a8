//! Serving `public/` where the platform does not.

use http::{HeaderValue, header};
use include_dir::Dir;

use super::Response;
use crate::{Code, Result};

pub(crate) const ACCOUNT_PAGE: &str = "/account";

/// The account page's policy.
pub const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; \
    style-src 'self'; img-src 'self' https: data:; connect-src 'self'; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// The file at a URL's path, where `/` is `/account` and `.html` may be left out.
pub fn asset(files: &Dir<'static>, path: &str) -> Result<Response> {
    let name = if path == "/" { "account" } else { path.trim_start_matches('/') };
    let file = files.get_file(name).or_else(|| files.get_file(format!("{name}.html")));
    let file = file.ok_or(Code::NotFound)?;
    let media_type = match file.path().extension().and_then(|extension| extension.to_str()) {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("json") => "application/json",
        Some("svg") => "image/svg+xml",
        Some("png") => "image/png",
        Some("txt") => "text/plain; charset=utf-8",
        _ => "application/octet-stream",
    };
    let policy = HeaderValue::from_static(CONTENT_SECURITY_POLICY);
    Ok(Response::content(media_type, file.contents())
        .header(header::CONTENT_SECURITY_POLICY, policy))
}
