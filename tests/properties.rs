//! Seeded property tests for what Hubgate parses or decides itself.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};
use secrecy::ExposeSecret;
use shared::config::{DatabaseUrl, Load, Settings, Site};
use shared::crypto::{Cipher, WebhookSecret};
use shared::github::next_page;
use shared::state::{Claims, HandoffTargets, Purpose, ReturnTo, StateKey};
use url::Url;

use crate::harness::encoded;

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn load<T: Load>(name: &str, value: &str) -> T {
    Settings::from_iter([(name, value)]).load().unwrap()
}

/// Strings made of the pieces that confuse a parser.
pub fn made_of(pieces: &'static [&'static str]) -> impl Strategy<Value = String> {
    vec(select(pieces), 0..10).prop_map(|pieces| pieces.concat())
}

pub fn flip(text: &str, at: Index, bit: u8) -> String {
    let mut bytes = text.as_bytes().to_vec();
    bytes[at.index(text.len())] ^= 1 << bit;
    String::from_utf8(bytes).unwrap()
}

proptest! {
    #![proptest_config(seeded(1000))]

    #[test]
    fn return_to_stays_on_the_site(text in made_of(&[
        "/", "/", "//", "\\", ".", "..", "%2e", "%2f", "@", ":", "?", "#", "\t", "\n", " ", "\0", "é", "。",
        "https://app.test", "https:", "blob:", "javascript:", "other.test", ":443", ":8443",
    ])) {
        let site: Site = load("APP_URL", "https://app.test");
        let checked = ReturnTo::new(&site, Some(&text));
        let url = checked.url().as_str();
        prop_assert!(url.starts_with("https://app.test/") && !url.starts_with("https://app.test//"), "{}", url);
        prop_assert!(url.bytes().all(|byte| byte.is_ascii_graphic()));
        let again = ReturnTo::new(&site, Some(checked.as_str()));
        prop_assert_eq!(again.url(), checked.url());
    }

    #[test]
    fn a_listed_hand_off_url_is_where_a_browser_would_go(
        start in select(&["http://127.0.0.1", "http://127.0.0.1:", "http://127.0.0.1:80", "https://app.test", ""][..]),
        middle in vec(select(&["8", "0", ":", "@", ".", "/", "\\", "\t", "?", "#", "+", "other.test", "/.."][..]), 0..3),
        end in select(&["/cb", "/cb", "/cb/", "/cb?", "/cb#", ""][..]),
    ) {
        let targets: HandoffTargets = load("HANDOFF_TARGETS", "http://127.0.0.1/cb, https://app.test/cb");
        let text = [start, &middle.concat(), end].concat();
        if targets.lists(&text) {
            let mut url = Url::parse(&text).unwrap();
            if url.scheme() == "http" {
                url.set_port(None).unwrap();
            }
            prop_assert!(["http://127.0.0.1/cb", "https://app.test/cb"].contains(&url.as_str()), "{}", text);
        }
    }

    #[test]
    fn a_loopback_hand_off_entry_takes_any_port(port in 1..=u16::MAX, path in "(/[a-z]{1,5}){0,3}") {
        let targets: HandoffTargets = load("HANDOFF_TARGETS", &format!("http://127.0.0.1{path}"));
        let url = format!("http://127.0.0.1:{port}{path}");
        prop_assert!(targets.lists(&url) && !targets.lists(&(url + "/x")));
    }

    #[test]
    fn return_to_keeps_an_ordinary_path(path in "(/[a-z0-9_-]{1,8}){1,4}(\\?[a-z=&/:]{1,12})?(#[a-z/]{1,6})?") {
        let checked = ReturnTo::new(&load("APP_URL", "https://app.test"), Some(&path));
        prop_assert_eq!(checked.url().as_str(), format!("https://app.test{path}"));
    }

    #[test]
    fn state_comes_back_whole_or_not_at_all(text: String, age in 0..1200_i64, at: Index, bit in 0..7_u8) {
        let key: StateKey = load("AUTH_SESSION_SECRET", &"k".repeat(32));
        let claims = Claims { purpose: Purpose::Install { session_id: text.clone() }, csrf: text.clone(), return_to: text.clone() };
        let token = key.sign(&claims, 1000).unwrap();
        let verified = key.verify(&token, 1000 + age).unwrap();
        prop_assert_eq!((verified.claims, verified.expired), (claims, age >= 600));
        prop_assert!(key.verify(&flip(&token, at, bit), 1000).is_err());
        prop_assert!(key.verify(&text, 1000).is_err());
    }

    #[test]
    fn a_state_with_any_other_header_is_refused(
        name in select(&["alg", "crit", "jwk", "x5c", "x5t", "b64", "kid", "nonce"][..]),
        value in select(&["null", "1", "\"none\"", "\"é\"", "[]", "[1]", "[\"b64\"]", "{}", "{\"kty\":1}", "false"][..]),
    ) {
        let header = BASE64_URL_SAFE_NO_PAD.encode(format!(r#"{{"alg":"HS256","{name}":{value}}}"#));
        let key: StateKey = load("AUTH_SESSION_SECRET", &"k".repeat(32));
        let token = header + ".e30.AAAA";
        prop_assert!(key.verify(&token, 0).is_err());
    }

    #[test]
    fn ciphertext_comes_back_whole_or_not_at_all(text in ".{1,80}", part in 0..3_usize, at: Index, bit in 0..5_u8, cut: bool) {
        let cipher: Cipher = load("TOKEN_ENCRYPTION_KEY", &"ab".repeat(32));
        let mut sealed = cipher.seal(&text.clone().into());
        prop_assert_ne!(&sealed.iv, &cipher.seal(&text.clone().into()).iv);
        let opened = cipher.open(&sealed).unwrap();
        prop_assert_eq!(opened.expose_secret(), text);
        let part = [&mut sealed.encrypted, &mut sealed.iv, &mut sealed.tag].into_iter().nth(part).unwrap();
        *part = if cut { part[..at.index(part.len())].into() } else { flip(part, at, bit) };
        prop_assert!(cipher.open(&sealed).is_err());
    }

    #[test]
    fn only_the_right_signature_passes(body: Vec<u8>, extra: u8, junk: String, at: Index, bit in 0..5_u8) {
        let secret: WebhookSecret = load("GITHUB_WEBHOOK_SECRET", "secret");
        let header = secret.sign(&body);
        prop_assert!(secret.verify(&body, Some(&header)).is_ok());
        prop_assert!(secret.verify(&[&body[..], &[extra]].concat(), Some(&header)).is_err());
        for wrong in [flip(&header, at, bit), header[..at.index(header.len())].into(), format!("sha256={junk}"), junk] {
            prop_assert!(secret.verify(&body, Some(&wrong)).is_err());
        }
    }

    #[test]
    fn a_database_url_keeps_its_parts_and_its_tls(
        user in "[^\0\u{FFFD}]{1,12}", password in "[^\0\u{FFFD}]{1,20}", port in 1_u16..,
        query in made_of(&["sslmode=prefer&", "sslmode=allow&", "sslmode=verify-ca&", "pgbouncer=true&", "ssl=false&", "x&", "=&"]),
    ) {
        let escape = |text: &str| encoded(text).replace('+', "%20");
        let url: DatabaseUrl = load("DATABASE_URL", &format!("postgres://{}:{}@db.test:{port}/app?{query}", escape(&user), escape(&password)));
        let config = url.config();
        prop_assert_eq!((config.get_user(), config.get_password()), (Some(&*user), Some(password.as_bytes())));
        prop_assert_eq!(config.get_ports(), [port]);
        prop_assert!(url.uses_tls());
    }

    #[test]
    fn a_mangled_database_url_is_local_or_encrypted_or_refused_unprinted(text in made_of(&[
        "hunter2", ":", "@", "/", "?", "#", "%", "%00", "[", "]", "::1", "localhost", "db.test", "host=", "port=", "&", ",", "5432",
    ])) {
        match Settings::from_iter([("DATABASE_URL", format!("postgres://{text}"))]).load::<DatabaseUrl>() {
            Ok(url) => prop_assert!(url.is_local() != url.uses_tls()),
            Err(problems) => prop_assert!(!problems.to_string().contains("hunter2")),
        }
    }

    #[test]
    fn finds_the_next_link_wherever_it_stands(
        relations in Just(vec!["prev", "next", "last", "nextish"]).prop_shuffle(),
        cursor in "[a-z,;=]{0,8}", space in " {0,2}", quote in "\"?",
    ) {
        let current = Url::parse("https://api.test/list").unwrap();
        let link = |rel: &&str| format!("<https://api.test/{rel}?c={cursor}>;{space}rel={quote}{rel}{quote}");
        let header = relations.iter().map(link).collect::<Vec<_>>().join(&format!(",{space}"));
        let next = next_page(&header, &current).unwrap().unwrap();
        prop_assert_eq!(next.as_str(), format!("https://api.test/next?c={cursor}"));
    }

    #[test]
    fn a_next_link_never_leaves_the_origin(target in made_of(&[
        "https://api.test", "http://api.test", "//", "/", "\\", "@", ":1", ".", "other.test", "<", ">", ",", "é",
    ])) {
        let current = Url::parse("https://api.test/list").unwrap();
        if let Ok(Some(next)) = next_page(&format!("<{target}>; rel=\"next\""), &current) {
            prop_assert!(next.as_str().starts_with("https://api.test/"), "{}", next);
        }
    }
}
