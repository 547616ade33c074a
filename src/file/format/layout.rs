//! Where the sections lie.

use std::ops::Range;
use std::sync::OnceLock;

use zerocopy::IntoBytes;

use super::attributes::ColumnPlaces;
use super::header::HEADER_BYTES;
use super::{Entry, FRONT_BYTES, Header, Kind};
use crate::{Error, Result};

const MAX_SECTIONS: usize = (FRONT_BYTES - HEADER_BYTES) / size_of::<Entry>();

#[derive(Clone)]
pub(crate) struct Layout {
    pub header: Header,
    entries: Vec<Entry>,
    /// Indexed by kind. The range of an absent section is empty.
    ranges: [Range<usize>; Kind::CODES],
    /// Filled when an attribute is first looked up by its name.
    pub(super) column_places: OnceLock<ColumnPlaces>,
    /// Stands in for the section of that name, which a compact file may lack. It is filled when a
    /// row is first looked up by its id.
    pub id_order: OnceLock<Vec<u32>>,
}

impl Layout {
    pub fn new(header: Header) -> Layout {
        let ranges = [const { 0..0 }; _];
        let (entries, column_places, id_order) = Default::default();
        Layout { header, entries, ranges, column_places, id_order }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn push(&mut self, entry: Entry) -> Result<()> {
        if self.entries.len() == MAX_SECTIONS {
            let limit = MAX_SECTIONS as u64;
            return Err(Error::Limit { what: "sections", needed: limit + 1, limit });
        }
        if let Some(kind) = entry.kind() {
            self.ranges[kind as usize] = entry.range();
        }
        self.entries.push(entry);
        Ok(())
    }

    pub fn range(&self, kind: Kind) -> Range<usize> {
        self.ranges[kind as usize].clone()
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.ranges[kind as usize].start != 0
    }

    /// Whether the vectors serve as node codes: a file of bytes with a quantizer and no codes.
    pub fn rows_are_codes(&self) -> bool {
        let has_codes = self.has(Kind::NodeCodes) || self.has(Kind::EdgeCodes);
        !has_codes && self.has(Kind::Quantizer) && self.header.store().is_integer()
    }

    /// The header and the section table, with their checksums.
    pub fn front(&self, file_bytes: u64) -> Vec<u8> {
        let mut front = vec![0; FRONT_BYTES];
        let table = self.entries.as_bytes();
        front[HEADER_BYTES..][..table.len()].copy_from_slice(table);
        let mut header = self.header;
        header.file_bytes = file_bytes;
        header.section_count = self.entries.len() as u32;
        header.table_crc = crc32fast::hash(&front[HEADER_BYTES..]);
        header.header_crc = header.checksum();
        front[..HEADER_BYTES].copy_from_slice(header.as_bytes());
        front
    }
}
