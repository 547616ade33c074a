//! The rules of format-spec/cells.md, and flips in files that have cells.

use crate::exercise::exercise;
use crate::sweeps::{flip_under_fresh_checksums, on_one_thread};
use crate::*;

const SHAPE: u32 = 21;
const MAP: u32 = 22;
const CODES: u32 = 23;
const MEMBERS: u32 = 24;
const PLACES: u32 = 25;
const LADDER: u32 = 26;
const OUTLIERS: u32 = 27;

const WITH_EDGES: &str = "cosine_edge_cells";
const PROJECTED: &str = "l2_projected_outliers";

type Edit = fn(&mut Draft);

fn fill(draft: &mut Draft, kind: u32, value: u32) {
    draft.part(kind).content.chunks_mut(4).for_each(|word| put(word, 0, value));
}

/// Where the record of the first cell starts in the map.
fn first_cell(draft: &mut Draft) -> usize {
    draft.part(MAP).content.len() - 16 * 12 * draft.get::<u32>(SHAPE, 8) as usize
}

#[test]
fn opening_refuses_cells_that_do_not_fit_together() {
    let cases: [(Edit, &str); 9] = [
        (|d| d.parts.retain(|it| it.kind != PLACES), "section table: the sections of the cells"),
        (
            |d| d.parts.retain(|it| !(SHAPE..=PLACES).contains(&it.kind)),
            "section table: the sections of the cells",
        ),
        (|d| d.set(SHAPE, 0, 72u32), "cell shape: its content is invalid"),
        (|d| d.set(SHAPE, 4, 0u32), "cell shape: its content is invalid"),
        (|d| d.set(SHAPE, 8, 1000u32), "cell map: it has"),
        (|d| d.set(SHAPE, 12, 1u32), "cell codes: it has"),
        (|d| d.set(LADDER, 8 + 16, f32::NAN), "cell ladder: its content is invalid"),
        (|d| d.set(LADDER, 8, 0.999), "cell ladder: its content is invalid"),
        (|d| d.part(OUTLIERS).content.push(0), "outliers: it has"),
    ];
    for (edit, words) in cases {
        let fault = fault_of(Index::from_bytes(edited(PROJECTED, edit)));
        assert!(fault.to_string().starts_with(words), "{fault}, not {words}");
    }
}

/// The last field says whether a search has to trip over it.
#[test]
fn verification_finds_what_searches_trip_over() {
    let cases: [(Edit, &str, bool); 9] = [
        (|d| fill(d, MEMBERS, u32::MAX), "cell members: a cell's rows", true),
        (|d| fill(d, PLACES, u32::MAX), "cell places: the row is not in its slot", false),
        (swap_places, "cell places: the row is not in its slot", false),
        (|d| fill(d, CODES, 0), "cell codes: a slope or an offset", false),
        (|d| fill(d, CODES, u32::MAX), "cell codes: a slope or an offset", false),
        (|d| in_cells(d, 0, u32::MAX), "cell map: its content is invalid", true),
        (|d| in_cells(d, 8, (-1f32).to_bits()), "cell map: its content is invalid", false),
        (|d| fill(d, OUTLIERS, u32::MAX), "outliers: its content is invalid", true),
        (|d| d.part(OUTLIERS).content.truncate(4), "outliers: the list is wrong", false),
    ];
    for (edit, words, trips) in cases {
        let index = Index::from_bytes(edited(PROJECTED, edit)).unwrap();
        assert!(!exercise(&index).is_empty() || !trips, "{words}");
        let faults = index.faults(&VerifyOptions::new()).unwrap();
        assert!(
            faults.iter().any(|it| format!("{}: {}", it.section, it.reason).starts_with(words)),
            "{faults:?}, not {words}"
        );
    }
}

fn swap_places(draft: &mut Draft) {
    draft.part(PLACES).content[..8].rotate_left(4);
}

/// Sets a field of every cell.
fn in_cells(draft: &mut Draft, at: usize, value: u32) {
    let first = first_cell(draft);
    draft.part(MAP).content[first..].chunks_mut(12).for_each(|cell| put(cell, at, value));
}

#[test]
fn the_sound_files_are_scanned_without_a_fault() {
    for name in [WITH_EDGES, PROJECTED] {
        let index = Index::from_bytes(frozen(name)).unwrap();
        assert!(index.info().default_rung.unwrap().scans_cells && exercise(&index).is_empty());
    }
}

#[test]
fn flips_under_fresh_checksums_with_cells() {
    on_one_thread(|| [WITH_EDGES, PROJECTED].into_iter().for_each(flip_under_fresh_checksums));
}
