use std::panic::AssertUnwindSafe;
use std::sync::{Arc, PoisonError};
use std::time::Instant;

use bytes::Bytes;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use http::HeaderValue;
use http::header::{ALLOW, SET_COOKIE};
use hyper::body::Body;

use super::assets::ACCOUNT_PAGE;
use super::request::Jar;
use super::{Request, Response, Route, body, guard};
use crate::config::{Load, Problems, ServiceFolder, Settings, Site};
use crate::error::Hint;
use crate::scope::{self, Host, Scope};
use crate::{Code, Error, Result, log};

/// An `async fn(&App, Request) -> Result<Response>`, where `App` is what it needs from the settings.
pub trait Handler<App: 'static>: Send + Sync + 'static {
    /// Answers one request.
    fn call(&self, app: &'static App, request: Request) -> BoxFuture<'static, Result<Response>>;
}

impl<App: 'static, F, Answer> Handler<App> for F
where
    F: Fn(&'static App, Request) -> Answer + Send + Sync + 'static,
    Answer: Future<Output = Result<Response>> + Send + 'static,
{
    fn call(&self, app: &'static App, request: Request) -> BoxFuture<'static, Result<Response>> {
        Box::pin(self(app, request))
    }
}

/// A handler with its settings loaded and its route's rules around it. It always answers.
pub struct LoadedRoute {
    route: Route,
    site: Site,
    handler: Box<dyn Fn(Request) -> BoxFuture<'static, Result<Response>> + Send + Sync>,
}

impl LoadedRoute {
    /// Loads what the handler needs, to last as long as the process.
    pub fn new<App: Load + Sync + 'static>(
        settings: &Settings,
        route: Route,
        handler: impl Handler<App>,
    ) -> Result<&'static Self, Problems> {
        route.services.map(|folder| settings.supply(Arc::new(ServiceFolder(folder))));
        let (site, app): (Site, App) = settings.load()?;
        let app: &App = Box::leak(Box::new(app));
        let handler = Box::new(move |request| handler.call(app, request));
        Ok(Box::leak(Box::new(Self { route, site, handler })))
    }

    /// The route that it serves.
    pub fn route(&self) -> &Route {
        &self.route
    }

    /// Answers one request.
    pub async fn call<B>(&'static self, request: http::Request<B>) -> http::Response<Bytes>
    where
        B: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
    {
        self.call_on(None, request).await
    }

    pub(crate) fn call_on<B>(
        &'static self,
        host: Option<Arc<dyn Host>>,
        request: http::Request<B>,
    ) -> impl Future<Output = http::Response<Bytes>>
    where
        B: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
    {
        let scope = Scope::new(host);
        let request_id = scope.request_id.clone();
        scope.run_to_the_end(Box::pin(async move {
            let began = Instant::now();
            let cors_origin = guard::trusted_origin(&self.site, request.headers());
            let cors_origin = cors_origin.filter(|_| self.route.has_cors);
            let route = self.log_name(request.uri().path());
            let jar = Jar::default();

            let handled = AssertUnwindSafe(self.handle(request, jar.clone())).catch_unwind();
            let outcome = tokio::select! {
                biased;
                outcome = handled => outcome.unwrap_or_else(|_panic| Err(Code::Internal.into())),
                () = tokio::time::sleep(self.route.deadline()) => Err(Code::Timeout.into()),
                () = scope::overdue() => Err(Code::Stopping.into()),
            };
            let (Response(mut response), error) = match outcome {
                Ok(response) => (response, None),
                Err(error) => (self.explain(&error), Some(error)),
            };

            let headers = response.headers_mut();
            guard::add_headers(&self.site, &request_id, cors_origin, headers);
            for cookie in jar.lock().unwrap_or_else(PoisonError::into_inner).drain(..) {
                headers.append(SET_COOKIE, cookie);
            }
            let (status, took) = (response.status(), began.elapsed());
            log::request(&request_id, route, status, took, error.as_ref());
            scope::with_meter(|meter| meter.request(route, status, took));
            response
        }))
    }

    async fn handle<B>(&'static self, request: http::Request<B>, jar: Jar) -> Result<Response>
    where
        B: Body<Data = Bytes, Error: Send> + Send + Unpin + 'static,
    {
        let (mut parts, stream) = request.into_parts();
        if let Some(response) = guard::intercept(&self.site, &self.route, &parts)? {
            return Ok(response);
        }
        let body = match self.route.body_limit {
            0 => Bytes::new(),
            limit => body::read(stream, limit, parts.extensions.remove()).await?,
        };
        (self.handler)(Request::new(parts, body, &self.site, jar)).await
    }

    /// A stranger chose any path that is no route, so none is logged.
    fn log_name(&self, path: &str) -> &'static str {
        if self.route.catches_all && !self.route.is_at(path) { "/*" } else { self.route.path }
    }

    fn explain(&self, error: &Error) -> Response {
        match (error.code(), self.route.error_parameter) {
            (Code::MethodNotAllowed, _) => {
                Response::from(error).header(ALLOW, HeaderValue::from_static(self.route.methods))
            }
            _ if error.hint == Some(Hint::ForScripts) => error.into(),
            (Code::HttpsRequired | Code::OriginNotAllowed | Code::Prefetch, _) | (_, None) => {
                error.into()
            }
            (code, Some(parameter)) => {
                let mut page = self.site.url(ACCOUNT_PAGE);
                page.query_pairs_mut().append_pair(parameter, code.for_people().name());
                Response::redirect(&page)
            }
        }
    }
}
