//! `EVENTS_SCHEDULE`: a whole day's events at once, across runs that are killed.

use std::time::{Duration, Instant};

use serde_json::Value;

use crate::contestant::command;
use crate::events::Consumer;
use crate::report::Samples;
use crate::stage::{SECRET, Stage};
use crate::wire::{Call, Connection};

const DATABASE: &str = "schedules";
const REPOSITORIES: u64 = 100_000;
const KILLS: u64 = 8;

pub async fn measure(stage: &Stage) {
    stage.create_empty_database(DATABASE).await;
    let fill = format!(
        "insert into hubgate.installation_sync (id) select generate_series(1, 1000);
         insert into hubgate.installations
           select id, id, 'owner' || id, 'Organization', null, 'all', '{{}}', false from hubgate.installation_sync;
         insert into hubgate.installation_repositories
           select 1 + n % 1000, n, 'r' || n, 'owner/r' || n, true from generate_series(1, {REPOSITORIES}) n;
         insert into hubgate.schedules values ('stale', 'repository', 86400, 0, 0)"
    );
    stage.sql(DATABASE, &fill).await;
    let mut consumer = Consumer::start().await;
    let start = || {
        let mut function = command(stage, "cron-session-gc", &stage.url(DATABASE));
        function.env("EVENTS_SCHEDULE", "stale=24h:repository");
        consumer.behind(function)
    };
    let headers = vec![("authorization", format!("Bearer {SECRET}"))];
    let expected = r#""failed":0"#.into();
    let call = Call { method: "GET", path: "/api/cron/deliver", headers, body: "", expected };

    let began = Instant::now();
    for number in 1..=KILLS {
        let function = start();
        let mut connection = Connection::to(function.port).await;
        tokio::time::timeout(Duration::from_millis(300 * number), connection.call(&call))
            .await
            .ok();
    }
    let function = start();
    let mut connection = Connection::to(function.port).await;
    while serde_json::from_str::<Value>(connection.call(&call).await).unwrap()["more"] == true
        || stage.count_in(DATABASE, "outbox where delivered_at is null").await > 0
    {}
    let seconds = began.elapsed().as_secs_f64();

    // Those whose turn comes during the measurement get the next day's event too.
    let days = "create view hubgate.days as
        select count(*) as events, count(distinct payload ->> 'scheduled_at') as turns
        from hubgate.webhook_events group by payload #>> '{repository,id}'";
    stage.sql(DATABASE, days).await;
    assert_eq!(stage.count_in(DATABASE, "days where events = turns").await, REPOSITORIES);
    let twice = stage.count_in(DATABASE, "days where events > 1").await;
    assert!((twice as f64) < 3.0 * REPOSITORIES as f64 * seconds / 86_400.0, "{twice}");
    let received = consumer.receipts.recv_many(&mut Vec::new(), usize::MAX).await;
    println!(
        "\nA daily schedule over {REPOSITORIES} repositories, with {KILLS} runs killed: each reached in \
         {seconds:.0} s and {:.1} MB; {twice} had their next turn meanwhile; {received} received",
        function.peak_memory()
    );

    let mut minutes = Samples::default();
    for _ in 0..20 {
        stage.sql(DATABASE, "update hubgate.outbox set queued_at = queued_at - interval '1 day' where queued_at > now() - interval '1 hour';
            update hubgate.schedules set reached = reached - (1::bigint << 32) / 1440, pass_until = 0").await;
        let began = Instant::now();
        connection.call(&call).await;
        minutes.0.push(began.elapsed().as_secs_f64() * 1000.0);
    }
    println!("  Milliseconds for a run that makes and sends one minute's share: {minutes}");
}
