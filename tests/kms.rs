//! The app's private key in AWS KMS. The release script also tries moto and botocore.

use crate::harness::*;
use crate::steps::kms::{ARN, Kms, doctor_says, mint};

#[tokio::test]
async fn one_signature_serves_many_calls_and_a_throttle_is_waited_out() {
    let app = App::in_one_process().await;
    let (id, kms) = (app.install(ACME).await, Kms::of(&app).await);
    kms.troubles
        .lock()
        .unwrap()
        .extend([(400, "ThrottlingException"), (500, "KMSInternalException")]);
    app.github.world().latency = 100;
    for reply in at_once(20, mint(&app, id)).await {
        reply.ok();
    }
    app.cron("reconcile").await.ok();
    assert_eq!(kms.calls.lock().unwrap().len(), 3);

    // The kept one is refused, and the next is made by GitHub's clock.
    app.github.world().clock_ahead = 3600;
    app.cron("reconcile").await.ok();
    assert_eq!(kms.calls.lock().unwrap().len(), 4);
    app.github.world().clock_ahead = 0;
    assert!(
        doctor_says(&app).await["detail"]
            .as_str()
            .unwrap()
            .contains("accepts the app's id and the key in KMS")
    );
}

#[tokio::test]
async fn one_that_is_slow_or_refuses_is_named_and_nothing_is_deleted() {
    let app = App::in_one_process().await;
    let (id, kms) = (app.install(ACME).await, Kms::of(&app).await);
    for (trouble, words) in [
        ((0, ""), "did not answer in time"),
        ((400, "ThrottlingException"), "400 ThrottlingException"),
        ((400, "com.amazonaws.kms#AccessDeniedException"), "400 AccessDeniedException"),
        ((404, ""), "answered 404"),
        ((200, ""), "answered 200"),
    ] {
        *kms.troubles.lock().unwrap() = [trouble; 100].into();
        let message = mint(&app, id).await.assert_error(502, "github_unavailable");
        assert!(message.contains("KMS") && message.contains(words), "{message}");
    }
    assert!(app.cron("reconcile").await.assert_error(502, "github_unavailable").contains("KMS"));
    assert_eq!(doctor_says(&app).await["status"], "fail");
    app.assert_tables_match_github().await;
    assert!(!app.log().text().contains("made-up"));

    kms.troubles.lock().unwrap().clear();
    mint(&app, id).await.ok();
    let calls = kms.calls.lock().unwrap().len();
    app.redeploy(env([("AWS_SECRET_ACCESS_KEY", "")])).await;
    assert!(mint(&app, id).await.body.contains("AWS_SECRET_ACCESS_KEY is not set"));
    assert_eq!(kms.calls.lock().unwrap().len(), calls);
}

#[tokio::test]
async fn a_bad_setting_is_named_and_no_credential_is_deployed() {
    let app = App::start().await;
    let key = app.setting("GITHUB_PRIVATE_KEY");
    Kms::of(&app).await;
    let folder = Folder::with_settings(&app.gateway.env());
    for (name, value, cause) in [
        ("GITHUB_PRIVATE_KEY", &*key, "both set"),
        ("GITHUB_PRIVATE_KEY_KMS", "alias/app", "must be a key's ARN"),
        ("GITHUB_PRIVATE_KEY_KMS", &ARN.replace("eu-west-1", "other.test/"), "must be a key's ARN"),
        ("AWS_ENDPOINT_URL_KMS", "http://kms.test", "https://"),
    ] {
        folder.run_with(&["check"], &env([(name, value)])).await.assert_fails_with(cause);
    }
    let secret = folder.run(&["env"]).await.assert_ok();
    assert!(!secret.stdout.contains("made-up") && !secret.stdout.contains("up+secret"));
    assert!(secret.json()["cron-reconcile"].as_str().unwrap().contains("GITHUB_PRIVATE_KEY_KMS"));
    folder.run(&["env", "--vercel"]).await.assert_fails_with("Vercel does not give");

    let template = include_str!("../template.yaml");
    let grants = Vec::from_iter(template.lines().filter(|line| line.contains("kms:Sign")));
    assert!(
        matches!(grants[..], [only] if only.contains("CronReconcileRole") && only.contains("Resource: !Ref PrivateKeyArn"))
    );
}
