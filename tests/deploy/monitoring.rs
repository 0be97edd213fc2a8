//! The metrics and the manual's alert rules, as Prometheus's own tool sees them.

use regex::Regex;
use tokio::process::Command;

use crate::harness::*;

fn promtool() -> Command {
    Command::new(tool("prometheus/usr/bin/promtool"))
}

#[tokio::test]
async fn promtool_takes_the_metrics_and_the_rules_name_only_those() {
    let mut metrics = String::new();
    for host in [Host::Lambda, Host::Vercel, Host::Serve] {
        let (app, secret) = (App::on(host).await, random_hex());
        app.redeploy(env([("METRICS_SECRET", &secret)])).await;
        app.signed_in(OWNER).await;
        metrics = app.browser().get("/api/health/metrics").bearer(&secret).await.body;
        Output::fed(promtool().args(["check", "metrics"]), &metrics).await.assert_ok();
    }
    let rules = include_str!("../../examples/container/alerts.yaml");
    for name in Regex::new(r"hubgate_\w+").unwrap().find_iter(rules) {
        assert!(metrics.contains(&format!("# TYPE {} ", name.as_str())), "{name:?}");
    }
    let cases = root().join("tests/deploy/alerts.yaml");
    Output::of(promtool().args(["test", "rules"]).arg(cases)).await.assert_ok();
}
