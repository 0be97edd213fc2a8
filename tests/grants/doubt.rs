//! Under the sign-in lists, only GitHub's own word ends a grant.

use futures_util::future::join_all;
use hubgate_stand_in::{Team, World};

use super::*;
use crate::gate::set_lists;

const BY_ORGANIZATION: [&str; 3] = ["", "acme", ""];
const BY_TEAM: [&str; 3] = ["", "", "acme/web"];

/// `sample-member` has granted `agent`, which holds a token. They are in the team `web` of `acme`.
async fn granted(lists: [&str; 3]) -> (App, Value) {
    let app = App::start().await;
    set_lists(&app, lists).await;
    deploy(&app).await;
    for account in [ACME, GLOBEX] {
        app.install(account).await;
    }
    {
        let mut world = app.github.world();
        world.app.as_mut().unwrap().events.extend(["team", "membership"].map(String::from));
        let team =
            |name: &str| Team { name: name.into(), members: [MEMBER].into(), ..Team::default() };
        world.accounts.get_mut(&ACME).unwrap().teams.extend(["web", "other"].map(team));
    }
    grant(&app.signed_in(MEMBER).await, "agent").await;
    let token = as_member(&app, 1008).await.ok()["token"].take();
    (app, token)
}

fn as_member(app: &App, installation: i64) -> Outgoing {
    ask(app, "agent", json!({ "userId": MEMBER, "installationId": installation }))
}

async fn a_day_passes(app: &App) {
    app.db.run("update hubgate.grantors set admitted_at = now() - interval '25 hours'").await;
}

async fn happen(app: &App, change: impl FnOnce(&mut World)) {
    change(&mut app.github.world());
    app.github.deliver_all().await;
}

fn join_globex(world: &mut World) {
    world.accounts.get_mut(&GLOBEX).unwrap().members.insert(MEMBER);
}

#[tokio::test]
async fn an_answer_that_is_not_githubs_no_keeps_the_grant() {
    const HIDDEN: Fault =
        Fault::Answer(403, &[], r#"{"message":"Resource not accessible by integration"}"#);
    const BLOCKED: Fault = Fault::Answer(451, &[], r#"{"message":"Access blocked"}"#);
    let trial = async |lists, pattern, (fault, status): (Fault, u16)| {
        let (app, _) = granted(lists).await;
        a_day_passes(&app).await;
        app.github.fail(pattern, fault);
        assert_eq!(as_member(&app, 1008).await.status, status, "{pattern} {fault:?}");
        app.github.heal();
        as_member(&app, 1008).await.ok();
    };
    let faults = [
        (Fault::PROXY_403, 502),
        (Fault::PROXY_404, 502),
        (Fault::Answer(451, &[], "No"), 502),
        (Fault::Late(9), 504),
        (HIDDEN, 403),
        (BLOCKED, 403),
    ];
    let calls = [(BY_ORGANIZATION, "/memberships/orgs/"), (BY_TEAM, "/teams/")];
    join_all(calls.iter().flat_map(|&(lists, call)| faults.map(|fault| trial(lists, call, fault))))
        .await;
}

#[tokio::test]
async fn an_event_that_only_casts_doubt_revokes_the_tokens_and_has_github_asked() {
    type Case = (fn(&mut World), bool);
    let events: [Case; 5] = [
        (|world| world.delete_team(ACME, "other"), true),
        (|world| world.move_team(ACME, "other", Some("web")), true),
        (|world| world.leave_team(ACME, "other", MEMBER), true),
        (|world| world.leave_team(ACME, "web", MEMBER), false),
        (|world| world.delete_team(ACME, "web"), false),
    ];
    let trial = async |(event, goes_on): Case| {
        let (app, earlier) = granted(BY_TEAM).await;
        happen(&app, event).await;
        app.cron("revoke").await.ok();
        assert!(!works(&app, &earlier).await);
        app.github.fail("/teams/", Fault::DOWN);
        as_member(&app, 1008).await.assert_error(502, "github_unavailable");
        app.github.heal();
        assert_eq!(as_member(&app, 1008).await.status, if goes_on { 200 } else { 403 });
        assert_eq!(app.db.count("grants").await, usize::from(goes_on));
    };
    join_all(events.map(trial)).await;
}

#[tokio::test]
async fn an_event_during_the_question_has_it_asked_again() {
    let (app, _) = granted(BY_TEAM).await;
    a_day_passes(&app).await;
    let asked = app.github.calls("/teams/");
    app.github.fail("/teams/", Fault::AnswerHeld);
    let meanwhile = async {
        app.github.wait_for("/teams/", asked + 1).await;
        happen(&app, |world| world.delete_team(ACME, "other")).await;
        app.github.heal();
    };
    tokio::join!(as_member(&app, 1008), meanwhile).0.ok();
    assert_eq!(app.github.calls("/teams/"), asked + 2);
}

#[tokio::test]
async fn a_suspension_or_a_name_that_no_longer_matches_only_pauses_the_grant() {
    let (app, earlier) = granted(BY_ORGANIZATION).await;
    happen(&app, |world| world.set_suspended(1008, true)).await;
    as_member(&app, 1008).await.assert_error(403, "grant_required");
    // The grant stands, so that request revokes only after its answer.
    app.cron("revoke").await.ok();
    assert!(!works(&app, &earlier).await);
    happen(&app, |world| world.set_suspended(1008, false)).await;
    as_member(&app, 1008).await.ok();

    let (app, _) = granted(["sample-member", "", ""]).await;
    a_day_passes(&app).await;
    happen(&app, |world| world.rename_account(MEMBER, "renamed")).await;
    as_member(&app, 1008).await.assert_error(403, "grant_required");
    set_lists(&app, ["sample-member:102", "", ""]).await;
    assert_eq!(as_member(&app, 1008).await.ok()["user"]["login"], "renamed");
}

#[tokio::test]
async fn leaving_ends_a_grant_only_if_that_entry_is_listed_and_no_other_admits() {
    let cases = [
        // The lists by the time that they leave `acme`; whether they are in `globex`; what follows.
        (BY_ORGANIZATION, true, 403, 0),
        (["sample-owner", "acme", ""], true, 403, 0),
        (["", "acme, globex", ""], false, 403, 0),
        (["", "acme, globex", ""], true, 200, 1),
        (["sample-member", "acme", ""], true, 200, 1),
        (["*", "", ""], true, 200, 1),
        (["", "", ""], true, 200, 1),
        (["", "globex", ""], true, 403, 1),
    ];
    let trial = async |(lists, is_in_globex, status, grants): ([&str; 3], bool, u16, usize)| {
        let (app, _) = granted(BY_ORGANIZATION).await;
        set_lists(&app, lists).await;
        if is_in_globex {
            happen(&app, join_globex).await;
        }
        happen(&app, |world| world.remove_member(ACME, MEMBER)).await;
        let found = (as_member(&app, 1009).await.status, app.db.count("grants").await);
        assert_eq!(found, (status, grants), "{lists:?}");
    };
    join_all(cases.map(trial)).await;
}

#[tokio::test]
async fn someone_whom_two_entries_admit_keeps_their_tokens_until_both_are_in_doubt() {
    let (app, _) = granted(["", "acme, globex", ""]).await;
    happen(&app, join_globex).await;
    a_day_passes(&app).await;
    let token = as_member(&app, 1009).await.ok()["token"].take();
    for (organization, is_alive) in [(ACME, true), (GLOBEX, false)] {
        happen(&app, |world| world.remove_member(organization, MEMBER)).await;
        app.cron("revoke").await.ok();
        assert_eq!(works(&app, &token).await, is_alive);
    }
    as_member(&app, 1009).await.assert_error(403, "grant_required");
    assert_eq!(app.db.count("held_tokens").await, 0);
}
