//! Ciphertext and state, as Node writes and reads them.

use secrecy::ExposeSecret;
use shared::config::{Load, Problems, Settings};
use shared::crypto::{Cipher, Sealed};
use shared::state::StateKey;

use crate::harness::*;

fn cases() -> Value {
    serde_json::from_str(include_str!("cases/crypto.json")).unwrap()
}

fn load<T: Load>(name: &str, value: &Value) -> Result<T, Problems> {
    Settings::from_iter([(name, value.as_str().unwrap())]).load()
}

fn each(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

#[test]
fn opens_what_node_sealed_and_refuses_what_is_corrupt() {
    let cases = &cases()["tokens"];
    let sealed = |case: &Value| serde_json::from_value::<Sealed>(case.clone()).unwrap();
    for key in each(&cases["sameKeyAs"]).chain([&cases["key"]]) {
        let cipher: Cipher = load("TOKEN_ENCRYPTION_KEY", key).unwrap();
        for case in each(&cases["open"]) {
            assert_eq!(cipher.open(&sealed(case)).unwrap().expose_secret(), case["plaintext"]);
        }
        for case in each(&cases["corrupt"]) {
            assert_eq!(
                cipher.open(&sealed(case)).unwrap_err().code(),
                shared::Code::SessionCorrupt
            );
        }
    }
    assert!(
        each(&cases["refusedKeys"]).all(|key| load::<Cipher>("TOKEN_ENCRYPTION_KEY", key).is_err())
    );
}

#[test]
fn accepts_only_the_state_that_jose_signed_properly() {
    let cases = &cases()["state"];
    let key: StateKey = load("AUTH_SESSION_SECRET", &cases["secret"]).unwrap();
    for case in each(&cases["cases"]) {
        let verified = key.verify(case["jwt"].as_str().unwrap(), cases["now"].as_i64().unwrap());
        let claims = json!(
            verified.ok().filter(|verified| !verified.expired).map(|verified| verified.claims)
        );
        assert_eq!(
            (&claims["type"], &claims),
            (&case["acceptedAs"], &case["claims"]),
            "{}",
            case["why"]
        );
    }
}

#[tokio::test]
async fn node_reads_what_hubgate_wrote() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    let mut states = Vec::new();
    for start in ["/api/auth/start?returnTo=/é&mode=mobile", "/api/install/start"] {
        states.push(parameter(&browser.get(start).await.location(), "state"));
    }
    let row: Value = serde_json::from_str(
        &app.db.texts("select to_json(s) from hubgate.auth_sessions s").await[0],
    )
    .unwrap();
    let read =
        node("formats.js", json!({ "settings": app.gateway.env(), "row": row, "states": states }))
            .await;

    let grant = app.github.world().grants[0].clone();
    assert_eq!(read["tokens"], json!([grant.access_token, grant.refresh_token]));
    assert_ne!(row["github_token_iv"], row["github_refresh_token_iv"]);
    let expected = [
        json!({ "type": "oauth", "mode": "mobile", "returnTo": "/é", "lifetime": 600, "csrfBytes": 32 }),
        json!({ "type": "install", "sessionId": row["id"], "returnTo": "/account", "lifetime": 600, "csrfBytes": 32 }),
    ];
    assert_eq!(read["states"], json!(expected));
}

#[test]
fn what_is_sealed_for_one_owner_opens_for_no_other() {
    let settings = Settings::from_iter([("TOKEN_ENCRYPTION_KEY", random_hex())]);
    let cipher: Cipher = settings.load().unwrap();
    let sealed = cipher.seal_for("101", &String::from("ghu_a").into());
    assert_eq!(
        ["101", "102", ""].map(|owner| cipher.open_for(owner, &sealed).is_ok()),
        [true, false, false]
    );
}
