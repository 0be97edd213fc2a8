use std::net::IpAddr;
use std::time::Duration;

use rustls::RootCertStore;
use tokio_postgres::config::{
    ChannelBinding, Config, Host, LoadBalanceHosts, SslMode, SslNegotiation, TargetSessionAttrs,
};

use super::database_uri::Keywords;
use super::{All, Load, Problems, Setting, Settings};
use crate::certificates;

const URL: Setting = Setting::new("DATABASE_URL", "Postgres, as your host prints it");
const CA_CERT: Setting = Setting::new(
    "DATABASE_CA_CERT",
    "the database's certificate authority, as PEM; replaces the public ones",
);

/// Small, because there are many instances. Connections open only when they are needed.
const POOL_SIZE: usize = 5;

/// How long one of several servers may stay silent before the next is tried.
const FAILOVER: Duration = Duration::from_secs(2);

/// `DATABASE_URL` as `psql` reads it, which is more than `tokio-postgres` does. Parameters meant
/// for other drivers, such as `pgbouncer` and `supa`, are left unread.
#[derive(Clone)]
pub struct DatabaseUrl {
    pub(crate) config: Config,
    pub(crate) pool_size: usize,
    /// The user's own authority, trusted instead of the public ones.
    pub(crate) roots: Option<RootCertStore>,
    pub(crate) connect_timeout: Option<Duration>,
    root_file: Option<String>,
}

impl Load for DatabaseUrl {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let roots = settings.optional(CA_CERT, certificates::roots_from_text);
        let has_roots = settings.get(CA_CERT.name).is_some();
        let url = settings.required(URL, |text| Self::parse(text, has_roots));
        let (url, roots) = (url, roots).all()?;
        Ok(Self { roots: roots.or(url.roots), ..url })
    }
}

impl DatabaseUrl {
    fn parse(text: &str, has_roots: bool) -> Result<Self, &'static str> {
        if text.contains("[YOUR-PASSWORD]") {
            return Err("still holds the placeholder [YOUR-PASSWORD]");
        }
        let keywords = Keywords::parse(text)?;
        refuse_unsupported(&keywords)?;
        let mut config = Config::new();
        set_servers(&mut config, &keywords)?;
        set_login(&mut config, &keywords)?;

        let root_file = keywords.get("sslrootcert").filter(|path| *path != "system" && !has_roots);
        let unreadable =
            "has an sslrootcert that is no readable PEM file; set DATABASE_CA_CERT instead";
        let roots = root_file.map(|path| certificates::roots_from_file(path).ok_or(unreadable));
        set_tls(&mut config, &keywords, has_roots || root_file.is_some())?;

        let pool_size = keywords.get("connection_limit").map_or(Ok(POOL_SIZE), str::parse).ok();
        let pool_size = pool_size
            .filter(|size| (1..=1000).contains(size))
            .ok_or("has a connection_limit that is not a number from 1 to 1000")?;
        let seconds = keywords.get("connect_timeout").map_or(Ok(0), |n| n.trim().parse::<i32>());
        let seconds = seconds.map_err(|_| "has a connect_timeout that is no number of seconds")?;
        Ok(Self {
            config,
            pool_size,
            roots: roots.transpose()?,
            connect_timeout: u64::try_from(seconds)
                .ok()
                .filter(|n| *n > 0)
                .map(Duration::from_secs),
            root_file: root_file.map(Into::into),
        })
    }

    /// Whether every server is on this machine.
    pub fn is_local(&self) -> bool {
        is_local(&self.config)
    }

    /// Whether a server is reached through a socket file.
    pub fn uses_socket(&self) -> bool {
        self.config.get_hosts().iter().any(|host| !matches!(host, Host::Tcp(_)))
    }

    /// Whether connections use TLS, which is always verified.
    pub fn uses_tls(&self) -> bool {
        self.config.get_ssl_mode() == SslMode::Require
    }

    /// The file named by `sslrootcert`, unless `DATABASE_CA_CERT` takes its place.
    pub fn root_file(&self) -> Option<&str> {
        self.root_file.as_deref()
    }

    /// What the URL means to the driver.
    pub fn config(&self) -> &Config {
        &self.config
    }
}

/// What would send `psql` to another server, or let it in by other means.
fn refuse_unsupported(keywords: &Keywords) -> Result<(), &'static str> {
    let has = |name| keywords.get(name).is_some();
    if has("service") {
        Err("names a service, whose file is not read; put its host and login in the URL")
    } else if keywords.get("gssencmode") == Some("require") {
        Err("requires GSSAPI, which is not supported; use a password and TLS")
    } else if has("passfile") && !has("password") {
        Err("has a passfile, which is not read; put the password in the URL")
    } else if (has("sslcert") || has("oauth_issuer")) && !has("password") {
        Err("logs in by client certificate or OAuth, which is not supported; use a password")
    } else {
        Ok(())
    }
}

fn set_servers(config: &mut Config, keywords: &Keywords) -> Result<(), &'static str> {
    let (names, addresses) = (keywords.list("host"), keywords.list("hostaddr"));
    let hosts = if names.is_empty() { &addresses } else { &names };
    let ports = keywords.list("port");
    if hosts.is_empty() || hosts.contains(&"") {
        return Err("names no host, and there is no default; add one, or ?host=/SOCKET/FOLDER");
    } else if hosts.iter().any(|host| host.starts_with('@')) {
        return Err("names an abstract socket, which is not supported");
    } else if ![0, 1, hosts.len()].contains(&ports.len())
        || ![0, hosts.len()].contains(&addresses.len())
    {
        return Err("has a different number of ports or hostaddr values than of hosts");
    }
    for (index, host) in hosts.iter().enumerate() {
        let port = ports.get(index).or(ports.first()).filter(|port| !port.is_empty());
        let port = port.map_or(Ok(5432), |port| port.trim().parse());
        config.host(*host).port(port.map_err(|_| "has a port that is no number up to 65535")?);
    }
    for address in &addresses {
        config.hostaddr(address.parse().map_err(|_| "has a hostaddr that is no IP address")?);
    }

    match (keywords.get("target_session_attrs"), hosts.len()) {
        (None | Some("any"), _) | (Some("read-write" | "primary" | "prefer-standby"), 1) => {}
        (Some("read-write" | "primary"), _) => {
            config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        }
        _ => return Err("has a target_session_attrs that asks for no server that can be written"),
    }
    if keywords.get("load_balance_hosts") == Some("random") {
        config.load_balance_hosts(LoadBalanceHosts::Random);
    }
    if hosts.len() > 1 {
        config.connect_timeout(FAILOVER);
    }
    Ok(())
}

fn set_login(config: &mut Config, keywords: &Keywords) -> Result<(), &'static str> {
    let (user, options) = (keywords.get("user"), keywords.get("options"));
    let names_project = user.is_some_and(|user| user.contains('.'))
        || options.is_some_and(|options| options.contains("reference="));
    if !names_project && keywords.get("host").is_some_and(|h| h.ends_with(".pooler.supabase.com")) {
        return Err("must have its user as ROLE.PROJECT-REF, as Supabase's pooler requires");
    }
    config.application_name(keywords.get("application_name").unwrap_or("hubgate"));
    if let Some(user) = user {
        config.user(user);
    }
    if let Some(password) = keywords.get("password") {
        config.password(password);
    }
    if let Some(database) = keywords.get("dbname") {
        config.dbname(database);
    }
    if let Some(options) = options {
        config.options(options);
    }
    Ok(())
}

fn set_tls(config: &mut Config, keywords: &Keywords, has_roots: bool) -> Result<(), &'static str> {
    let only_sockets = !config.get_hosts().iter().any(|host| matches!(host, Host::Tcp(_)));
    let is_optional = is_local(config) && !has_roots;
    config.ssl_mode(match keywords.get("sslmode") {
        Some("disable") => SslMode::Disable,
        // Postgres offers no TLS on a socket.
        _ if only_sockets => SslMode::Disable,
        None | Some("allow" | "prefer") if is_optional => SslMode::Disable,
        None | Some("allow" | "prefer" | "require" | "verify-ca" | "verify-full") => {
            SslMode::Require
        }
        Some(_) => {
            return Err("has an unsupported sslmode; use verify-full, and set DATABASE_CA_CERT \
                        if the server has its own authority");
        }
    });
    if keywords.get("channel_binding") == Some("require") {
        config.channel_binding(ChannelBinding::Require);
    }
    if keywords.get("sslnegotiation") == Some("direct") {
        config.ssl_negotiation(SslNegotiation::Direct);
    }
    Ok(())
}

fn is_local(config: &Config) -> bool {
    let is_here = |host: &Host| match host {
        Host::Tcp(name) => {
            name.eq_ignore_ascii_case("localhost")
                || name.parse().is_ok_and(|address: IpAddr| address.is_loopback())
        }
        _socket => true,
    };
    config.get_hosts().iter().all(is_here) && config.get_hostaddrs().iter().all(IpAddr::is_loopback)
}
