//! Turning seals on and off, by the manual's steps.

use crate::harness::*;

pub async fn reseal(app: &App, flags: &[&str]) -> Output {
    let owner = env([("DATABASE_URL", &app.db.owner_url())]);
    let arguments = [&["reseal", "--json"], flags].concat();
    Folder::with_settings(&app.gateway.env()).run_with(&arguments, &owner).await
}

/// `deployed` returns once the last deploy's requests have ended.
pub async fn turn_on(app: &App, deployed: impl AsyncFn()) {
    let secret = random_hex();
    app.gateway.roll_out(env([("SEAL_SECRET", ""), ("SEAL_SECRET_NEXT", &secret)])).await;
    deployed().await;
    assert_eq!(reseal(app, &["--adopt"]).await.assert_ok().json()["unsealed"], 0);
    app.gateway.roll_out(env([("SEAL_SECRET", &secret), ("SEAL_SECRET_NEXT", "")])).await;
    deployed().await;
}

pub async fn turn_off(app: &App, deployed: impl AsyncFn()) {
    let secret = app.setting("SEAL_SECRET");
    for next in [&*secret, ""] {
        app.gateway.roll_out(env([("SEAL_SECRET", ""), ("SEAL_SECRET_NEXT", next)])).await;
        deployed().await;
    }
}
