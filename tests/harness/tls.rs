use hubgate_local::postgres::Account;
use tokio::process::Command;

use super::{Folder, Output};

/// A private certificate authority, and its certificate for `localhost`.
pub struct Authority(pub Folder);

impl Authority {
    pub async fn new() -> Self {
        let folder = Folder::new();
        let script = "set -e; key='-x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2'
            openssl req $key -subj '/CN=Test CA' -keyout ca.key -out ca.pem
            openssl req $key -subj /CN=localhost -keyout server.key -out server.pem -CA ca.pem -CAkey ca.key \
              -addext subjectAltName=DNS:localhost -addext basicConstraints=CA:FALSE";
        Output::of(Command::new("sh").args(["-c", script]).current_dir(folder.path("")))
            .await
            .assert_ok();
        Account::for_postgres().unwrap().own(&folder.path("server.key")).unwrap();
        Self(folder)
    }

    pub fn postgres_options(&self) -> Vec<String> {
        let file = |option, name| format!("{option}={}", self.0.path(name).display());
        vec![
            "ssl=on".into(),
            file("ssl_cert_file", "server.pem"),
            file("ssl_key_file", "server.key"),
        ]
    }
}
