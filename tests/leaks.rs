//! No secret is where a stranger could read it, in any usual encoding.

use std::collections::BTreeSet;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD_NO_PAD, BASE64_URL_SAFE_NO_PAD};
use hubgate_stand_in::Registration;
use shared::github::{InstallationToken, TokenPair};
use tokio::process::Command;

use crate::handoff::{self, TARGET, VERIFIER};
use crate::harness::*;

on_every_host!(no_secret_is_in_a_log_an_answer_a_url_or_a_dump);

fn holds(place: &str, secret: &str) -> bool {
    // Base64 depends on where in a text the secret begins.
    let whole_groups =
        (0..3).map(|skip| &secret.as_bytes()[skip..]).map(|rest| &rest[..rest.len() / 3 * 3]);
    let base64 = whole_groups.flat_map(|bytes| {
        [&BASE64_STANDARD_NO_PAD, &BASE64_URL_SAFE_NO_PAD].map(|engine| engine.encode(bytes))
    });
    let bytes = format!("{:?}", secret.as_bytes()).replace(['[', ']'], "");
    let mut forms = base64.chain([secret.into(), hex::encode(secret), encoded(secret), bytes]);
    forms.any(|form| place.contains(&form))
}

#[test]
fn the_search_finds_a_secret_however_it_is_wrapped() {
    let (secret, text) = ("ghu_a/b+c0123456789", "Bearer ghu_a/b+c0123456789.");
    let bytes = format!("{:?}", text.as_bytes());
    for place in
        [text.into(), hex::encode(text), encoded(text), BASE64_STANDARD_NO_PAD.encode(text), bytes]
    {
        assert!(holds(&place, secret) && !holds(&place, "ghu_another0123456789"), "{place}");
    }
}

async fn no_secret_is_in_a_log_an_answer_a_url_or_a_dump(app: App) {
    let consumer = Consumer::of(&app).await;
    consumer.react(|_| Reaction::Raw(vec![]));
    let named_secret = || {
        SETTINGS.iter().filter(|name| name.contains("SECRET") || name.contains("ENCRYPTION_KEY"))
    };
    let unset = named_secret().filter(|name| !app.gateway.env().contains_key(*name));
    let settings = env([
        ("HANDOFF_TARGETS", TARGET),
        ("SIGN_IN_USERS", "*"),
        ("ENABLE_DEBUG_ROUTES", "true"),
        ("DEBUG_USER_IDS", "101"),
    ]);
    app.redeploy(unset.map(|name| (name.clone(), random_hex())).chain(settings).collect()).await;
    let mut secrets: BTreeSet<_> = named_secret().map(|name| app.setting(name)).collect();
    let Registration { private_key, .. } = registration();
    let key_line = private_key.lines().nth(2).unwrap();
    secrets.extend([key_line, "runtime-password", "key=in-the-url", VERIFIER].map(String::from));
    let note_tokens = |secrets: &mut BTreeSet<String>| {
        for grant in &app.github.world().grants {
            secrets.extend(grant.refresh_token.iter().chain([&grant.access_token]).cloned());
        }
    };

    // What is asked for by another browser than this one is meant to have a secret in its answer.
    let browser = app.signed_in(OWNER).await;
    let session = browser.session_id();
    browser.get(&browser.begin_install("", ACME).await).await;
    let id = app.github.world().installation_on(ACME).unwrap().id;
    let code = handoff::code(&app).await;
    let handed = handoff::exchange(&app, &code, VERIFIER).await.ok();
    secrets.extend([
        session.clone(),
        code,
        handed["sessionToken"].as_str().unwrap().into(),
        handoff::code(&app).await,
    ]);
    crate::steps::services::deploy(&app).await;
    crate::steps::grants::grant(&browser, "agent").await;
    let narrowed =
        crate::steps::grants::ask(&app, "agent", json!({ "installationId": id })).await.ok();
    secrets
        .extend([narrowed["token"].as_str().unwrap().into(), app.setting("SERVICE_SECRET_AGENT")]);
    note_tokens(&mut secrets);
    app.expire_tokens().await;
    for (route, body) in [
        ("installation-token", json!({ "installationId": id })),
        ("user-token", json!({ "sessionToken": session })),
    ] {
        let request = app.browser().post(&format!("/api/service/{route}"), body.to_string());
        secrets.insert(
            request.bearer(&app.setting("SERVICE_SECRET")).await.ok()["token"]
                .as_str()
                .unwrap()
                .into(),
        );
    }
    browser.viewer().await.ok();
    note_tokens(&mut secrets);

    for fault in [None, Some(Fault::DOWN), Some(Fault::Truncated), Some(Fault::USED_UP)] {
        let callback = browser.begin_sign_in("", OWNER).await;
        if let Some(fault) = fault {
            app.github.fail("", fault);
            browser.get(&callback).await;
        }
        browser.get("/api/install/status?refresh=1").await;
        app.delivery("push", "{}").await.ok();
        // Every route, with its own secret and with a secret where none belongs.
        for route in all_routes().filter(|route| route.path != "/api/auth/logout") {
            let method = route.methods.split(',').next().unwrap().parse().unwrap();
            let request = browser
                .request(method, route.path)
                .body(json!({ "everywhere": session, &session: 1 }).to_string());
            for bearer in [&app.setting("CRON_SECRET"), &app.setting("SERVICE_SECRET"), &session] {
                request.clone().bearer(bearer).await;
            }
        }
        browser.logout(&json!({ "everywhere": session }).to_string()).await;
        app.github.heal();
    }
    browser.logout("").await.ok();
    browser.sign_in(OWNER).await;
    secrets.insert(browser.session_id());
    note_tokens(&mut secrets);
    app.log().line_with("sign_out").await;

    let exchanges = app.github.bodies("/login/oauth/access_token$");
    let field = |name: &'static str| {
        let pairs = exchanges.iter().flat_map(|body| url::form_urlencoded::parse(body));
        pairs.filter(move |(found, _)| found == name).map(|(_, value)| value.into_owned())
    };
    secrets.extend(field("code_verifier"));
    assert_eq!(field("code").count(), 8);

    let mut dump = Command::new(Cluster::installed().path("pg_dump"));
    let dump = Output::of(dump.arg(app.db.superuser_url())).await.assert_ok();
    let (urls, bodies): (Vec<_>, Vec<_>) =
        browser.history.lock().unwrap().drain(..).partition(|seen| seen.starts_with("http"));
    let sent: String =
        consumer.received().iter().map(|sent| format!("{:?}", sent.headers)).collect();
    // Each with something that it must have, or else it was not read at all.
    for (place, mark, may_have_codes) in [
        (app.log().text(), "attempt_failed", false),
        (dump.stdout, "sample-owner", false),
        (bodies.concat(), "bad_service_secret", false),
        (app.github.lines().concat(), "/access_tokens", false),
        (sent, "x-hub-signature-256", false),
        (urls.concat(), "/api/auth?code=", true),
    ] {
        assert!(holds(&place, mark), "{mark}");
        for secret in secrets.iter().cloned().chain(field("code").filter(|_| !may_have_codes)) {
            assert!(!holds(&place, &secret), "{secret} is beside {mark}");
        }
    }
    let mut with_code = urls.iter().filter(|url| field("code").any(|code| url.contains(&code)));
    assert!(with_code.all(|url| url.contains("/api/auth?code=")));
}

#[test]
fn what_holds_a_secret_does_not_print_it() {
    let secret = random_hex();
    let token = json!({ "access_token": secret, "refresh_token": secret, "token": secret, "expires_at": "2030-01-01T00:00:00Z" });
    let printed = format!(
        "{:?}",
        (
            serde_json::from_value::<TokenPair>(token.clone()).unwrap(),
            serde_json::from_value::<InstallationToken>(token).unwrap(),
        )
    );
    assert!(printed.contains("TokenPair") && !holds(&printed, &secret), "{printed}");
}
