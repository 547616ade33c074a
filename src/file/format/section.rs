//! The kinds of section, and their entries in the section table.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// A reader that does not know the kind must refuse the file.
const REQUIRED: u32 = 1;
/// The entry holds the section's own checksum, and opening the file checks it.
const CHECKED_AT_OPEN: u32 = 2;
/// The content does not depend on the rows or their order.
const SAFE_TO_COPY: u32 = 4;

macro_rules! kinds {
    ($($kind:ident = $code:literal, $name:literal, $flags:expr;)+) => {
        /// A kind of section. Codes are assigned by hand and never reused.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Kind { $($kind = $code),+ }

        impl Kind {
            pub const ALL: &[Kind] = &[$(Kind::$kind),+];

            pub fn name(self) -> &'static str {
                match self { $(Kind::$kind => $name),+ }
            }

            fn of_code(code: u32) -> Option<Kind> {
                match code { $($code => Some(Kind::$kind),)+ _ => None }
            }

            fn flags(self) -> u32 {
                match self { $(Kind::$kind => $flags),+ }
            }
        }
    };
}

kinds! {
    Vectors = 1, "vectors", REQUIRED;
    Offsets = 2, "offsets", REQUIRED;
    Neighbours = 3, "neighbours", REQUIRED;
    Seeds = 4, "seeds", REQUIRED | CHECKED_AT_OPEN;
    Tuning = 5, "tuning", REQUIRED | CHECKED_AT_OPEN;
    Checksums = 6, "checksums", REQUIRED;
    Ids = 7, "ids", REQUIRED;
    IdOrder = 8, "id order", REQUIRED;
    Quantizer = 9, "quantizer", CHECKED_AT_OPEN;
    NodeCodes = 10, "node codes", 0;
    Rotation = 11, "rotation", CHECKED_AT_OPEN;
    EdgeCodes = 12, "edge codes", 0;
    KeyOffsets = 13, "key offsets", 0;
    KeyText = 14, "key text", 0;
    KeyOrder = 15, "key order", 0;
    Holdouts = 16, "probes", 0;
    Recipe = 17, "recipe", CHECKED_AT_OPEN;
    Ramps = 18, "ramps", CHECKED_AT_OPEN;
    KeptQueries = 19, "kept queries", SAFE_TO_COPY;
    Fingerprints = 20, "fingerprints", 0;
    CellShape = 21, "cell shape", CHECKED_AT_OPEN;
    CellMap = 22, "cell map", 0;
    CellCodes = 23, "cell codes", 0;
    CellMembers = 24, "cell members", 0;
    CellPlaces = 25, "cell places", 0;
    CellLadder = 26, "cell ladder", CHECKED_AT_OPEN;
    Outliers = 27, "outliers", 0;
    Workloads = 28, "workloads", CHECKED_AT_OPEN;
    Codebook = 29, "codebook", REQUIRED | CHECKED_AT_OPEN;
    Axes = 30, "axes", REQUIRED;
    FurtherBits = 31, "further bits", REQUIRED;
    // An update by release 0.1 copies the names but drops the other two attribute sections. The
    // names then show what was lost.
    AttributeNames = 32, "attribute names", CHECKED_AT_OPEN | SAFE_TO_COPY;
    AttributeSizes = 33, "attribute sizes", CHECKED_AT_OPEN;
    AttributeData = 34, "attribute data", 0;
    Ceilings = 35, "ceilings", REQUIRED | CHECKED_AT_OPEN;
    PageChecksums = 36, "page checksums", 0;
    Metadata = 37, "metadata", CHECKED_AT_OPEN | SAFE_TO_COPY;
    Origin = 38, "origin", CHECKED_AT_OPEN;
    Patch = 40, "patch", REQUIRED | CHECKED_AT_OPEN;
    Hidden = 41, "hidden ids", REQUIRED;
    UserIds = 42, "user ids", REQUIRED;
    UserIdOrder = 43, "user id order", REQUIRED;
}

impl std::fmt::Display for Kind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

impl Kind {
    /// One more than the highest code, which is listed last.
    pub const CODES: usize = Kind::ALL[Kind::ALL.len() - 1] as usize + 1;

    /// Whether a file must have this section or must not. It is `None` if it is free to.
    pub fn is_demanded(self, is_compact: bool) -> Option<bool> {
        use Kind::*;
        match self {
            Tuning | Checksums | Ids => Some(true),
            Vectors | Offsets | Neighbours | Seeds => Some(!is_compact),
            Codebook | Axes | FurtherBits | Ceilings => Some(is_compact),
            IdOrder => (!is_compact).then_some(true),
            Quantizer | CellShape | CellMap | CellCodes => is_compact.then_some(true),
            NodeCodes | Rotation | EdgeCodes | Fingerprints | CellMembers | CellPlaces
            | Outliers | Patch => is_compact.then_some(false),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Entry {
    pub code: u32,
    flags: u32,
    pub offset: u64,
    pub length: u64,
    /// Set for the checksum table and for sections that are checked at open; else 0.
    pub crc: u32,
    reserved: u32,
}

impl From<Kind> for Entry {
    fn from(kind: Kind) -> Entry {
        Entry { code: kind as u32, flags: kind.flags(), offset: 0, length: 0, crc: 0, reserved: 0 }
    }
}

impl Entry {
    pub fn kind(&self) -> Option<Kind> {
        Kind::of_code(self.code)
    }

    pub fn name(&self) -> String {
        self.kind().map_or_else(|| format!("unknown kind {}", self.code), |kind| kind.to_string())
    }

    /// Only for entries that `Layout` has checked.
    pub fn extent(&self) -> Range<u64> {
        self.offset..self.offset + self.length
    }

    /// The same, in a file that is mapped.
    pub fn range(&self) -> Range<usize> {
        self.offset as usize..(self.offset + self.length) as usize
    }

    pub fn is_required(&self) -> bool {
        self.flags & REQUIRED != 0
    }

    pub fn is_checked_at_open(&self) -> bool {
        self.flags & CHECKED_AT_OPEN != 0
    }

    /// Whether it is a small section whose own checksum fails. `bytes` is the whole file.
    pub fn is_damaged(&self, bytes: &[u8]) -> bool {
        self.is_checked_at_open() && crc32fast::hash(&bytes[self.range()]) != self.crc
    }

    pub fn is_safe_to_copy(&self) -> bool {
        self.flags & SAFE_TO_COPY != 0
    }

    pub fn has_valid_flags(&self) -> bool {
        self.kind().is_none_or(|kind| self.flags & 7 == kind.flags())
    }

    /// Small sections share pages, so that opening reads few; the others start on their own.
    pub fn alignment(&self) -> u64 {
        if self.is_checked_at_open() || self.kind() == Some(Kind::Checksums) { 64 } else { 4096 }
    }
}
