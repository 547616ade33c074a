//! Files that open, but were edited to lead a search astray.

use crate::exercise::exercise;
use crate::*;

fn set_in_every_rung(draft: &mut Draft, at: usize, value: impl IntoBytes + Immutable + Copy) {
    draft.part(TUNING).content[64..].chunks_mut(32).for_each(|rung| put(rung, at, value));
}

fn search(index: &Index, options: &SearchOptions) -> Result<usize> {
    index.search(&vec![0.5; index.dim()], options).map(|answer| answer.neighbours.len())
}

#[test]
fn extreme_rungs_still_give_full_answers() {
    let (tiny, huge) = (f32::from_bits(1).to_bits(), f32::MAX.to_bits());
    // bsize, delta, max_visits and visits.
    let edits = [
        (12, 1),
        (12, 65_536),
        (16, tiny),
        (16, huge),
        (20, 1),
        (20, u32::MAX),
        (28, 0),
        (28, huge),
    ];
    for name in [PLAIN, NODE, EDGE] {
        for (at, value) in edits {
            let file = edited(name, |draft| set_in_every_rung(draft, at, value));
            let index = Index::from_bytes(file).unwrap();
            assert!(exercise(&index).is_empty());
            assert_eq!(search(&index, &SearchOptions::new()).unwrap(), 10, "{name}: {at}, {value}");
            assert_eq!(index.check_recall(None, &VerifyOptions::new()).unwrap().k, 10);
        }
    }
}

#[test]
fn extreme_ramps_still_give_full_answers() {
    let (tiny, huge) = (f32::from_bits(1), f32::MAX);
    let knots = [[0.0; 4], [0.0, f32::INFINITY, 0.0, tiny], [huge, huge, 0.0, 1.0]];
    let deltas = [[tiny; 3], [huge; 3], [tiny, huge, tiny], [huge, tiny, huge]];
    for name in [RAMPED, KEPT] {
        for (knots, deltas) in knots.into_iter().flat_map(|it| deltas.map(|deltas| (it, deltas))) {
            let file = edited(name, |draft| {
                draft.set(RAMPS, 8, knots);
                draft.part(RAMPS).content[24..].chunks_mut(20).for_each(|it| put(it, 0, deltas));
            });
            let index = Index::from_bytes(file).unwrap();
            assert!(exercise(&index).is_empty());
            assert_eq!(search(&index, &SearchOptions::new()).unwrap(), 10, "{knots:?} {deltas:?}");
        }
    }
}

#[test]
fn a_walk_reports_a_start_that_leads_nowhere() {
    for (name, section) in [(RAMPED, "fingerprints"), (KEPT, "edge codes")] {
        let file = edited(name, |draft| {
            draft.part(FINGERPRINTS).content.chunks_mut(64).for_each(|it| it[..48].fill(0x7f));
        });
        let index = Index::from_bytes(file).unwrap();
        let outcome = index.search(index.vector(0).unwrap(), &SearchOptions::new());
        assert_eq!(fault_of(outcome).section, section);
    }
}

#[test]
fn a_k_beyond_the_rows_gives_them_all() {
    let file = edited(INNER_PRODUCT, |draft| {
        draft.set(TUNING, 12, 65_536u32);
        draft.set(TUNING, 40, 65_536u32);
    });
    let index = Index::from_bytes(file).unwrap();
    assert_eq!(search(&index, &SearchOptions::new()).unwrap() as u64, index.len());
    assert_eq!(search(&index, &SearchOptions::new().k(3)).unwrap(), 3);
    assert!(index.check_recall(None, &VerifyOptions::new()).unwrap().k < index.len() as usize);
}

#[test]
fn a_filtered_walk_that_visits_nothing_ends_in_a_scan() {
    let file = edited(EDGE, |draft| {
        set_in_every_rung(draft, 28, 0f32);
        draft.set(EDGE_CODES, 8, 0u32);
    });
    let index = Index::from_bytes(file).unwrap();
    let half = index.allow_where(|id| id % 2 == 0);
    assert_eq!(search(&index, &SearchOptions::new().filter(&half)).unwrap(), 10);
}

#[test]
fn a_walk_reports_the_damage_that_it_meets() {
    let cases = [
        (PLAIN, NEIGHBOURS, "neighbours"),
        (NODE, OFFSETS, "offsets"),
        (EDGE, EDGE_CODES, "edge codes"),
        (EDGE, VECTORS, "vectors"),
    ];
    for (name, kind, section) in cases {
        let index = Index::from_bytes(edited(name, |draft| draft.part(kind).content.fill(0xff)));
        assert_eq!(fault_of(search(&index.unwrap(), &SearchOptions::new())).section, section);
    }
}

#[test]
fn lookups_report_a_damaged_id_map() {
    let file = edited(NODE, |draft| draft.part(ID_ORDER).content.fill(0xff));
    let index = Index::from_bytes(file).unwrap();
    let faults = [
        fault_of(index.ids()),
        fault_of(index.vector(1)),
        fault_of(index.links(1)),
        fault_of(index.key(1)),
        fault_of(index.id_of("twin")),
        fault_of(index.allow([1])),
    ];
    assert!(faults.iter().all(|fault| fault.section == "id order"), "{faults:?}");
}

#[test]
fn any_section_may_be_one_repeated_word() {
    let words = [0, 1, u32::MAX, f32::MAX.to_bits(), f32::NEG_INFINITY.to_bits(), 0xfbff_fbff];
    for name in [NODE, EDGE_AND_KEYS, RAMPED, KEPT] {
        let sound = Draft::of(&frozen(name));
        for (at, word) in (0..sound.parts.len()).flat_map(|at| words.map(|word| (at, word))) {
            let mut draft = sound.clone();
            draft.parts[at].content.chunks_exact_mut(4).for_each(|place| put(place, 0, word));
            let Ok(index) = Index::from_bytes(draft.seal()) else { continue };
            assert!(exercise(&index).is_empty() || verify(&index).is_err(), "{name}: {at}, {word}");
        }
    }
}
