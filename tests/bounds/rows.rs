use crate::harness::*;
use crate::named_services;
use crate::queue_at_size::rows_read;
use crate::steps::grants::{self, grant, token};

/// 20,000 rows of other people's in every table that a request reads.
const FILL: &str = "
    create temporary table n as select generate_series(2000001, 2020000) n;
    insert into hubgate.installation_sync (id) select n from n;
    insert into hubgate.installations select n, n, 'a', 'User', null, 'all', '{}', false from n;
    insert into hubgate.installation_repositories select n, n, n, 'a/' || n, true from n;
    insert into hubgate.grantors select n, '{}', jsonb_build_array(jsonb_build_object('organization', n)), now() from n;
    insert into hubgate.grants select n, 'agent', n, '{}', '', now() from n;
    insert into hubgate.held_tokens (id, kind, user_id, sealed, expires_at)
      select kind || n, kind, n, '{}', now() + interval '1 hour' from n, unnest(array['pair', 'narrowed']) kind;
    insert into hubgate.grant_endings select n, '', now() from n;
    insert into hubgate.removals select n, n, false, now() from n;
    insert into hubgate.sign_outs select n, '', '', n, '[]' from n;
    insert into hubgate.handoffs select n, '', '{}', now(), now() + interval '1 hour' from n;
    insert into hubgate.token_records select n, '' from n;
    insert into hubgate.token_renewals select n, now() - n % 2 * interval '1 day' from n;
    insert into hubgate.failed_deliveries select n, now() from n;
    insert into hubgate.webhook_events (guid, event, payload) select n, 'push', '{}' from n";

#[tokio::test]
async fn no_request_reads_other_peoples_rows() {
    for is_analyzed in [false, true] {
        let app = App::with_env(env([("SIGN_IN_ORGS", "acme")])).await;
        for table in app.db.tables().await {
            app.db
                .run(&format!("alter table hubgate.{table} set (autovacuum_enabled = false)"))
                .await;
        }
        app.db.add_sessions(20_000, "installation_ids, admitted_by", "array[2000000 + n], jsonb_build_array(jsonb_build_object('organization', 2000000 + n))").await;
        app.db.run(FILL).await;
        app.db.run(if is_analyzed { "analyze" } else { "" }).await;

        let mut before = rows_read(&app).await;
        let mut check = async |what: &str| {
            let rows = rows_read(&app).await - before;
            println!("{what}: {rows}");
            let most = "select relname || ' ' || seq_tup_read from pg_stat_user_tables where seq_tup_read > 1000
                union all select indexrelname || ' ' || idx_tup_read from pg_stat_user_indexes where idx_tup_read > 1000";
            assert!(rows < 1000, "{what} read {rows} rows: {:?}", app.db.texts(most).await);
            before += rows;
        };
        let browser = grants::stage(&app).await;
        check("installing and signing in").await;
        app.db.run("update hubgate.auth_sessions set github_access_token_expires_at = now() where user_id = 101").await;
        browser.viewer().await.ok();
        for path in [
            "health",
            "install/status",
            "install/access?installationId=1008&repository=acme/api",
            "auth/grants",
            "auth/session?all=1",
        ] {
            browser.get(&format!("/api/{path}")).await.ok();
        }
        check("a session's requests").await;
        grant(&browser, "nightly").await;
        token(&app, "nightly").await;
        grants::ask(&app, "nightly", json!({ "fresh": true })).await.ok();
        check("a grant").await;
        for body in
            [json!({ "repository": "acme/api" }), json!({ "installationId": 1008, "fresh": true })]
        {
            named_services::ask(&app, "nightly", body).await.ok();
        }
        check("a service's tokens").await;
        browser.logout(r#"{"everywhere":true}"#).await.ok();
        check("signing out").await;
        app.signed_in(MEMBER).await;
        {
            let mut world = app.github.world();
            world.rename_repository(1002, "other");
            world.rename_account(ACME, "renamed");
            world.remove_member(ACME, MEMBER);
            world.revoke_authorization(MEMBER);
            world.set_suspended(1008, true);
            world.uninstall(1008);
        }
        app.github.deliver_all().await;
        assert!(app.github.statuses().iter().all(|status| *status == Some(200)));
        check("webhooks").await;
    }
}
