//! Organizations that shut the app out, by SAML or an IP allow list.

use crate::harness::*;

const POLICIES: [(bool, &str, &str); 2] =
    [(true, "sso_required", "/sso"), (false, "ip_not_allowed", "fixed address")];

fn enforce(app: &App, account: i64, is_saml: bool) {
    let mut world = app.github.world();
    let account = world.accounts.get_mut(&account).unwrap();
    (account.saml, account.ip_allow_list) = (is_saml, !is_saml);
}

#[tokio::test]
async fn a_refusal_names_the_policy_and_its_cure_and_ends_no_session() {
    for (is_saml, code, cure) in POLICIES {
        let app = App::start().await;
        let (id, browser) = (app.install(ACME).await, app.signed_in(OWNER).await);
        enforce(&app, ACME, is_saml);
        let reply = browser.get(&format!("/api/install/status?installationId={id}")).await;
        assert!(reply.assert_error(403, code).contains(cure));
        assert_eq!((browser.is_signed_in().await, app.github.calls(REFRESH)), (true, 0));
    }
}

#[tokio::test]
async fn a_refusal_is_told_from_a_rate_limit_at_every_call() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    let listed = r#"{"message":"the `acme` organization has an IP allow list enabled"}"#;
    for (fault, code) in [
        (
            Fault::Answer(403, &[("x-github-sso", "required; url=https://github.test/sso")], ""),
            "sso_required",
        ),
        (Fault::Answer(403, &[("x-ratelimit-remaining", "0")], listed), "ip_not_allowed"),
    ] {
        let (install, sign_in) =
            (browser.begin_install("", ACME).await, browser.begin_sign_in("", OWNER).await);
        app.github.fail("/api/", fault);
        browser.viewer().await.assert_error(403, code);
        browser.get("/api/install/status?refresh=1").await.assert_error(403, code);
        browser.get(&install).await.assert_goes_to(&format!("/account?installError={code}"));
        browser.get(&sign_in).await.assert_goes_to(&format!("/account?authError={code}"));
        app.github.heal();
    }
}

#[tokio::test]
async fn an_install_that_saml_hides_says_so() {
    let app = App::start().await;
    let browser = app.signed_in(OWNER).await;
    enforce(&app, ACME, true);
    let callback = browser.begin_install("", ACME).await;
    browser.get(&callback).await.assert_goes_to("/account?installError=sso_required");
    assert_eq!(browser.session().await["installationIds"], json!([]));
}

#[tokio::test]
async fn the_account_page_explains_both() {
    for ((is_saml, ..), words) in POLICIES.into_iter().zip(["single sign-on", "IP allow list"]) {
        let app = App::start().await;
        app.install(ACME).await;
        enforce(&app, ACME, is_saml);
        let notice = node("browser/policy.js", json!({ "url": app.url })).await;
        assert!(notice.as_str().unwrap().contains(words), "{notice}");
    }
}

#[tokio::test]
async fn reconcile_and_doctor_go_on_past_an_installation_that_is_shut() {
    let app = App::start().await;
    app.github.world().webhooks = Webhooks::Held;
    for account in [ACME, GLOBEX, OWNER] {
        app.github.world().install(OWNER, account, None);
    }
    enforce(&app, GLOBEX, false);
    let report = app.cron("reconcile").await.ok();
    assert_eq!((&report["repositories"], &report["blocked"]), (&json!(5), &json!(1)));

    let audit = Folder::new().run_with(&["doctor"], &app.gateway.env()).await.assert_ok().stdout;
    let line = audit.lines().find(|line| line.contains("org_policies")).unwrap();
    assert!(
        line.starts_with("warning")
            && line.contains("of globex.")
            && line.contains("IP allow list"),
        "{line}"
    );
}
