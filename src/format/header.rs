//! The fixed header at the start of the file.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use crate::{Error, Fault, MAX_DIM, MAX_ROWS, Metric, Result};

pub(crate) const MAGIC: [u8; 8] = *b"\x89ABS\r\n\x1a\n";
pub(crate) const VERSION: u32 = 1;
pub(super) const HEADER_BYTES: usize = size_of::<Header>();
/// The header and the section table together.
pub(crate) const FRONT_BYTES: usize = 4096;
const FLOAT32: u32 = 1;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Header {
    magic: [u8; 8],
    pub version: u32,
    header_bytes: u32,
    pub file_bytes: u64,
    pub count: u64,
    /// One more than the highest id ever given.
    pub next_id: u64,
    pub edges: u64,
    pub dim: u32,
    metric: u32,
    element: u32,
    row_stride: u32,
    /// Under inner product, the greatest norm of any row; else 0.
    pub max_norm: f64,
    pub section_count: u32,
    pub table_crc: u32,
    reserved: [u32; 11],
    pub header_crc: u32,
}

impl Header {
    pub fn new(metric: Metric, dim: usize, count: usize, next_id: u64, max_norm: f64) -> Header {
        Header {
            magic: MAGIC,
            version: VERSION,
            header_bytes: HEADER_BYTES as u32,
            count: count as u64,
            next_id,
            dim: dim as u32,
            metric: match metric {
                Metric::L2 => 1,
                Metric::Cosine => 2,
                Metric::InnerProduct => 3,
            },
            element: FLOAT32,
            row_stride: 4 * dim as u32,
            max_norm,
            ..Header::new_zeroed()
        }
    }

    pub fn metric(&self) -> Metric {
        match self.metric {
            2 => Metric::Cosine,
            3 => Metric::InnerProduct,
            _ => Metric::L2,
        }
    }

    pub fn checksum(&self) -> u32 {
        crc32fast::hash(&self.as_bytes()[..HEADER_BYTES - 4])
    }

    /// Reads and checks the header from the first bytes of a file.
    pub fn parse(bytes: &[u8]) -> Result<Header> {
        let parsed = Header::read_from_prefix(bytes).ok().map(|(header, _)| header);
        let Some(header) = parsed else {
            let is_prefix = !bytes.is_empty() && bytes.iter().zip(MAGIC).all(|(&a, b)| a == b);
            let cut = Error::Truncated {
                path: None,
                expected: FRONT_BYTES as u64,
                found: bytes.len() as u64,
            };
            return Err(if is_prefix { cut } else { not_an_index(bytes) });
        };
        // If the checksum holds once these two are put right, they were hit: the file is neither
        // foreign nor newer.
        let ours =
            Header { magic: MAGIC, version: VERSION, ..header }.checksum() == header.header_crc;
        let fault = |reason: String| Err(Fault::new("header", reason).into());
        match (header.magic == MAGIC, header.version, ours) {
            (true, VERSION, true) => header.check().map(|()| header),
            (true, VERSION | 0, false) => fault("the checksum does not match".into()),
            (true, version, false) => {
                Err(Error::TooNew { path: None, version, supported: VERSION, section: None })
            }
            (true, version, true) => fault(format!(
                "it names format version {version}, which is invalid or too new, \
                 but its checksum is that of version {VERSION}"
            )),
            (false, _, true) => fault("the magic number is wrong".into()),
            (false, _, false) => Err(not_an_index(bytes)),
        }
    }

    fn check(&self) -> Result<()> {
        let has_norm = self.metric() == Metric::InnerProduct;
        let norm_is_valid = self.max_norm.is_finite() && self.max_norm > 0.0;
        let rules = [
            ("header length", self.header_bytes as usize == HEADER_BYTES),
            ("file length", self.file_bytes >= FRONT_BYTES as u64),
            ("row count", self.count <= self.next_id),
            ("next id", self.next_id <= MAX_ROWS),
            ("edge count", self.edges <= self.file_bytes / 4),
            ("dimension", (1..=MAX_DIM).contains(&(self.dim as usize))),
            ("metric", (1..=3).contains(&self.metric)),
            ("element type", self.element == FLOAT32),
            ("row stride", u64::from(self.row_stride) == 4 * u64::from(self.dim)),
            ("greatest norm", if has_norm { norm_is_valid } else { self.max_norm == 0.0 }),
        ];
        match rules.iter().find(|(_, holds)| !holds) {
            Some((field, _)) => Err(Fault::new("header", format!("the {field} is invalid")).into()),
            None => Ok(()),
        }
    }
}

fn not_an_index(bytes: &[u8]) -> Error {
    let reason = if bytes.is_empty() {
        "the file is empty"
    } else if bytes.starts_with(b"\x93NUMPY") {
        "this is a .npy file; absbuild makes an index from it"
    } else if bytes.starts_with(b"version https://git-lfs") {
        "this is a Git LFS pointer; `git lfs pull` fetches the file"
    } else {
        "the file does not start with the .abs magic number"
    };
    Error::NotAnIndex { path: None, reason: reason.into() }
}
