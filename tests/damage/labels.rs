//! The frozen files with user ids, lists and the later metrics, and the rules of their sections.

use absindex::{Builder, Value};

use crate::exercise::exercise;
use crate::sweeps::{flip_under_fresh_checksums, on_one_thread};
use crate::*;

const ATTRIBUTE_DATA: u32 = 34;
const USER_IDS: u32 = 42;
const USER_ID_ORDER: u32 = 43;

const LABELLED: &str = "tiny_labels";

#[test]
fn the_frozen_ids_and_lists_are_read_also_after_a_patch_and_its_fold() {
    let (paths, folder) =
        (["tiny_labels", "patch"].map(|it| format!("fixtures/labels/{it}.abs")), folder());
    let (first, folded) = (Index::open(&paths[0]).unwrap(), folder.path().join("folded.abs"));
    assert_eq!(first.ids().unwrap(), [5, (1 << 63) - 1, 0, 1 << 40, 2]);
    let tags: [Value; 5] = [
        vec!["a", "größe"].into(),
        Value::List(vec![]),
        Value::Null,
        vec![Some("a"), None, Some("a")].into(),
        vec![""].into(),
    ];
    assert_eq!(first.read_attributes(&first.ids().unwrap(), &["tags"]).unwrap().concat(), tags);
    paths.iter().fold(Builder::new(), Builder::add_file).build(&folded).unwrap();
    for index in [
        Index::chain(paths.map(|it| Index::open(it).unwrap())).unwrap(),
        Index::open(folded).unwrap(),
    ] {
        verify(&index).unwrap();
        assert_eq!(index.ids().unwrap(), [(1 << 63) - 1, 1 << 40, 2, 5]);
        assert_eq!(
            (index.vector(5).unwrap(), index.attribute(5, "sizes").unwrap()),
            (&[9.0, 9.0][..], vec![-1, i64::MAX].into())
        );
    }
}

#[test]
fn broken_rules_are_named() {
    type Edit = fn(&mut Draft);
    let cases: [(Edit, &str); 6] = [
        (|d| d.parts.retain(|it| it.kind != USER_ID_ORDER), "user ids are incomplete"),
        (|d| d.part(USER_IDS).content.push(0), "user ids: it has"),
        (|d| d.set(USER_IDS, 0, 0u64), "ids repeat or are out of order"),
        (|d| d.set(USER_IDS, 8, u64::MAX), "user ids: an id is out of range"),
        (|d| d.set(USER_ID_ORDER, 0, 5u32), "user id order: an entry is out of range"),
        // The last column is one of lists, whose last posting this overwrites.
        (
            |d| d.part(ATTRIBUTE_DATA).content.iter_mut().rev().take(16).for_each(|it| *it = 1),
            "postings",
        ),
    ];
    for (edit, words) in cases {
        let fault = fault_of(Index::from_bytes(edited(LABELLED, edit)).and_then(|it| verify(&it)));
        assert!(fault.to_string().contains(words), "{fault}, not {words}");
    }
}

#[test]
fn no_flip_under_fresh_checksums_does_harm() {
    on_one_thread(|| {
        for name in [LABELLED, "tiny_jaccard"] {
            assert!(exercise(&Index::from_bytes(frozen(name)).unwrap()).is_empty());
            flip_under_fresh_checksums(name);
        }
    });
}
