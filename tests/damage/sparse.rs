//! Places beyond 32 bits, in files that are nearly all holes. Their block checksums are left out,
//! since making or checking them would read every byte.

use std::io::{Seek, SeekFrom, Write};

use crate::*;

fn open_sparse(draft: &Draft) -> Index {
    let (file, front) = (tempfile::NamedTempFile::new().unwrap(), draft.front());
    file.as_file().set_len(get(&front, 16)).unwrap();
    file.as_file().write_all(&front).unwrap();
    for (entry, part) in draft::entries(&front).zip(&draft.parts) {
        let start = draft::extent(&front, entry).start + part.hole;
        file.as_file().seek(SeekFrom::Start(start as u64)).unwrap();
        file.as_file().write_all(&part.content).unwrap();
    }
    Index::open(file.path()).unwrap()
}

/// Zero rows, but for the last two. Those link to each other, and the first of them is the seed.
/// Node 0, which no search meets, has `unused_edges` links.
fn two_rows_after_holes(count: u32, dim: usize, unused_edges: usize) -> Draft {
    let mut draft = Draft::of(&frozen("empty"));
    put(&mut draft.header, 24, [count as usize, count as usize, unused_edges + 2]);
    put(&mut draft.header, 48, dim as u32);
    put(&mut draft.header, 60, 4 * dim as u32);
    let mut fill = |kind, hole, content: &[u8]| {
        let part = draft.part(kind);
        (part.hole, part.content) = (hole, content.to_vec());
    };
    let mut offsets = vec![unused_edges; count as usize - 1];
    offsets[0] = 0;
    offsets.extend([unused_edges + 1, unused_edges + 2]);
    let rows = [vec![1f32; dim], vec![2f32; dim]].concat();
    fill(VECTORS, (count as usize - 2) * 4 * dim, rows.as_bytes());
    fill(OFFSETS, 0, offsets.as_bytes());
    fill(NEIGHBOURS, 4 * unused_edges, [count - 1, count - 2].as_bytes());
    fill(SEEDS, 0, (count - 2).as_bytes());
    fill(IDS, 0, Vec::from_iter(0..count).as_bytes());
    fill(ID_ORDER, 0, Vec::from_iter(0..count).as_bytes());
    draft
}

fn assert_last_row_is_found(index: &Index) {
    let (last, row) = (index.len() - 1, vec![2.0; index.dim()]);
    assert!(index.vector(last).unwrap() == row);
    assert_eq!(index.links(last).unwrap(), [last - 1]);
    let last_two = index.allow([last - 1, last]).unwrap();
    let nearest = SearchOptions::new().k(1);
    for options in [nearest.beam(2, 1.0), nearest.exact().filter(&last_two)] {
        let answer = index.search(&row, &options).unwrap();
        assert_eq!((answer.neighbours[0].id, answer.neighbours[0].distance), (last, 0.0));
        assert!(answer.visits < 10, "the holes were scanned");
    }
}

#[test]
fn rows_past_byte_2_to_the_32_are_read_back() {
    // The second file has more than 2^32 values, too.
    for count in [16_390, 65_540] {
        let index = open_sparse(&two_rows_after_holes(count, 65_536, 0));
        assert!(index.info().bytes > 1 << 32);
        assert_last_row_is_found(&index);
    }
}

#[test]
fn edges_past_the_2_to_the_32nd_are_followed() {
    let unused_edges = (1 << 32) + 5;
    let index = open_sparse(&two_rows_after_holes(3, 2, unused_edges as usize));
    assert_eq!(index.info().edges, unused_edges + 2);
    assert_eq!(index.degrees().unwrap().histogram, [(1, 2), (unused_edges, 1)]);
    assert_last_row_is_found(&index);
}
