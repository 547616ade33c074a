//! The index files of FAISS, hnswlib and USearch, and the links in HDF5 groups.

#![no_main]

#[allow(dead_code)]
#[path = "../../../src/input/hdf5/links.rs"]
mod links;
mod readers;

use std::io::Cursor;

use absindex::input::Format;
use links::{Geometry, Link, Members};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    match bytes.windows(4).position(|mark| mark == b"\x89HDF") {
        Some(base) => drop(walk_groups(bytes, base)),
        None => readers::read_as(&[Format::Faiss, Format::Hnswlib], bytes),
    }
});

/// Finds the root as the superblock's parser does, which is another crate's and is left out.
fn walk_groups(bytes: &[u8], base: usize) -> Option<()> {
    let superblock = &bytes[base..];
    let (sizes, root) = if *superblock.get(8)? < 2 { (13, 64) } else { (9, 36) };
    let root = u64::from_le_bytes(*superblock.get(root..)?.first_chunk()?);
    let (offset_size, length_size) = (superblock[sizes], superblock[sizes + 1]);
    let geometry = Geometry { base: base as u64, offset_size, length_size };
    let mut headers = vec![root.saturating_add(geometry.base)];
    for _ in 0..16 {
        if let Ok(Members::Listed(members)) =
            links::members(Cursor::new(bytes), geometry, headers.pop()?)
        {
            for (_, link) in members {
                if let Link::Hard(header) = link {
                    headers.push(header);
                }
            }
        }
    }
    Some(())
}
