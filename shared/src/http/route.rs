use std::time::Duration;

/// Where a function answers, and the rules that hold before its handler runs.
#[derive(Clone, Copy, Debug)]
pub struct Route {
    /// The URL's path. The function's source is that path with `.rs`.
    pub path: &'static str,
    /// The methods that it takes, as `Allow` lists them.
    pub methods: &'static str,
    pub(crate) body_limit: usize,
    pub(crate) deadline: Duration,
    /// Set on a browser route, whose errors go to the account page in this query parameter.
    pub(crate) error_parameter: Option<&'static str>,
    pub(crate) is_cron: bool,
}

impl Route {
    /// A route that takes GET.
    pub const fn get(path: &'static str) -> Self {
        Self {
            path,
            methods: "GET",
            body_limit: 0,
            // API Gateway gives up at 30 s, with an answer that explains nothing.
            deadline: Duration::from_secs(28),
            error_parameter: None,
            is_cron: false,
        }
    }

    /// A route that takes POST, with a body of at most `body_limit` bytes.
    pub const fn post(path: &'static str, body_limit: usize) -> Self {
        Self { methods: "POST", body_limit, ..Self::get(path) }
    }

    /// A route that a Lambda schedule may invoke. Its handler must call
    /// [`Request::require_cron`](super::Request::require_cron).
    pub const fn cron(path: &'static str) -> Self {
        Self { is_cron: true, deadline: Duration::from_secs(57), ..Self::get(path) }
    }

    pub(super) const fn browser(path: &'static str, error_parameter: &'static str) -> Self {
        Self { error_parameter: Some(error_parameter), ..Self::get(path) }
    }

    /// The function's Cargo binary: `/api/auth/start` is `auth-start`.
    pub fn binary(&self) -> String {
        self.path.trim_start_matches("/api/").replace('/', "-")
    }
}
