//! TLS for Postgres and GitHub. Certificates are always verified.

use std::sync::Arc;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

use crate::config::{All, Problems, Settings, pem_blocks};

/// Trusts the public authorities, which are compiled in: the system's take up to 20 ms to read.
pub(crate) fn public_roots() -> RootCertStore {
    RootCertStore { roots: webpki_roots::TLS_SERVER_ROOTS.to_vec() }
}

pub(crate) fn roots_from_text(pem: &str) -> Result<RootCertStore, &'static str> {
    roots(pem_blocks(pem).into_iter().map(CertificateDer::from))
        .ok_or("must hold a PEM certificate")
}

pub(crate) fn roots_from_file(path: &str) -> Option<RootCertStore> {
    roots(certificates_in(path).into_iter().map(CertificateDer::from))
}

/// The certificates of a PEM file that can be read.
pub fn certificates_in(path: &str) -> Vec<Vec<u8>> {
    let certificates = CertificateDer::pem_file_iter(path).into_iter().flatten().flatten();
    certificates.map(|certificate| certificate.to_vec()).collect()
}

/// Whether a certificate is one of the public authorities that are compiled in.
pub fn is_public(certificate: &[u8]) -> bool {
    let anchors =
        roots([certificate.to_vec().into()].into_iter()).into_iter().flat_map(|r| r.roots);
    let mut keys = anchors.map(|anchor| anchor.subject_public_key_info);
    keys.any(|key| webpki_roots::TLS_SERVER_ROOTS.iter().any(|r| r.subject_public_key_info == key))
}

fn roots(certificates: impl Iterator<Item = CertificateDer<'static>>) -> Option<RootCertStore> {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(certificates);
    (!store.is_empty()).then_some(store)
}

#[allow(deprecated, reason = "ring has no post-quantum key exchange, but aws-lc is too large")]
pub(crate) fn config(roots: RootCertStore) -> ClientConfig {
    ClientConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
        .expect("ring supports the default TLS versions")
        .with_root_certificates(roots)
        .with_no_client_auth()
}

/// An HTTP client that trusts the public authorities, `GITHUB_CA_CERT` and `SSL_CERT_FILE`, and
/// follows no redirect, so that a token goes only where it was sent.
pub fn http_client(settings: &Settings) -> Result<reqwest::ClientBuilder, Problems> {
    let mut roots = public_roots();
    let given = settings.optional("GITHUB_CA_CERT", roots_from_text);
    let in_file = settings.optional("SSL_CERT_FILE", |path| {
        roots_from_file(path).ok_or("must name a readable file of PEM certificates")
    });
    let (given, in_file) = (given, in_file).all()?;
    roots.extend(given.into_iter().chain(in_file).flat_map(|own| own.roots));
    Ok(reqwest::Client::builder()
        .tls_backend_preconfigured(config(roots))
        .redirect(reqwest::redirect::Policy::none())
        .user_agent(concat!("hubgate/", env!("CARGO_PKG_VERSION"))))
}
