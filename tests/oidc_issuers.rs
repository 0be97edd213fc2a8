//! Trust entries against tokens of the shapes that real issuers document.

use policy::{Service, Services};
use shared::crypto::PublicKey;
use shared::service::oidc::OidcToken;

use crate::harness::*;

const AUDIENCE: &str = "https://hubgate.test";
const GITLAB: &str = "https://gitlab.com";
const BUILDKITE: &str = "https://agent.buildkite.com";
const GOOGLE: &str = "https://accounts.google.com";
const VERCEL: &str = "https://oidc.vercel.com/acme";

fn trusting(issuer: &str, claims: &str) -> Result<Service, String> {
    let file = format!(
        "permissions = {{ issues = 'read' }}\ninstallations = 'all'\n[[oidc]]\nissuer = '{issuer}'\nclaims = {{ {claims} }}"
    );
    let parsed = Services::parse([("ci.toml", file)]);
    parsed.map(|mut all| all.0.remove("ci").unwrap()).map_err(|bad| bad.to_string())
}

/// Each issuer's token, an entry that it meets, and claims that it does not.
fn shapes() -> [(Value, &'static str, &'static [&'static str]); 7] {
    [
        (
            json!({
                "iss": policy::ACTIONS, "sub": "repo:acme/api:ref:refs/heads/main", "ref": "refs/heads/main",
                "repository": "acme/api", "repository_id": "1002", "repository_owner_id": "201",
                "ref_protected": "true", "run_attempt": "1", "head_ref": "", "event_name": "push",
            }),
            "repository_id = '1002', ref = 'refs/heads/*', ref_protected = 'true'",
            &["environment = 'release'", "run_attempt = '2'"],
        ),
        (
            json!({
                "iss": VERCEL, "sub": "owner:acme:project:site:environment:production", "owner": "acme",
                "owner_id": "team_7", "project": "site", "project_id": "prj_1", "environment": "production",
            }),
            "project_id = 'prj_1', environment = 'production'",
            &["owner_id = 'team_8'"],
        ),
        (
            json!({
                "iss": GITLAB, "sub": "project_path:acme/api:ref_type:branch:ref:main", "namespace_id": "72",
                "project_id": "20", "project_path": "acme/api", "ref": "main", "ref_protected": "true",
                "runner_id": 1, "groups_direct": ["acme", "acme/ops"], "ci_config_sha": null,
                "user_identities": [{ "provider": "github", "extern_uid": "101" }],
            }),
            "project_id = '20', ref = 'main', runner_id = [1, 2], groups_direct = 'acme/*'",
            &["user_identities = '*'", "ci_config_sha = '*'"],
        ),
        (
            json!({
                "iss": "https://oidc.circleci.com/org/0a", "sub": "org/0a/project/1b/user/2c",
                "oidc.circleci.com/project-id": "1b", "oidc.circleci.com/context-ids": ["3d", "4e"],
                "oidc.circleci.com/ssh-rerun": false, "oidc.circleci.com/vcs-ref": "refs/heads/main",
            }),
            "'oidc.circleci.com/context-ids' = '4e', 'oidc.circleci.com/ssh-rerun' = false",
            &["'oidc.circleci.com/project-id' = ['1c', 1]"],
        ),
        (
            json!({
                "iss": BUILDKITE, "sub": "organization:acme:pipeline:api:ref:refs/heads/main:commit:9f:step:build",
                "organization_slug": "acme", "organization_id": "5f", "build_number": 7, "build_branch": "main",
            }),
            "organization_id = '5f', build_branch = 'main'",
            &["build_number = 8"],
        ),
        (
            json!({
                "iss": GOOGLE, "sub": "107", "azp": "107", "email": "ci@acme.iam.gserviceaccount.com",
                "email_verified": true, "google": { "compute_engine": { "project_id": "acme" } },
            }),
            "sub = '107', email_verified = true",
            &["google = '*'", "hd = 'acme.test'"],
        ),
        (
            json!({
                "iss": "https://cluster.test/id/7", "aud": [AUDIENCE], "sub": "system:serviceaccount:ci:deploy",
                "kubernetes.io": { "namespace": "ci", "serviceaccount": { "name": "deploy", "uid": "6a" } },
            }),
            "sub = 'system:serviceaccount:ci:*'",
            &["namespace = 'ci'"],
        ),
    ]
}

#[tokio::test]
async fn each_issuers_token_meets_an_entry_for_it_and_no_other() {
    for (mut claims, met, unmet) in shapes() {
        claims["exp"] = 2000.into();
        claims.as_object_mut().unwrap().entry("aud").or_insert(AUDIENCE.into());
        let signed = &node("oidc-tokens.js", claims.clone()).await[0];
        let key = PublicKey::from_jwk(&signed["key"]).unwrap();
        let token = OidcToken::read(signed["token"].as_str().unwrap()).unwrap();
        let believed = token.verify(&[key], 1000).unwrap();

        let service = trusting(&token.issuer, met).unwrap();
        assert_eq!(service.warnings, [""; 0]);
        believed.meet(&service.trusts, AUDIENCE).unwrap();
        for claim in unmet {
            let more = trusting(&token.issuer, &format!("{met}, {claim}")).unwrap();
            assert!(believed.meet(&more.trusts, AUDIENCE).is_err(), "{claim}");
        }
    }
}

#[test]
fn an_entry_that_can_never_match_is_a_bad_file() {
    let actions = format!("must be written {},", policy::ACTIONS);
    for (issuer, expected) in [
        ("https://token.actions.githubusercontent.com/", &*actions),
        ("https://Token.Actions.githubusercontent.com", &actions),
        ("https://token.actions.githubusercontent.com.:8443", &actions),
        ("https://token.actions.github.com", &actions),
        (
            "https://github.test/_services/token/",
            "must be written https://github.test/_services/token,",
        ),
        ("https://oidc.vercel.com/acme/", "must be written https://oidc.vercel.com/acme,"),
        ("https://gitlab.com/acme", "must be written https://gitlab.com,"),
        ("https://issuer.test/.well-known/openid-configuration", "must end before"),
    ] {
        let complaint = trusting(issuer, "repository_id = '7', project_id = '7'").unwrap_err();
        assert!(complaint.contains(":4: issuer") && complaint.contains(expected), "{complaint}");
    }
    for (issuer, claims, expected) in [
        (policy::ACTIONS, "repository_id = 'acme/api'", "only digits"),
        (policy::ACTIONS, "repository_id = '7', ref = 'main'", "a whole ref"),
        (policy::ACTIONS, "repository_id = '7', ref = 'refs/*/main'", "not last"),
        (policy::ACTIONS, "repository_id = '7', ref_protected = true", "text in quotes"),
        (policy::ACTIONS, "repository_id = '7', enviroment = 'a'", "did you mean environment?"),
        (
            policy::ACTIONS,
            "repository_id = '7', iss = 'https://other.test'",
            "not this entry's issuer",
        ),
        (GITLAB, "project_id = 20", "text in quotes"),
        (GITLAB, "project_id = '20', runner_id = '1'", "a number"),
        (GOOGLE, "sub = '107', email_verified = 'true'", "true or false"),
        ("https://cluster.test", "kubernetes.io.namespace = 'ci'", "is a table"),
        ("https://cluster.test", "share = 0.5", "a whole number"),
    ] {
        let complaint = trusting(issuer, claims).unwrap_err();
        assert!(complaint.contains(":5: ") && complaint.contains(expected), "{complaint}");
    }
    let one_of_two =
        trusting(policy::ACTIONS, "repository_id = '7', ref = ['main', 'refs/tags/*']");
    assert!(one_of_two.unwrap().warnings[0].contains("a whole ref"));
}

#[test]
fn on_a_shared_issuer_no_owner_is_a_bad_file_and_a_name_alone_is_warned_of() {
    for (issuer, claims, is_bad) in [
        (GITLAB, "ref = 'main'", true),
        (GITLAB, "project_path = 'ac*'", true),
        (GITLAB, "project_path = ['acme/api', '*']", true),
        (GITLAB, "sub = 'project_path:*'", true),
        (GITLAB, "project_path = 'acme/*'", false),
        (GITLAB, "sub = 'project_path:acme/api:*'", false),
        (BUILDKITE, "pipeline_slug = 'api'", true),
        (BUILDKITE, "sub = 'organization:acme*'", true),
        (BUILDKITE, "organization_slug = 'acme'", false),
        (GOOGLE, "email_verified = true", true),
        (GOOGLE, "email = 'ci@*'", true),
        (GOOGLE, "email = 'ci@acme.iam.gserviceaccount.com'", false),
        ("https://oidc.circleci.com", "'oidc.circleci.com/ssh-rerun' = false", true),
        (VERCEL, "owner = 'acme'", true),
    ] {
        match trusting(issuer, claims) {
            Err(complaint) => {
                assert!(is_bad && complaint.contains("claims must have"), "{complaint}");
            }
            Ok(service) => {
                assert!(!is_bad && service.warnings[0].contains("claims should have"), "{claims}");
            }
        }
    }
}
