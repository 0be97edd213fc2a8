//! Many settings in one variable. A CloudFormation template may refer to a secret only 60 times,
//! so each function gets one reference, however many settings it has.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

use super::Settings;

/// The variable, which holds `NAME=value&NAME=value`.
pub const PACKED: &str = "HUBGATE_SETTINGS";

/// No more than must be, as a function's whole environment may take only 4 KB.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b'&');

#[doc(hidden)]
impl Settings {
    /// The value of [`PACKED`] that holds those of `names` that are set.
    pub fn pack(&self, names: impl IntoIterator<Item: AsRef<str>>) -> String {
        let pair =
            |name: &str| Some(format!("{name}={}", utf8_percent_encode(self.get(name)?, ESCAPED)));
        names.into_iter().filter_map(|name| pair(name.as_ref())).collect::<Vec<_>>().join("&")
    }

    /// The reverse of [`Self::pack`].
    pub fn unpack(packed: &str) -> Self {
        let pairs = packed.split('&').filter_map(|pair| pair.split_once('='));
        pairs.map(|(name, value)| (name, percent_decode_str(value).decode_utf8_lossy())).collect()
    }
}
