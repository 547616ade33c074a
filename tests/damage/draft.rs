//! Takes an index file apart, and puts it together again with fresh checksums.
//!
//! It follows format-spec/ and shares no code with the library. The index fuzzer uses it too.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

pub const HEADER_BYTES: usize = 128;
pub const FRONT_BYTES: usize = 4096;
pub const BLOCK_BYTES: usize = 1 << 16;
const CHECKSUMS: u32 = 6;
const SMALL: u32 = 2;

pub fn get<T: FromBytes>(bytes: &[u8], at: usize) -> T {
    T::read_from_prefix(&bytes[at..]).ok().unwrap().0
}

pub fn put(bytes: &mut [u8], at: usize, value: impl IntoBytes + Immutable) {
    bytes[at..][..size_of_val(&value)].copy_from_slice(value.as_bytes());
}

/// Where the table entry of each section starts.
pub fn entries(file: &[u8]) -> impl Iterator<Item = usize> + use<> {
    (HEADER_BYTES..).step_by(32).take(get::<u32>(file, 72) as usize)
}

/// The bytes of the section whose entry starts here.
pub fn extent(file: &[u8], entry: usize) -> Range<usize> {
    let [offset, length]: [usize; 2] = get(file, entry + 8);
    offset..offset + length
}

/// Redoes the checksums of the header and the section table.
pub fn seal_front(file: &mut [u8]) {
    let table_crc = crc32fast::hash(&file[HEADER_BYTES..FRONT_BYTES]);
    put(file, 76, table_crc);
    let header_crc = crc32fast::hash(&file[..124]);
    put(file, 124, header_crc);
}

#[derive(Clone)]
pub struct Part {
    pub kind: u32,
    pub flags: u32,
    /// Zeros before the content, which a sparse file does not store.
    pub hole: usize,
    pub content: Vec<u8>,
}

#[derive(Clone)]
pub struct Draft {
    pub header: Vec<u8>,
    /// Every section but the checksums.
    pub parts: Vec<Part>,
}

impl Draft {
    pub fn of(file: &[u8]) -> Draft {
        let part = |entry| {
            let [kind, flags] = get(file, entry);
            Part { kind, flags, hole: 0, content: file[extent(file, entry)].to_vec() }
        };
        let parts = entries(file).map(part).filter(|part| part.kind != CHECKSUMS).collect();
        Draft { header: file[..HEADER_BYTES].to_vec(), parts }
    }

    /// The header and the section table, with the places and the checksums of the parts.
    pub fn front(&self) -> Vec<u8> {
        let (mut front, mut end) = (self.header.clone(), FRONT_BYTES);
        let mut add_entry = |kind: u32, flags: u32, range: Range<usize>, crc: u32| {
            front.extend([kind, flags].as_bytes());
            front.extend([range.start, range.len()].as_bytes());
            front.extend([crc, 0].as_bytes());
        };
        for Part { kind, flags, hole, content } in &self.parts {
            let is_small = flags & SMALL != 0;
            let start = end.next_multiple_of(if is_small { 64 } else { 4096 });
            end = start + hole + content.len();
            let crc = if is_small { crc32fast::hash(content) } else { 0 };
            add_entry(*kind, *flags, start..end, crc);
        }
        let start = end.next_multiple_of(64);
        end = start + 4 * start.div_ceil(BLOCK_BYTES);
        add_entry(CHECKSUMS, 1, start..end, 0);
        front.resize(FRONT_BYTES, 0);
        put(&mut front, 16, end);
        put(&mut front, 72, self.parts.len() as u32 + 1);
        seal_front(&mut front);
        front
    }

    /// The whole file, with every checksum right.
    pub fn seal(&self) -> Vec<u8> {
        let mut file = self.front();
        for (entry, part) in entries(&file).zip(&self.parts) {
            file.resize(extent(&file, entry).start + part.hole, 0);
            file.extend_from_slice(&part.content);
        }
        let last_entry = entries(&file).last().unwrap();
        let end = extent(&file, last_entry).start;
        file.resize(end, 0);
        let block = |start: usize| &file[start.max(FRONT_BYTES)..end.min(start + BLOCK_BYTES)];
        let table = Vec::from_iter((0..end).step_by(BLOCK_BYTES).map(block).map(crc32fast::hash));
        file.extend_from_slice(table.as_bytes());
        put(&mut file, last_entry + 24, crc32fast::hash(table.as_bytes()));
        seal_front(&mut file);
        file
    }
}
