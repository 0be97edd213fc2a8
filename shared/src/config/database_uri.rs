//! The grammar of libpq's connection URIs, which is not that of web URLs: it allows several hosts
//! or none, and a `+` is no space.

use std::collections::HashMap;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

const SHAPE: &str = "must look like postgres://user:password@host:5432/database";
const UNESCAPED: &str = "has a / ? # or @ that cuts it short; the password, like any other part, \
                         must be percent-encoded (%2F %3F %23 %40)";

/// Parameters in whose value an `@` is no sign of a password that was cut short.
const FREE_TEXT: [&str; 6] =
    ["user", "password", "dbname", "options", "application_name", "sslrootcert"];

/// Every part of a URI under libpq's keyword for it. Of two with one name, the later stands.
pub(super) struct Keywords(HashMap<String, String>);

impl Keywords {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let rest = match text.split_once("://") {
            Some((scheme, rest)) if is_postgres(scheme) => rest,
            None if text.contains('=') => {
                return Err("is in keyword=value form; write it as \
                            postgres://user:password@host:5432/database");
            }
            _ => return Err(SHAPE),
        };
        let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, database) = location.split_once('/').unwrap_or((location, ""));
        let (login, servers) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = login.split_once(':').unwrap_or((login, ""));
        let parameters = query.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, "")));

        // An unescaped password ends the host early, and leaves the real one further on.
        let is_stray = |(name, value): (&str, &str)| {
            let is_expected = FREE_TEXT.contains(&name) && location.contains(['@', '/']);
            name.contains('@') || value.contains('@') && !is_expected
        };
        if text.contains('#') || database.contains('@') || parameters.clone().any(is_stray) {
            return Err(UNESCAPED);
        }

        let (hosts, ports): (Vec<_>, Vec<_>) = servers.split(',').map(host_and_port).unzip();
        let (hosts, ports) = (hosts.join(","), ports.join(","));
        let parts = [
            ("user", user),
            ("password", password),
            ("host", &hosts),
            ("port", &ports),
            ("dbname", database),
        ];
        let mut keywords = HashMap::new();
        for (name, value) in parts.into_iter().chain(parameters) {
            let (name, value) = match (name, value) {
                ("ssl", "true") | ("requiressl", "1") => ("sslmode", "require".into()),
                // Form encoders write its spaces so.
                ("options", _) => (name, decode(&value.replace('+', " "))?),
                _ => (name, decode(value)?),
            };
            keywords.insert(decode(name)?, value);
        }
        Ok(Self(keywords))
    }

    /// An empty value counts as missing.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str).filter(|value| !value.is_empty())
    }

    /// The items of a value that has one for each server.
    pub fn list(&self, name: &str) -> Vec<&str> {
        self.get(name).into_iter().flat_map(|list| list.split(',')).collect()
    }
}

/// A URI that parses, with another login in it.
pub(crate) fn with_login(text: &str, user: &str, password: &str) -> String {
    const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'.').remove(b'-');
    let (scheme, rest) = text.split_once("://").unwrap_or_default();
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    let location = location.rsplit_once('@').map_or(location, |(_, servers)| servers);
    let is_kept = |pair: &&str| {
        let name = decode(pair.split('=').next().unwrap_or_default()).unwrap_or_default();
        !["", "user", "password", "passfile"].contains(&&*name)
    };
    let query = Vec::from_iter(query.split('&').filter(is_kept)).join("&");
    let [user, password] = [user, password].map(|part| utf8_percent_encode(part, ESCAPED));
    format!(
        "{scheme}://{user}:{password}@{location}{}{query}",
        if query.is_empty() { "" } else { "?" }
    )
}

fn is_postgres(scheme: &str) -> bool {
    ["postgres", "postgresql"].iter().any(|known| scheme.eq_ignore_ascii_case(known))
}

fn host_and_port(server: &str) -> (&str, &str) {
    let bracketed = server.strip_prefix('[').and_then(|rest| rest.split_once(']'));
    match bracketed {
        Some((address, port)) => (address, port.strip_prefix(':').unwrap_or(port)),
        None => server.split_once(':').unwrap_or((server, "")),
    }
}

fn decode(part: &str) -> Result<String, &'static str> {
    match percent_decode_str(part).decode_utf8() {
        Ok(part) if !part.contains('\0') => Ok(part.into()),
        _ => Err("has a % that encodes no text; a % itself must be percent-encoded (%25)"),
    }
}
