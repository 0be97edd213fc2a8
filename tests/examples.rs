use std::collections::BTreeSet;

use futures_util::future::join_all;
use tokio::process::Command;

use crate::harness::*;

fn example(name: &str, settings: &Env) -> Command {
    let mut command = Command::new(binary(&format!("examples/{name}")));
    command.env_clear().envs(settings);
    command
}

#[tokio::test]
async fn a_function_of_your_own_gets_the_session() {
    let (app, port) = (App::start().await, free_port());
    let mut command = example("own_function", &app.gateway.env());
    let _function = Process::spawn(command.env("VERCEL_DEV_PORT", port.to_string()), app.log())
        .listening_on(port)
        .await;
    let url = format!("http://127.0.0.1:{port}/api/hello");
    assert_eq!(app.signed_in(OWNER).await.get(&url).await.ok(), json!({ "hello": "sample-owner" }));
    app.browser().get(&url).await.assert_error(401, "unauthenticated");
}

#[tokio::test]
async fn consumers_handle_each_event_once() {
    let app = App::start().await;
    app.delivery("push", r#"{"a":"\u0000"}"#).await.ok();
    app.db.run("insert into hubgate.webhook_events (guid, event, payload) select n, 'push', '{}' from generate_series(1, 499) n").await;
    let settings = env([("DATABASE_URL", &app.db.app_url().await)]);
    let consume =
        async |()| Output::of(&mut example("event_consumer", &settings)).await.assert_ok().stdout;
    let handled = join_all([(); 3].map(consume)).await.concat();
    assert_eq!(
        (handled.lines().count(), handled.lines().collect::<BTreeSet<_>>().len()),
        (500, 500)
    );
    assert_eq!(consume(()).await, "");
}

#[tokio::test]
async fn an_event_that_fails_holds_up_no_other_and_is_kept_for_the_next_run() {
    let app = App::start().await;
    app.db.run(
        "insert into hubgate.webhook_events (guid, event, payload, received_at)
         select n, 'push', case when n <= 50 then '[]' else '{}' end::json, now() + n * interval '1 ms'
         from generate_series(1, 100) n",
    )
    .await;
    let mut consumer = example("event_consumer", &env([("DATABASE_URL", &app.db.app_url().await)]));
    assert_eq!(
        Output::of(&mut consumer).await.assert_fails_with("failed").stdout.lines().count(),
        50
    );
    app.db.run("update hubgate.webhook_events set payload = '{}'").await;
    assert_eq!(Output::of(&mut consumer).await.assert_ok().stdout.lines().count(), 50);
}

#[tokio::test]
async fn server_code_queries_as_an_installation() {
    let app = App::start().await;
    app.install(ACME).await;
    let output = Output::of(&mut example("installation_query", &app.gateway.env())).await;
    assert_eq!(output.assert_ok().stdout, "acme has 4 repositories\n");
}
