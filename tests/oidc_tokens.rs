//! The parser of OIDC tokens and keys, on seeded damage to real ones.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestRunner;
use shared::Code;
use shared::crypto::PublicKey;
use shared::service::oidc::OidcToken;

use crate::harness::*;
use crate::properties::{flip, made_of, seeded};

const VALUES: &[&str] = &[
    "null",
    "1e999",
    "-1",
    "\"\"",
    "\"none\"",
    "\"é\"",
    "[]",
    "[1]",
    "[\"b64\"]",
    "{}",
    "{\"kty\":1}",
    "false",
];

fn verdict(token: &str, keys: &[PublicKey], now: i64) -> Result<(), Code> {
    OidcToken::read(token)
        .and_then(|token| token.verify(keys, now))
        .map(drop)
        .map_err(|error| error.code())
}

#[tokio::test]
async fn only_the_whole_token_passes_and_only_in_its_time() {
    let signed =
        node("oidc-tokens.js", json!({ "iss": "https://issuer.test", "nbf": 1000, "exp": 2000 }))
            .await;
    let keys = [0, 1].map(|n| PublicKey::from_jwk(&signed[n]["key"]).unwrap());
    for n in 0..2 {
        let token = signed[n]["token"].as_str().unwrap();
        assert_eq!(
            [939, 940, 2059, 2060].map(|now| verdict(token, &keys, now).is_ok()),
            [false, true, true, false]
        );

        let fields = select(&[
            "alg", "kid", "crit", "b64", "jwk", "jku", "x5c", "x5t", "iss", "exp", "n", "e", "x",
            "y", "kty", "use",
        ]);
        let junk = made_of(&["ey", "e30", ".", ".", "=", "é", "\0", "W10", "bnVsbA", "-", " "]);
        let damage = (any::<Index>(), 0..7_u8, fields, select(VALUES), junk);
        let check = |(at, bit, field, value, junk): (Index, u8, &str, &str, String)| {
            let with_field =
                |json: &str| format!("{},\"{field}\":{value}}}", &json[..json.len() - 1]);
            let mut parts: Vec<_> = token.split('.').map(String::from).collect();
            let part = &mut parts[at.index(2)];
            *part = BASE64_URL_SAFE_NO_PAD.encode(with_field(
                str::from_utf8(&BASE64_URL_SAFE_NO_PAD.decode(&*part).unwrap()).unwrap(),
            ));
            for damaged in [
                flip(token, at, bit),
                token[..at.index(token.len())].into(),
                parts.join("."),
                format!("{token}.{junk}"),
                junk,
            ] {
                prop_assert_eq!(
                    verdict(&damaged, &keys, 1500),
                    Err(Code::BadOidcToken),
                    "{}",
                    damaged
                );
            }
            // No damage makes the other key fit.
            let other = serde_json::from_str(&with_field(&signed[1 - n]["key"].to_string()))
                .unwrap_or_default();
            prop_assert!(
                verdict(token, &Vec::from_iter(PublicKey::from_jwk(&other)), 1500).is_err()
            );
            Ok(())
        };
        TestRunner::new(seeded(1000)).run(&damage, check).unwrap();
    }
}
