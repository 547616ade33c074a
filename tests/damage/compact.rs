//! The rules of format-spec/compact.md, and flips in compact files.

use crate::exercise::exercise;
use crate::sweeps::{flip_under_fresh_checksums, meaningful_bytes, on_one_thread};
use crate::*;

const SHAPE: u32 = 21;
const CODES: u32 = 23;
const CODEBOOK: u32 = 29;
const AXES: u32 = 30;
const FURTHER_BITS: u32 = 31;
const CEILINGS: u32 = 35;

const KEYED: &str = "cosine_compact_keys";
/// The length of its padded rows, in bytes.
const PADDED: usize = 4 * 32;

type Edit = fn(&mut Draft);

#[test]
fn opening_refuses_sections_that_do_not_fit_together() {
    let cases: [(Edit, &str); 13] = [
        (|d| d.parts.retain(|it| it.kind != CEILINGS), "ceilings"),
        (|d| d.parts.retain(|it| it.kind != AXES), "axes"),
        (|d| d.parts.push(Draft::of(&frozen(TINY)).parts.swap_remove(0)), "vectors"),
        (|d| put(&mut d.header, 60, 96u32), "header"),
        (|d| d.part(IDS).content.push(0), "ids: it has"),
        (|d| d.set(CODEBOOK, 0, 0f32), "codebook: its content is invalid"),
        (|d| d.set(CODEBOOK, 4, 25u32), "codebook: its content is invalid"),
        (|d| d.set(CODEBOOK, 8, f32::NAN), "codebook: its content is invalid"),
        (|d| d.set(CODEBOOK, 8 + PADDED, 1u8), "codebook: its content is invalid"),
        (|d| d.set(CODEBOOK, 8 + PADDED + 2, 21u8), "codebook: its content is invalid"),
        (|d| d.part(AXES).content.push(0), "axes: it has"),
        (|d| d.part(FURTHER_BITS).content.truncate(64), "further bits: its content is invalid"),
        (|d| d.set(CEILINGS, 0, 1.5), "ceilings: its content is invalid"),
    ];
    for (edit, words) in cases {
        let fault = fault_of(Index::from_bytes(edited(KEYED, edit)));
        assert!(fault.to_string().contains(words), "{fault}, not {words}");
    }
    let stray = edited(TINY, |d| d.parts.push(Draft::of(&frozen(KEYED)).part(CEILINGS).clone()));
    assert!(fault_of(Index::from_bytes(stray)).to_string().contains("ceilings"));
}

fn in_spans(draft: &mut Draft, at: usize, value: u16) {
    let cells = 16 * draft.get::<u32>(SHAPE, 8) as usize;
    (0..cells).for_each(|cell| draft.set(FURTHER_BITS, 8 * cell + at, value));
}

/// The last field says whether a search has to trip over it.
#[test]
fn verification_finds_what_searches_trip_over() {
    let cases: [(Edit, &str, bool); 9] = [
        (|d| d.set(AXES, 0, 1f32), "axes: they are not a rotation", false),
        (|d| d.set(AXES, PADDED, 2f32), "axes: they are not a rotation", false),
        (|d| d.set(AXES, PADDED + 4 * 48, 9f32), "axes: they are not a rotation", false),
        (|d| d.set(AXES, PADDED, f32::NAN), "axes: they are not a rotation", true),
        (|d| d.set(CODEBOOK, 0, 7f32), "quantizer: it does not give the unit", false),
        (|d| in_spans(d, 0, 1), "further bits: the cells do not fill it", true),
        (|d| in_spans(d, 6, 1), "further bits: the cells do not fill it", true),
        (|d| d.part(CODES).content.fill(0xff), "cell codes: a slope or an offset", true),
        (|d| d.part(IDS).content.fill(0), "id order", false),
    ];
    for (edit, words, trips) in cases {
        let index = Index::from_bytes(edited(KEYED, edit)).unwrap();
        assert!(!exercise(&index).is_empty() || !trips, "{words}");
        let faults = index.faults(&VerifyOptions::new()).unwrap();
        let is_named = |it: &Fault| format!("{}: {}", it.section, it.reason).starts_with(words);
        assert!(faults.iter().any(is_named), "{faults:?}, not {words}");
    }
    let twice = edited("ip_compact", |d| d.part(IDS).content[..8].fill(0));
    assert_eq!(fault_of(verify(&Index::from_bytes(twice).unwrap())).section, "id order");
}

#[test]
fn every_flipped_byte_of_a_tiny_file_is_called_damage() {
    let file = frozen("tiny_compact");
    on_one_thread(|| {
        for byte in meaningful_bytes(&file) {
            let index = Index::from_bytes(flipped(&file, byte, byte % 8));
            fault_of(index.inspect(|it| drop(exercise(it))).and_then(|it| verify(&it)));
        }
    });
}

#[test]
fn flips_under_fresh_checksums() {
    for name in [KEYED, "l2_compact_updated", "ip_compact"] {
        assert!(exercise(&Index::from_bytes(frozen(name)).unwrap()).is_empty());
        on_one_thread(|| flip_under_fresh_checksums(name));
    }
}
