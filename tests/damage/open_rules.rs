//! One test for each rule of opening, in the order of format-spec/checks.md.

use crate::*;

/// A frozen file after an edit to its header or section table, with their checksums redone.
fn front_edited(name: &str, edit: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
    let mut file = frozen(name);
    edit(&mut file);
    draft::seal_front(&mut file);
    file
}

fn header(name: &str, at: usize, value: impl IntoBytes + Immutable) -> Vec<u8> {
    front_edited(name, |file| put(file, at, value))
}

fn entry(kind: u32, at: usize, value: impl IntoBytes + Immutable) -> Vec<u8> {
    header(TINY, entry_of(&frozen(TINY), kind) + at, value)
}

fn content(name: &str, kind: u32, at: usize, value: impl IntoBytes + Immutable) -> Vec<u8> {
    edited(name, |draft| draft.set(kind, at, value))
}

fn first_rung(at: usize, value: impl IntoBytes + Immutable) -> Vec<u8> {
    content(PLAIN, TUNING, 64 + at, value)
}

fn resized(name: &str, kind: u32, length: usize) -> Vec<u8> {
    edited(name, |draft| draft.part(kind).content.resize(length, 0))
}

fn longer(name: &str, kind: u32) -> Vec<u8> {
    resized(name, kind, section_of(&frozen(name), kind).len() + 8)
}

fn without(name: &str, kind: u32) -> Vec<u8> {
    edited(name, |draft| draft.parts.retain(|part| part.kind != kind))
}

fn with(name: &str, kind: u32, flags: u32, length: usize) -> Vec<u8> {
    edited(name, |draft| draft.parts.push(Part { kind, flags, hole: 0, content: vec![0; length] }))
}

fn hit(name: &str, kind: u32) -> Vec<u8> {
    flipped(&frozen(name), section_of(&frozen(name), kind).start, 0)
}

/// Each line is a test: opening the file must report damage in these words.
macro_rules! refused {
    ($($name:ident: $file:expr => $words:literal;)+) => {$(
        #[test]
        fn $name() {
            let fault = fault_of(Index::from_bytes($file)).to_string();
            assert!(fault.contains($words), "{fault}");
        }
    )+};
}

refused! {
    a_hit_magic: flipped(&frozen(TINY), 1, 0) => "magic number is wrong";
    a_hit_version: flipped(&frozen(TINY), 8, 1) => "its checksum is that of version 1";
    version_zero: header(TINY, 8, 0u32) => "header: the checksum";
    a_hit_header: flipped(&frozen(TINY), 100, 0) => "header: the checksum";
    another_header_length: header(TINY, 12, 256u32) => "header length";
    a_file_length_within_the_front: header(TINY, 16, 4095u64) => "file length";
    more_rows_than_ids: header(TINY, 32, 4u64) => "row count";
    a_next_id_beyond_32_bits: header(TINY, 32, 1u64 << 32) => "next id";
    more_edges_than_fit: header(TINY, 40, 1u64 << 62) => "edge count";
    no_dimensions: header(TINY, 48, 0u32) => "dimension";
    too_many_dimensions: header(TINY, 48, 65_537u32) => "dimension";
    an_unknown_metric: header(TINY, 52, 4u32) => "metric";
    an_unknown_element_type: header(HALF, 56, 99u32) => "element type";
    no_element_type: header(TINY, 56, 0u32) => "element type";
    a_narrow_type_in_version_1: header(HALF, 8, 1u32) => "element type";
    float32_in_version_2: header(TINY, 8, 2u32) => "element type";
    a_hit_version_2: flipped(&frozen(HALF), 8, 0) => "its checksum is that of version 2";
    the_row_stride_of_another_type: header(HALF, 56, 4u32) => "row stride";
    vectors_of_another_type: header(HALF, 56, [4u32, 25]) => "vectors: it has 28000 bytes, not 14000";
    halves_as_their_own_codes: without(BRAIN_HALF, NODE_CODES) => "incomplete";
    own_codes_that_are_not_lossless: content(OWN_CODES, QUANTIZER, 8, 0u32) => "quantizer: its content";
    another_row_stride: header(TINY, 60, 16u32) => "row stride";
    a_norm_under_l2: header(TINY, 64, 1f64) => "greatest norm";
    no_norm_under_inner_product: header(INNER_PRODUCT, 64, 0f64) => "greatest norm";
    an_infinite_norm: header(INNER_PRODUCT, 64, f64::INFINITY) => "greatest norm";

    a_hit_section_table: flipped(&frozen(TINY), 4095, 0) => "section table: the checksum";
    more_sections_than_fit: header(TINY, 72, 125u32) => "do not fit";
    bytes_after_the_last_entry: header(TINY, 4095, 1u8) => "more in it than the header counts";
    a_repeated_section: with(TINY, IDS, 1, 20) => "ids is listed twice";
    other_flags: entry(VECTORS, 4, 0u32) => "vectors has the wrong flags";
    overlapping_sections: entry(IDS, 8, 4096u64) => "ids is misplaced";
    a_misaligned_section: entry(VECTORS, 8, 4100u64) => "vectors is misplaced";
    a_section_beyond_the_file: entry(VECTORS, 16, u64::MAX) => "vectors runs past the end";
    a_huge_small_section: with(TINY, 99, 2, (1 << 20) + 1) => "kind 99 is too long";
    a_missing_section: without(TINY, ID_ORDER) => "id order is missing";
    room_after_the_checksums: entry(CHECKSUMS, 16, 0u64) => "checksums do not end the file";

    long_vectors: longer(TINY, VECTORS) => "vectors: it has";
    long_offsets: longer(TINY, OFFSETS) => "offsets: it has";
    long_neighbours: longer(TINY, NEIGHBOURS) => "neighbours: it has";
    long_ids: longer(TINY, IDS) => "ids: it has";
    a_long_id_order: longer(TINY, ID_ORDER) => "id order: it has";
    long_key_offsets: longer(TINY, KEY_OFFSETS) => "key offsets: it has";
    a_long_key_order: longer(TINY, KEY_ORDER) => "key order: it has";
    long_checksums: front_edited(TINY, |file| {
        file.extend([0; 4]);
        let (length, entry) = (file.len(), entry_of(file, CHECKSUMS));
        put(file, 16, length);
        put(file, entry + 16, 8u64);
    }) => "checksums: it has";
    more_seeds_than_rows: resized(TINY, SEEDS, 24) => "seeds: it has";
    part_of_a_probe: resized(PLAIN, PROBES, 6) => "probes: it has";
    part_of_a_kept_query: longer(KEPT, KEPT_QUERIES) => "kept queries: it has";
    no_kept_queries: resized(KEPT, KEPT_QUERIES, 0) => "kept queries: it has";
    long_fingerprints: longer(RAMPED, FINGERPRINTS) => "fingerprints: it has";
    too_few_buckets: resized(RAMPED, FINGERPRINTS, 64) => "fingerprints: it has";
    keys_without_text: without(TINY, KEY_TEXT) => "incomplete";
    codes_without_a_quantizer: without(NODE, QUANTIZER) => "incomplete";
    a_quantizer_without_codes: without(NODE, NODE_CODES) => "incomplete";
    edge_codes_without_a_rotation: without(EDGE, ROTATION) => "incomplete";
    both_kinds_of_codes: with(EDGE, NODE_CODES, 0, 0) => "incomplete";
    bytes_after_the_end: [frozen(TINY), vec![0]].concat() => "header: the file has";

    a_hit_small_section: hit(TINY, TUNING) => "tuning: the checksum";
    a_hit_small_section_of_unknown_kind: hit("unknown_optional", 0x8000_0002) => "unknown kind";
    a_seed_out_of_range: content(TINY, SEEDS, 0, 5u32) => "seeds: its content";
    no_seeds: resized(TINY, SEEDS, 0) => "seeds: its content";

    a_short_tuning: resized(TINY, TUNING, 32) => "tuning: its content";
    goal_zero: content(TINY, TUNING, 0, 0u32) => "tuning: its content";
    an_unknown_goal: content(TINY, TUNING, 0, 4u32) => "tuning: its content";
    an_unknown_kind_of_queries: content(TINY, TUNING, 4, 4u32) => "tuning: its content";
    a_default_k_of_zero: content(TINY, TUNING, 12, 0u32) => "tuning: its content";
    a_huge_default_k: content(TINY, TUNING, 12, 65_537u32) => "tuning: its content";
    a_default_recall_of_nan: content(TINY, TUNING, 16, f64::NAN) => "tuning: its content";
    an_unknown_stopping_rule: content(TINY, TUNING, 24, 2u32) => "tuning: its content";
    missing_rungs: content(TINY, TUNING, 28, u32::MAX) => "tuning: its content";
    a_bad_chosen_rung: content(INNER_PRODUCT, TUNING, 40, 0u32) => "tuning: its content";
    a_negative_recall: first_rung(0, -0.5f64) => "tuning: its content";
    a_k_of_zero: first_rung(8, 0u32) => "tuning: its content";
    a_huge_k: content(INNER_PRODUCT, TUNING, 40, 65_537u32) => "tuning: its content";
    a_bsize_of_zero: first_rung(12, 0u32) => "tuning: its content";
    a_huge_bsize: first_rung(12, 65_537u32) => "tuning: its content";
    a_delta_of_zero: first_rung(16, 0f32) => "tuning: its content";
    an_infinite_delta: first_rung(16, f32::INFINITY) => "tuning: its content";
    no_visits_allowed: first_rung(20, 0u32) => "tuning: its content";
    a_measured_recall_above_one: first_rung(24, 1.5f32) => "tuning: its content";
    negative_visits: first_rung(28, -1f32) => "tuning: its content";
    rungs_out_of_order: first_rung(8, 1000u32) => "tuning: its content";

    a_long_recipe: longer(TINY, RECIPE) => "recipe: its content";
    a_log_base_of_one: content(TINY, RECIPE, 8, 1f64) => "recipe: its content";
    an_unknown_algorithm: content(TINY, RECIPE, 16, 2u32) => "recipe: its content";
    unknown_codes: content(TINY, RECIPE, 20, 3u32) => "recipe: its content";
    an_odd_degree: content(TINY, RECIPE, 24, 17u32) => "recipe: its content";

    hit_workloads: hit(LEVELS, WORKLOADS) => "workloads: the checksum";
    workloads_without_a_head: resized(LEVELS, WORKLOADS, 12) => "workloads: its content";
    half_a_workload: resized(LEVELS, WORKLOADS, 28) => "workloads: its content";
    a_far_score_of_nan: content(LEVELS, WORKLOADS, 4, f32::NAN) => "workloads: its content";
    a_coverage_of_two: content(LEVELS, WORKLOADS, 8, 2u32) => "workloads: its content";
    a_level_of_one: content(LEVELS, WORKLOADS, 24, 1f64) => "workloads: its content";
    workloads_out_of_order: content(LEVELS, WORKLOADS, 16, 0.99f64) => "workloads: its content";
    a_workload_of_no_results: content(LEVELS, WORKLOADS, 36, 0u32) => "workloads: its content";
    hit_ramps: hit(RAMPED, RAMPS) => "ramps: the checksum";
    ramps_without_a_head: resized(RAMPED, RAMPS, 20) => "ramps: its content";
    stale_ramps_without_a_head: resized(STALE, RAMPS, 20) => "ramps: its content";
    fewer_ramps_than_rungs: resized(RAMPED, RAMPS, 44) => "ramps: its content";
    long_ramps: longer(RAMPED, RAMPS) => "ramps: its content";
    too_many_sizes_of_group: content(RAMPED, RAMPS, 4, 3u32) => "ramps: its content";
    a_negative_knot: content(RAMPED, RAMPS, 8, -0f32) => "ramps: its content";
    knots_out_of_order: content(RAMPED, RAMPS, 16, [2f32, 1.0]) => "ramps: its content";
    a_knot_of_nan: content(RAMPED, RAMPS, 12, f32::NAN) => "ramps: its content";
    a_ramp_from_zero: content(RAMPED, RAMPS, 24, 0f32) => "ramps: its content";
    a_ramp_to_infinity: content(RAMPED, RAMPS, 32, f32::INFINITY) => "ramps: its content";
    a_ramp_with_a_recall_above_one: content(RAMPED, RAMPS, 36, 1.5f32) => "ramps: its content";
    a_ramp_with_negative_visits: content(RAMPED, RAMPS, 40, -1f32) => "ramps: its content";

    a_short_quantizer: resized(NODE, QUANTIZER, 8) => "quantizer: its content";
    a_lift_under_l2: content(EDGE, QUANTIZER, 0, 25u32) => "quantizer: its content";
    no_lift_under_inner_product: content("ip_edge", QUANTIZER, 0, 24u32) => "quantizer: its content";
    a_subnormal_step: content(NODE, QUANTIZER, 4, 1e-40f32) => "quantizer: its content";
    a_negative_step: content(NODE, QUANTIZER, 4, -1f32) => "quantizer: its content";
    lossless_codes_under_cosine: content(NODE, QUANTIZER, 8, 1u32) => "quantizer: its content";
    a_shift_without_edge_codes: content(NODE, QUANTIZER, 12, 5u32) => "quantizer: its content";
    a_huge_shift: content(EDGE, QUANTIZER, 12, 64u32) => "quantizer: its content";
    too_many_origins: longer(NODE, QUANTIZER) => "quantizer: it has";
    long_node_codes: longer(NODE, NODE_CODES) => "node codes: it has";
    a_long_rotation: longer(EDGE, ROTATION) => "rotation: it has";
}

#[test]
fn missing_foreign_and_truncated_files_are_told_apart() {
    let folder = folder();
    let Err(Error::Io { source, .. }) = Index::open(folder.path().join("missing.abs")) else {
        panic!("a missing file is an I/O error");
    };
    assert_eq!(source.kind(), std::io::ErrorKind::NotFound);
    let foreign = [
        (save(&folder, "empty.abs", b""), "empty"),
        (save(&folder, "zeros.abs", &[0; 5000]), "magic number"),
        ("fixtures/inputs/numpy_f32.npy".into(), ".npy"),
        (folder.path().to_owned(), "a folder"),
    ];
    for (path, words) in foreign {
        let error = Index::open(path).unwrap_err();
        assert!(
            matches!(&error, Error::NotAnIndex { reason, .. } if reason.contains(words)),
            "{error}"
        );
    }
    let cut = Index::open(save(&folder, "cut.abs", &frozen(TINY)[..5000]));
    assert!(matches!(cut, Err(Error::Truncated { found: 5000, .. })), "{cut:?}");
}

#[test]
fn a_newer_version_is_too_new_and_both_versions_are_named() {
    let error = Index::from_bytes(header(TINY, 8, 4u32)).unwrap_err();
    assert!(matches!(error, Error::TooNew { version: 4, supported: 3, section: None, .. }));
    let message = error.to_string();
    assert!(["too new", "version 4", "version 3"].iter().all(|words| message.contains(words)));
}

#[test]
fn an_unknown_required_section_is_too_new_and_is_named() {
    let error = Index::from_bytes(with(TINY, 99, 1, 4)).unwrap_err();
    assert!(matches!(error, Error::TooNew { section: Some(99), .. }), "{error}");
    assert!(error.to_string().contains("kind 99"), "{error}");
}

#[test]
fn reserved_bytes_and_flags_are_ignored() {
    for file in [header(TINY, 80, 1u32), entry(VECTORS, 4, 1u32 | 8), entry(VECTORS, 28, 1u32)] {
        verify(&Index::from_bytes(file).unwrap()).unwrap();
    }
}

#[test]
fn stale_ramps_are_ignored_whatever_they_hold() {
    let visits = |file: Vec<u8>| {
        let index = Index::from_bytes(file).unwrap();
        verify(&index).unwrap();
        let search = |id| index.search(index.vector(id).unwrap(), &SearchOptions::new()).unwrap();
        Vec::from_iter((0..100).map(|id| search(id).visits))
    };
    let plain = visits(without(RAMPED, RAMPS));
    assert_ne!(visits(frozen(RAMPED)), plain);
    assert_eq!(visits(content(RAMPED, RAMPS, 0, 0u32)), plain);
    assert_eq!(visits(edited(RAMPED, |draft| draft.part(RAMPS).content.fill(0xff))), plain);
    assert_eq!(visits(frozen(STALE)), visits(without(STALE, RAMPS)));
}

#[test]
fn every_count_and_offset_of_the_front_is_exact() {
    let file = frozen(LOSSLESS);
    let mut fields = vec![(12, 4), (16, 8), (24, 8), (40, 8), (48, 4), (60, 4), (72, 4)];
    fields.extend(draft::entries(&file).flat_map(|entry| [(entry + 8, 8), (entry + 16, 8)]));
    for (at, width) in fields {
        let right = if width == 4 { get::<u32>(&file, at).into() } else { get::<u64>(&file, at) };
        for wrong in [0, right - 1, right + 1, 1 << 32, u64::MAX] {
            let write = |file: &mut Vec<u8>| {
                file[at..][..width].copy_from_slice(&wrong.to_le_bytes()[..width]);
            };
            fault_of(Index::from_bytes(front_edited(LOSSLESS, write)).map(|_| (at, wrong)));
        }
    }
}
