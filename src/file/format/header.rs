//! The fixed header at the start of the file.

use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use crate::common::text::position;
use crate::vector::cell_blocks::MAX_WIDTH;
use crate::vector::space::Space;
use crate::{BitOrder, Error, Fault, MAX_DIM, MAX_ROWS, Metric, Result, Store};

pub(crate) const MAGIC: [u8; 8] = *b"\x89ABS\r\n\x1a\n";
/// The newest version. A file has the oldest that can hold it.
pub(crate) const VERSION: u32 = 3;
/// The element type of a compact file, which holds codes in place of rows.
const COMPACT: u32 = 6;
pub(super) const HEADER_BYTES: usize = size_of::<Header>();
/// The header and the section table together.
pub(crate) const FRONT_BYTES: usize = 4096;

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
    /// Under a metric of bits, 1 if the first bit of a byte is its lowest; else 0.
    bit_order: u32,
    reserved: [u32; 10],
    pub header_crc: u32,
}

impl Header {
    /// The oldest version whose readers know such rows. Older ones would call them damage.
    fn least_version(&self) -> u32 {
        match self.store() {
            _ if self.is_compact() || !self.metric().is_euclidean() => 3,
            Store::F32 => 1,
            _ => 2,
        }
    }

    pub fn bit_order(&self) -> BitOrder {
        if self.bit_order == 1 { BitOrder::Little } else { BitOrder::Big }
    }

    pub fn with_bit_order(self, order: BitOrder) -> Header {
        Header { bit_order: (order == BitOrder::Little).into(), ..self }
    }
    /// `width` is that of the file's codes, if it has any.
    pub fn space(&self, width: Option<usize>) -> Space {
        let (metric, dim) = (self.metric(), self.dim as usize);
        let width = width.unwrap_or(dim + usize::from(metric == Metric::InnerProduct));
        Space { metric, dim, width, max_norm: self.max_norm }
    }

    pub fn new(metric: Metric, dim: usize, count: usize, next_id: u64, max_norm: f64) -> Header {
        Header {
            magic: MAGIC,
            header_bytes: HEADER_BYTES as u32,
            count: count as u64,
            next_id,
            dim: dim as u32,
            metric: position(&Metric::ALL, metric) + 1,
            max_norm,
            ..Header::new_zeroed()
        }
        .storing(Store::F32)
    }

    /// The same header for rows of this type.
    pub fn storing(self, store: Store) -> Header {
        let (element, row_stride) = (store as u32 + 1, store.size() as u32 * self.dim);
        Header { element, row_stride, ..self }.versioned(false)
    }

    /// The same header with the oldest version that can hold its rows, or else with the newest.
    pub fn versioned(self, is_newest: bool) -> Header {
        Header { version: if is_newest { VERSION } else { self.least_version() }, ..self }
    }

    /// The same header for a compact file.
    pub fn compact(self) -> Header {
        Header { version: 3, element: COMPACT, row_stride: 0, ..self }
    }

    #[inline]
    pub fn is_compact(&self) -> bool {
        self.element == COMPACT
    }

    /// The rows of a compact file are read as float32.
    #[inline]
    pub fn store(&self) -> Store {
        Store::ALL.get((self.element as usize).wrapping_sub(1)).copied().unwrap_or_default()
    }

    pub fn metric(&self) -> Metric {
        Metric::ALL.get((self.metric as usize).wrapping_sub(1)).copied().unwrap_or_default()
    }

    /// The dimension, the metric and the element type, as the file numbers them.
    pub(super) fn row_kind(&self) -> [u32; 3] {
        [self.dim, self.metric, self.element]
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
        // If the checksum holds once the magic and the version are put right, those fields are
        // damaged. The file is then neither foreign nor newer.
        let holds = |&version: &u32| {
            Header { magic: MAGIC, version, ..header }.checksum() == header.header_crc
        };
        let sealed_as = (1..=VERSION).find(holds);
        let fault = |reason: String| Err(Fault::new("header", reason).into());
        match (header.magic == MAGIC, header.version, sealed_as) {
            (true, version, Some(sealed)) if version == sealed => header.check().map(|()| header),
            (true, 0..=VERSION, None) => fault("the checksum does not match".into()),
            (true, version, None) => {
                Err(Error::TooNew { path: None, version, supported: VERSION, section: None })
            }
            (true, version, Some(sealed)) => fault(format!(
                "it names format version {version}, which is invalid or too new, \
                 but its checksum is that of version {sealed}"
            )),
            (false, _, Some(_)) => fault("the magic number is wrong".into()),
            (false, _, None) => Err(not_an_index(bytes)),
        }
    }

    fn check(&self) -> Result<()> {
        let has_norm = self.metric() == Metric::InnerProduct;
        let norm_is_valid = self.max_norm.is_finite() && self.max_norm > 0.0;
        let is_small = (1..=if self.is_compact() { MAX_WIDTH } else { MAX_DIM })
            .contains(&(self.dim as usize));
        let sized = Header { dim: if is_small { self.dim } else { 0 }, ..*self };
        let usual = if self.is_compact() { sized.compact() } else { sized.storing(self.store()) };
        let rules = [
            ("header length", self.header_bytes as usize == HEADER_BYTES),
            ("file length", self.file_bytes >= FRONT_BYTES as u64),
            ("row count", self.count <= self.next_id),
            ("next id", self.next_id <= MAX_ROWS),
            ("edge count", self.edges <= if self.is_compact() { 0 } else { self.file_bytes / 4 }),
            ("dimension", is_small),
            (
                "metric",
                (1..=if self.version < 3 || self.is_compact() { 3 } else { 6 })
                    .contains(&self.metric),
            ),
            ("bit order", !self.metric().is_of_bits() || self.bit_order <= 1),
            ("element type", !self.metric().is_of_bits() || self.store() == Store::U8),
            (
                "element type",
                self.element == usual.element && [usual.version, VERSION].contains(&self.version),
            ),
            ("row stride", self.row_stride == usual.row_stride),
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
