//! Settings that name a file of this machine, which no deployed function has.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use shared::config::{DatabaseUrl, Problems, Settings};
use shared::github::Hosts;
use shared::tls;

pub const CERT_FILE: &str = "SSL_CERT_FILE";

const SOCKET: &str = "names a socket on this machine, which no deployed function can reach";

/// Whether this value of `SSL_CERT_FILE` is the system's bundle, which `cargo run` sets by itself.
pub fn is_cargos(path: &str) -> bool {
    const FOLDERS: [&str; 4] = ["/etc/", "/opt/", "/usr/", "/var/"];
    const NAMES: [&str; 5] =
        ["/cert.pem", "/cacert.pem", "ca-bundle.pem", "/ca-bundle.crt", "/ca-certificates.crt"];
    std::env::var_os("CARGO").is_some()
        && FOLDERS.iter().any(|folder| path.starts_with(folder))
        && NAMES.iter().any(|name| path.ends_with(name))
}

/// The settings with each file's certificates in the setting that stands for it.
pub fn carried(settings: &Settings) -> Result<Settings, Problems> {
    let (database, hosts): (DatabaseUrl, Hosts) = settings.load()?;
    if database.uses_socket() {
        return Err(Problems::one("DATABASE_URL", SOCKET));
    }
    let for_database = database.root_file().map(tls::certificates_in).unwrap_or_default();
    // The file is often the system's whole bundle, there for a proxy in front of this machine.
    let for_github =
        settings.get(CERT_FILE).filter(|path| !hosts.are_githubs_own() && !is_cargos(path));
    let mut for_github = for_github.map(tls::certificates_in).unwrap_or_default();
    for_github.retain(|certificate| !tls::is_public(certificate));
    if for_github.len() > 1 {
        eprintln!(
            "note: GITHUB_CA_CERT takes {} certificates from {CERT_FILE}. If a platform has no room \
             for them, put only your server's authority in GITHUB_CA_CERT, and unset {CERT_FILE}.",
            for_github.len()
        );
    }

    let given = settings.get("GITHUB_CA_CERT").map(|given| format!("{given}\n"));
    let carried = [
        ("DATABASE_CA_CERT", pem(&for_database)),
        ("GITHUB_CA_CERT", given.unwrap_or_default() + &pem(&for_github)),
    ];
    Ok(settings.without(CERT_FILE).with(carried))
}

/// For a platform's build, which has the project's files where its functions do not.
pub fn problems_in_build(settings: &Settings) -> Problems {
    let project = std::env::current_dir().unwrap_or_default();
    let stays_behind = |path: &str| project.join(path).starts_with(&project);
    let database = settings.load::<DatabaseUrl>().ok();
    let problems = [
        (database.as_ref().is_some_and(DatabaseUrl::uses_socket), "DATABASE_URL", SOCKET),
        (
            database.as_ref().and_then(DatabaseUrl::root_file).is_some_and(stays_behind),
            "DATABASE_URL",
            "has an sslrootcert that is not deployed; put that file's text in DATABASE_CA_CERT",
        ),
        (
            settings.get(CERT_FILE).is_some_and(stays_behind),
            CERT_FILE,
            "names a file that is not deployed; put its text in GITHUB_CA_CERT instead",
        ),
    ];
    let found = problems.into_iter().filter(|(is_found, ..)| *is_found);
    found.map(|(_, name, complaint)| Problems::one(name, complaint)).collect()
}

fn pem(certificates: &[Vec<u8>]) -> String {
    let block = |der| {
        let text = BASE64_STANDARD.encode(der);
        format!("-----BEGIN CERTIFICATE-----\n{text}\n-----END CERTIFICATE-----\n")
    };
    certificates.iter().map(block).collect()
}
