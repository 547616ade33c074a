//! One test for each rule of verification, in the order of format-spec/checks.md.

use crate::exercise::exercise;
use crate::*;

/// The node that most edits are made to.
const ROW: usize = 3;
/// The edge codes of `EDGE`, which has 24 columns.
const BLOCKS_AT: usize = 64;

/// Where the record of `ROW` starts in the edge codes of `EDGE`.
fn record(draft: &mut Draft) -> usize {
    let unit = 1 << draft.get::<u32>(QUANTIZER, 12);
    (0..=ROW).fold(0, |start, _| {
        let degree = draft.get::<u32>(EDGE_CODES, start + 8) as usize;
        (start + BLOCKS_AT + degree.div_ceil(16) * (128 + 64)).next_multiple_of(unit)
    })
}

fn set_in_record(draft: &mut Draft, at: usize, value: impl IntoBytes + Immutable) {
    let start = record(draft);
    draft.set(EDGE_CODES, start + at, value);
}

fn flip_in_record(draft: &mut Draft, at: usize, bits: u8) {
    let start = record(draft);
    draft.part(EDGE_CODES).content[start + at] ^= bits;
}

fn set_first_neighbour(draft: &mut Draft, node: u32) {
    let first: usize = draft.get(OFFSETS, 8 * ROW);
    draft.set(NEIGHBOURS, 4 * first, node);
}

fn swap_first_two(draft: &mut Draft, kind: u32) {
    draft.part(kind).content[..8].rotate_left(4);
}

/// Where the first bucket of fingerprints with some free and some used slots starts.
fn open_bucket(draft: &mut Draft) -> usize {
    (0..).step_by(64).find(|at| (1..12).contains(&draft.get::<u32>(FINGERPRINTS, at + 60))).unwrap()
}

fn edit_bucket(draft: &mut Draft, at: usize, change: impl FnOnce(u32) -> u32) {
    let at = open_bucket(draft) + at;
    let old = draft.get(FINGERPRINTS, at);
    draft.set(FINGERPRINTS, at, change(old));
}

fn fill_every_bucket(draft: &mut Draft) {
    draft.part(FINGERPRINTS).content.chunks_mut(64).for_each(|bucket| put(bucket, 60, 12u32));
}

/// Each line is a test: the edited file opens and passes its checksums, no call panics on it, and
/// verification reports a fault that starts with these words.
macro_rules! found {
    ($($name:ident: $file:expr, $edit:expr => $words:literal;)+) => {$(
        #[test]
        fn $name() {
            let index = Index::from_bytes(edited($file, $edit)).unwrap();
            index.verify(&VerifyOptions::new().checksums_only(true)).unwrap();
            exercise(&index);
            let faults = index.faults(&VerifyOptions::new()).unwrap();
            assert!(faults.iter().any(|fault| fault.to_string().starts_with($words)), "{faults:?}");
        }
    )+};
}

found! {
    a_nan_in_a_row: PLAIN, |d| d.set(VECTORS, 32 * ROW, f32::NAN)
        => "vectors, stored row 3: a value is not finite";
    an_infinity_in_a_row: PLAIN, |d| d.set(VECTORS, 32 * ROW, f32::INFINITY)
        => "vectors, stored row 3: a value is not finite";
    an_infinite_float16: HALF, |d| d.set(VECTORS, 50 * ROW, 0x7c00u16)
        => "vectors, stored row 3: a value is not finite";
    a_bfloat16_nan: BRAIN_HALF, |d| d.set(VECTORS, 18 * ROW, 0x7fc0u16)
        => "vectors, stored row 3: a value is not finite";
    a_bfloat16_row_above_the_greatest_norm: BRAIN_HALF, |d| d.set(VECTORS, 18 * ROW, 0x4f00u16)
        => "vectors, stored row 3: the norm";
    a_float16_row_unlike_its_code: HALF, |d| d.set(VECTORS, 50 * ROW, 0x5000u16)
        => "edge codes, stored row 3: the code";
    own_codes_with_an_origin: OWN_CODES, |d| d.set(QUANTIZER, 16, 1f32)
        => "quantizer: an origin";
    a_row_above_the_greatest_norm: INNER_PRODUCT, |d| d.set(VECTORS, 32 * ROW, 1e6f32)
        => "vectors, stored row 3: the norm";
    offsets_that_start_late: PLAIN, |d| d.set(OFFSETS, 0, 1u64) => "offsets: they do not run";
    offsets_that_end_late: TINY, |d| d.set(OFFSETS, 40, u64::MAX) => "offsets: they do not run";
    offsets_that_fall: PLAIN, |d| d.set(OFFSETS, 8 * (ROW + 1), 0u64)
        => "offsets, stored row 3: a list is out of bounds";
    a_neighbour_out_of_range: PLAIN, |d| set_first_neighbour(d, d.count())
        => "neighbours, stored row 3: a neighbour is out of range";
    unreachable_nodes: PLAIN, |d| d.part(NEIGHBOURS).content.fill(0) => "neighbours, stored row";
    a_probe_out_of_range: PLAIN, |d| d.set(PROBES, 0, d.count()) => "probes: a node is out of range";
    an_id_never_given: PLAIN, |d| d.set(IDS, 4 * ROW, u32::MAX)
        => "ids, stored row 3: an id was never given out";
    repeated_ids: PLAIN, |d| d.part(IDS).content.fill(0) => "id order, stored row";
    an_id_order_out_of_range: PLAIN, |d| d.set(ID_ORDER, 0, d.count())
        => "id order: an entry is out of range";
    an_id_order_out_of_order: NODE, |d| swap_first_two(d, ID_ORDER) => "id order, stored row";
    text_after_the_last_key: TINY, |d| d.part(KEY_TEXT).content.push(b'x')
        => "key offsets: they do not run";
    a_key_out_of_bounds: TINY, |d| d.set(KEY_OFFSETS, 8, u64::MAX)
        => "key offsets: a key is out of bounds";
    a_key_that_is_not_utf8: TINY, |d| d.set(KEY_TEXT, 0, 0xffu8) => "key text: a key is not UTF-8";
    a_key_order_out_of_range: TINY, |d| d.set(KEY_ORDER, 0, d.count())
        => "key order: an entry is out of range";
    keys_out_of_order: TINY, |d| swap_first_two(d, KEY_ORDER) => "key order: keys are out of order";
    an_origin_of_nan: EDGE, |d| d.set(QUANTIZER, 16, f32::NAN) => "quantizer: an origin";
    an_origin_under_lossless_codes: LOSSLESS, |d| d.set(QUANTIZER, 16, 1f32) => "quantizer: an origin";
    an_infinite_centre: EDGE, |d| d.set(ROTATION, 0, f32::INFINITY) => "rotation: the centre";
    a_sign_of_two: EDGE, |d| d.set(ROTATION, 4 * 24, 2f32) => "rotation: the centre or a sign";
    a_wrong_node_code: NODE, |d| d.part(NODE_CODES).content[16 * ROW] ^= 2
        => "node codes, stored row 3: the code is not that of the vector";
    a_lossless_code_that_rounds: LOSSLESS, |d| d.part(VECTORS).content[40 * ROW] ^= 1
        => "node codes, stored row 3: the code is not that of the vector";
    no_edge_records: EDGE, |d| d.part(EDGE_CODES).content.clear() => "edge codes: its length";
    long_edge_codes: EDGE, |d| d.part(EDGE_CODES).content.push(0) => "edge codes: its length";
    an_entry_record_with_a_node: EDGE, |d| d.set(EDGE_CODES, 0, 0u32) => "edge codes: the head";
    a_record_of_another_node: EDGE, |d| set_in_record(d, 0, u32::MAX)
        => "edge codes, stored row 3: the head";
    a_record_with_another_id: EDGE, |d| flip_in_record(d, 4, 1) => "edge codes, stored row 3: the head";
    a_record_with_a_huge_degree: EDGE, |d| set_in_record(d, 8, u32::MAX)
        => "edge codes, stored row 3: the head";
    an_anchor_share_of_nan: EDGE, |d| set_in_record(d, 12, f32::NAN)
        => "edge codes, stored row 3: the head";
    a_wrong_code_in_a_record: EDGE, |d| flip_in_record(d, 16, 2)
        => "edge codes, stored row 3: the code";
    a_wrong_handle: EDGE, |d| flip_in_record(d, BLOCKS_AT, 8) => "edge codes, stored row 3: the edges";
    an_infinite_slope: EDGE, |d| set_in_record(d, BLOCKS_AT + 64, 0x7c00u16)
        => "edge codes, stored row 3: a factor";
    a_wrong_slope: EDGE, |d| flip_in_record(d, BLOCKS_AT + 65, 1)
        => "edge codes, stored row 3: the estimates";
    a_wrong_offset: EDGE, |d| set_in_record(d, BLOCKS_AT + 96, 0x7800u16)
        => "edge codes, stored row 3: the estimates";
    a_wrong_sign: EDGE, |d| flip_in_record(d, BLOCKS_AT + 128, 1)
        => "edge codes, stored row 3: the estimates";
    a_nan_in_a_kept_query: KEPT, |d| d.set(KEPT_QUERIES, 100, f32::NAN)
        => "kept queries: a value is not finite";
    an_overfull_bucket: RAMPED, |d| edit_bucket(d, 60, |_| 13) => "fingerprints: a start";
    more_starts_than_rows: RAMPED, fill_every_bucket => "fingerprints: a start";
    a_start_out_of_range: RAMPED, |d| edit_bucket(d, 0, |_| u32::MAX) => "fingerprints: a start";
    a_start_that_is_no_handle: KEPT, |d| edit_bucket(d, 0, |handle| handle + 1)
        => "fingerprints: a start";
    the_start_of_another_row: RAMPED, |d| edit_bucket(d, 0, |node| (node + 300) % 600)
        => "fingerprints, stored row";
    a_wrong_tag: KEPT, |d| edit_bucket(d, 48, |tags| tags ^ 1) => "fingerprints, stored row";
    a_row_without_a_start: RAMPED, |d| edit_bucket(d, 60, |used| used - 1)
        => "fingerprints, stored row";
}

#[test]
fn a_bad_block_is_reported_with_its_section_and_rows() {
    let mut draft = Draft::of(&frozen(EDGE));
    let (file, record) = (draft.seal(), record(&mut draft));
    let list = 4 * draft.get::<usize>(OFFSETS, 8 * 500);
    let places = [
        (VECTORS, "vectors", 96 * 500, 500),
        (IDS, "ids", 4 * 500, 500),
        (OFFSETS, "offsets", 8 * 500, 500),
        (NEIGHBOURS, "neighbours", list, 500),
        (EDGE_CODES, "edge codes", record, ROW as u64),
    ];
    for (kind, name, at, row) in places {
        let index = Index::from_bytes(flipped(&file, section_of(&file, kind).start + at, 0));
        let faults = index.unwrap().faults(&VerifyOptions::new()).unwrap();
        let fault = faults.iter().find(|fault| fault.section == name).unwrap();
        assert!(fault.stored_rows.as_ref().is_some_and(|rows| rows.contains(&row)), "{fault}");
    }
}

#[test]
fn a_hit_checksum_table_is_blamed_itself() {
    let file = frozen(EDGE);
    let index = Index::from_bytes(flipped(&file, file.len() - 1, 0)).unwrap();
    assert_eq!(fault_of(verify(&index)).section, "checksums");
}

#[test]
fn an_unknown_section_is_checksummed_too() {
    let file = frozen("unknown_optional");
    let index = Index::from_bytes(flipped(&file, section_of(&file, 0x8000_0001).start, 0)).unwrap();
    let faults = index.faults(&VerifyOptions::new()).unwrap();
    assert!(faults.iter().any(|fault| fault.section == "unknown kind 2147483649"), "{faults:?}");
}

/// Windows does not let a mapped file shrink.
#[cfg(unix)]
#[test]
fn a_file_that_shrinks_after_opening_is_truncated() {
    let folder = folder();
    let path = save(&folder, "index.abs", &frozen(EDGE));
    let index = Index::open(&path).unwrap();
    fs::File::options().write(true).open(&path).unwrap().set_len(5000).unwrap();
    assert!(matches!(verify(&index), Err(Error::Truncated { found: 5000, .. })));
}
