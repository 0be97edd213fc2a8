//! Serving `public/` where the platform does not.

use std::path::Path;

use bytes::Bytes;
use http::{HeaderValue, header};
use include_dir::Dir;
use percent_encoding::percent_decode_str;
use project::Pages;

use super::Response;
use crate::{Code, Result};

pub(crate) const ACCOUNT_PAGE: &str = "/account";

/// The account page's policy.
pub const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; \
    style-src 'self'; img-src 'self' https: data:; connect-src 'self'; base-uri 'none'; \
    form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

/// The project's page at a URL's path.
pub fn page(pages: &Pages, path: &str) -> Result<Response> {
    let path = percent_decode_str(path).decode_utf8().map_err(|_| Code::NotFound)?;
    let (name, contents) = pages.at(&path).ok_or(Code::NotFound)?;
    Ok(answer(name.as_ref(), contents.clone()))
}

/// The file at a URL's path, where `/` is `/account` and `.html` may be left out.
pub fn asset(files: &Dir<'static>, path: &str) -> Result<Response> {
    let name = if path == "/" { "account" } else { path.trim_start_matches('/') };
    let file = files.get_file(name).or_else(|| files.get_file(format!("{name}.html")));
    let file = file.ok_or(Code::NotFound)?;
    Ok(answer(file.path(), file.contents().into()))
}

fn answer(file: &Path, contents: Bytes) -> Response {
    let extension = file.extension().unwrap_or_default().to_ascii_lowercase();
    let media_type = match extension.to_str().unwrap_or_default() {
        "html" | "htm" => "text/html; charset=utf-8",
        "css" => "text/css; charset=utf-8",
        "js" | "mjs" => "text/javascript; charset=utf-8",
        "txt" | "md" => "text/plain; charset=utf-8",
        "json" | "map" => "application/json",
        "webmanifest" => "application/manifest+json",
        "xml" => "application/xml",
        "pdf" => "application/pdf",
        "wasm" => "application/wasm",
        "svg" => "image/svg+xml",
        "png" => "image/png",
        "jpg" | "jpeg" => "image/jpeg",
        "gif" => "image/gif",
        "webp" => "image/webp",
        "avif" => "image/avif",
        "ico" => "image/x-icon",
        "woff2" => "font/woff2",
        _ => "application/octet-stream",
    };
    let policy = HeaderValue::from_static(CONTENT_SECURITY_POLICY);
    Response::content(media_type, contents).header(header::CONTENT_SECURITY_POLICY, policy)
}
