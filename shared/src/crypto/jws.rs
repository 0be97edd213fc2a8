//! Keys for josekit, which builds and checks the JWTs.
//!
//! Its own keys call OpenSSL, which would add 4 MB to every function that touches a JWT. These
//! plug in the `hmac` and `ring` crates instead, which are linked anyway.

use std::fmt;

use hmac::{Hmac, KeyInit, Mac};
use josekit::JoseError;
use josekit::jws::{self, JwsAlgorithm, JwsHeader, JwsSigner, JwsVerifier};
use ring::rand::SystemRandom;
use ring::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use sha2::Sha256;

#[derive(Clone)]
pub(crate) struct Hs256(Hmac<Sha256>);

impl Hs256 {
    pub fn new(secret: impl AsRef<[u8]>) -> Option<Self> {
        Hmac::new_from_slice(secret.as_ref()).ok().map(Self)
    }

    pub fn mac(&self, message: &[u8]) -> Vec<u8> {
        self.0.clone().chain_update(message).finalize().into_bytes().to_vec()
    }
}

impl JwsSigner for Hs256 {
    fn algorithm(&self) -> &dyn JwsAlgorithm {
        &jws::HS256
    }

    fn key_id(&self) -> Option<&str> {
        None
    }

    fn signature_len(&self) -> usize {
        32
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, JoseError> {
        Ok(self.mac(message))
    }

    fn box_clone(&self) -> Box<dyn JwsSigner> {
        Box::new(self.clone())
    }
}

impl JwsVerifier for Hs256 {
    fn algorithm(&self) -> &dyn JwsAlgorithm {
        &jws::HS256
    }

    fn key_id(&self) -> Option<&str> {
        None
    }

    fn verify(&self, message: &[u8], signature: &[u8]) -> Result<(), JoseError> {
        let in_constant_time = self.0.clone().chain_update(message).verify_slice(signature);
        in_constant_time.map_err(|error| JoseError::InvalidSignature(error.into()))
    }

    fn box_clone(&self) -> Box<dyn JwsVerifier> {
        Box::new(self.clone())
    }
}

pub(crate) struct Rs256(RsaKeyPair);

impl Rs256 {
    /// Reads PKCS#1 or PKCS#8.
    pub fn from_der(der: &[u8]) -> Option<Self> {
        let key = RsaKeyPair::from_der(der).or_else(|_| RsaKeyPair::from_pkcs8(der));
        key.ok().map(Self)
    }

    pub fn sign(&self, message: &[u8]) -> Option<Vec<u8>> {
        let mut signature = vec![0; self.0.public().modulus_len()];
        let signed = self.0.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signature);
        signed.ok().map(|()| signature)
    }

    /// A JWT's first two parts. josekit cannot wait for a signature, so that is added later.
    pub fn unsigned_jwt(claims: &str) -> Option<String> {
        let mut header = JwsHeader::new();
        header.set_token_type("JWT");
        let jwt = jws::serialize_compact(claims.as_bytes(), &header, &Blank).ok()?;
        jwt.strip_suffix('.').map(String::from)
    }
}

/// Names RS256, and leaves the signature empty.
#[derive(Debug)]
struct Blank;

impl JwsSigner for Blank {
    fn algorithm(&self) -> &dyn JwsAlgorithm {
        &jws::RS256
    }

    fn key_id(&self) -> Option<&str> {
        None
    }

    fn signature_len(&self) -> usize {
        0
    }

    fn sign(&self, _: &[u8]) -> Result<Vec<u8>, JoseError> {
        Ok(Vec::new())
    }

    fn box_clone(&self) -> Box<dyn JwsSigner> {
        Box::new(Self)
    }
}

impl fmt::Debug for Hs256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Hs256")
    }
}
