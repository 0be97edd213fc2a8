//! The few plain pages that `setup` and the stand-in serve.

use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_TYPE, REFERRER_POLICY};
use http::{HeaderValue, Response};

const STYLE: &str = "
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
body { max-width: 30rem; margin: 3rem auto; padding: 0 1rem }
aside { padding: .6rem 1rem; border-radius: .5rem; background: #fde68a; color: #422006 }
form { margin: .6rem 0 }
fieldset { margin: 1rem 0; border: 1px solid #8886; border-radius: .5rem }
label { display: block }
button { width: 100%; padding: .7rem 1rem; border: 1px solid #8886; border-radius: .5rem;
  font: inherit; cursor: pointer }";

/// Makes text safe between tags and inside a quoted attribute.
pub fn escape(text: &str) -> String {
    html_escape::encode_quoted_attribute(text).into_owned()
}

/// A whole page. `body` is HTML, in which the caller has escaped all text.
pub fn page(title: &str, body: &str) -> Response<Bytes> {
    let title = escape(title);
    let mut response = Response::new(Bytes::from(format!(
        "<!doctype html><html lang=en><meta charset=utf-8>\
         <meta name=viewport content='width=device-width,initial-scale=1'>\
         <link rel=icon href='data:,'><title>{title}</title><style>{STYLE}</style>\
         <main><h1>{title}</h1>{body}</main>"
    )));
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/html; charset=utf-8"));
    headers.insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    headers.insert(REFERRER_POLICY, HeaderValue::from_static("no-referrer"));
    response
}
