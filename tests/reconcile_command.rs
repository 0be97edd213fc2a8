//! `hubgate reconcile`, and what `doctor` and `/api/debug` say of the runs.

use std::time::Duration;

use nix::sys::signal::Signal;

use crate::harness::*;

#[tokio::test]
async fn carries_on_after_ctrl_c_and_waits_out_a_rate_limit() {
    let app = App::start().await;
    app.github.world().stage_installations(20, 1);
    let large = app.github.world().stage_installations(1, 350)[0];
    app.github.world().stage_deliveries(3, 60, |_| Some(500));
    let (folder, log) = (Folder::with_settings(&app.gateway.env()), Log::default());
    let third = "repositories?per_page=100&page=3";
    app.github.fail(third, Fault::Stalled);
    let mut first = Process::spawn(&mut folder.command(&["reconcile"], &Env::new()), &log);
    app.github.wait_for(third, 1).await;
    while app.db.count("installation_sync where checked_at > '-infinity'").await < 20 {}
    first.signal(Signal::SIGINT);
    assert!(!first.child.wait().await.unwrap().success());
    log.line_with("carry on").await;

    app.github.fail(third, Fault::Answer(403, &[("retry-after", "1")], "{}"));
    let mut second =
        Process::spawn(&mut folder.command(&["reconcile", "--json"], &Env::new()), &log);
    log.line_with("Waiting 2 s after github_rate_limited").await;
    app.github.heal();
    assert!(second.child.wait().await.unwrap().success());
    let report = log.entry_with("checked").await;
    assert_eq!((&report["checked"], &report["repositories"]), (&json!(1), &json!(150)));
    assert_eq!(app.github.calls(&format!("/{large}/access_tokens")), 2);
    assert_eq!(app.github.calls("repositories?per_page=100&page=1$"), 21);
    app.assert_tables_match_github().await;
}

#[tokio::test]
async fn shows_a_progress_bar_on_a_terminal_and_gives_up_on_a_lasting_outage() {
    let app = App::start().await;
    app.github.world().stage_installations(30, 1);
    app.github.world().latency = 300;
    let folder = Folder::with_settings(&app.gateway.env());
    let mut terminal = tokio::process::Command::new("python3");
    terminal.args(["-c", "import pty, sys; pty.spawn(sys.argv[1:])"]).arg(binary("hubgate"));
    terminal.arg("reconcile").current_dir(folder.path("")).env("TERM", "xterm");
    let shown = Output::of(terminal.env_remove("DATABASE_URL")).await.assert_ok().stdout;
    assert!(shown.contains("of 30 installations") && shown.contains("30 checked"), "{shown}");

    app.github.fail("/app/installations?", Fault::DOWN);
    folder.run(&["reconcile"]).await.assert_fails_with("GitHub answered 500");
}

#[tokio::test]
async fn doctor_and_debug_say_when_it_ran_and_how_far_behind_it_is() {
    let debug = env([("ENABLE_DEBUG_ROUTES", "true"), ("DEBUG_USER_IDS", "101")]);
    let app = App::with_env(debug).await;
    let (folder, browser) = (Folder::with_settings(&app.gateway.env()), app.signed_in(OWNER).await);
    let line = async |check: &str| {
        let text = folder.run(&["doctor"]).await.stdout;
        text.lines().find(|line| line.contains(&format!(" {check}  "))).unwrap().to_owned()
    };
    assert!(line("reconcile").await.contains("has not run yet"));
    assert_eq!(browser.get("/api/debug").await.ok()["reconcile"], Value::Null);

    app.github.world().stage_installations(10, 1);
    app.github.world().stage_deliveries(2, 60, |_| Some(413));
    app.cron("reconcile").await.ok();
    assert!(line("reconcile").await.starts_with("pass"));
    assert!(folder.run(&["doctor"]).await.stdout.contains("are stored, 2 through reconcile"));
    let status = browser.get("/api/debug").await.ok()["reconcile"].take();
    assert_eq!(
        (&status["lastReport"]["checked"], &status["waitingInstallations"]),
        (&json!(10), &json!(0))
    );
    assert!(status["lastRunAt"].is_string() && status["behindSeconds"].is_u64());

    // Ten a run, with fifty waiting, is too slow for a daily schedule and fine for an hourly one.
    app.db
        .run(
            r#"insert into hubgate.installation_sync (id) select generate_series(1, 50);
           update hubgate.reconcile_runs set last_report = last_report || '{"more":true}'"#,
        )
        .await;
    for (gap, verdict) in [("1 hour", "pass"), ("1 day", "cannot keep up")] {
        app.db
            .run(&format!(
                "update hubgate.reconcile_runs set previous_run_at = now() - interval '{gap}'"
            ))
            .await;
        assert!(line("reconcile").await.contains(verdict), "{gap}");
    }
    app.db.run("update hubgate.reconcile_runs set last_run_at = now() - interval '2 days'").await;
    let late = line("reconcile").await;
    assert!(late.starts_with("warning") && late.contains("2 days ago"), "{late}");
}

#[tokio::test]
async fn ends_on_whatever_lasts_and_names_it() {
    let plain = Fault::Answer(403, &[], r#"{"message":"Forbidden"}"#);
    let never_whole = Fault::Answer(200, &[], r#"{"total_count":1,"repositories":[]}"#);
    let cases = [
        ("/ID/access_tokens", plain, Some("Installation ID: GitHub refuses")),
        ("/installation/repositories", plain, Some("GitHub refuses to list")),
        ("/app/installations/ID$", plain, Some("Installation ID: GitHub answered 403")),
        ("/app/installations?", Fault::USED_UP, Some("rate limit")),
        ("", Fault::Answer(404, &[], "{}"), Some("GITHUB_API_URL")),
        ("/installation/repositories", never_whole, None),
    ];
    let run = async |(pattern, fault, complaint): (&str, _, Option<&str>)| {
        let app = App::start().await;
        let id = app.github.world().stage_installations(3, 1)[1].to_string();
        app.github.fail(&pattern.replace("ID", &id), fault);
        let folder = Folder::with_settings(&app.gateway.env());
        let output = tokio::time::timeout(Duration::from_secs(120), folder.run(&["reconcile"]));
        let output = output.await.expect(pattern);
        match complaint {
            Some(complaint) => output.assert_fails_with(&complaint.replace("ID", &id)),
            None => output.assert_ok(),
        };
        assert!(!pattern.contains("ID") || app.db.count("installation_repositories").await == 2);
    };
    futures_util::future::join_all(cases.map(run)).await;
}

#[tokio::test]
async fn ends_when_an_installation_is_marked_again_after_every_check() {
    let app = App::start().await;
    let id = app.github.world().stage_installations(1, 1)[0];
    app.db
        .run(
            "create function public.mark() returns trigger language plpgsql
               as 'begin new.needs_reconcile := true; new.turn_at := now(); return new; end';
             create trigger mark before update on hubgate.installation_sync for each row execute function public.mark()",
        )
        .await;
    let folder = Folder::with_settings(&app.gateway.env());
    folder.run(&["reconcile"]).await.assert_fails_with(&format!("never settled by a check: {id}."));
}
