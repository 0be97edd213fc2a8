//! Signing in, refreshing and revoking.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use bytes::Bytes;
use http::Response;
use http::header::{CONTENT_TYPE, SET_COOKIE};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use url::form_urlencoded;

use super::call::{
    Answer, Call, Refusal, empty, not_found, redirect, refuse, reply, web_page, with_header,
};
use super::shapes::timestamp;
use super::world::{Code, Grant, now, now_ms, random_text};
use super::{Account, Kind, World};
use hubgate_local::html::escape;

/// Who is signed in to the stand-in's own pages.
pub const USER_COOKIE: &str = "stand_in_user";

pub fn authorize_page(world: &World, call: &Call) -> Answer {
    check_request(world, call)?;
    let cancel = "<form method=post><button>Cancel</button></form>";
    let title = format!("Authorize {}", world.app()?.slug);
    Ok(web_page(&title, &(user_buttons(world) + cancel)))
}

pub fn user_buttons(world: &World) -> String {
    let users = world.accounts.values().filter(|account| account.kind == Kind::User);
    let button = |user: &Account| {
        let (id, login) = (user.id, escape(&user.login));
        format!(
            "<form method=post><button name=user value={id}>Continue as {login}</button></form>"
        )
    };
    users.map(button).collect()
}

pub fn signed_in_as(response: Response<Bytes>, user: i64) -> Response<Bytes> {
    with_header(response, SET_COOKIE, &format!("{USER_COOKIE}={user}; Path=/; HttpOnly"))
}

pub fn authorize(world: &mut World, call: &Call) -> Answer {
    let callback = check_request(world, call)?;
    let state = ("state", call.query("state"));
    let Some(user) = call.form("user").and_then(|name| world.account_by(&name)) else {
        return redirect(&callback, &[("error", Some("access_denied".into())), state]);
    };
    if !world.app_admits(user, true) {
        return Err(not_found());
    }
    let code = world.new_code(user, call.query("code_challenge"), &callback);
    let issuer = format!("{}/login/oauth", call.origin);
    let response = redirect(&callback, &[("code", Some(code)), ("iss", Some(issuer)), state])?;
    Ok(signed_in_as(response, user))
}

/// Returns the callback URL.
fn check_request(world: &World, call: &Call) -> Result<String, Refusal> {
    let app = world.app()?;
    let registered = app.callback_urls.first().ok_or_else(not_found)?;
    if call.query("client_id").as_ref() != Some(&app.client_id) {
        return Err(not_found());
    }
    let method = call.query("code_challenge_method");
    if call
        .query("code_challenge")
        .is_some_and(|c| c.len() != 43 || method.as_deref() != Some("S256"))
    {
        return Err(refuse(400, "code_challenge must be 43 characters, made with S256"));
    }
    let callback = call.query("redirect_uri").unwrap_or_else(|| registered.clone());
    if !app.callback_urls.contains(&callback) {
        let error = ("error", Some("redirect_uri_mismatch".into()));
        return Err(redirect(registered, &[error, ("state", call.query("state"))])?.into());
    }
    Ok(callback)
}

/// Errors come with status 200, and the answer is a form unless JSON is asked for.
pub fn access_token(world: &mut World, call: &Call) -> Response<Bytes> {
    world.token_requests.retain(|at| *at > now() - 3600);
    if world.token_requests.len() >= 2000 {
        return *refuse(429, "You have exceeded a secondary rate limit");
    }
    world.token_requests.push(now());
    let body = grant(world, call).unwrap_or_else(|error| json!({ "error": error }));
    if call.header("accept") == Some("application/json") {
        return reply(200, &body);
    }
    let fields = body.as_object().into_iter().flatten();
    let fields =
        fields.map(|(name, value)| (name, value.as_str().map_or(value.to_string(), String::from)));
    let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
    with_header(Response::new(form.into()), CONTENT_TYPE, "application/x-www-form-urlencoded")
}

fn grant(world: &mut World, call: &Call) -> Result<Value, &'static str> {
    let client =
        call.parameter("client_id").zip(call.parameter("client_secret")).or_else(|| call.basic());
    let app = world.app.as_ref().filter(|app| app.is_client(client.as_ref()));
    let lifetime = app.ok_or("incorrect_client_credentials")?.token_lifetime;
    let user = match call.parameter("grant_type").as_deref() {
        Some("refresh_token") => {
            let token = call.parameter("refresh_token").ok_or("bad_refresh_token")?;
            let old = world.grants.iter().position(|g| g.refresh_token.as_ref() == Some(&token));
            world.grants.remove(old.ok_or("bad_refresh_token")?).user
        }
        None | Some("authorization_code") => redeem(world, call)?,
        Some(_) => return Err("unsupported_grant_type"),
    };

    // A user's eleventh token revokes their oldest.
    let theirs: Vec<_> =
        (0..world.grants.len()).filter(|i| world.grants[*i].user == user).collect();
    if theirs.len() >= 10 {
        world.grants.remove(theirs[0]);
    }
    let grant = Grant {
        user,
        access_token: random_text("ghu_"),
        refresh_token: lifetime.map(|_| random_text("ghr_")),
        issued_at_ms: now_ms(),
        expires_at: lifetime.map(|seconds| now() + seconds),
    };
    let mut body =
        json!({ "access_token": grant.access_token, "token_type": "bearer", "scope": "" });
    if let Some(seconds) = lifetime {
        body["expires_in"] = seconds.into();
        body["refresh_token"] = grant.refresh_token.clone().into();
        body["refresh_token_expires_in"] = 15_897_600.into();
    }
    world.grants.push(grant);
    Ok(body)
}

fn redeem(world: &mut World, call: &Call) -> Result<i64, &'static str> {
    let code = call.parameter("code").and_then(|code| world.codes.remove(&code));
    let code = code.filter(|code| code.expires_at > now()).ok_or("bad_verification_code")?;
    let proof =
        call.parameter("code_verifier").map(|v| BASE64_URL_SAFE_NO_PAD.encode(Sha256::digest(v)));
    if code.challenge != proof {
        Err("bad_verification_code")
    } else if call.parameter("redirect_uri").is_some_and(|uri| uri != code.redirect_uri) {
        Err("redirect_uri_mismatch")
    } else if world.accounts[&code.user].email_is_unverified {
        Err("unverified_user_email")
    } else {
        Ok(code.user)
    }
}

/// `DELETE` revokes a token, and `POST` checks it.
pub fn token(world: &mut World, call: &Call, client_id: &str) -> Answer {
    let token = token_in(world, call, client_id)?;
    let place = world.grants.iter().position(|grant| grant.access_token == token);
    let scoped = world.scoped.get(&token).map(|scope| Some(scope.expires_at));
    let expires_at =
        place.map(|place| world.grants[place].expires_at).or(scoped).ok_or_else(not_found)?;
    if call.method() == "DELETE" {
        world.grants.retain(|grant| grant.access_token != token);
        world.scoped.remove(&token);
        return Ok(empty(204));
    }
    match expires_at {
        Some(at) if at <= now() => Err(not_found()),
        _ => Ok(reply(200, &authorization(world, call, &token, expires_at)?)),
    }
}

/// The token that a call with the app's client secret is about. A wrong secret looks like a dead token.
pub fn token_in(world: &World, call: &Call, client_id: &str) -> Result<String, Refusal> {
    let app = world.app()?;
    if client_id != app.client_id || !app.is_client(call.basic().as_ref()) {
        return Err(not_found());
    }
    call.json()?["access_token"]
        .as_str()
        .map(String::from)
        .ok_or_else(|| refuse(422, "Validation Failed"))
}

pub fn authorization(
    world: &World,
    call: &Call,
    token: &str,
    expires_at: Option<i64>,
) -> Result<Value, Refusal> {
    let app = world.app()?;
    Ok(json!({
        "id": 1, "url": call.origin, "token": token, "scopes": [],
        "app": { "client_id": app.client_id, "name": app.slug, "url": call.origin },
        "token_last_eight": null, "hashed_token": null, "fingerprint": null, "note": null, "note_url": null,
        "created_at": timestamp(now()), "updated_at": timestamp(now()),
        "expires_at": expires_at.and_then(|at| timestamp(at + world.clock_ahead)),
    }))
}

impl World {
    pub(super) fn new_code(
        &mut self,
        user: i64,
        challenge: Option<String>,
        callback: &str,
    ) -> String {
        let code = random_text("");
        let expires_at = now() + 600;
        self.codes.insert(
            code.clone(),
            Code { user, challenge, redirect_uri: callback.into(), expires_at },
        );
        code
    }
}
