//! Damaged and edited patches, alone and in their chain, and changes that are killed.

use std::process::Command;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use absindex::{Builder, Event};

use crate::exercise::exercise;
use crate::sweeps::{meaningful_bytes, on_one_thread};
use crate::*;

const NAMES: [&str; 4] = [EDGE_AND_KEYS, "replacing", "other", "removing"];
static CHAIN: LazyLock<[Vec<u8>; 4]> = LazyLock::new(|| NAMES.map(frozen));
const REPLACING: usize = 1;
const OTHER: usize = 2;
const REMOVING: usize = 3;

/// The frozen chain, up to another file in the place of one of its own.
fn ending_in(place: usize, file: Vec<u8>) -> Result<Index> {
    let before = CHAIN[..place].iter().map(|file| Index::from_bytes(file).unwrap());
    Index::chain(before.chain([Index::from_bytes(file)?]))
}

#[test]
fn every_cut_of_a_patch_is_called_truncated() {
    let file = &CHAIN[REMOVING];
    for length in 1..file.len() {
        assert!(matches!(Index::from_bytes(&file[..length]), Err(Error::Truncated { .. })));
    }
}

#[test]
fn a_flip_in_any_byte_of_a_patch_is_called_damage_and_breaks_no_call() {
    on_one_thread(|| {
        for place in [REPLACING, REMOVING] {
            for byte in meaningful_bytes(&CHAIN[place]) {
                let file = flipped(&CHAIN[place], byte, byte % 8);
                fault_of(Index::from_bytes(file.clone()).and_then(|alone| verify(&alone)));
                ending_in(place, file).iter().for_each(|chain| drop(exercise(chain)));
            }
        }
    });
}

#[test]
fn what_a_call_meets_under_fresh_checksums_verification_finds() {
    let (mut random, mut found) = (fastrand::Rng::with_seed(1), 0);
    on_one_thread(|| {
        for place in [REPLACING, OTHER, REMOVING] {
            let sound = Draft::of(&CHAIN[place]);
            for at in (0..40 * sound.parts.len()).map(|case| case % sound.parts.len()) {
                let mut draft = sound.clone();
                let content = &mut draft.parts[at].content;
                let Some(byte) = random.choice(content.iter_mut()) else { continue };
                *byte ^= 1 << random.u8(..8);
                let Ok(chain) = ending_in(place, draft.seal()) else { continue };
                if !exercise(&chain).is_empty() {
                    fault_of(verify(&chain));
                    found += 1;
                }
            }
        }
    });
    assert!(found > 40, "only {found} flips were met");
}

#[test]
fn opening_checks_the_sections_of_a_patch() {
    type Edit = fn(&mut Draft);
    let edits: [(Edit, &str); 8] = [
        (|it| it.parts.retain(|part| part.kind != PATCH), "section table"),
        (|it| it.parts.retain(|part| part.kind != HIDDEN), "section table"),
        (|it| it.part(HIDDEN).flags = 0, "section table"),
        (|it| it.part(PATCH).content.truncate(20), "patch"),
        (|it| it.set(PATCH, 0, 561u64), "patch"),
        (|it| it.set(PATCH, 8, 0u32), "patch"),
        (|it| it.part(HIDDEN).content.push(0), "patch"),
        (|it| it.part(HIDDEN).content.resize(4 * 561, 0), "patch"),
    ];
    for (edit, section) in edits {
        assert_eq!(fault_of(Index::from_bytes(edited(NAMES[REPLACING], edit))).section, section);
    }
}

#[test]
fn verification_checks_a_patch_on_its_own() {
    type Edit = fn(&mut Draft);
    let edits: [(Edit, &str); 3] = [
        (|it| it.part(HIDDEN).content[..8].rotate_left(4), "ids repeat or are out of order"),
        (|it| it.part(HIDDEN).content.extend(560u32.as_bytes()), "an id is not of an earlier file"),
        (|it| it.set(IDS, 0, 559u32), "an id is of an earlier file"),
    ];
    for (edit, reason) in edits {
        let patch = Index::from_bytes(edited(NAMES[REPLACING], edit)).unwrap();
        let faults = patch.faults(&VerifyOptions::new()).unwrap();
        assert!(faults.iter().any(|fault| fault.reason == reason), "{faults:?}");
    }
}

#[test]
fn a_chain_may_hide_only_rows_that_it_has() {
    // The first patch hides this row already.
    let twice = ending_in(REMOVING, edited(NAMES[REMOVING], |it| it.set(HIDDEN, 0, 3u32))).unwrap();
    assert_eq!(fault_of(twice.ids()).section, "hidden ids");
    assert_eq!(twice.faults(&VerifyOptions::new()).unwrap(), [fault_of(verify(&twice))]);

    let folder = folder();
    let (first, patch) =
        (save(&folder, "first.abs", &frozen(NODE)), folder.path().join("patch.abs"));
    let ids = Index::open(&first).unwrap().ids().unwrap();
    Builder::new().add_file(&first).remove_ids([ids[0]]).patch(true).build(&patch).unwrap();
    let mut draft = Draft::of(&fs::read(&patch).unwrap());
    draft.set(HIDDEN, 0, (0u32..).find(|&id| !ids.contains(&id.into())).unwrap());
    fs::write(&patch, draft.seal()).unwrap();
    verify(&Index::open(&patch).unwrap()).unwrap();
    let fold = Builder::new().add_file(&first).add_file(&patch).build(&first);
    assert_eq!(fault_of(fold).section, "hidden ids");
}

#[test]
fn a_patch_is_not_bound_to_damaged_checksums() {
    let (file, folder) = (frozen(TINY), folder());
    let path = save(&folder, "first.abs", &flipped(&file, section_of(&file, CHECKSUMS).start, 0));
    let patch = Builder::new().add_file(path).remove_ids([0]).patch(true);
    assert_eq!(fault_of(patch.build(folder.path().join("patch.abs"))).section, "checksums");
}

/// The test below runs itself again with this set to a folder, a target and the report to die at.
const VICTIM: &str = "ABSINDEX_TEST_VICTIM";

/// Under the emulator that `tests/cross.sh` names, if any.
fn this_program() -> Command {
    let program = std::env::current_exe().unwrap();
    let Some(emulator) = std::env::var_os("ABSINDEX_EMULATOR") else {
        return Command::new(program);
    };
    let mut command = Command::new(emulator);
    command.arg(program);
    command
}

/// Folds the files into the first, or else patches them.
fn change_and_die(folder: &Path, target: &str, report: usize) {
    let seen = AtomicUsize::new(0);
    let monitor = Monitor::new(move |event| {
        if matches!(event, Event::Progress { .. }) && seen.fetch_add(1, Ordering::Relaxed) == report
        {
            // Like a kill, this runs no destructor.
            std::process::exit(9);
        }
    });
    let files = ["0.abs", "1.abs"].map(|name| folder.join(name));
    let change = files.iter().fold(Builder::new(), Builder::add_file).add_rows(&[1.0; 33], 33);
    let change = change.keys(vec!["neu".to_owned()]).replace(true).patch(target != "0.abs");
    change.threads(1).monitor(monitor).build(folder.join(target)).unwrap();
}

#[test]
fn a_killed_change_leaves_the_state_before_it() {
    if let Ok(order) = std::env::var(VICTIM) {
        let [folder, target, report] = Vec::from_iter(order.lines())[..] else { unreachable!() };
        return change_and_die(Path::new(folder), target, report.parse().unwrap());
    }
    for (target, after) in [("2.abs", &["0.abs", "1.abs", "2.abs"][..]), ("0.abs", &["0.abs"])] {
        let folder = folder();
        let paths = [0, 1].map(|at| save(&folder, &format!("{at}.abs"), &CHAIN[at]));
        let mut litter = 0;
        for report in 0.. {
            let mut victim = this_program();
            victim.arg("patches::a_killed_change_leaves_the_state_before_it");
            victim.env(VICTIM, format!("{}\n{target}\n{report}", folder.path().display()));
            match victim.output().unwrap().status.code() {
                Some(0) => break,
                code => assert_eq!(code, Some(9)),
            }
            assert!(paths.iter().zip(&*CHAIN).all(|(path, old)| fs::read(path).unwrap() == *old));
            assert!(!folder.path().join("2.abs").exists());
            litter += names_in(&folder).iter().filter(|name| name.ends_with(".tmp")).count();
        }
        assert!(litter > 0, "no kill came while the file was being written");
        assert!(names_in(&folder).iter().all(|name| !name.starts_with('.')));
        let files = after.iter().map(|name| Index::open(folder.path().join(name)).unwrap());
        assert_eq!(Index::chain(files).unwrap().ids_of("neu").unwrap(), [568]);
    }
}
