//! The frozen attributes, and damage to their sections.

use absindex::{Builder, Condition, Tuner};

use crate::exercise::exercise_attributes;
use crate::sweeps::on_one_thread;
use crate::*;

const NAMES: u32 = 32;
const SIZES: u32 = 33;
const DATA: u32 = 34;
const ALL_TYPES: &str = "all_types";
/// The places of the columns.
const DRAFT: usize = 1;
const YEAR: usize = 2;
const SCORE: usize = 3;
const TEXT: usize = 4;
const TIME: usize = 5;

type Edit = fn(&mut Draft);

/// Where a column's values, starts, codes, order and text start in the data.
fn parts(draft: &mut Draft, column: usize) -> [usize; 5] {
    let (count, mut end) = (draft.count() as usize, 0usize);
    let of_column = |at: usize| {
        let [distinct, text]: [usize; 2] = draft.get(SIZES, 16 * at);
        end = end.next_multiple_of(8);
        [8 * distinct, 4 * distinct + 8, 4 * count, 4 * count, text].map(|bytes| {
            end += bytes;
            end - bytes
        })
    };
    Vec::from_iter((0..=column).map(of_column))[column]
}

fn set_first(draft: &mut Draft, column: usize, part: usize, value: impl IntoBytes + Immutable) {
    let at = parts(draft, column)[part];
    draft.set(DATA, at, value);
}

#[test]
fn the_frozen_file_gives_its_values_and_its_rows_also_after_retuning() {
    let (index, folder) = (Index::from_bytes(frozen(ALL_TYPES)).unwrap(), folder());
    let [tuned, out] = ["tuned.abs", "out.jsonl"].map(|name| folder.path().join(name));
    Tuner::new().k(3).tune(&index, &tuned).unwrap();
    let text =
        |end: &str| fs::read_to_string(format!("fixtures/attributes/{ALL_TYPES}.{end}")).unwrap();
    for index in [index, Index::open(tuned).unwrap()] {
        verify(&index).unwrap();
        index.export_attributes(&out, &Monitor::default()).unwrap();
        assert_eq!(fs::read_to_string(&out).unwrap(), text("jsonl"));
        for line in text("conditions.tsv").lines().skip(1) {
            let (condition, ids) = line.split_once('\t').unwrap();
            let expected =
                Vec::from_iter(ids.split_whitespace().map(|id| id.parse::<u64>().unwrap()));
            assert_eq!(
                index.ids_matching(&condition.parse().unwrap()).unwrap(),
                expected,
                "{line}"
            );
        }
    }
}

#[test]
fn what_an_earlier_release_dropped_is_named() {
    let index = Index::from_bytes(frozen("lost")).unwrap();
    verify(&index).unwrap();
    assert!(index.attributes().is_empty());
    let error = index.allow_matching(&Condition::parse("year is null").unwrap()).unwrap_err();
    assert!(error.to_string().contains(r#"dropped the values of "nothing", "draft""#), "{error}");
}

#[test]
fn opening_checks_the_names_and_the_sizes() {
    let cases: [(&str, Edit); _] = [
        ("section table", |it| it.parts.retain(|part| part.kind != NAMES)),
        ("section table", |it| it.parts.retain(|part| part.kind != SIZES)),
        ("section table", |it| it.parts.retain(|part| part.kind != DATA)),
        ("attribute names", |it| it.set(NAMES, 0, 6u8)),
        ("attribute names", |it| it.set(NAMES, 1, 0u8)),
        ("attribute names", |it| it.set(NAMES, 2, 0xffu8)),
        ("attribute names", |it| it.part(NAMES).content.push(1)),
        ("attribute names", |it| it.part(NAMES).content = [0, 1, b'a'].repeat(1025)),
        ("attribute sizes", |it| it.set(NAMES, 9, 0u8)),
        ("attribute sizes", |it| it.set(SIZES, 16 * YEAR, u64::MAX)),
        ("attribute sizes", |it| it.set(SIZES, 16 * TEXT + 8, u64::MAX)),
        ("attribute sizes", |it| it.set(SIZES, 16 * YEAR + 8, 1u64)),
        ("attribute sizes", |it| it.part(SIZES).content.extend([0; 16])),
        ("attribute sizes", |it| it.part(DATA).content.extend([0; 8])),
    ];
    for (at, (section, edit)) in cases.into_iter().enumerate() {
        assert_eq!(
            fault_of(Index::from_bytes(edited(ALL_TYPES, edit))).section,
            section,
            "case {at}"
        );
    }
}

#[test]
fn verification_checks_every_array_and_no_update_passes_damage_on() {
    let cases: [(&str, Edit); _] = [
        ("a name repeats", |it| {
            let names = &mut it.part(NAMES).content;
            let last = names.len() - 4;
            names[last..].copy_from_slice(b"year");
        }),
        ("not of its type", |it| set_first(it, DRAFT, 0, 2u64)),
        ("not of its type", |it| set_first(it, SCORE, 0, f64::NAN)),
        ("not of its type", |it| set_first(it, SCORE, 0, -0.0f64)),
        ("not of its type", |it| set_first(it, TIME, 0, i64::MIN)),
        ("out of order", |it| set_first(it, YEAR, 0, -1i64)),
        ("out of bounds", |it| set_first(it, TEXT, 0, u64::MAX)),
        ("not UTF-8", |it| set_first(it, TEXT, 4, 0xffu8)),
        ("the starts", |it| set_first(it, YEAR, 1, 1u32)),
        ("disagree", |it| set_first(it, YEAR, 2, u32::MAX)),
        ("out of range", |it| set_first(it, YEAR, 3, 70u32)),
        ("disagree", |it| {
            let order = parts(it, DRAFT)[3];
            it.part(DATA).content[order..][..8].rotate_left(4);
        }),
    ];
    let folder = folder();
    for (reason, edit) in cases {
        let path = save(&folder, "damaged.abs", &edited(ALL_TYPES, edit));
        let fault = fault_of(verify(&Index::open(&path).unwrap()));
        assert!(fault.reason.contains(reason), "{reason}: {fault}");
        fault_of(Builder::new().add_file(&path).build(&path));
    }
}

#[test]
fn a_flip_in_any_byte_breaks_no_call_and_is_found() {
    let (file, mut met) = (frozen(ALL_TYPES), 0);
    let sound = Draft::of(&file);
    on_one_thread(|| {
        for kind in [NAMES, SIZES, DATA] {
            for (at, byte) in section_of(&file, kind).enumerate() {
                let bit = at / 4 % 8;
                fault_of(Index::from_bytes(flipped(&file, byte, bit)).and_then(|it| verify(&it)));
                let mut draft = sound.clone();
                draft.part(kind).content[at] ^= 1 << bit;
                let Ok(index) = Index::from_bytes(draft.seal()) else { continue };
                if !exercise_attributes(&index).is_empty() {
                    met += 1;
                    fault_of(verify(&index).map(|()| (kind, at)));
                }
            }
        }
    });
    assert!(met > 1000, "only {met} flips were met");
}
