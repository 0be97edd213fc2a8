use aes_gcm::Aes256Gcm;
use aes_gcm::aead::{Aead, KeyInit, Payload};
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};

use super::{Token, random, sha256};
use crate::config::{All, Load, Problems, Setting, Settings};
use crate::{Code, Result};

const CURRENT: Setting = Setting::new(
    "TOKEN_ENCRYPTION_KEY",
    "64 or more hex characters, as from `openssl rand -hex 32`; the first 64 are the key",
);
const PREVIOUS: Setting = Setting::new(
    "TOKEN_ENCRYPTION_KEY_PREVIOUS",
    "the old value, still accepted during a rotation",
);

const IV_BYTES: usize = 12;
const TAG_BYTES: usize = 16;

/// A token at rest: AES-256-GCM, each part in lower-case hex.
#[derive(Clone, PartialEq, Eq, Deserialize, Serialize)]
pub struct Sealed {
    /// The ciphertext, without the tag.
    pub encrypted: String,
    /// 12 random bytes.
    pub iv: String,
    /// 16 bytes.
    pub tag: String,
}

/// Encrypts with `TOKEN_ENCRYPTION_KEY`, and decrypts with that or the previous key.
pub struct Cipher {
    current: Aes256Gcm,
    current_id: String,
    previous: Option<Aes256Gcm>,
}

impl Load for Cipher {
    fn load(settings: &Settings) -> Result<Self, Problems> {
        let ((current, current_id), previous) =
            (settings.required(CURRENT, parse_key), settings.optional(PREVIOUS, parse_key))
                .all()?;
        Ok(Self { current, current_id, previous: previous.map(|(key, _)| key) })
    }
}

/// With its id, which tells nothing of it.
fn parse_key(text: &str) -> Result<(Aes256Gcm, String), &'static str> {
    let digits = text.get(..64).filter(|_| text.bytes().all(|byte| byte.is_ascii_hexdigit()));
    let key = digits.and_then(from_hex::<32>);
    let key = key.ok_or("must be 64 or more hex characters; `openssl rand -hex 32` makes one")?;
    Ok((
        Aes256Gcm::new(&key.into()),
        hex::encode(&sha256(&format!("key id\n{}", hex::encode(key)))[..8]),
    ))
}

fn from_hex<const N: usize>(text: &str) -> Option<[u8; N]> {
    let mut bytes = [0; N];
    hex::decode_to_slice(text, &mut bytes).ok().map(|()| bytes)
}

impl Cipher {
    /// Stands for the current key.
    pub fn key_id(&self) -> &str {
        &self.current_id
    }

    /// Encrypts under a new IV, with no associated data.
    pub fn seal(&self, token: &Token) -> Sealed {
        self.seal_for("", token)
    }

    /// The same, so that it opens only for the same `owner`, which is the associated data.
    pub fn seal_for(&self, owner: &str, token: &Token) -> Sealed {
        let iv = random::<IV_BYTES>();
        let payload = Payload { msg: token.expose_secret().as_bytes(), aad: owner.as_bytes() };
        let sealed = self.current.encrypt(&iv.into(), payload);
        let sealed = sealed.expect("a token is far below AES-GCM's limit of 64 GiB");
        let (encrypted, tag) = sealed.split_at(sealed.len() - TAG_BYTES);
        Sealed { encrypted: hex::encode(encrypted), iv: hex::encode(iv), tag: hex::encode(tag) }
    }

    /// Decrypts, or fails with [`Code::SessionCorrupt`].
    pub fn open(&self, sealed: &Sealed) -> Result<Token> {
        self.open_for("", sealed)
    }

    /// The reverse of [`Self::seal_for`].
    pub fn open_for(&self, owner: &str, sealed: &Sealed) -> Result<Token> {
        let keys = [&self.current].into_iter().chain(&self.previous);
        Self::decrypt(keys, owner, sealed)
            .map(Token::from)
            .ok_or_else(|| Code::SessionCorrupt.into())
    }

    /// A session's token under the current key, if it is under the previous one.
    pub(crate) fn moved(&self, sealed: &Sealed) -> Option<Sealed> {
        let is_current = Self::decrypt([&self.current], "", sealed).is_some();
        let token = Self::decrypt(self.previous.as_ref().filter(|_| !is_current), "", sealed)?;
        Some(self.seal(&token.into()))
    }

    fn decrypt<'a>(
        keys: impl IntoIterator<Item = &'a Aes256Gcm>,
        owner: &str,
        sealed: &Sealed,
    ) -> Option<String> {
        let iv = from_hex::<IV_BYTES>(&sealed.iv)?;
        let mut message = hex::decode(&sealed.encrypted).ok()?;
        message.extend(from_hex::<TAG_BYTES>(&sealed.tag)?);
        let plain = keys.into_iter().find_map(|key| {
            key.decrypt(&iv.into(), Payload { msg: &message, aad: owner.as_bytes() }).ok()
        })?;
        String::from_utf8(plain).ok()
    }
}
