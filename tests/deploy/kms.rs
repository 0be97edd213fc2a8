//! Signing in KMS, against AWS's own client and against moto.

use tokio::process::Command;

use crate::aws_api::Aws;
use crate::harness::*;
use crate::steps::kms::{self, Kms, doctor_says, mint};

/// moto takes any signature of a request.
#[tokio::test]
async fn a_request_is_signed_as_botocore_signs_it() {
    let app = App::start().await;
    let (id, kms) = (app.install(ACME).await, Kms::of(&app).await);
    for session in ["made-up-session", ""] {
        app.redeploy(env([("AWS_SESSION_TOKEN", session)])).await;
        mint(&app, id).await.ok();
        let call = kms.calls.lock().unwrap().pop().unwrap();
        let mut botocore = Command::new(tool("aws/bin/python"));
        let theirs =
            Output::fed(botocore.arg(root().join("tests/deploy/sigv4.py")), &call.to_string())
                .await;
        assert_eq!(call["headers"]["authorization"], theirs.assert_ok().stdout.trim());
    }
}

/// moto cannot import a key, so GitHub is told of the one that it makes.
#[tokio::test]
async fn github_takes_what_moto_signs_and_doctor_knows_a_wrong_key() {
    let (app, aws) = (App::on(Host::Lambda).await, Aws::start().await);
    let id = app.install(ACME).await;
    let arn = aws.run("kms create-key --key-spec RSA_2048 --key-usage SIGN_VERIFY --query KeyMetadata.Arn --output text").await;
    kms::deploy(&app, arn.trim(), &aws.variables["AWS_ENDPOINT_URL"]).await;
    assert!(
        mint(&app, id)
            .await
            .body
            .contains("GitHub refused GITHUB_APP_ID or GITHUB_PRIVATE_KEY_KMS")
    );
    assert_eq!(doctor_says(&app).await["status"], "fail");

    let public = aws
        .run(&format!("kms get-public-key --key-id {} --query PublicKey --output text", arn.trim()))
        .await;
    let mut as_pem = Command::new("sh");
    as_pem.args(["-c", "openssl base64 -d -A | openssl pkey -pubin -inform der"]);
    let pem = Output::fed(&mut as_pem, public.trim()).await.assert_ok().stdout;
    app.github.world().app.as_mut().unwrap().public_key = pem;
    mint(&app, id).await.ok();
    app.cron("reconcile").await.ok();
    assert_eq!(doctor_says(&app).await["status"], "pass");
}
