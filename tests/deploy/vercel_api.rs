//! A mock of Vercel's API, for the real `vercel` command.

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, Mutex, MutexGuard};

use ::http::{Request, Response};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hubgate_local::server;
use hyper::body::Incoming;

use crate::harness::*;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Project {
    /// Those of production.
    pub variables: Env,
    /// The files of each deploy to production.
    pub deploys: Vec<Vec<String>>,
    /// A name that it accepts and does not keep.
    pub loses: &'static str,
    /// A name that it refuses, quoting the value.
    pub refuses: &'static str,
}

/// A project's id is `prj_` and its name.
#[derive(Clone, Default)]
pub struct Vercel(Arc<Mutex<BTreeMap<String, Project>>>);

impl Vercel {
    /// The folder's `bin/vercel` then talks to it.
    pub async fn for_folder(folder: &Folder) -> Self {
        let (vercel, (listener, origin)) = (Self::default(), server::listen(0).await.unwrap());
        let served = vercel.clone();
        tokio::spawn(server::serve(listener, move |request| served.clone().answer(request)));
        let (real, home) =
            (root().join("tests/deploy/node_modules/.bin/vercel"), folder.path("bin"));
        let (real, home) = (real.display(), home.display());
        let script = format!(
            "#!/bin/sh\necho \"$@\" >>{home}/../arguments\nexport HOME={home} VERCEL_TELEMETRY_DISABLED=1 NO_UPDATE_NOTIFIER=1\n\
             exec {real} \"$@\" --api {origin} --token token\n"
        );
        folder.write("bin/vercel", script);
        std::fs::set_permissions(folder.path("bin/vercel"), PermissionsExt::from_mode(0o755))
            .unwrap();
        vercel
    }

    pub fn projects(&self) -> MutexGuard<'_, BTreeMap<String, Project>> {
        self.0.lock().unwrap()
    }

    async fn answer(self, request: Request<Incoming>) -> Response<Full<Bytes>> {
        let (parts, body) = request.into_parts();
        let body: Value =
            serde_json::from_slice(&body.collect().await.unwrap().to_bytes()).unwrap_or_default();
        let path: Vec<_> = parts.uri.path().split('/').skip(2).collect();
        let team = json!({ "id": "team_me", "slug": "me", "name": "Me" });
        let mut projects = self.projects();
        let (status, body) = match (parts.method.as_str(), &path[..]) {
            ("GET", ["user"]) => {
                let user = json!({ "id": "user", "username": "me", "email": "me@example.com", "version": "northstar", "defaultTeamId": "team_me" });
                (200, json!({ "user": user }))
            }
            ("GET", ["teams"]) => (200, json!({ "teams": [team], "pagination": {} })),
            ("GET", ["teams", "team_me"] | ["team_me"]) => (200, team),
            ("POST", ["projects"]) => {
                let name = body["name"].as_str().unwrap();
                projects.entry(name.into()).or_default();
                (200, described(name))
            }
            (method, ["projects", id, rest @ ..]) => {
                let name = id.trim_start_matches("prj_");
                let may_replace =
                    parts.uri.query().is_some_and(|query| query.contains("upsert=true"));
                match (projects.get_mut(name), method, rest) {
                    (Some(_), "GET", []) => (200, described(name)),
                    (Some(_), "GET", ["custom-environments"]) => {
                        (200, json!({ "environments": [] }))
                    }
                    (Some(_), "GET", ["domains"]) => (200, json!({ "domains": [] })),
                    (Some(project), "GET", ["env"]) => project.list(),
                    (Some(project), "POST", ["env"]) => project.store(&body, may_replace),
                    _ => refusal(404, "not_found", "Not found."),
                }
            }
            ("POST", ["deployments"]) => {
                assert_eq!(body["target"], "production");
                let name = body["project"].as_str().unwrap().trim_start_matches("prj_");
                let files = body["files"].as_array().unwrap().iter();
                let files = files.map(|file| file["file"].as_str().unwrap().into());
                projects.get_mut(name).unwrap().deploys.push(files.collect());
                (200, deployment())
            }
            ("GET", ["deployments", _]) => (200, deployment()),
            _ => refusal(404, "not_found", &format!("No {path:?}.")),
        };
        let response =
            Response::builder().status(status).header("content-type", "application/json");
        response.body(body.to_string().into()).unwrap()
    }
}

impl Project {
    fn list(&self) -> (u16, Value) {
        let row = |key| json!({ "id": key, "key": key, "type": "sensitive", "target": ["production"], "createdAt": 1 });
        (200, json!({ "envs": self.variables.keys().map(row).collect::<Value>() }))
    }

    fn store(&mut self, body: &Value, may_replace: bool) -> (u16, Value) {
        let [key, value] = ["key", "value"].map(|field| body[field].as_str().unwrap());
        assert_eq!(body["target"], json!(["production"]));
        if key == self.refuses {
            refusal(400, "INVALID_VALUE", &format!("{value} is not allowed"))
        } else if self.variables.contains_key(key) && !may_replace {
            refusal(400, "ENV_ALREADY_EXISTS", "It exists.")
        } else {
            self.variables.insert(key.into(), value.into());
            self.variables.remove(self.loses);
            (201, json!({ "created": { "key": key } }))
        }
    }
}

fn described(name: &str) -> Value {
    json!({ "id": format!("prj_{name}"), "name": name, "accountId": "team_me" })
}

fn deployment() -> Value {
    json!({ "id": "dpl_1", "url": "app.test", "readyState": "READY", "target": "production", "aliasAssigned": true, "alias": [] })
}

fn refusal(status: u16, code: &str, message: &str) -> (u16, Value) {
    (status, json!({ "error": { "code": code, "message": message } }))
}
