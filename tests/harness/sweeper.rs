//! Dropping each database once its test has ended. Kept, they would come to 10 GB in a run.

use std::cell::RefCell;
use std::sync::OnceLock;

use tokio::runtime::Builder;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio_postgres::NoTls;

static SWEEPER: OnceLock<UnboundedSender<String>> = OnceLock::new();

struct Made(String);

impl Drop for Made {
    fn drop(&mut self) {
        SWEEPER.get().unwrap().send(self.0.clone()).ok();
    }
}

thread_local! {
    /// Each test has a thread of its own, and its processes have been killed when that ends.
    static MADE: RefCell<Vec<Made>> = RefCell::default();
}

/// `cluster` is the superuser's URL, which is the same in each call.
pub fn drop_after_the_test(database: &str, cluster: String) {
    SWEEPER.get_or_init(|| start(cluster));
    MADE.with_borrow_mut(|made| made.push(Made(database.into())));
}

fn start(cluster: String) -> UnboundedSender<String> {
    let (sender, mut ended) = unbounded_channel::<String>();
    let sweep = async move {
        let (client, connection) = tokio_postgres::connect(&cluster, NoTls).await.unwrap();
        tokio::spawn(connection);
        while let Some(name) = ended.recv().await {
            client.batch_execute(&format!("drop database {name} with (force)")).await.ok();
        }
    };
    std::thread::spawn(|| {
        Builder::new_current_thread().enable_all().build().unwrap().block_on(sweep);
    });
    sender
}
