//! Every way to end a grant, against every stage of granting and of handing out a token.

use futures_util::{StreamExt, stream};
use hubgate_stand_in::Account;

use super::*;
use crate::tokens::queue::REVOKE;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    Revoke,
    Everywhere,
    OperatorByUser,
    OperatorByService,
    Deauthorize,
    DeauthorizeRecovered,
    LeaveOrganization,
    Uninstall,
}
use Ending::*;

const ENDINGS: [Ending; 8] = [
    Revoke,
    Everywhere,
    OperatorByUser,
    OperatorByService,
    Deauthorize,
    DeauthorizeRecovered,
    LeaveOrganization,
    Uninstall,
];

/// Where a request is stopped while the grant ends.
#[derive(Clone, Copy, Debug)]
enum Stage {
    NotSent,
    /// GitHub has done this call, and its answer is on the way.
    After(&'static str),
    /// This statement is on its way.
    Before(&'static str),
}

async fn end(app: &App, browser: &Browser, ending: Ending) {
    match ending {
        Revoke => drop(revoke(browser, "agent").await.ok()),
        Everywhere => drop(browser.logout(r#"{"everywhere":true}"#).await.ok()),
        OperatorByUser | OperatorByService => {
            let whose = if ending == OperatorByUser { "--user 102" } else { "--service agent" };
            // It fails for a token that GitHub's held answers keep it from revoking.
            assert!(operate(app, &format!("revoke {whose}")).await.stdout.starts_with("Ended"));
        }
        Deauthorize | DeauthorizeRecovered => app.github.world().revoke_authorization(MEMBER),
        LeaveOrganization => app.github.world().remove_member(ACME, MEMBER),
        Uninstall => app.github.world().uninstall(1008),
    }
    if ending == DeauthorizeRecovered {
        crate::recovery::lose_outbox(app, 0);
        app.cron("reconcile").await.ok();
    }
    app.github.deliver_all().await;
}

async fn trial(ending: Ending, stage_at: Stage, is_granting: bool) {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    app.redeploy(env([("SIGN_IN_ORGS", "acme")])).await;
    deploy(&app).await;
    app.install(ACME).await;
    let (browser, as_member) = (app.signed_in(MEMBER).await, json!({ "userId": MEMBER }));
    let session_token = app.github.world().grants[0].access_token.clone();
    let request = if is_granting {
        come_back(&browser, "agent", MEMBER).await
    } else {
        grant(&browser, "agent").await;
        ask(&app, "agent", as_member.clone()).await.ok();
        expire(&app).await;
        app.db.run("update hubgate.grantors set admitted_at = now() - interval '25 hours'").await;
        ask(&app, "agent", as_member.clone())
    };

    let ended = end(&app, &browser, ending);
    let reply = match stage_at {
        Stage::NotSent => (ended.await, request.await).1,
        Stage::After(call) => {
            let calls = app.github.calls(call);
            app.github.fail(call, Fault::AnswerHeld);
            let meanwhile = async {
                app.github.wait_for(call, calls + 1).await;
                // Whoever ends the grant may then wait for a held answer too.
                let has_ended = async {
                    if call == REFRESH {
                        app.db.wait_for("grants", 0).await;
                        app.github.heal();
                    }
                };
                tokio::join!(ended, has_ended);
                app.github.heal();
            };
            tokio::join!(request, meanwhile).0
        }
        Stage::Before(function) => {
            // The second use of a grant is the one that hands out.
            let first = (function == "use_grant").then(|| wire.catch("hubgate.use_grant("));
            let caught = wire.catch(&format!("hubgate.{function}("));
            let meanwhile = async {
                if let Some(first) = first {
                    first.await.unwrap().pass();
                }
                let caught = caught.await.unwrap();
                ended.await;
                caught.pass();
            };
            tokio::join!(request, meanwhile).0
        }
    };
    let case = format!("{ending:?} at {stage_at:?}: {reply:?}");
    assert!(
        if is_granting { reply.location().contains("authError") } else { reply.status >= 400 },
        "{case}"
    );
    ask(&app, "agent", as_member).await.assert_error(403, "grant_required");
    assert_eq!(app.cron("revoke").await.ok()["more"], false);
    let others = || {
        app.github.world().grants.iter().filter(|pair| pair.access_token != session_token).count()
    };
    assert_eq!((others(), live(&app).1), (0, 0), "{case}");
    for table in ["grantors", "grants", "held_tokens"] {
        assert_eq!(app.db.count(table).await, 0, "{table} after {case}");
    }
}

async fn every_ending_wins(stages: &[Stage], is_granting: bool) {
    let cases = ENDINGS.iter().flat_map(|ending| stages.iter().map(move |stage| (*ending, *stage)));
    stream::iter(cases)
        .for_each_concurrent(2, |(ending, stage)| trial(ending, stage, is_granting))
        .await;
}

#[tokio::test]
async fn while_it_is_granted() {
    use Stage::*;
    let stages = [
        NotSent,
        After("access_token$"),
        After("/api/v3/user$"),
        After("/memberships/"),
        Before("store_grant"),
    ];
    every_ending_wins(&stages, true).await;
}

#[tokio::test]
async fn while_a_token_is_made() {
    use Stage::*;
    let stages = [
        NotSent,
        Before("claim_pair"),
        After(REFRESH),
        Before("store_pair"),
        After("/memberships/"),
        Before("confirm_grantor"),
        After(NARROW),
        Before("store_narrowed"),
        Before("use_grant"),
    ];
    every_ending_wins(&stages, false).await;
}

#[tokio::test]
async fn revoking_one_service_leaves_the_others_and_the_request_revokes_its_tokens() {
    for (ending, is_kept) in
        [(Revoke, true), (OperatorByService, true), (OperatorByUser, false), (Everywhere, false)]
    {
        let app = App::start().await;
        let (owner, member) = (stage(&app).await, app.signed_in(MEMBER).await);
        let mut tokens = Vec::new();
        for (browser, user, service) in
            [(&member, MEMBER, "agent"), (&member, MEMBER, "nightly"), (&owner, OWNER, "nightly")]
        {
            grant(browser, service).await;
            tokens.push(ask(&app, service, json!({ "userId": user })).await.ok()["token"].take());
        }
        assert_eq!(
            operate(&app, "list --user 102").await.stdout.matches("sample-member").count(),
            2
        );
        end(&app, &member, ending).await;
        for (token, expected) in tokens.iter().zip([false, is_kept, true]) {
            assert_eq!(works(&app, token).await, expected, "{ending:?}");
        }
        assert_eq!(
            ask(&app, "nightly", json!({ "userId": MEMBER, "fresh": true })).await.status == 200,
            is_kept
        );
        assert_eq!(
            operate(&app, "list --json").await.json()["grants"].as_array().unwrap().len(),
            1 + usize::from(is_kept)
        );
    }
}

#[tokio::test]
async fn what_github_did_not_hear_is_revoked_by_a_later_call_for_anyone() {
    let app = App::start().await;
    let (owner, member) = (stage(&app).await, app.signed_in(MEMBER).await);
    grant(&owner, "agent").await;
    grant(&member, "agent").await;
    ask(&app, "agent", json!({ "userId": MEMBER })).await.ok();
    app.github.fail(REVOKE, Fault::DOWN);
    revoke(&member, "agent").await.ok();
    app.github.heal();
    assert_eq!(live(&app), (4, 1));
    token(&app, "agent").await;
    app.db.wait_for("held_tokens where user_id = 102", 0).await;
    assert_eq!(live(&app), (3, 1));
    operate(&app, "revoke").await.assert_fails_with("--user");
    Folder::with_settings(&app.gateway.env())
        .run(&["grants", "revoke", "--user", "101"])
        .await
        .assert_fails_with("owner");
}

#[tokio::test]
async fn github_is_asked_again_after_a_day_and_a_list_that_changes_suspends_a_grant() {
    let app = App::with_env(env([("SIGN_IN_ORGS", "acme")])).await;
    stage(&app).await;
    let (member, request) =
        (app.signed_in(MEMBER).await, ask(&app, "agent", json!({ "userId": MEMBER })));
    grant(&member, "agent").await;
    let (issued, asked) = (request.clone().await.ok(), app.github.calls("/memberships/"));
    let age = |hours| {
        format!("update hubgate.grantors set admitted_at = now() - interval '{hours} hours'")
    };
    for (hours, calls) in [(23, 0), (25, 1)] {
        app.db.run(&age(hours)).await;
        assert_eq!(
            (request.clone().await.ok(), request.clone().await.ok()),
            (issued.clone(), issued.clone())
        );
        assert_eq!(app.github.calls("/memberships/"), asked + calls);
    }
    for (list, status) in [("globex", 403), ("acme", 200)] {
        app.redeploy(env([("SIGN_IN_ORGS", list)])).await;
        assert_eq!(request.clone().await.status, status);
    }
    assert_eq!(app.db.count("token_records").await, 6);

    app.github.world().accounts.get_mut(&ACME).unwrap().members.remove(&MEMBER);
    app.db.run(&age(25)).await;
    request.await.assert_error(403, "grant_required");
    assert_eq!((live(&app), app.db.count("grants").await), ((2, 0), 0));
}

#[tokio::test]
async fn a_recovered_revocation_spares_only_what_was_granted_since() {
    let app = App::start().await;
    grant(&stage(&app).await, "agent").await;
    app.db.run("update hubgate.grants set created_at = now() - interval '1 hour'").await;
    app.github.world().revoke_authorization(OWNER);
    crate::recovery::lose_outbox(&app, 600);
    grant(&app.signed_in(OWNER).await, "nightly").await;
    app.cron("reconcile").await.ok();
    ask(&app, "agent", json!({})).await.assert_error(403, "grant_required");
    token(&app, "nightly").await;
}

#[tokio::test]
async fn a_services_tokens_are_revoked_ahead_of_a_long_queue_of_pairs() {
    let app = App::start().await;
    deploy(&app).await;
    app.install(ACME).await;
    for user in (500..560).chain([OWNER]) {
        let account = Account { id: user, login: format!("user-{user}"), ..Account::default() };
        app.github.world().accounts.entry(user).or_insert(account);
        grant(&app.signed_in(user).await, "agent").await;
    }
    let narrowed = token(&app, "agent").await;
    app.db.run("select hubgate.revoke_grants(0, 'agent')").await;
    // The run ends with its first batch.
    app.github.fail(REVOKE, Fault::USED_UP);
    app.cron("revoke").await.ok();
    let tried = app.github.bodies(REVOKE);
    assert!(tried.len() < 60);
    assert!(tried.contains(&json!({ "access_token": narrowed }).to_string().into()));
}
