//! The forms of libpq's manual: each reaches what `psql` reaches, or is refused with its cause.

use shared::config::{DatabaseUrl, Settings};
use shared::db::Database;
use tokio::process::Command;

use crate::harness::*;

const WHO: &str = "select concat_ws('|', current_user, current_database(), inet_server_addr(),
    current_setting('port'), current_setting('work_mem'))";

fn settings(url: &str) -> Settings {
    Settings::from_iter([("DATABASE_URL", url)])
}

#[tokio::test]
async fn a_url_reaches_the_server_and_user_that_psql_reaches() {
    // Postgres's own user must be able to make its socket here.
    let sockets = Folder::new();
    hubgate_local::postgres::Account::for_postgres().unwrap().own(&sockets.path("")).unwrap();
    let socket = sockets.path("").display().to_string();
    let cluster = Cluster::own(vec![format!("unix_socket_directories={socket}")]).await;
    cluster.run(r#"create role "a+b@c" login password 'p+/?#@: %é'"#).await;
    cluster.run(r#"create role plain login password 'p+w=:,'"#).await;
    for database in ["plain", "other", "my db+é"] {
        cluster.run(&format!(r#"create database "{database}""#)).await;
    }
    let (port, closed, socket) = (cluster.port, free_port(), encoded(&socket));
    let (login, odd) = ("plain:p+w=:,", "p+%2F%3F%23%40%3A%20%25%C3%A9");

    for url in [
        format!("postgresql://{login}@localhost:{port}"),
        format!("postgres://{login}@127.0.0.1:{port}/"),
        format!("postgres://a+b%40c:{odd}@localhost:{port}/my%20db+%C3%A9"),
        format!("postgres://localhost:{port}/other?user=a+b@c&password={odd}"),
        format!("postgres:///other?host=localhost&port={port}&user=plain&password=p+w%3D:,"),
        format!(
            "postgres://x:y@localhost:1/z?port={port}&dbname=other&user=plain&password=p+w%3D:,"
        ),
        format!("postgres://{login}@localhost:{port}/x?dbname=y&dbname=other&connect_timeout=10"),
        format!("postgres://{login}@localhost:{port}?%64bname=other&application_name=a@b"),
        format!("postgres://{login}@localhost:{port}/other?options=-c%20work_mem%3D7MB"),
        format!("postgres://{login}@localhost:{closed},127.0.0.1:{port}/other"),
        format!("postgres://{login}@/other?host=localhost,127.0.0.1&port={closed},{port}"),
        format!(
            "postgres://{login}@localhost,[::1]/other?port={port}&target_session_attrs=primary"
        ),
        format!("postgres://{login}@:{port}/other?hostaddr=127.0.0.1"),
        format!("postgres://{login}@db.invalid:{port}/other?hostaddr=127.0.0.1&sslmode=disable"),
        format!("postgres://{login}@{socket}:{port}/other?sslmode=require"),
        format!("postgres://{login}@/other?host={socket}&port={port}"),
    ] {
        let mut psql = Command::new("psql");
        let expected = Output::of(psql.args(["-XAtc", WHO, &url])).await.assert_ok().stdout;
        let database: Database = settings(&url).load().expect(&url);
        let row = database.connection().await.expect(&url).query_one(WHO, &[]).await.unwrap();
        assert_eq!(row.get::<_, &str>(0), expected.trim(), "{url}");
    }
}

#[test]
fn any_other_url_is_refused_with_its_cause() {
    for (url, cause) in [
        ("postgres://app:p@ss?word@db.test:5432/app", "percent-encoded"),
        ("postgres://app:p@ss?wo=rd@db.test/app", "percent-encoded"),
        ("postgres://app:p@ss/word@db.test/app", "percent-encoded"),
        ("postgres://app:pass?word@db.test/app", "percent-encoded"),
        ("postgres://app:pass#word@db.test/app", "percent-encoded"),
        ("postgres://app:12/34@db.test/app", "percent-encoded"),
        ("postgres://app:%ff@db.test/app", "%25"),
        ("postgres://postgres:[YOUR-PASSWORD]@db.test/postgres", "placeholder"),
        ("mysql://u:p@db.test/app", "postgres://"),
        ("host=db.test user=app", "keyword=value"),
        ("postgresql://", "no host"),
        ("postgresql:///app", "no host"),
        ("postgres://a.test,/app", "no host"),
        ("postgres://%40abstract/app", "abstract socket"),
        ("postgres://db.test:99999/app", "port"),
        ("postgres://a.test,b.test,c.test/app?port=1,2", "number of ports"),
        ("postgres://db.test/app?hostaddr=name", "no IP address"),
        ("postgres://db.test/app?service=prod", "service"),
        ("postgres://db.test/app?passfile=/secret", "passfile"),
        ("postgres://db.test/app?sslcert=a.crt&sslkey=a.key", "client certificate"),
        ("postgres://db.test/app?gssencmode=require", "GSSAPI"),
        ("postgres://a.test,b.test/app?target_session_attrs=standby", "can be written"),
        ("postgres://db.test/app?connect_timeout=soon", "seconds"),
        ("postgres://db.test/app?sslmode=no-verify", "DATABASE_CA_CERT"),
        ("postgres://db.test/app?sslrootcert=/no/such/file", "DATABASE_CA_CERT"),
        ("postgres://app:p@aws-0-eu-west-1.pooler.supabase.com:6543/postgres", "ROLE.PROJECT-REF"),
    ] {
        let problems = settings(url).load::<DatabaseUrl>().err().expect(url);
        assert!(problems.to_string().contains(cause), "{url}: {problems}");
    }
}

#[test]
fn one_server_off_this_machine_makes_tls_due() {
    for url in [
        "postgres://localhost,db.test/app",
        "postgres://localhost/app?host=db.test",
        "postgres://localhost/app?hostaddr=192.0.2.1",
        "postgres://db.test/app?hostaddr=127.0.0.1",
    ] {
        let parsed: DatabaseUrl = settings(url).load().unwrap();
        assert!(parsed.uses_tls() && !parsed.is_local(), "{url}");
    }
}
