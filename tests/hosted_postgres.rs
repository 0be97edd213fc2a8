use shared::config::{DatabaseUrl, Settings};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpListener;
use tokio_postgres::config::Host as Server;

use crate::harness::*;
use crate::steps::main_job;

#[tokio::test]
async fn the_main_job_runs_through_pgbouncer_from_migration_on() {
    for host in [Host::Vercel, Host::Lambda] {
        Cluster::shared().migrated_db().await;
        let db = Cluster::shared().empty_db().await;
        let pooler = PgBouncer::before(&db, 2).await;
        Folder::new()
            .run_with(&["migrate"], &env([("DATABASE_URL", &db.url_as("owner", pooler.port))]))
            .await
            .assert_ok();
        let url = db.runtime_url_at(pooler.port) + "?pgbouncer=true&supa=base-pooler.x";
        let options =
            Options { host, processes: 3, env: env([("DATABASE_URL", &url)]), db: Some(db) };
        main_job::run(&App::with(options).await).await;
    }
}

#[tokio::test]
async fn the_main_job_runs_over_tls_and_an_untrusted_certificate_is_refused() {
    let (authority, other) = (Authority::new().await, Authority::new().await);
    let cluster = Cluster::own(authority.postgres_options()).await;
    let app =
        App::with(Options { db: Some(cluster.migrated_db().await), ..Options::default() }).await;
    let by_address = app.setting("DATABASE_URL");
    let (url, ca) = (by_address.replace("127.0.0.1", "localhost"), authority.0.read("ca.pem"));
    let health = async |url: &str, ca: &str| {
        app.redeploy(env([("DATABASE_URL", url), ("DATABASE_CA_CERT", ca)])).await;
        app.browser().get("/api/health").await
    };

    for (url, ca) in [
        (format!("{url}?sslmode=require"), ""),
        (url.clone(), &other.0.read("ca.pem")),
        (by_address, &ca),
    ] {
        assert!(
            health(&url, ca)
                .await
                .assert_error(503, "database_unavailable")
                .contains("DATABASE_CA_CERT")
        );
    }
    health(
        &format!("{url}?sslmode=verify-full&sslrootcert={}", authority.0.path("ca.pem").display()),
        "",
    )
    .await
    .ok();
    health(&format!("{url}?sslmode=require&channel_binding=require"), &ca.replace('\n', "\\n"))
        .await
        .ok();
    main_job::run(&app).await;
    let encrypted = "select distinct ssl from pg_stat_ssl join pg_stat_activity using (pid) where usename = 'runtime'";
    assert_eq!(app.db.texts(encrypted).await, ["t"]);
}

#[tokio::test]
async fn a_server_without_tls_is_refused_where_tls_is_due() {
    let app = App::start().await;
    app.redeploy(env([("DATABASE_URL", &(app.setting("DATABASE_URL") + "?sslmode=require"))]))
        .await;
    assert!(
        app.browser()
            .get("/api/health")
            .await
            .assert_error(503, "database_unavailable")
            .contains("TLS")
    );
}

#[tokio::test]
async fn the_main_job_runs_on_the_newest_postgres_in_each_of_two_databases() {
    let cluster = Cluster::newest().await;
    assert!(cluster.major() >= 19);
    let (first, second) = (cluster.migrated_db().await, cluster.empty_db().await);
    second.migrate().await;
    for (host, db) in [(Host::Vercel, first), (Host::Lambda, second)] {
        main_job::run(&App::with(Options { host, db: Some(db), ..Options::default() }).await).await;
    }

    // The roles belong to the cluster, so a second owner needs the first one's leave.
    let third = cluster.empty_db().await;
    cluster.run(&format!("create role second login createrole password 'second-password'; alter database {} owner to second", third.name)).await;
    let (folder, settings) =
        (Folder::new(), env([("DATABASE_URL", &third.url_as("second", third.port))]));
    let refusal = folder.run_with(&["migrate"], &settings).await.assert_fails_with("another owner");
    let fix = refusal.stderr.split_once("run: ").unwrap().1;
    third.connect(&third.owner_url()).await.batch_execute(fix).await.unwrap();
    folder.run_with(&["migrate"], &settings).await.assert_ok();
}

#[tokio::test]
async fn an_owner_who_cannot_create_roles_is_told_what_that_means() {
    let cluster = Cluster::own(vec![]).await;
    let db = cluster.empty_db().await;
    cluster.run("alter role owner nocreaterole").await;
    let settings = env([("DATABASE_URL", &db.owner_url())]);
    Folder::new().run_with(&["migrate"], &settings).await.assert_fails_with("has CREATEROLE");
}

#[tokio::test]
async fn supabases_unknown_tenant_is_explained() {
    let pooler = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("postgres://app.typo:p@{}/postgres", pooler.local_addr().unwrap());
    tokio::spawn(async move {
        let (mut client, _) = pooler.accept().await.unwrap();
        let mut startup = vec![0; client.read_u32().await.unwrap() as usize - 4];
        client.read_exact(&mut startup).await.unwrap();
        let fields = b"SFATAL\0CXX000\0MTenant or user not found\0\0";
        let length = (fields.len() as u32 + 4).to_be_bytes();
        client.write_all(&[&b"E"[..], &length, fields].concat()).await.unwrap();
    });
    let output = Folder::new().run_with(&["migrate"], &env([("DATABASE_URL", &url)])).await;
    output.assert_fails_with("ROLE.PROJECT-REF");
}

#[test]
fn reads_urls_as_hosts_print_them() {
    for (url, host, port, user) in [
        (
            "postgres://postgres.ref:p%40ss@aws-0-eu-west-1.pooler.supabase.com:6543/postgres?sslmode=require&supa=base-pooler.x",
            "aws-0-eu-west-1.pooler.supabase.com",
            6543,
            "postgres.ref",
        ),
        (
            "postgresql://postgres:p@ss@db.ref.supabase.co:5432/postgres?pgbouncer=true&connection_limit=1",
            "db.ref.supabase.co",
            5432,
            "postgres",
        ),
        (
            "postgresql://neondb_owner:p%40ss@ep-a-1-pooler.aws.neon.tech/neondb?sslmode=require&channel_binding=require",
            "ep-a-1-pooler.aws.neon.tech",
            5432,
            "neondb_owner",
        ),
        (
            "postgres://default:p%40ss@ep-a-1.postgres.vercel-storage.com/verceldb?connect_timeout=15&sslmode=prefer",
            "ep-a-1.postgres.vercel-storage.com",
            5432,
            "default",
        ),
        (
            "postgresql://admin:p%40ss@db.abc.us-east-1.rds.amazonaws.com:5432/app?sslmode=verify-full&sslrootcert=system",
            "db.abc.us-east-1.rds.amazonaws.com",
            5432,
            "admin",
        ),
        ("postgres://u:p%40ss@[2001:db8::1]:5433/app", "2001:db8::1", 5433, "u"),
    ] {
        let parsed: DatabaseUrl = Settings::from_iter([("POSTGRES_URL", url)]).load().unwrap();
        let config = parsed.config();
        assert_eq!(
            (config.get_hosts(), config.get_ports()),
            (&[Server::Tcp(host.into())][..], &[port][..])
        );
        assert_eq!((config.get_user(), config.get_password()), (Some(user), Some(&b"p@ss"[..])));
        assert!(parsed.uses_tls() && !parsed.is_local());
    }
}
