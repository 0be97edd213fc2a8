//! Strangers who connect, and then do nothing or too much.

use std::time::Duration;

use futures_util::future::join_all;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::harness::*;

const LARGEST: usize = 25 << 20;

fn head(length: usize) -> String {
    format!("POST /api/install/webhook HTTP/1.1\r\nhost: a\r\ncontent-length: {length}\r\n\r\n")
}

async fn connect(served: &Served, sent: impl AsRef<[u8]>) -> TcpStream {
    let mut stream = TcpStream::connect(("127.0.0.1", served.port)).await.unwrap();
    stream.write_all(sent.as_ref()).await.ok();
    stream
}

/// All that comes until the server closes.
async fn rest(mut stream: impl AsyncReadExt + Unpin) -> String {
    let mut answer = Vec::new();
    let read = tokio::time::timeout(Duration::from_secs(60), stream.read_to_end(&mut answer));
    read.await.expect("it stayed open").ok();
    String::from_utf8(answer).unwrap()
}

async fn assert_it_answers(app: &App, served: &Served) {
    served.browser().sign_in(OWNER).await.assert_goes_to("/account");
    served.send(app.delivery("push", format!("[{}]", " ".repeat(100_000)))).await.ok();
}

/// Idle ones, those that stall in their headers, and those that stall in their bodies.
async fn crowd(served: &Served, size: usize) -> Vec<TcpStream> {
    hubgate_local::server::raise_descriptor_limit().unwrap();
    let long_header = format!("GET /livez HTTP/1.1\r\ncookie: {}", "a".repeat(30_000));
    let kinds = ["".into(), long_header, head(250_000) + "{", "GET /livez HTTP/1.1\r\n\r\n".into()];
    let mut held = Vec::new();
    for sent in kinds.iter().cycle().take(size) {
        held.push(connect(served, sent).await);
    }
    held
}

#[tokio::test]
async fn ten_thousand_connections_and_a_hundred_large_bodies_fit_in_512_mb() {
    let app = App::start().await;
    let served = Served::after("ulimit -d 524288", &app, free_port(), &["--no-crons"]).await;
    let _held = crowd(&served, 10_000).await;
    assert_it_answers(&app, &served).await;

    let body = vec![b' '; LARGEST];
    let unsigned = async |_| {
        let head = head(LARGEST).replace("host: a", "connection: close");
        let (answer, mut request) = connect(&served, head).await.into_split();
        let (answer, _) = tokio::join!(rest(answer), request.write_all(&body));
        answer
    };
    let (answers, ()) =
        tokio::join!(join_all((0..100).map(unsigned)), assert_it_answers(&app, &served));
    let is_refusal = |answer: &&String| answer.contains("bad_signature") || answer.contains("busy");
    assert_eq!(answers.iter().find(|answer| !is_refusal(answer)), None);
    assert_it_answers(&app, &served).await;
    println!("{} MiB", served.peak_memory());
    assert!(served.peak_memory() < 512);
}

#[tokio::test]
async fn with_few_descriptors_the_longest_waiting_make_room() {
    let app = App::start().await;
    let served = Served::after("ulimit -n 128", &app, free_port(), &["--no-crons"]).await;
    let browser = served.browser();
    let callback = browser.get(&browser.begin_sign_in("", MEMBER).await);
    app.github.fail("/user$", Fault::AnswerHeld);
    let waiting = tokio::spawn(callback.into_future());
    app.github.wait_for("/user$", 1).await;

    let _held = crowd(&served, 600).await;
    served.browser().get("/livez").await.ok();
    app.github.heal();
    waiting.await.unwrap().assert_goes_to("/account");
    assert_it_answers(&app, &served).await;
}

#[tokio::test]
async fn slow_clients_time_out_and_large_bodies_keep_no_small_one_out() {
    let app = App::start().await;
    let served = Served::start(&app, &["--no-crons"]).await;
    let silent = connect(&served, "").await;
    let (trickled, mut trickling) =
        connect(&served, "GET /livez HTTP/1.1\r\na: ").await.into_split();
    tokio::spawn(async move {
        while trickling.write_all(b"a").await.is_ok() {
            tokio::time::sleep(Duration::from_millis(200)).await;
        }
    });
    // Two fit, so the third waits, and is refused.
    let large = join_all([(); 3].map(|()| connect(&served, head(LARGEST) + "{"))).await;
    assert_it_answers(&app, &served).await;
    assert!(!served.process.log.text().contains("busy"));

    let answers = join_all(large.into_iter().map(rest)).await;
    let count = |text: &str| answers.iter().filter(|answer| answer.contains(text)).count();
    assert_eq!((count("stopped arriving"), count("503"), count("retry-after: 5")), (2, 1, 1));
    assert_eq!([rest(silent).await, rest(trickled).await], ["", ""]);
    served.send(app.delivery("push", format!("[{}]", " ".repeat(1 << 20)))).await.ok();

    let too_long = format!("GET /livez HTTP/1.1\r\ncookie: {}", "a".repeat(33_000));
    assert!(rest(connect(&served, too_long).await).await.starts_with("HTTP/1.1 431"));
}
