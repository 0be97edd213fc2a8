//! Deploying with the app's key in KMS, and a KMS on loopback that can misbehave.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use ::http::{Request, Response};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hubgate_local::server;
use hyper::body::Incoming;
use tokio::process::Command;

use super::services::{self, INSTALLATION};
use crate::harness::*;

pub const ARN: &str = "arn:aws:kms:eu-west-1:111122223333:key/1234-abcd";

/// The credentials are made up.
pub async fn deploy(app: &App, arn: &str, endpoint: &str) {
    services::open(app).await;
    app.redeploy(env([
        ("GITHUB_PRIVATE_KEY", ""),
        ("GITHUB_PRIVATE_KEY_KMS", arn),
        ("AWS_ENDPOINT_URL_KMS", endpoint),
        ("AWS_ACCESS_KEY_ID", "made-up-id"),
        ("AWS_SECRET_ACCESS_KEY", "made/up+secret"),
        ("AWS_SESSION_TOKEN", "made-up-session"),
        ("AWS_EC2_METADATA_DISABLED", "true"),
    ]))
    .await;
}

pub fn mint(app: &App, installation: i64) -> Outgoing {
    let body = json!({ "installationId": installation, "fresh": true });
    app.browser().post(INSTALLATION, body.to_string()).bearer(&app.setting("SERVICE_SECRET"))
}

pub async fn doctor_says(app: &App) -> Value {
    let mut report = Folder::new().run_with(&["doctor", "--json"], &app.gateway.env()).await.json();
    report["checks"]
        .as_array_mut()
        .unwrap()
        .iter_mut()
        .find(|line| line["check"] == "app_identity")
        .unwrap()
        .take()
}

#[derive(Clone, Default)]
pub struct Kms {
    /// A status and a kind of error for each of the next calls. With status 0, it never answers.
    pub troubles: Arc<Mutex<VecDeque<(u16, &'static str)>>>,
    /// Each one's headers and body.
    pub calls: Arc<Mutex<Vec<Value>>>,
}

impl Kms {
    /// Takes the app's key over.
    pub async fn of(app: &App) -> Self {
        let (kms, folder) = (Self::default(), Arc::new(Folder::new()));
        folder.write("key.pem", app.setting("GITHUB_PRIVATE_KEY"));
        let ((listener, origin), served) = (server::listen(0).await.unwrap(), kms.clone());
        tokio::spawn(server::serve(listener, move |request| {
            served.clone().answer(folder.clone(), request)
        }));
        deploy(app, ARN, &origin).await;
        kms
    }

    async fn answer(
        self,
        folder: Arc<Folder>,
        request: Request<Incoming>,
    ) -> Response<Full<Bytes>> {
        let headers = Value::from_iter(
            request.headers().iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap())),
        );
        let body =
            String::from_utf8(request.into_body().collect().await.unwrap().to_bytes().into())
                .unwrap();
        self.calls.lock().unwrap().push(json!({ "headers": headers, "body": body }));
        let trouble = self.troubles.lock().unwrap().pop_front();
        let (status, answer) = match trouble {
            Some((0, _)) => std::future::pending().await,
            Some((status, kind)) => {
                (status, json!({ "__type": kind, "message": headers.to_string() }))
            }
            None => {
                let message = serde_json::from_str::<Value>(&body).unwrap()["Message"].take();
                let message =
                    String::from_utf8(BASE64_STANDARD.decode(message.as_str().unwrap()).unwrap())
                        .unwrap();
                let mut sign = Command::new("sh");
                sign.args(["-c", "openssl dgst -sha256 -sign key.pem | openssl base64 -A"])
                    .current_dir(folder.path(""));
                (
                    200,
                    json!({ "Signature": Output::fed(&mut sign, &message).await.assert_ok().stdout }),
                )
            }
        };
        Response::builder().status(status).body(answer.to_string().into()).unwrap()
    }
}
