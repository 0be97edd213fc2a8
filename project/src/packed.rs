//! One part of a project as one file. A source build embeds such files, and a prebuilt function
//! has them beside it.
//!
//! The first line names the version and the part. Then come each file's path and contents, each
//! after its length. The last four bytes are a CRC-32 of all before them.

use bytes::{Buf, BufMut, Bytes};

use crate::{Files, Part};

const VERSION: &str = concat!("hubgate ", env!("CARGO_PKG_VERSION"), " ");

/// Why a packed file cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Unusable {
    #[error("the packed file is damaged")]
    Damaged,
    #[error("the packed file is from another version of Hubgate")]
    OtherVersion,
}

impl Part {
    /// The name of its packed file.
    pub const fn packed_name(self) -> &'static str {
        match self {
            Self::Operations => "operations.packed",
            Self::Services => "services.packed",
            Self::Pages => "pages.packed",
            Self::Migrations => "migrations.packed",
        }
    }

    fn first_line(self) -> String {
        format!("{VERSION}{}\n", self.folder())
    }
}

impl Files {
    /// The same files give the same bytes.
    pub fn pack(&self, part: Part) -> Vec<u8> {
        let mut packed = part.first_line().into_bytes();
        for piece in self.of(part).flat_map(|(name, bytes)| [name.as_bytes(), bytes]) {
            packed.put_u64(piece.len() as u64);
            packed.put_slice(piece);
        }
        packed.put_u32(crc32fast::hash(&packed));
        packed
    }

    /// The reverse of [`Self::pack`]. It copies no file's contents.
    pub fn unpack(part: Part, mut packed: Bytes) -> Result<Self, Unusable> {
        let sum = packed.split_off(packed.len().saturating_sub(4));
        if sum != crc32fast::hash(&packed).to_be_bytes()[..] || !packed.starts_with(b"hubgate ") {
            return Err(Unusable::Damaged);
        }
        if !packed.starts_with(VERSION.as_bytes()) {
            return Err(Unusable::OtherVersion);
        }
        entries(part, &packed).ok_or(Unusable::Damaged)
    }
}

fn entries(part: Part, packed: &Bytes) -> Option<Files> {
    let mut rest = packed.slice_ref(packed.strip_prefix(part.first_line().as_bytes())?);
    let mut files = Files::default();
    while !rest.is_empty() {
        let (name, contents) = (piece(&mut rest)?, piece(&mut rest)?);
        files.0.insert(part.path_of(str::from_utf8(&name).ok()?), contents);
    }
    Some(files)
}

fn piece(rest: &mut Bytes) -> Option<Bytes> {
    let length = usize::try_from(rest.try_get_u64().ok()?).ok()?;
    (length <= rest.len()).then(|| rest.split_to(length))
}
