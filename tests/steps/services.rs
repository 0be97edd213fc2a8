//! Asking for tokens as a service. The named ones' files are in `tests/cases/services`.

use crate::harness::*;

pub const INSTALLATION: &str = "/api/service/installation-token";

pub const USER: &str = "/api/service/user-token";

pub const MINT: &str = "/access_tokens";

pub async fn open(app: &App) {
    app.redeploy(env([("SERVICE_SECRET", &random_hex())])).await;
}

pub fn with_token(app: &App, path: &str, token: &Value) -> Outgoing {
    let url = format!("{}/api/v3{path}", app.github.origin());
    app.browser().get(&url).bearer(token.as_str().unwrap())
}

fn secret_name(service: &str) -> String {
    format!("SERVICE_SECRET_{}", service.to_uppercase().replace('-', "_"))
}

/// Each service that trusts no issuer gets a secret, and the app may write.
pub async fn deploy(app: &App) {
    for name in ["contents", "issues"] {
        app.github.world().app.as_mut().unwrap().permissions.insert(name.into(), "write".into());
    }
    let with_secret = service_files().into_iter().filter(|(_, text)| !text.contains("[[oidc]]"));
    app.redeploy(
        with_secret
            .map(|(file, _)| (secret_name(&file.replace(".toml", "")), random_hex()))
            .collect(),
    )
    .await;
    app.gateway.deploy_services(service_files()).await;
}

pub fn ask_at(app: &App, path: &str, service: &str, mut body: Value) -> Outgoing {
    body["service"] = service.into();
    let secret = app.gateway.env().remove(&secret_name(service));
    app.browser().post(path, body.to_string()).bearer(&secret.unwrap_or_default())
}

/// Signs in to a `dev` with the stand-in, and installs the app on `acme`.
pub async fn install_on(dev: &Running) -> Browser {
    let browser = Browser::at(&dev.url);
    browser.sign_in(OWNER).await;
    browser.get(&browser.begin_install("", ACME).await).await.location();
    browser
}
