//! GitHub Actions' OIDC issuer, at the path that Enterprise Server has for it.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use rsa::RsaPrivateKey;
use rsa::pkcs1::{DecodeRsaPrivateKey, EncodeRsaPrivateKey, LineEnding};
use rsa::traits::PublicKeyParts;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use url::Url;

use super::call::{Answer, Call, Refusal, not_found, refuse, reply};
use super::registration::{new_key, rs256};
use super::world::{now, random_text};
use super::{StandIn, World};

/// The job runs for no commit that the repository has.
const COMMIT: &str = "0000000000000000000000000000000000000000";

impl StandIn {
    pub fn issuer(&self) -> String {
        format!("{}/_services/token", self.origin())
    }

    /// The variables with which a job of `OWNER/NAME` gets its token. It runs for a push to `main`,
    /// unless its URL is given a `ref`, an `event_name` or an `environment`.
    pub fn job(&self, repository: &str) -> [(&'static str, String); 2] {
        let url = Url::parse_with_params(
            &format!("{}/request", self.issuer()),
            [("repository", repository)],
        );
        let bearer = self.world().job_token.get_or_insert_with(|| random_text("")).clone();
        [
            ("ACTIONS_ID_TOKEN_REQUEST_URL", url.map(String::from).unwrap_or_default()),
            ("ACTIONS_ID_TOKEN_REQUEST_TOKEN", bearer),
        ]
    }
}

pub fn answer(world: &mut World, call: &Call, path: &[&str]) -> Answer {
    let issuer = format!("{}/_services/token", world.origin);
    let body = match path {
        [".well-known", "openid-configuration"] => json!({
            "issuer": issuer, "jwks_uri": format!("{issuer}/.well-known/jwks"),
            "subject_types_supported": ["public"], "response_types_supported": ["id_token"],
            "id_token_signing_alg_values_supported": ["RS256"],
        }),
        [".well-known", "jwks"] => {
            let (id, key) = key(world)?;
            let [n, e] = [key.n(), key.e()].map(|number| encode(number.to_bytes_be()));
            json!({ "keys": [{ "kty": "RSA", "alg": "RS256", "use": "sig", "kid": id, "n": n, "e": e }] })
        }
        ["request"] => {
            let (claims, (id, key)) = (claims(world, call, &issuer)?, key(world)?);
            let header = json!({ "typ": "JWT", "alg": "RS256", "kid": id });
            let signed = [header, claims].map(|part| encode(part.to_string())).join(".");
            let signature = key.sign(rs256(), &Sha256::digest(&signed)).map_err(|_| broken())?;
            json!({ "value": format!("{signed}.{}", encode(signature)) })
        }
        _ => return Err(not_found()),
    };
    Ok(reply(200, &body))
}

/// Ids are strings, as on GitHub.
fn claims(world: &World, call: &Call, issuer: &str) -> Result<Value, Refusal> {
    if call.bearer().is_none_or(|bearer| world.job_token.as_deref() != Some(bearer)) {
        return Err(refuse(401, "Bad credentials"));
    }
    let named = call.query("repository").unwrap_or_default();
    let repository =
        named.split_once('/').and_then(|(owner, name)| world.repository_named(owner, name));
    let repository = repository.ok_or_else(not_found)?;
    let (name, owner) = (world.full_name(repository), &world.accounts[&repository.owner].login);
    let branch = call.query("ref").unwrap_or("refs/heads/main".into());
    let workflow = format!("{name}/.github/workflows/ci.yml@{branch}");
    let mut claims = json!({
        "iss": issuer, "aud": call.query("audience").unwrap_or(format!("{}/{owner}", world.origin)),
        "sub": format!("repo:{name}:ref:{branch}"), "jti": random_text(""),
        "iat": now(), "nbf": now() - 300, "exp": now() + 300,
        "repository": name, "repository_id": repository.id.to_string(),
        "repository_owner": owner, "repository_owner_id": repository.owner.to_string(),
        "ref": branch, "event_name": call.query("event_name").unwrap_or("push".into()),
        "ref_type": if branch.starts_with("refs/tags/") { "tag" } else { "branch" },
        "ref_protected": "false", "head_ref": "", "base_ref": "", "sha": COMMIT,
        "workflow": "CI", "workflow_ref": workflow, "workflow_sha": COMMIT,
        "job_workflow_ref": workflow, "job_workflow_sha": COMMIT,
        "run_id": "1", "run_number": "1", "run_attempt": "1", "runner_environment": "github-hosted",
        "repository_visibility": if repository.private { "private" } else { "public" },
    });
    if let Some(environment) = call.query("environment") {
        claims["sub"] = format!("repo:{name}:environment:{environment}").into();
        claims["environment"] = environment.into();
    }
    Ok(claims)
}

/// With its id. Making one takes a second, so that waits until it is needed.
fn key(world: &mut World) -> Result<(String, RsaPrivateKey), Refusal> {
    if world.issuer_key.is_none() {
        let key = new_key().ok().and_then(|key| key.to_pkcs1_pem(LineEnding::LF).ok());
        world.issuer_key = key.map(|pem| pem.to_string());
    }
    let pem = world.issuer_key.as_ref().ok_or_else(broken)?;
    Ok((
        encode(&Sha256::digest(pem)[..9]),
        RsaPrivateKey::from_pkcs1_pem(pem).map_err(|_| broken())?,
    ))
}

fn broken() -> Refusal {
    refuse(500, "The issuer has no key")
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}
