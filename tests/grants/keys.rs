//! Changing `TOKEN_ENCRYPTION_KEY` under pairs that live for months.

use nix::sys::signal::Signal;
use shared::crypto::Cipher;

use super::*;

async fn rotate(app: &App) {
    let old = app.setting("TOKEN_ENCRYPTION_KEY");
    app.redeploy(env([
        ("TOKEN_ENCRYPTION_KEY", &random_hex()),
        ("TOKEN_ENCRYPTION_KEY_PREVIOUS", &old),
    ]))
    .await;
}

async fn verdict(app: &App, changes: Env) -> Value {
    let report = Folder::with_settings(&app.gateway.env().into_iter().chain(changes).collect())
        .run(&["doctor", "--json"])
        .await
        .json();
    report["checks"]
        .as_array()
        .unwrap()
        .iter()
        .find(|line| line["check"] == "key_rotation")
        .unwrap()["status"]
        .clone()
}

#[tokio::test]
async fn after_a_reseal_the_old_key_can_go_and_a_refresh_under_way_is_not_lost() {
    let app = App::start().await;
    let browser = stage(&app).await;
    grant(&browser, "agent").await;
    let earlier = token(&app, "agent").await;
    rotate(&app).await;
    let without_old = || env([("TOKEN_ENCRYPTION_KEY_PREVIOUS", "")]);
    assert_eq!(
        [verdict(&app, Env::new()).await, verdict(&app, without_old()).await],
        ["warn", "fail"]
    );

    expire(&app).await;
    app.github.fail(REFRESH, Fault::AnswerHeld);
    let meanwhile = async {
        app.github.wait_for(REFRESH, 1).await;
        assert_eq!(
            operate(&app, "reseal --json").await.assert_ok().json(),
            json!({ "resealed": 2, "unreadable": 0, "rows": 1, "unsealed": 0 })
        );
        app.github.heal();
    };
    tokio::join!(token(&app, "agent"), meanwhile);
    assert_eq!(verdict(&app, Env::new()).await, "pass");

    app.redeploy(without_old()).await;
    expire(&app).await;
    token(&app, "agent").await;
    revoke(&browser, "agent").await.ok();
    assert!(!works(&app, &earlier).await && live(&app) == (1, 0));
}

#[tokio::test]
async fn a_reseal_can_be_stopped_and_waits_out_a_lock_and_leaves_alone_what_it_cannot_open() {
    let app = App::start().await;
    let cipher: Cipher = app.settings().load().unwrap();
    let rows: Value = (1..=3000)
        .map(|user| {
            (
                user.to_string(),
                json!({ "access": cipher.seal_for(&user.to_string(), &random_hex().into()) }),
            )
        })
        .collect();
    app.db.run(&format!(
        "insert into hubgate.held_tokens (id, kind, user_id, sealed, key_id) select key, 'pair', key::bigint, value, '{}' from jsonb_each('{rows}');
         update hubgate.held_tokens set user_id = 9000 where id = '7'",
        cipher.key_id()
    ))
    .await;
    rotate(&app).await;
    let (locker, left) = (
        app.db.connect(&app.db.superuser_url()).await,
        format!("held_tokens where key_id = '{}'", cipher.key_id()),
    );
    locker
        .batch_execute("begin; select from hubgate.held_tokens where id = '8' for update")
        .await
        .unwrap();
    let folder = Folder::with_settings(&app.gateway.env());
    let mut first = Process::spawn(
        &mut folder.command(&["grants", "reseal"], &env([("DATABASE_URL", &app.db.owner_url())])),
        &Log::default(),
    );
    app.db.wait_for(&left, 2).await;
    first.signal(Signal::SIGINT);
    assert!(!first.child.wait().await.unwrap().success());

    locker.batch_execute("rollback").await.unwrap();
    assert_eq!(
        operate(&app, "reseal --json").await.assert_fails_with("1 open with neither").json(),
        json!({ "resealed": 1, "unreadable": 1, "rows": 0, "unsealed": 0 })
    );
    assert_eq!(app.db.count(&left).await, 1);
}
