use http::Uri;
use url::form_urlencoded;

use super::loaded_route::LoadedRoute;
use super::{Request, Response, Route};
use crate::Code;
use crate::config::{Problems, Settings, Site};

/// A route, and how to load its handler.
#[derive(Clone, Copy)]
pub struct Endpoint(pub Route, pub fn(&Settings, Route) -> Result<&'static LoadedRoute, Problems>);

/// The routes that one process serves, each with its own limits and its own name in the log.
pub struct Function {
    routes: Vec<&'static LoadedRoute>,
    /// `None` if its one route takes any path.
    not_found: Option<&'static LoadedRoute>,
}

impl Function {
    /// Loads every route, or reports the problems of all.
    pub fn load(settings: &Settings, endpoints: &[Endpoint]) -> Result<Self, Problems> {
        let routes =
            Problems::gather(endpoints.iter().map(|Endpoint(route, load)| load(settings, *route)))?;
        let nowhere = || LoadedRoute::new(settings, Route::get("/*").with_any_method(), not_found);
        Ok(Self { not_found: (routes.len() > 1).then(nowhere).transpose()?, routes })
    }

    /// The route with exactly this path.
    pub fn find(&self, path: &str) -> Option<&'static LoadedRoute> {
        self.routes.iter().copied().find(|loaded| loaded.route().path == path)
    }

    /// The route of this path, a final slash aside. Any other path is 404, unless there is only one
    /// route or one catches all.
    pub fn at(&self, path: &str) -> &'static LoadedRoute {
        let catching_all = || self.routes.iter().copied().find(|loaded| loaded.route().catches_all);
        let found = self
            .routes
            .iter()
            .copied()
            .find(|loaded| loaded.route().is_at(path))
            .or_else(catching_all);
        found.or(self.not_found).unwrap_or(self.first())
    }

    /// The same for a URL that may be a route's [destination](Route::destination).
    pub(crate) fn at_destination(&self, uri: &Uri) -> &'static LoadedRoute {
        let loaded = self.at(uri.path());
        let names =
            || form_urlencoded::parse(uri.query().unwrap_or("").as_bytes()).map(|(name, _)| name);
        let is_marked = |joined: &&LoadedRoute| names().any(|name| name == joined.route().mark());
        let mut marked = self.routes.iter().copied().skip(1).filter(is_marked);
        match (marked.next(), marked.next()) {
            _ if loaded.route().path != self.first().route().path => loaded,
            (None, _) => loaded,
            (Some(joined), None) => joined,
            // A visitor can add a mark, but cannot take the rewrite's away.
            (Some(_), Some(_)) => self.not_found.unwrap_or(loaded),
        }
    }

    /// Those of its routes that are crons.
    pub fn crons(&self) -> impl Iterator<Item = &'static LoadedRoute> {
        self.routes.iter().copied().filter(|loaded| loaded.route().minutes.is_some())
    }

    /// The route that the function is named for.
    pub fn first(&self) -> &'static LoadedRoute {
        self.routes[0]
    }
}

async fn not_found(_: &Site, _: Request) -> crate::Result<Response> {
    Err(Code::NotFound.into())
}

impl From<&'static LoadedRoute> for Function {
    fn from(loaded: &'static LoadedRoute) -> Self {
        Self { routes: vec![loaded], not_found: None }
    }
}
