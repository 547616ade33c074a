//! The frozen files with metadata, an origin and page checksums, and the rules of those sections.

use crate::sweeps::{flip_under_fresh_checksums, on_one_thread};
use crate::*;

const METADATA: u32 = 37;

#[test]
fn the_frozen_files_say_what_they_said() {
    let index = Index::from_bytes(frozen("tiny_metadata")).unwrap();
    let pairs = [("model", "glove-100"), ("note", "tab\there\n\u{1b}[2J"), ("größe", "小")];
    assert_eq!(index.metadata(), pairs.map(|(key, value)| (key.into(), value.into())).into());
    assert_eq!(index.info().updates, Some(Index::from_bytes(frozen(TINY)).unwrap().identity()));
    verify(&index).and(verify(&Index::from_bytes(frozen("paged")).unwrap())).unwrap();
}

#[test]
fn opening_refuses_pairs_that_are_cut_repeated_or_not_text() {
    let edits: [fn(&mut Draft); 5] = [
        |d| d.part(METADATA).content.truncate(11),
        |d| d.part(METADATA).content.extend_from_within(..),
        |d| d.set(METADATA, 0, u32::MAX),
        |d| d.set(METADATA, 4, 0xffu8),
        |d| d.part(ORIGIN).content.push(0),
    ];
    for edit in edits {
        let fault = fault_of(Index::from_bytes(edited("tiny_metadata", edit)));
        assert!(["metadata", "origin"].contains(&&*fault.section), "{fault}");
    }
    on_one_thread(|| flip_under_fresh_checksums("tiny_metadata"));
}
