//! Every way to lose access, against every stage of every way in.

use futures_util::{StreamExt, stream};
use hubgate_stand_in::World;

use crate::gate::{set_lists, stage};
use crate::handoff::{self, TARGET, VERIFIER};
use crate::harness::*;
use crate::recovery::lose_outbox;

const BY_ORGANIZATION: [&str; 3] = ["", "acme", ""];
const BY_TEAM: [&str; 3] = ["", "", "acme/engineering"];

/// `None` is a logout everywhere, which sends no webhook.
type Revocation = (&'static str, [&'static str; 3], Option<fn(&mut World)>);

const REVOCATIONS: [Revocation; 12] = [
    ("revoked, with no list", ["", "", ""], Some(|world| world.revoke_authorization(MEMBER))),
    ("revoked", ["sample-member", "", ""], Some(|world| world.revoke_authorization(MEMBER))),
    ("signed out everywhere, with no list", ["", "", ""], None),
    ("signed out everywhere", BY_ORGANIZATION, None),
    ("left", BY_ORGANIZATION, Some(|world| world.remove_member(ACME, MEMBER))),
    ("left, with a team", BY_TEAM, Some(|world| world.remove_member(ACME, MEMBER))),
    ("uninstalled", BY_ORGANIZATION, Some(|world| world.uninstall(on_acme(world)))),
    ("suspended", BY_TEAM, Some(|world| world.set_suspended(on_acme(world), true))),
    (
        "organization deleted",
        BY_ORGANIZATION,
        Some(|world| {
            world.emit(
                "organization",
                json!({ "action": "deleted", "organization": { "id": ACME } }),
            );
        }),
    ),
    ("left the team", BY_TEAM, Some(|world| world.leave_team(ACME, "web", MEMBER))),
    ("team deleted", BY_TEAM, Some(|world| world.delete_team(ACME, "web"))),
    ("team moved", BY_TEAM, Some(|world| world.move_team(ACME, "web", None))),
];

fn on_acme(world: &World) -> i64 {
    world.installation_on(ACME).unwrap().id
}

/// When Hubgate hears of it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Heard {
    Live,
    RecoveredAtOnce,
    /// After every sign-in has become a session.
    RecoveredLater,
}

/// The session id that a callback's answer leads to, if any.
async fn finish(app: &App, reply: &Reply) -> Option<String> {
    let answer = match reply.status {
        200 => reply.json(),
        _ if reply.location().starts_with(TARGET) => {
            let answer =
                handoff::exchange(app, &parameter(&reply.location(), "code"), VERIFIER).await;
            if answer.status != 200 {
                answer.assert_error(400, "bad_code");
            }
            answer.json()
        }
        _ => {
            json!({ "sessionToken": reply.cookies().iter().find(|c| c.name() == "gh_session").map(|c| c.value()) })
        }
    };
    answer["sessionToken"].as_str().map(String::from)
}

async fn play((name, lists, change): Revocation, heard: Heard) {
    let app = App::start().await;
    stage(&app).await;
    set_lists(&app, lists).await;
    app.redeploy(env([("HANDOFF_TARGETS", TARGET)])).await;
    app.github.world().webhooks = Webhooks::Held;
    let callback = async |way: &str| {
        let browser = app.browser();
        browser.get(&browser.begin_sign_in(way, MEMBER).await)
    };
    let ways = ["", "mode=mobile", &handoff::query(TARGET)];

    let (mut sessions, mut waiting, mut under_way) = (Vec::new(), Vec::new(), Vec::new());
    for way in ways {
        sessions.push(finish(&app, &callback(way).await.await).await.unwrap());
    }
    waiting.push(callback(ways[2]).await.await);
    // GitHub has said yes to these, and the database has not heard of them.
    let (held, callbacks) = ("/user/installations", app.github.calls("/user/installations"));
    app.github.fail(held, Fault::AnswerHeld);
    for way in ways {
        under_way.push(tokio::spawn(callback(way).await.into_future()));
    }
    let last = match lists {
        BY_TEAM => "/teams/",
        BY_ORGANIZATION => "/memberships/",
        _ => "/user$",
    };
    until(|| app.github.calls(held) == callbacks + 3 && app.github.calls(last) == 7).await;

    match change {
        Some(change) => change(&mut app.github.world()),
        None => {
            drop(app.browser().logout(r#"{"everywhere":true}"#).bearer(&sessions[0]).await.ok());
        }
    }
    match heard {
        Heard::Live => app.github.deliver_all().await,
        _ => lose_outbox(&app, 0),
    }
    if heard == Heard::RecoveredAtOnce {
        app.cron("reconcile").await.ok();
    }
    if heard == Heard::RecoveredLater {
        // The log's times are whole seconds, so only then do the sessions begin after the event.
        tokio::time::sleep(std::time::Duration::from_millis(1100)).await;
    }
    app.github.heal();
    for sign_in in under_way {
        waiting.push(sign_in.await.unwrap());
    }
    for reply in &waiting {
        sessions.extend(finish(&app, reply).await);
    }
    if heard == Heard::RecoveredLater {
        assert_eq!(sessions.len(), 7, "{name}");
        app.cron("reconcile").await.ok();
    }
    for (number, session) in sessions.iter().enumerate() {
        let answer = app.browser().get("/api/auth/session").bearer(session).await.ok();
        assert_eq!(answer["authenticated"], false, "{name}, {heard:?}, session {number}");
    }
    assert_eq!(app.db.count("auth_sessions").await, 0, "{name}, {heard:?}");
    if lists[1..] == ["", ""] && heard == Heard::Live {
        app.signed_in(MEMBER).await.viewer().await.ok();
    }
}

#[tokio::test]
async fn each_wins_live_and_recovered() {
    let heard = [Heard::Live, Heard::RecoveredAtOnce, Heard::RecoveredLater];
    let cases =
        REVOCATIONS.into_iter().flat_map(|revocation| heard.map(|heard| (revocation, heard)));
    let cases = cases.filter(|((_, _, change), heard)| change.is_some() || *heard == Heard::Live);
    stream::iter(cases).for_each_concurrent(2, |(revocation, heard)| play(revocation, heard)).await;
}

#[tokio::test]
async fn a_listing_under_way_does_not_bring_back_an_organization_that_the_user_left() {
    let app = App::start().await;
    app.install(ACME).await;
    let (browser, racing) = (app.signed_in(MEMBER).await, app.browser());
    let callback = racing.get(&racing.begin_sign_in("", MEMBER).await);
    app.github.fail("/user/installations", Fault::AnswerHeld);
    let requests = [browser.get("/api/install/status?refresh=1"), callback]
        .map(|r| tokio::spawn(r.into_future()));
    app.github.wait_for("/user/installations", 3).await;
    app.github.world().remove_member(ACME, MEMBER);
    app.github.deliver_all().await;
    app.github.heal();
    futures_util::future::join_all(requests).await;
    for browser in [browser, racing] {
        assert_eq!(browser.session().await["installationIds"], json!([]));
    }
}
