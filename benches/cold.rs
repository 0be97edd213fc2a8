//! From starting a process to its first answer from the database.

use std::process::Command;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::net::TcpListener;

use crate::contestant::Job;
use crate::process::Running;
use crate::report::{Better, Samples, compare};
use crate::stage::{SESSIONS, Stage};
use crate::wire::{Call, Connection};

const STARTS: usize = 31;

pub async fn measure(stage: &Stage) {
    let ca = std::fs::read_to_string(stage.path("ca.pem")).unwrap();
    let secure = format!("postgres://secure:password@localhost:{}/main", stage.postgres.port);
    let plain = stage.url("main");
    let pooler = stage.start_pooler().await;
    let pooled = format!("postgres://plain@127.0.0.1:{}/main", pooler.port);
    for (job, how, url, ca) in [
        (Job::Session, "", &plain, ""),
        (Job::Proxy, "", &plain, ""),
        (Job::Webhook, "", &plain, ""),
        (Job::Session, ", with TLS and SCRAM", &secure, &ca),
        (Job::Session, ", through PgBouncer", &pooled, ""),
    ] {
        let contestants = job.contestants();
        let mut entries: Vec<_> =
            contestants.iter().map(|contestant| (contestant.name, *contestant)).collect();
        entries.insert(1, ("Hubgate on Lambda", contestants[0]));
        let mut results = vec![[Samples::default(), Samples::default()]; entries.len()];

        for round in 0..STARTS {
            let mut order: Vec<_> = entries.iter().zip(&mut results).collect();
            // A start is slower just after a large process, so the two runtimes take turns first.
            order.swap(0, round % 2);
            for ((name, contestant), [times, memory]) in order {
                let (mut command, call) =
                    (contestant.command(stage, url), contestant.call(stage, SESSIONS));
                command.env("DATABASE_CA_CERT", ca);
                // Lets the last process and its Postgres backend finish dying.
                tokio::time::sleep(Duration::from_millis(20)).await;
                let began = Instant::now();
                let (time, resident) = if name.ends_with("Lambda") {
                    invoke(command, &call, began).await
                } else {
                    request(command, &call, began).await
                };
                times.0.push(time.as_secs_f64() * 1000.0);
                memory.0.push(resident);
            }
        }
        for (index, title) in
            ["ms from start to first answer", "MB resident after the first answer"]
                .iter()
                .enumerate()
        {
            let rows =
                entries.iter().zip(&results).map(|((name, _), result)| (*name, &result[index]));
            compare(&format!("{job:?}{how}: {title}"), &Better::Lower, rows);
        }
    }

    let mut alone = Samples::default();
    for _ in 0..STARTS {
        tokio::time::sleep(Duration::from_millis(20)).await;
        let began = Instant::now();
        let (client, connection) =
            tokio_postgres::connect(&plain, tokio_postgres::NoTls).await.unwrap();
        tokio::spawn(connection);
        client.batch_execute("select hubgate.read_session('')").await.unwrap();
        alone.0.push(began.elapsed().as_secs_f64() * 1000.0);
    }
    println!("\nPostgres's own ms for a new connection and its first read: {alone}");
}

pub async fn request(mut command: Command, call: &Call<'_>, began: Instant) -> (Duration, f64) {
    let process = Running::serve(&mut command);
    Connection::to(process.port).await.call(call).await;
    (began.elapsed(), process.peak_memory())
}

/// Plays the Lambda Runtime API for one invocation.
pub async fn invoke(mut command: Command, call: &Call<'_>, began: Instant) -> (Duration, f64) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    command.env("AWS_LAMBDA_RUNTIME_API", address.to_string());
    command.envs(
        ["NAME", "MEMORY_SIZE", "VERSION"]
            .map(|name| (format!("AWS_LAMBDA_FUNCTION_{name}"), "128")),
    );
    // Declared first, so that it closes only once the process is gone.
    let mut connection;
    let process = Running { child: command.spawn().unwrap(), port: address.port() };

    let event = json!({
        "rawPath": call.path,
        "headers": call.headers.iter().cloned().collect::<Value>(),
        "requestContext": { "http": { "method": call.method } },
        "body": call.body,
    });
    let context = [
        "lambda-runtime-aws-request-id",
        "lambda-runtime-deadline-ms",
        "lambda-runtime-invoked-function-arn",
    ];
    connection = Connection::from(listener.accept().await.unwrap().0);
    connection.receive().await.unwrap();
    connection
        .send("HTTP/1.1 200 OK", &context.map(|name| (name, "1".into())), &event.to_string())
        .await
        .unwrap();

    let answer: Value = serde_json::from_str(connection.receive().await.unwrap().1).unwrap();
    assert!(
        answer["statusCode"] == 200 && answer["body"].as_str().unwrap().contains(&call.expected),
        "{answer}"
    );
    (began.elapsed(), process.peak_memory())
}
