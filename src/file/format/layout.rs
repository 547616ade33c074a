//! Where the sections lie.

use std::ops::Range;
use std::sync::OnceLock;

use zerocopy::IntoBytes;

use super::attributes::ColumnPlaces;
use super::header::HEADER_BYTES;
use super::{Entry, FRONT_BYTES, Header, Kind};
use crate::{Codes, Error, Result};

const MAX_SECTIONS: usize = (FRONT_BYTES - HEADER_BYTES) / size_of::<Entry>();

#[derive(Clone)]
pub(crate) struct Layout {
    pub header: Header,
    entries: Vec<Entry>,
    /// Indexed by kind: where a section lies in the file, and where in the bytes that are in memory.
    /// Both are empty if it is absent.
    extents: [Range<u64>; Kind::CODES],
    ranges: [Range<usize>; Kind::CODES],
    /// Whether the file is remote, and only some of its sections are in memory.
    pub is_partial: bool,
    /// Filled when an attribute is first looked up by its name.
    pub(super) column_places: OnceLock<ColumnPlaces>,
    /// Stands in for the section of that name, which a compact file may lack. It is filled when a
    /// row is first looked up by its id.
    pub id_order: OnceLock<Vec<u32>>,
}

impl Layout {
    pub fn new(header: Header) -> Layout {
        let (extents, ranges) = ([const { 0..0 }; _], [const { 0..0 }; _]);
        let (entries, is_partial, column_places, id_order) = Default::default();
        Layout { header, entries, extents, ranges, is_partial, column_places, id_order }
    }

    /// Notes that only these sections are in memory, at these places.
    pub fn hold_only(&mut self, held: impl IntoIterator<Item = (Kind, Range<usize>)>) {
        (self.is_partial, self.ranges) = (true, [const { 0..0 }; _]);
        held.into_iter().for_each(|(kind, range)| self.ranges[kind as usize] = range);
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
            self.extents[kind as usize] = entry.extent();
        }
        self.entries.push(entry);
        Ok(())
    }

    pub fn range(&self, kind: Kind) -> Range<usize> {
        self.ranges[kind as usize].clone()
    }

    pub fn extent(&self, kind: Kind) -> Range<u64> {
        self.extents[kind as usize].clone()
    }

    pub fn length(&self, kind: Kind) -> u64 {
        self.extent(kind).end - self.extent(kind).start
    }

    pub fn has(&self, kind: Kind) -> bool {
        self.extents[kind as usize].start != 0
    }

    /// The codes that the graph search of the mapped file uses.
    #[inline]
    pub fn codes(&self) -> Codes {
        match (self.has(Kind::EdgeCodes), self.has(Kind::Quantizer)) {
            (true, _) => Codes::Edge,
            (_, true) if !self.header.is_compact() => Codes::Node,
            _ => Codes::None,
        }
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
