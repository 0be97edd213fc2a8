//! TLS for Postgres and GitHub. Certificates are always verified.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use rustls::{ClientConfig, RootCertStore};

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

/// The contents of a PEM file, whether its line ends survived, were escaped or became spaces, and
/// also if the whole file is in base64.
pub(crate) fn pem_blocks(text: &str) -> Vec<Vec<u8>> {
    let decode = |text: &str| BASE64_STANDARD.decode(text.split_whitespace().collect::<String>());
    let text = decode(text)
        .map_or_else(|_| text.into(), |file| String::from_utf8_lossy(&file).into_owned());
    text.replace("\\r", "")
        .replace("\\n", "\n")
        .split("-----BEGIN ")
        .skip(1)
        .filter_map(|block| decode(block.split_once("-----")?.1.split_once("-----END ")?.0).ok())
        .collect()
}
