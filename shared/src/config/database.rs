use std::collections::HashMap;
use std::net::IpAddr;

use percent_encoding::percent_decode_str;
use rustls::RootCertStore;
use tokio_postgres::config::{ChannelBinding, Config, SslMode, SslNegotiation};
use url::Url;

use super::{All, Load, Problems, Settings};
use crate::tls;

/// Small, because there are many instances. Connections open only when they are needed.
const POOL_SIZE: usize = 5;

/// `DATABASE_URL` as hosts print it, which is more than `tokio-postgres` reads.
#[derive(Clone)]
pub struct DatabaseUrl {
    pub(crate) config: Config,
    pub(crate) pool_size: usize,
    /// The user's own authority, trusted instead of the public ones.
    pub(crate) roots: Option<RootCertStore>,
    local: bool,
}

impl Load for DatabaseUrl {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let roots = settings.optional("DATABASE_CA_CERT", tls::roots_from_text);
        let has_roots = settings.get("DATABASE_CA_CERT").is_some();
        let url = settings.required("DATABASE_URL", |text| Self::parse(text, has_roots));
        let (url, roots) = (url, roots).all()?;
        Ok(Self { roots: roots.or(url.roots), ..url })
    }
}

impl DatabaseUrl {
    fn parse(text: &str, has_roots: bool) -> Result<Self, &'static str> {
        const SHAPE: &str = "must look like postgres://user:password@host:5432/database, \
                             with any / ? # or % in the password percent-encoded";
        if text.contains("[YOUR-PASSWORD]") {
            return Err("still holds the placeholder [YOUR-PASSWORD]");
        }
        let url = Url::parse(text).map_err(|_| SHAPE)?;
        // An unescaped password ends the host early, and leaves the real one further on.
        let in_query = url.username().is_empty() && url.port().is_some() && text.contains('@');
        let stray_password = url.fragment().is_some() || url.path().contains('@') || in_query;
        if !matches!(url.scheme(), "postgres" | "postgresql") || stray_password {
            return Err(SHAPE);
        }
        let decode = |part| match percent_decode_str(part).decode_utf8() {
            Ok(part) if !part.contains('\0') => Ok(part),
            _ => Err(SHAPE),
        };
        // Parameters meant for other drivers, such as `pgbouncer` and `supa`, are left unread.
        let parameters: HashMap<_, _> = url.query_pairs().collect();
        let parameter = |name| parameters.get(name).map(AsRef::as_ref);

        let host = decode(url.host_str().unwrap_or_default().trim_matches(['[', ']']))?;
        let (user, password) = (decode(url.username())?, decode(url.password().unwrap_or(""))?);
        let host = parameter("host").unwrap_or(&host);
        let user = parameter("user").unwrap_or(&user);
        let password = parameter("password").unwrap_or(&password);
        let port = parameter("port").map(str::parse).transpose().map_err(|_| SHAPE)?;
        let database = decode(url.path().trim_start_matches('/'))?;
        if host.is_empty() {
            return Err(SHAPE);
        }
        let local = host.starts_with('/')
            || host.eq_ignore_ascii_case("localhost")
            || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());

        let mut config = Config::new();
        config.host(host).port(port.or(url.port()).unwrap_or(5432));
        config.application_name(parameter("application_name").unwrap_or("hubgate"));
        if !user.is_empty() {
            config.user(user);
        }
        if !password.is_empty() {
            config.password(password);
        }
        if !database.is_empty() {
            config.dbname(database);
        }
        if let Some(options) = parameter("options") {
            config.options(options);
        }
        if parameter("channel_binding") == Some("require") {
            config.channel_binding(ChannelBinding::Require);
        }
        if parameter("sslnegotiation") == Some("direct") {
            config.ssl_negotiation(SslNegotiation::Direct);
        }

        let roots = match parameter("sslrootcert") {
            Some(path) if path != "system" && !has_roots => {
                Some(tls::roots_from_file(path).ok_or(
                    "has an sslrootcert that is no readable PEM file; set DATABASE_CA_CERT instead",
                )?)
            }
            _ => None,
        };
        let wants_tls = !local || has_roots || roots.is_some() || parameter("ssl") == Some("true");
        config.ssl_mode(match parameter("sslmode") {
            Some("disable") => SslMode::Disable,
            None | Some("allow" | "prefer") if !wants_tls => SslMode::Disable,
            None | Some("allow" | "prefer" | "require" | "verify-ca" | "verify-full") => {
                SslMode::Require
            }
            Some(_) => {
                return Err("has an unsupported sslmode; use verify-full, and set \
                            DATABASE_CA_CERT if the server has its own authority");
            }
        });

        let pool_size = parameter("connection_limit").map_or(Some(POOL_SIZE), |n| n.parse().ok());
        let pool_size = pool_size
            .filter(|size| (1..=1000).contains(size))
            .ok_or("has a connection_limit that is not a number from 1 to 1000")?;
        Ok(Self { config, pool_size, roots, local })
    }

    /// Whether the server is on this machine.
    pub fn is_local(&self) -> bool {
        self.local
    }

    /// Whether connections use TLS, which is always verified.
    pub fn uses_tls(&self) -> bool {
        self.config.get_ssl_mode() == SslMode::Require
    }

    /// What the URL means to the driver.
    pub fn config(&self) -> &Config {
        &self.config
    }
}
