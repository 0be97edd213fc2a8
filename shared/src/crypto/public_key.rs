//! An issuer's key, for josekit. Like those of `jws`, it calls `ring` and not OpenSSL.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use josekit::JoseError;
use josekit::jws::{self, JwsAlgorithm, JwsVerifier};
use ring::signature::{
    ECDSA_P256_SHA256_FIXED, RSA_PKCS1_2048_8192_SHA256, RsaPublicKeyComponents, UnparsedPublicKey,
};
use serde_json::Value;

/// Its kind decides the algorithm, whatever a token says.
#[derive(Clone, Debug)]
pub struct PublicKey {
    pub(crate) id: Option<String>,
    kind: Kind,
}

#[derive(Clone, Debug)]
enum Kind {
    Rs256 { n: Vec<u8>, e: Vec<u8> },
    Es256 { point: Vec<u8> },
}

impl PublicKey {
    /// `None` for a JWK that is not for RS256 or ES256 signatures.
    pub fn from_jwk(jwk: &Value) -> Option<Self> {
        let bytes = |name: &str| {
            BASE64_URL_SAFE_NO_PAD.decode(jwk[name].as_str()?.trim_end_matches('=')).ok()
        };
        // Some issuers write a zero in front, which `ring` refuses.
        let number = |name| Some(bytes(name)?.into_iter().skip_while(|byte| *byte == 0).collect());
        let kind = match (jwk["kty"].as_str()?, jwk["crv"].as_str()) {
            ("RSA", _) => Kind::Rs256 { n: number("n")?, e: number("e")? },
            ("EC", Some("P-256")) => {
                Kind::Es256 { point: [vec![4], bytes("x")?, bytes("y")?].concat() }
            }
            _ => return None,
        };
        let key = Self { id: jwk["kid"].as_str().map(String::from), kind };
        let agrees = |name: &str, value: &str| jwk[name].is_null() || jwk[name] == value;
        (agrees("use", "sig") && agrees("alg", key.kind.algorithm().name())).then_some(key)
    }

    pub(crate) fn verifier(&self) -> &dyn JwsVerifier {
        &self.kind
    }
}

impl JwsVerifier for Kind {
    fn algorithm(&self) -> &dyn JwsAlgorithm {
        match self {
            Self::Rs256 { .. } => &jws::RS256,
            Self::Es256 { .. } => &jws::ES256,
        }
    }

    /// josekit would otherwise refuse a token that has no `kid`.
    fn key_id(&self) -> Option<&str> {
        None
    }

    fn verify(&self, message: &[u8], signature: &[u8]) -> Result<(), JoseError> {
        let checked = match self {
            Self::Rs256 { n, e } => RsaPublicKeyComponents { n, e }.verify(
                &RSA_PKCS1_2048_8192_SHA256,
                message,
                signature,
            ),
            Self::Es256 { point } => {
                UnparsedPublicKey::new(&ECDSA_P256_SHA256_FIXED, point).verify(message, signature)
            }
        };
        checked.map_err(|error| JoseError::InvalidSignature(error.into()))
    }

    fn box_clone(&self) -> Box<dyn JwsVerifier> {
        Box::new(self.clone())
    }
}
