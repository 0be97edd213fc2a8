//! Who may sign in, and when their access ends.

use std::time::Duration;

use hubgate_stand_in::{Team, World};
use shared::session::GateComparison;

use crate::harness::*;

const REFUSED: &str = "/account?authError=not_allowed";
const MEMBERSHIP: &str = "/user/memberships/orgs/";

on_every_host!(one_match_admits_and_a_refusal_stores_nothing);

pub async fn set_lists(app: &App, [users, organizations, teams]: [&str; 3]) {
    app.redeploy(env([
        ("SIGN_IN_USERS", users),
        ("SIGN_IN_ORGS", organizations),
        ("SIGN_IN_TEAMS", teams),
    ]))
    .await;
}

/// With the app on both organizations, and `MEMBER` in `web`, a child of acme's `engineering`.
pub async fn stage(app: &App) {
    app.install(ACME).await;
    app.install(GLOBEX).await;
    app.github.world().accounts.get_mut(&ACME).unwrap().teams = vec![
        Team { name: "Engineering".into(), invited: [OWNER].into(), ..Team::default() },
        Team {
            name: "Web".into(),
            parent: Some("engineering".into()),
            members: [MEMBER].into(),
            ..Team::default()
        },
    ];
}

async fn gated(lists: [&str; 3]) -> App {
    let app = App::start().await;
    stage(&app).await;
    set_lists(&app, lists).await;
    app
}

async fn admitted(app: &App) -> Vec<i64> {
    let mut admitted = Vec::new();
    for user in [OWNER, MEMBER, OUTSIDER] {
        let browser = app.browser();
        let reply = browser.sign_in(user).await;
        match browser.is_signed_in().await {
            true => admitted.push(user),
            false => reply.assert_goes_to(REFUSED),
        }
    }
    admitted
}

async fn one_match_admits_and_a_refusal_stores_nothing(app: App) {
    stage(&app).await;
    set_lists(&app, ["", "acme", ""]).await;
    let (browser, before) = (app.browser(), app.db.contents().await);
    for query in ["", "mode=mobile"] {
        browser.get(&browser.begin_sign_in(query, OUTSIDER).await).await.assert_goes_to(REFUSED);
    }
    assert_eq!((app.db.contents().await, app.github.world().grants.len()), (before, 0));
    app.log().line_with("refused_sign_in").await;
    app.signed_in(MEMBER).await.viewer().await.ok();
}

#[tokio::test]
async fn each_form_of_entry_admits_whom_it_names() {
    let app = gated(["", "", ""]).await;
    app.github.world().accounts.get_mut(&ACME).unwrap().invited.insert(OUTSIDER);
    app.github.world().accounts.get_mut(&GLOBEX).unwrap().billing_managers.insert(MEMBER);
    for (lists, expected) in [
        (["*", "acme", ""], &[OWNER, MEMBER, OUTSIDER][..]),
        (["Sample-Member, nobody,", "", ""], &[MEMBER]),
        (["sample-owner:103", "", ""], &[OUTSIDER]),
        // The outsider is only invited to acme, and the owner only invited to engineering.
        (["", "ACME", ""], &[OWNER, MEMBER]),
        (["", "", "acme:201/Engineering"], &[MEMBER]),
        // The member only manages globex's billing.
        (["", "globex", ""], &[OWNER, OUTSIDER]),
        (["", "acme:202", "acme:202/leads"], &[]),
        (["sample-outsider", "no-such-org", "acme/leads,acme/no-such-team"], &[OWNER, OUTSIDER]),
    ] {
        set_lists(&app, lists).await;
        assert_eq!(admitted(&app).await, expected, "{lists:?}");
    }
}

#[tokio::test]
async fn a_name_that_is_retaken_passes_only_an_unpinned_entry() {
    let app = gated(["", "", ""]).await;
    for (id, login) in
        [(MEMBER, "renamed"), (OUTSIDER, "sample-member"), (ACME, "acme-old"), (GLOBEX, "acme")]
    {
        app.github.world().rename_account(id, login);
    }
    for (lists, expected) in [
        (["sample-member", "", ""], &[OUTSIDER][..]),
        (["sample-member:102", "", ""], &[MEMBER]),
        (["", "acme", ""], &[OWNER, OUTSIDER]),
        (["", "acme:201", "acme:201/everyone"], &[]),
    ] {
        set_lists(&app, lists).await;
        assert_eq!(admitted(&app).await, expected, "{lists:?}");
    }
}

#[tokio::test]
async fn a_team_that_takes_a_freed_name_passes_only_an_entry_without_the_teams_id() {
    let app = gated(["", "", "acme:201/ops:9"]).await;
    let team = |id, name: &str, user| Team {
        id,
        name: name.into(),
        members: [user].into(),
        ..Team::default()
    };
    app.github.world().accounts.get_mut(&ACME).unwrap().teams =
        vec![team(9, "Old Ops", OWNER), team(10, "Ops", MEMBER)];
    assert_eq!(admitted(&app).await, [OWNER]);
    let owner = app.signed_in(OWNER).await;

    set_lists(&app, ["", "", "acme:201/ops"]).await;
    let member = app.signed_in(MEMBER).await;
    set_lists(&app, ["", "", "acme:201/old-ops:9"]).await;
    assert_eq!([owner.is_signed_in().await, member.is_signed_in().await], [true, false]);
}

#[tokio::test]
async fn an_organization_without_the_app_admits_no_one_and_an_outage_is_no_refusal() {
    let app = App::start().await;
    app.install(GLOBEX).await;
    set_lists(&app, ["", "acme,globex", ""]).await;
    assert_eq!(admitted(&app).await, [OWNER, OUTSIDER]);
    for fault in [Fault::DOWN, Fault::USED_UP, Fault::UNAUTHORIZED, Fault::HTML] {
        app.github.fail("orgs/acme", fault);
        app.browser().sign_in(MEMBER).await.assert_goes_to("/account?authError=github_unavailable");
        app.signed_in(OWNER).await;
    }
    assert!(app.github.world().grants.iter().all(|grant| grant.user != MEMBER));
    app.github.heal();
    app.github.world().accounts.get_mut(&ACME).unwrap().saml = true;
    app.browser().sign_in(MEMBER).await.assert_goes_to("/account?authError=sso_required");
}

#[tokio::test]
async fn checks_run_side_by_side_also_for_a_member_of_200_organizations() {
    let app = App::start().await;
    app.github.world().stage_installations(200, 0);
    let names: Vec<_> =
        app.github.world().accounts.values().rev().take(10).map(|org| org.login.clone()).collect();
    set_lists(
        &app,
        ["", "", &names.iter().map(|name| format!("{name}/leads,")).collect::<String>()],
    )
    .await;

    // All ten of each kind are asked before any is answered.
    let browser = app.browser();
    let callback = browser.get(&browser.begin_sign_in("", OWNER).await);
    app.github.fail(MEMBERSHIP, Fault::AnswerHeld);
    let sign_in = tokio::spawn(callback.into_future());
    app.github.wait_for(MEMBERSHIP, 10).await;
    app.github.heal();
    app.github.fail("/teams/", Fault::AnswerHeld);
    app.github.wait_for("/teams/", 10).await;
    app.github.heal();
    sign_in.await.unwrap().assert_goes_to("/account");
    assert_eq!((app.github.calls(MEMBERSHIP), app.github.calls("/teams/")), (10, 10));
    assert_eq!(browser.session().await["installationIds"].as_array().unwrap().len(), 200);
}

#[tokio::test]
async fn a_session_that_no_entry_covers_is_signed_out_on_every_route() {
    let app = gated(["", "", ""]).await;
    let secret = random_hex();
    app.redeploy(env([
        ("SERVICE_SECRET", &secret),
        ("ENABLE_DEBUG_ROUTES", "true"),
        ("DEBUG_USER_IDS", "101"),
    ]))
    .await;
    let from_before = app.signed_in(OWNER).await;
    set_lists(&app, ["", "acme", ""]).await;
    let by_acme = app.signed_in(OWNER).await;

    set_lists(&app, ["", "globex", "acme/leads"]).await;
    for browser in [&from_before, &by_acme] {
        assert!(!browser.is_signed_in().await);
        let lend = json!({ "sessionToken": browser.session_id() }).to_string();
        for request in [
            browser.viewer(),
            browser.get("/api/install/status"),
            browser.get("/api/install/status?installationId=1008"),
            browser.get("/api/install/access?installationId=1008"),
            browser.get("/api/auth/verify"),
            browser.get("/api/debug"),
            browser.logout(r#"{"everywhere":true}"#),
            browser.post("/api/service/user-token", lend).bearer(&secret),
        ] {
            request.await.assert_error(401, "unauthenticated");
        }
        assert!(browser.get("/api/install/start").await.location().contains("/api/auth/start"));
    }
    for (lists, expected) in [
        (["", "acme:201", ""], [false, true]),
        (["*", "", ""], [true, true]),
        (["sample-owner", "", ""], [false, false]),
    ] {
        set_lists(&app, lists).await;
        assert_eq!([from_before.is_signed_in().await, by_acme.is_signed_in().await], expected);
    }
    by_acme.logout("").await.ok();
    assert_eq!(app.db.count("auth_sessions").await, 1);
}

type Change = fn(&mut World);

fn acme(world: &World) -> i64 {
    world.installation_on(ACME).unwrap().id
}

/// Each with whether it ends `MEMBER`'s session by acme, and by one of its teams.
const CHANGES: [(Change, bool, bool); 9] = [
    (|world| world.remove_member(ACME, MEMBER), true, true),
    (|world| world.uninstall(acme(world)), true, true),
    (|world| world.set_suspended(acme(world), true), true, true),
    (|world| world.leave_team(ACME, "web", MEMBER), false, true),
    (|world| world.delete_team(ACME, "web"), false, true),
    (|world| world.move_team(ACME, "web", None), false, true),
    (|world| world.remove_member(ACME, OWNER), false, false),
    (|world| world.remove_member(GLOBEX, MEMBER), false, false),
    (
        |world| {
            world.emit("team", json!({ "action": "edited", "changes": { "description": {} }, "organization": { "id": ACME } }));
        },
        false,
        false,
    ),
];

#[tokio::test]
async fn a_removal_ends_a_session_at_once_and_wins_over_a_sign_in() {
    for (number, (change, by_organization, by_team)) in CHANGES.into_iter().enumerate() {
        for (lists, last_call, ends) in [
            (["", "acme", ""], MEMBERSHIP, by_organization),
            (["", "", "acme/engineering"], "/teams/", by_team),
        ] {
            let app = gated(lists).await;
            let (earlier, racing) = (app.signed_in(MEMBER).await, app.browser());
            let callback = racing.get(&racing.begin_sign_in("", MEMBER).await);
            app.github.fail(last_call, Fault::AnswerHeld);
            let sign_in = tokio::spawn(callback.into_future());
            app.github.wait_for(last_call, 2).await;
            change(&mut app.github.world());
            app.github.deliver_all().await;
            app.github.heal();
            sign_in.await.unwrap().assert_goes_to(if ends { REFUSED } else { "/account" });
            assert_eq!(earlier.is_signed_in().await, !ends, "{number} {lists:?}");
            assert_eq!(app.db.count("auth_sessions").await, if ends { 0 } else { 2 });
        }
    }
}

#[tokio::test]
async fn a_removal_that_has_not_committed_yet_wins_too() {
    let app = gated(["", "acme", ""]).await;
    let webhook = app.db.connect(&app.setting("DATABASE_URL")).await;
    let browser = app.browser();
    let callback = browser.get(&browser.begin_sign_in("", MEMBER).await);
    app.github.fail(MEMBERSHIP, Fault::AnswerHeld);
    let sign_in = tokio::spawn(callback.into_future());
    app.github.wait_for(MEMBERSHIP, 1).await;
    let effect = r#"{"withdrawal":{"organization_id":201,"user_id":102,"only_teams":false}}"#;
    let receive = format!(
        "begin; select hubgate.receive_event('g', 'organization', null, null, '{{}}', '{effect}')"
    );
    webhook.batch_execute(&receive).await.unwrap();
    app.github.heal();
    tokio::time::sleep(Duration::from_millis(500)).await;
    webhook.batch_execute("commit").await.unwrap();
    sign_in.await.unwrap().assert_goes_to(REFUSED);
}

#[tokio::test]
async fn another_ground_keeps_a_session_and_an_old_removal_spares_someone_let_in_again() {
    let app = gated(["", "acme,globex", ""]).await;
    let owner = app.signed_in(OWNER).await;
    for (organization, stays) in [(GLOBEX, true), (ACME, false)] {
        app.github.world().remove_member(organization, OWNER);
        app.github.deliver_all().await;
        assert_eq!(owner.is_signed_in().await, stays);
    }
    app.github.world().accounts.get_mut(&ACME).unwrap().members.insert(OWNER);
    app.signed_in(OWNER).await;

    let earlier = app.signed_in(MEMBER).await;
    app.db.run("update hubgate.auth_sessions set created_at = now() - interval '1 hour'").await;
    app.github.world().webhooks = Webhooks::Lost;
    app.github.world().remove_member(ACME, MEMBER);
    app.github.deliver_all().await;
    app.github.world().attempts.last_mut().unwrap().at -= 60;
    app.github.world().accounts.get_mut(&ACME).unwrap().members.insert(MEMBER);
    let later = app.signed_in(MEMBER).await;
    assert_eq!(app.cron("reconcile").await.ok()["recovered"], 1);
    assert_eq!([earlier.is_signed_in().await, later.is_signed_in().await], [false, true]);
}

#[tokio::test]
async fn a_session_read_stays_one_round_trip() {
    let (app, wire) = App::behind_chaos(Host::Vercel).await;
    stage(&app).await;
    set_lists(&app, ["", "acme", ""]).await;
    let browser = app.signed_in(OWNER).await;
    for request in
        [browser.get("/api/auth/session"), browser.get("/api/auth/verify"), browser.viewer()]
    {
        request.clone().await;
        let before = wire.round_trips();
        request.await.ok();
        assert_eq!(wire.round_trips() - before, 1);
    }
}

#[tokio::test]
async fn a_malformed_list_is_a_bad_setting() {
    let good = App::start().await.gateway.env();
    for (name, values) in [
        ("SIGN_IN_USERS", &[",", "a b", "@a", "a:", "a:0", "a:x", "a:1:2", "a/b", "a*", ":1"][..]),
        ("SIGN_IN_ORGS", &["*", "a/b", "https://github.com/a", "a;b", ".."]),
        (
            "SIGN_IN_TEAMS",
            &["a", "a/", "/b", "a/b/c", "a/*", "a/b:1", "a:1/b:", "a:1/b:0", "a:1/b:2:3", "a/.."],
        ),
    ] {
        for value in values {
            let settings = good.clone().into_iter().chain(env([(name, value)])).collect();
            Folder::new().run_with(&["check"], &settings).await.assert_fails_with(name);
        }
    }
}

#[tokio::test]
async fn doctor_prints_pinned_forms_and_fails_what_can_never_match_or_lacks_its_events() {
    let app = gated(["", "", ""]).await;
    let audit = async |lists: [&str; 3], check: &str| {
        set_lists(&app, lists).await;
        let text = Folder::new().run_with(&["doctor"], &app.gateway.env()).await.stdout;
        text.lines().find(|line| line.contains(check)).unwrap().to_owned()
    };
    let line = audit(["Sample-Owner", "acme", "globex/leads"], "sign_in_entries").await;
    assert!(
        line.starts_with("warning")
            && line.ends_with("sample-owner:101, acme:201, globex:202/leads:20202"),
        "{line}"
    );
    assert!(
        audit(["sample-owner:101", "acme:201", "globex:202/leads:20202"], "sign_in_entries")
            .await
            .starts_with("pass")
    );
    for lists in [
        ["nobody", "", ""],
        ["acme", "", ""],
        ["", "sample-owner", ""],
        ["", "acme:9", ""],
        ["", "", "acme/none"],
        ["", "", "acme:201/leads:20202"],
    ] {
        let line = audit(lists, "sign_in_entries").await;
        assert!(line.starts_with("FAIL") && line.contains("can never match"), "{line}");
    }
    app.github.world().app.as_mut().unwrap().events = vec!["organization".into()];
    assert!(audit(["", "acme", ""], "sign_in_events").await.starts_with("pass"));
    assert!(
        audit(["", "", "acme/leads"], "sign_in_events")
            .await
            .ends_with("subscribe to: membership, team.")
    );
}

#[tokio::test]
async fn the_account_page_tells_a_refused_person_what_to_do_and_marks_what_an_admin_administers() {
    let app = gated(["", "", "acme/leads"]).await;
    let seen = node("browser/gate.js", json!({ "url": app.url })).await;
    let notice = seen["notice"].as_str().unwrap();
    assert!(
        notice.contains("invited") && !notice.contains("acme") && !notice.contains("leads"),
        "{notice}"
    );
    assert_eq!(seen["badges"], json!(["Admin", ""]));
}

#[tokio::test]
async fn doctor_fails_a_deployment_whose_lists_are_others_and_a_stranger_learns_nothing() {
    let app = gated(["", "", ""]).await;
    let compare = async |changes: Env| {
        let local = app.gateway.env().into_iter().chain(changes).collect();
        let output = Folder::new().run_with(&["doctor", "--url", &app.url], &local).await;
        let line = output.stdout.lines().find(|line| line.contains("sign_in_deployed")).unwrap();
        assert!(line.starts_with("pass") || line.starts_with("FAIL") && !output.ok, "{line}");
        line.starts_with("pass")
    };
    for (deployed, local, is_same) in [
        (["", "", ""], ["", "", ""], true),
        (["a, B", "acme:201", ""], ["b,a,a", "ACME:201", ""], true),
        (["", "", ""], ["a", "", ""], false),
        (["a", "", ""], ["", "", ""], false),
        (["*", "", ""], ["", "", ""], false),
        (["a,*", "", ""], ["a", "", ""], false),
        (["a", "", ""], ["", "a", ""], false),
        (["a", "", ""], ["a", "", "acme/leads"], false),
        (["", "acme", ""], ["", "acme:201", ""], false),
    ] {
        set_lists(&app, deployed).await;
        let [users, organizations, teams] = local;
        let local = env([
            ("SIGN_IN_USERS", users),
            ("SIGN_IN_ORGS", organizations),
            ("SIGN_IN_TEAMS", teams),
        ]);
        assert_eq!(compare(local).await, is_same, "{deployed:?}");
    }

    // Without the secret, a right guess gets what any stray request does.
    let other = env([("AUTH_SESSION_SECRET", &random_hex())]);
    let guess: GateComparison = app.settings().with(&other).load().unwrap();
    let reply =
        app.browser().get("/api/auth").header(GateComparison::HEADER, guess.question()).await;
    reply.assert_goes_to("/account?authError=invalid_state");
    assert!(!compare(other).await);
}

#[tokio::test]
async fn the_log_says_why_each_entry_refused_and_the_visitor_is_not_told() {
    let app = gated(["sample-owner:1", "globex:1, nowhere", "acme/engineering, acme/web"]).await;
    let why = async |user, outcome: &str| {
        let reply = app.browser().sign_in(user).await;
        reply.assert_goes_to(&format!("/account?authError={outcome}"));
        let id = reply.header("x-request-id");
        app.log().line_with(&format!(r#""event":"request","request_id":"{id}""#)).await;
        let log = app.log().text();
        let line = log.lines().find(|line| line.contains(id) && line.contains(r#""why""#));
        serde_json::from_str::<Value>(line.unwrap()).unwrap()["why"].as_str().unwrap().to_owned()
    };
    assert_eq!(
        why(OWNER, "not_allowed").await,
        "User 101. sample-owner:1: the user of that name has another id; \
         acme/web, nowhere: GitHub knows of no such membership; \
         acme/engineering: the invitation has not been accepted; \
         globex:1: the organization of that name has another id than the pinned one"
    );
    app.github.world().accounts.get_mut(&ACME).unwrap().billing_managers.insert(OUTSIDER);
    assert!(why(OUTSIDER, "not_allowed").await.contains("acme/web: the role is neither"));
    app.github.world().app.as_mut().unwrap().permissions.remove("members");
    assert!(why(MEMBER, "not_allowed").await.contains("globex:1: GitHub answered 403, so the app"));
    app.github.fail("orgs/acme", Fault::DOWN);
    assert!(why(MEMBER, "github_unavailable").await.contains("acme/web: GitHub answered 500"));
}
