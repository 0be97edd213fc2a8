use std::time::Duration;

use include_dir::Dir;

/// Where a handler answers, and the rules that hold before it runs.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    /// The URL's path. The handler's source is that path with `.rs`, and with `_` before the
    /// file's name if the route joins another's function.
    pub path: &'static str,
    /// The methods that it takes, as `Allow` lists them.
    pub methods: &'static str,
    pub(crate) body_limit: usize,
    /// Set on a browser route, whose errors go to the account page in this query parameter.
    pub(crate) error_parameter: Option<&'static str>,
    /// Set on a cron.
    pub(crate) minutes: Option<u32>,
    pub(crate) joins: Option<&'static str>,
    pub(crate) services: Option<&'static Dir<'static>>,
    pub(crate) catches_all: bool,
    pub(crate) has_cors: bool,
    pub(crate) takes_any_method: bool,
}

impl Route {
    /// A route that takes GET.
    pub const fn get(path: &'static str) -> Self {
        Self {
            path,
            methods: "GET",
            body_limit: 0,
            error_parameter: None,
            minutes: None,
            joins: None,
            services: None,
            catches_all: false,
            has_cors: true,
            takes_any_method: false,
        }
    }

    /// A route that takes POST, with a body of at most `body_limit` bytes.
    pub const fn post(path: &'static str, body_limit: usize) -> Self {
        Self { methods: "POST", body_limit, ..Self::get(path) }
    }

    /// A route that runs hourly on Lambda and daily on Vercel. Its handler must call
    /// [`Request::require_cron`](super::Request::require_cron).
    pub const fn cron(path: &'static str) -> Self {
        Self::get(path).every_minutes(60)
    }

    /// A route that a browser visits. Its errors go to the account page, in `error_parameter`.
    pub const fn browser(path: &'static str, error_parameter: &'static str) -> Self {
        Self { error_parameter: Some(error_parameter), ..Self::get(path) }
    }

    /// Sets the methods, such as `"GET, HEAD"`.
    pub const fn with_methods(self, methods: &'static str) -> Self {
        Self { methods, ..self }
    }

    /// Takes every method, also one that `methods` does not list. It then answers no CORS.
    pub const fn with_any_method(self) -> Self {
        Self { takes_any_method: true, ..self.without_cors() }
    }

    /// Whether this is its path, a final slash aside.
    #[doc(hidden)]
    pub fn is_at(&self, path: &str) -> bool {
        path.strip_suffix('/').unwrap_or(path) == self.path
    }

    /// Whether it takes this method.
    #[doc(hidden)]
    pub fn takes(&self, method: &str) -> bool {
        self.takes_any_method || self.methods.split(", ").any(|listed| listed == method)
    }

    /// Sets a cron's first schedule on Lambda. One that is then changed in the template stays.
    pub const fn every_minutes(self, minutes: u32) -> Self {
        Self { minutes: Some(minutes), ..self }
    }

    /// Has another route's function, such as `"auth/session"`, serve this one too. That function
    /// then gets the settings of both.
    pub const fn joins(self, function: &'static str) -> Self {
        Self { joins: Some(function), ..self }
    }

    /// Lets its handler load the named services from this folder, where there is no project.
    #[doc(hidden)]
    pub const fn with_services(self, folder: &'static Dir<'static>) -> Self {
        Self { services: Some(folder), ..self }
    }

    /// Also takes every path that is no route, where the platform does not.
    #[doc(hidden)]
    pub const fn catching_all(self) -> Self {
        Self { catches_all: true, ..self }
    }

    /// Answers no CORS, so that no page on another origin can read what it says.
    pub const fn without_cors(self) -> Self {
        Self { has_cors: false, ..self }
    }

    /// The function that serves it, such as `auth/start`.
    #[doc(hidden)]
    pub fn function(&self) -> &'static str {
        self.joins.unwrap_or_else(|| self.path.trim_start_matches("/api/"))
    }

    /// Where Vercel rewrites it to, if it joins another's function. The query names the route, in
    /// case the function is shown this URL and not the one that was asked for.
    #[doc(hidden)]
    pub fn destination(&self) -> Option<String> {
        self.joins.map(|function| format!("/api/{function}?{}=1", self.mark()))
    }

    pub(crate) fn mark(&self) -> String {
        format!("hubgate{}", self.path.replace('/', "."))
    }

    /// That function's Cargo binary: `auth/start` is `auth-start`.
    #[doc(hidden)]
    pub fn binary(&self) -> String {
        self.function().replace('/', "-")
    }

    /// How often it runs, if it is a cron.
    #[doc(hidden)]
    pub fn minutes(&self) -> Option<u32> {
        self.minutes
    }

    /// What a cron is called outside its URL, such as `reconcile`.
    #[doc(hidden)]
    pub fn cron_name(&self) -> &'static str {
        self.path.trim_start_matches("/api/").trim_start_matches("cron/")
    }

    /// Whether its errors are redirects to the account page.
    #[doc(hidden)]
    pub fn is_for_browsers(&self) -> bool {
        self.error_parameter.is_some()
    }

    /// Whether it takes every path that is no route.
    #[doc(hidden)]
    pub const fn catches_all(&self) -> bool {
        self.catches_all
    }

    /// API Gateway gives up at 30 s, with an answer that explains nothing. A cron is allowed 60 s.
    pub(crate) fn deadline(&self) -> Duration {
        Duration::from_secs(if self.minutes.is_some() { 57 } else { 28 })
    }
}
