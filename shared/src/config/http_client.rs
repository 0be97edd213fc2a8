use super::{All, Problems, Setting, Settings};
use crate::certificates::{config, public_roots, roots_from_file, roots_from_text};

const CA_CERT: Setting = Setting::new(
    "GITHUB_CA_CERT",
    "further authorities to trust for GitHub, as PEM; `SSL_CERT_FILE` names a file of them",
);

/// An HTTP client that trusts the public authorities, `GITHUB_CA_CERT` and `SSL_CERT_FILE`, and
/// follows no redirect, so that a token goes only where it was sent.
pub fn http_client(settings: &Settings) -> Result<reqwest::ClientBuilder, Problems> {
    let mut roots = public_roots();
    let given = settings.optional(CA_CERT, roots_from_text);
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
