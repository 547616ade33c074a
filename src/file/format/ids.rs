//! The id of each node. A compact file packs them into as few bits as its highest id needs.

use super::{Array, Header};

/// Packed ids are read a word at a time, so this many bytes follow the last.
const MARGIN: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct Ids<'a> {
    pub bytes: Array<'a, u8>,
    bits: usize,
}

impl<'a> Ids<'a> {
    fn bits(header: &Header) -> usize {
        match header.is_compact() {
            true => (header.next_id.max(2) - 1).ilog2() as usize + 1,
            false => 32,
        }
    }

    pub fn section_bytes(header: &Header) -> u64 {
        (header.count * Ids::bits(header) as u64).div_ceil(8)
            + if header.is_compact() { MARGIN as u64 } else { 0 }
    }

    #[inline]
    pub fn new(header: &Header, bytes: Array<'a, u8>) -> Self {
        Ids { bytes, bits: Ids::bits(header) }
    }

    /// The section of a compact file that has these ids.
    pub fn pack(header: &Header, ids: &[u32]) -> Vec<u8> {
        let (mut bytes, bits) = (vec![0; Ids::section_bytes(header) as usize], Ids::bits(header));
        for (&id, first) in ids.iter().zip((0..).step_by(bits)) {
            let word = (u64::from(id) << (first % 8)).to_le_bytes();
            bytes[first / 8..].iter_mut().zip(word).for_each(|(byte, more)| *byte |= more);
        }
        bytes
    }

    /// `node` must be below the count, here and below.
    #[inline(always)]
    pub fn get(self, node: u32) -> u32 {
        if self.bits == 32 {
            return u32::from_le_bytes(self.bytes.slice(4 * u64::from(node), 4).as_chunks().0[0]);
        }
        let first = u64::from(node) * self.bits as u64;
        let word = self.bytes.slice(first / 8, MARGIN).as_chunks().0[0];
        (u64::from_le_bytes(word) >> (first % 8)) as u32 & !(u32::MAX << self.bits)
    }

    /// The bytes to load ahead for an id.
    #[inline(always)]
    pub fn stored(self, node: u32) -> &'a [u8] {
        self.bytes
            .slice(u64::from(node) * self.bits as u64 / 8, if self.bits == 32 { 4 } else { MARGIN })
    }
}
