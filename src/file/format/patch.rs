//! The sections that make a file a patch, and the checksums that bind it to the files before it.

use crc32fast::Hasher;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::checksums::{BLOCK_BYTES, block_count, block_extent};
use super::{Array, Kind, Layout, cast};
use crate::Fault;

/// What a patch depends on in the files before it. Retuning changes none of these.
const ROW_SECTIONS: [Kind; 9] = [
    Kind::Vectors,
    Kind::Ids,
    Kind::KeyOffsets,
    Kind::KeyText,
    Kind::AttributeNames,
    Kind::AttributeSizes,
    Kind::AttributeData,
    Kind::Hidden,
    Kind::UserIds,
];

/// The patch section.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct PatchHead {
    /// The next id of the files before the patch. The patch hides only lower ids, and has no row
    /// with one.
    pub first_id: u64,
    /// How many files come before it.
    pub files: u32,
    /// The checksum of their header checksums. If it matches, they are the very same files.
    pub headers_crc: u32,
    /// The checksum of their row summaries, which still matches after they have been retuned.
    pub rows_crc: u32,
    pub reserved: u32,
}

impl Layout {
    /// `bytes` is the whole file, here and below.
    pub fn patch_head(&self, bytes: &[u8]) -> Option<PatchHead> {
        PatchHead::read_from_bytes(&bytes[self.range(Kind::Patch)]).ok()
    }

    pub(super) fn check_patch(&self, bytes: &[u8]) -> Result<(), Fault> {
        if self.has(Kind::Patch) != self.has(Kind::Hidden) {
            return Err(Fault::new("section table", "the sections of the patch are incomplete"));
        }
        let hidden = self.length(Kind::Hidden);
        let is_valid = |head: PatchHead| {
            head.files > 0
                && head.first_id <= self.header.next_id - self.header.count
                && hidden.is_multiple_of(4)
                && hidden / 4 <= head.first_id
        };
        match !self.has(Kind::Patch) || self.patch_head(bytes).is_some_and(is_valid) {
            true => Ok(()),
            false => Err(Fault::new(Kind::Patch, "its content is invalid")),
        }
    }

    /// A few checksums that identify the file's rows and ids, without reading them all.
    pub fn row_summary<'a>(
        &self,
        section: impl Fn(Kind) -> Array<'a, u8>,
    ) -> Result<Vec<u32>, Fault> {
        let table = section(Kind::Checksums).whole();
        if self.entries().last().is_none_or(|entry| entry.crc != crc32fast::hash(table)) {
            return Err(Fault::new(Kind::Checksums, "the checksum does not match"));
        }
        let header = &self.header;
        let shape = [header.count as u32, header.next_id as u32];
        let codes =
            [Kind::CellCodes, Kind::FurtherBits].into_iter().filter(|_| header.is_compact());
        let present = ROW_SECTIONS.into_iter().filter(|&kind| self.has(kind)).chain(codes);
        let sections = present
            .flat_map(|kind| [kind as u32, self.section_crc(kind, section(kind), cast(table))]);
        Ok(shape.into_iter().chain(header.row_kind()).chain(sections).collect())
    }

    /// The CRC-32 of a section. For the blocks that it fills, their stored checksums stand in.
    fn section_crc(&self, kind: Kind, bytes: Array<u8>, table: &[u32]) -> u32 {
        let (section, mut hasher) = (self.extent(kind), Hasher::new());
        let blocks = (0..block_count(section.end)).zip(table);
        for (block, &crc) in blocks.skip((section.start / BLOCK_BYTES as u64) as usize) {
            let whole = block_extent(block, self.extent(Kind::Checksums).start);
            let part = whole.start.max(section.start)..whole.end.min(section.end);
            match part == whole {
                true => hasher.combine(&Hasher::new_with_initial_len(crc, part.end - part.start)),
                false => hasher.update(
                    bytes.slice(part.start - section.start, (part.end - part.start) as usize),
                ),
            }
        }
        hasher.finalize()
    }
}
