use super::{Route, Service};
use crate::config::{Problems, Settings};

/// A route, and how to load its handler.
#[derive(Clone, Copy)]
pub struct Endpoint(pub Route, pub fn(&Settings, Route) -> Result<&'static Service, Problems>);

/// The routes that one process serves, each with its own limits and its own name in the log.
pub struct Function(Vec<&'static Service>);

impl Function {
    /// Loads every route, or reports the problems of all.
    pub fn load(settings: &Settings, endpoints: &[Endpoint]) -> Result<Self, Problems> {
        let (mut services, mut problems) = (Vec::new(), Vec::new());
        for Endpoint(route, load) in endpoints {
            match load(settings, *route) {
                Ok(service) => services.push(service),
                Err(found) => problems.push(found),
            }
        }
        if problems.is_empty() { Ok(Self(services)) } else { Err(problems.into_iter().collect()) }
    }

    /// The route with exactly this path.
    pub fn find(&self, path: &str) -> Option<&'static Service> {
        self.0.iter().copied().find(|service| service.route().path == path)
    }

    /// The route that answers a request: that of its path, or one that catches all, or the first.
    pub fn at(&self, path: &str) -> &'static Service {
        let catching_all = || self.0.iter().copied().find(|service| service.route().catches_all);
        self.find(path).or_else(catching_all).unwrap_or(self.first())
    }

    /// The route that the function is named for.
    pub fn first(&self) -> &'static Service {
        self.0[0]
    }
}

impl From<&'static Service> for Function {
    fn from(service: &'static Service) -> Self {
        Self(vec![service])
    }
}
