//! What `services/NAME.toml` may say.

use policy::{Claim, Repositories, Service, Services};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::harness::*;
use crate::properties::seeded;

const GOOD: &str = r#"permissions = { contents = "read", pull_requests = "write" }
installations = [1008]
repositories = [1002]
users = true
description = "Opens pull requests for you"

[[oidc]]
issuer = "https://token.actions.githubusercontent.com"
claims = { repository_id = "1002", event_name = "push", ref = ["refs/heads/main", "refs/tags/v*"] }

[[oidc]]
issuer = "https://oidc.vercel.com/team"
audience = "https://vercel.com/team"
claims = { project_id = "prj_1", environment = "production" }

[[oidc]]
issuer = "https://issuer.test/"
claims = { sub = "a*b" }
"#;

fn parse(text: impl AsRef<[u8]>) -> Result<Service, String> {
    let parsed = Services::parse([("ci.toml", text)]);
    parsed.map(|mut all| all.0.remove("ci").unwrap()).map_err(|bad| bad.to_string())
}

#[test]
fn a_file_is_read_as_editors_save_it() {
    for text in [
        GOOD.into(),
        GOOD.replace('\n', "\r\n"),
        format!("\u{FEFF}{GOOD}"),
        GOOD.replace("1002]", "1_002,\n]"),
    ] {
        let service = parse(text).unwrap();
        assert_eq!(service.ceiling.repositories, Repositories::Listed([1002].into()));
        assert_eq!((service.trusts.len(), service.acts_for_users), (3, true));
    }
    assert!(parse(b"# a\n# \xe9").unwrap_err().contains("ci.toml:2: save it as UTF-8"));
}

#[test]
fn each_mistake_is_named_with_its_line() {
    let many = format!("{:?}", Vec::from_iter(1..=501));
    for (from, to, expected) in [
        ("[1008]", "[1008", "this is not TOML"),
        ("permissions", "# permissions", ":1: the file needs permissions"),
        ("installations", "# installations", ":1: the file needs installations"),
        (r#"contents = "read", pull_requests = "write""#, "", ":1: permissions is empty"),
        (
            "contents",
            "contnets",
            ":1: contnets is none of GitHub's permissions; did you mean contents?",
        ),
        ("pull_requests", "pull-requests", "did you mean pull_requests?"),
        ("contents", "'a b c'", ":1: a b c is none of GitHub's"),
        (r#""read""#, r#""none""#, ":1: contents must be"),
        ("[1008]", "[]", ":2: installations is empty"),
        ("[1008]", r#""own""#, ":2: installations must be"),
        ("[1008]", "[1008,\n\"*\"]", ":3: installations must be"),
        ("[1008]", "[0]", ":2: installations must be"),
        ("[1002]", "[]", ":3: repositories is empty"),
        ("[1002]", r#"["acme/api"]"#, ":3: repositories must be"),
        ("[1002]", &many, ":3: repositories may list 500"),
        ("repositories", "repository", ":3: repository is no key of the file"),
        ("true", r#""yes""#, ":4: users must be true or false"),
        ("description", "# description", ":4: users needs a description"),
        (r#""1002""#, "1002", ":9: repository_id must be some text in quotes"),
        (r#""1002""#, r#"["7", "10*"]"#, ":9: repository_id is an id"),
        (r#""push""#, "[]", ":9: event_name is empty"),
        (
            "repository_id",
            "repository",
            ":9: claims must have repository_id or repository_owner_id",
        ),
        ("project_id", "project", ":14: claims must have owner_id or project_id"),
        ("audience", "repositories", ":13: repositories is no key of oidc"),
        ("claims = { sub", "# claims = { sub", ":16: oidc needs claims"),
        (r#"sub = "a*b""#, "", ":18: claims is empty"),
        (r#""a*b""#, r#"["a", "*"], aud = "x""#, ":18: claims would let anyone's token do"),
        ("https://issuer.test/", "http://issuer.test/", ":17: issuer must be an https URL"),
        ("issuer.test/", "a@issuer.test/", ":17: issuer must be"),
        (
            "oidc.vercel.com/team",
            "token.actions.acme.ghe.com",
            ":14: claims must have repository_id",
        ),
        (
            "oidc.vercel.com/team",
            "github.test/_services/token",
            ":14: claims must have repository_id",
        ),
        ("users", "\"\\u001b\"", ":4: \\u{1b} is no key"),
    ] {
        let complaint = parse(GOOD.replacen(from, to, 1)).expect_err(expected);
        assert!(
            complaint.contains(expected) && complaint.contains("services/ci.toml:"),
            "{complaint}"
        );
    }
}

#[tokio::test]
async fn the_list_of_permissions_is_open() {
    let warnings = |permission: &str| {
        parse(GOOD.replacen(r#"contents = "read""#, permission, 1)).unwrap().warnings.join("")
    };
    assert_eq!(warnings(r#"actions_variables = "write""#), "");
    assert!(
        warnings(r#"time_travel = "write""#)
            .starts_with("services/ci.toml:1: time_travel is no permission that")
    );
    for (name, levels) in node("github-rights.js", json!({})).await["levels"].as_object().unwrap() {
        for level in ["read", "write", "admin"] {
            // The description lets metadata be written, which no app's settings offer.
            let exists = levels.as_array().unwrap().contains(&json!(level))
                && (&**name, level) != ("metadata", "write");
            let file = format!("permissions = {{ {name} = '{level}' }}\ninstallations = 'all'");
            assert_eq!(parse(file).unwrap().warnings.is_empty(), exists, "{name} {level}");
        }
    }

    let app = App::on(Host::Dev).await;
    let file = "permissions = { time_travel = 'write' }\ninstallations = 'all'";
    app.github
        .world()
        .app
        .as_mut()
        .unwrap()
        .permissions
        .insert("time_travel".into(), "write".into());
    app.install(ACME).await;
    let folder = Folder::with_settings(&app.gateway.env());
    folder.write("services/ci.toml", file);
    assert!(
        folder
            .run(&["check"])
            .await
            .assert_ok()
            .stderr
            .contains("warning: services/ci.toml:1: time_travel")
    );
    crate::steps::services::deploy(&app).await;
    app.gateway.deploy_services(env([("reader.toml", file)])).await;
    let request = crate::named_services::ask(&app, "reader", json!({ "installationId": 1008 }));
    assert_eq!(
        request.await.ok()["permissions"],
        json!({ "metadata": "read", "time_travel": "write" })
    );
}

#[test]
fn no_name_has_anothers_setting_and_other_files_are_passed_over() {
    for name in ["previous", "ci-previous", "CI", "a_b", "a.b", "é"] {
        assert!(Services::parse([(format!("{name}.toml"), GOOD)]).is_err(), "{name}");
    }
    let all = Services::parse([("ci-2.toml", GOOD), ("README.md", ""), ("._ci.toml", "")]).unwrap();
    assert_eq!(Vec::from_iter(all.0.values().map(Service::secret_name)), ["SERVICE_SECRET_CI_2"]);
}

#[test]
fn only_a_final_star_is_a_wildcard() {
    let trusts = parse(GOOD).unwrap().trusts;
    for (entry, name, value, matches) in [
        (0, "ref", "refs/heads/main", true),
        (0, "ref", "refs/heads/main-2", false),
        (0, "ref", "refs/tags/v1/x", true),
        (0, "ref", "x/refs/tags/v1", false),
        (0, "repository_id", "10020", false),
        (2, "sub", "a*b", true),
        (2, "sub", "axb", false),
    ] {
        assert_eq!(
            trusts[entry]
                .mismatches(|_| vec![Claim::Text(value.into())])
                .all(|claim| claim != name),
            matches,
            "{value}"
        );
    }
}

#[tokio::test]
async fn a_bad_file_fails_check_and_stops_the_other_commands() {
    let folder = Folder::new();
    folder.write("services/ci.toml", GOOD.replace("[1002]", "[]"));
    for command in ["check", "dev", "env", "doctor", "generate"] {
        let refusal = folder.run(&[command]).await.assert_fails_with("services/ci.toml:3");
        assert!(refusal.stderr.contains("repositories is empty"));
    }
}

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn a_mangled_file_is_refused_with_a_line_or_has_no_empty_limit(edits in vec((any::<Index>(), 0..12_usize, select(&[
        "", "", "*", "\"", "[", "]", "[]", "{}", "#", "\n", ",", "=", "-", "0", "\0", "é", "\u{1b}", "[[oidc]]\n", "99999999999999999999",
    ])), 1..4)) {
        let mut bytes = GOOD.as_bytes().to_vec();
        for (at, length, piece) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..bytes.len().min(at + length), piece.bytes());
        }
        match parse(bytes) {
            Err(complaint) => prop_assert!(complaint.contains("ci.toml:") && !complaint.contains(['\0', '\u{1b}']), "{}", complaint),
            Ok(Service { ceiling, trusts, .. }) => {
                prop_assert!(!ceiling.permissions.is_empty() && ceiling.installations != Some([].into()));
                prop_assert_ne!(ceiling.repositories, Repositories::Listed([].into()));
                prop_assert!(trusts.iter().all(|trust| trust.mismatches(|_| vec![Claim::Text("a stranger's".into())]).count() > 0));
            }
        }
    }
}
