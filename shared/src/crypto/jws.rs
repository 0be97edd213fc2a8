//! Keys for josekit, which builds and checks the JWTs.
//!
//! Its own keys call OpenSSL, which would add 4 MB to every function that touches a JWT. These
//! plug in the `hmac` and `ring` crates instead, which are linked anyway.

use std::fmt;
use std::sync::Arc;

use hmac::{Hmac, KeyInit, Mac};
use josekit::JoseError;
use josekit::jws::{self, JwsAlgorithm, JwsSigner, JwsVerifier};
use ring::rand::SystemRandom;
use ring::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use sha2::Sha256;

#[derive(Clone)]
pub(crate) struct Hs256(Hmac<Sha256>);

impl Hs256 {
    pub fn new(secret: &str) -> Option<Self> {
        Hmac::new_from_slice(secret.as_bytes()).ok().map(Self)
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

#[derive(Clone)]
pub(crate) struct Rs256(Arc<RsaKeyPair>);

impl Rs256 {
    /// Reads PKCS#1 or PKCS#8.
    pub fn from_der(der: &[u8]) -> Option<Self> {
        let key = RsaKeyPair::from_der(der).or_else(|_| RsaKeyPair::from_pkcs8(der));
        key.ok().map(Arc::new).map(Self)
    }
}

impl JwsSigner for Rs256 {
    fn algorithm(&self) -> &dyn JwsAlgorithm {
        &jws::RS256
    }

    fn key_id(&self) -> Option<&str> {
        None
    }

    fn signature_len(&self) -> usize {
        self.0.public().modulus_len()
    }

    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, JoseError> {
        let mut signature = vec![0; self.signature_len()];
        let signed = self.0.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signature);
        signed.map(|()| signature).map_err(|error| JoseError::InvalidSignature(error.into()))
    }

    fn box_clone(&self) -> Box<dyn JwsSigner> {
        Box::new(self.clone())
    }
}

impl fmt::Debug for Hs256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Hs256")
    }
}

impl fmt::Debug for Rs256 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Rs256")
    }
}
