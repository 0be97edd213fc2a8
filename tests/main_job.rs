use crate::harness::*;
use crate::steps::main_job::run;

on_every_host!(signs_in_installs_queries_and_signs_out);

async fn signs_in_installs_queries_and_signs_out(app: App) {
    run(&app).await;
}
