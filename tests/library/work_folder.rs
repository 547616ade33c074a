//! What a partitioned build keeps on disk, and inputs that it reads in place.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use absindex::{Builder, Codes, Error, Event, Monitor, Plan, Store};
use tempfile::TempDir;

use crate::common::*;

const ROWS: usize = 6000;
/// The builder's fixed needs, and too little beside them for the rows.
const MEMORY: u64 = (48 << 20) + 800_000;

fn bytes(count: usize, seed: u64) -> Rows {
    embeddings(count, seed)
        .map(|_, _, value| (12.0 * value + 128.0).round().clamp(0.0, 255.0) + 0.0)
}

fn save(path: &Path, rows: &Rows) {
    let header = [rows.len() as u32, rows.dim as u32].map(u32::to_le_bytes).concat();
    fs::write(path, [header, rows.values.iter().map(|&value| value as u8).collect()].concat())
        .unwrap();
}

/// A folder with an input, the input, the target and its work folder.
fn scene(rows: &Rows) -> (TempDir, [PathBuf; 3]) {
    let folder = TempDir::new().unwrap();
    let paths = ["base.u8bin", "x.abs", "x.abs.parts"].map(|name| folder.path().join(name));
    save(&paths[0], rows);
    (folder, paths)
}

fn options(builder: Builder) -> Builder {
    builder.store(Store::U8).codes(Codes::Node).memory(MEMORY)
}

fn from_file(path: &Path) -> Builder<'static> {
    options(Builder::new().add_file(path))
}

/// Calls `act` while the build reports this stage.
fn at_stage(wanted: &'static str, act: impl Fn(&Monitor) + Send + Sync + 'static) -> Monitor {
    let own = Arc::new(OnceLock::<Monitor>::new());
    let shared = own.clone();
    let monitor = Monitor::new(move |event| {
        if matches!(event, Event::Progress { stage, .. } if stage.starts_with(wanted)) {
            act(shared.get().unwrap());
        }
    });
    own.get_or_init(|| monitor).clone()
}

fn stop_at(stage: &'static str, builder: Builder, target: &Path) {
    let outcome = builder.monitor(at_stage(stage, Monitor::cancel)).build(target);
    assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
}

fn copy_of_rows(work: &Path) -> Option<u64> {
    assert!(work.join("absindex-step-plan").exists());
    work.join("absindex-step-rows").metadata().ok().map(|file| file.len())
}

#[test]
fn a_plain_input_is_not_copied_and_every_way_gives_the_same_bytes() {
    let rows = bytes(ROWS, 1);
    let (folder, [input, target, work]) = scene(&rows);
    let expected = build(options(rows.builder()));
    expected.meets_target(&rows, &bytes(200, 2));

    stop_at("linking partition 2", from_file(&input), &target);
    assert_eq!(copy_of_rows(&work), None);
    let moved = folder.path().join("moved.u8bin");
    fs::rename(&input, &moved).unwrap();
    let error = Plan::open(&work).unwrap().build_partition(1).unwrap_err();
    assert!(error.to_string().contains("base.u8bin\": the build still needs"), "{error}");
    let linked_again = at_stage("linking partition 1 ", Monitor::cancel);
    from_file(&moved).threads(1).monitor(linked_again).build(&target).unwrap();
    assert!(fs::read(&target).unwrap() == expected.bytes() && !work.exists());

    // A plan that is a step of its own does without the input, even if it takes up one that did not.
    stop_at("polishing", from_file(&moved), &target);
    let plan = from_file(&moved).plan(&work).unwrap();
    assert_eq!(copy_of_rows(&work), Some(rows.values.len() as u64));
    fs::remove_file(&moved).and_then(|()| fs::remove_file(&target)).unwrap();
    plan.merge(&target).unwrap();
    assert!(fs::read(&target).unwrap() == expected.bytes());
}

#[test]
fn narrow_input_for_a_float32_index_is_widened_only_in_the_file() {
    let rows = bytes(ROWS, 3);
    let (_folder, [input, target, work]) = scene(&rows);
    let plan = from_file(&input).store(Store::F32).plan(&work).unwrap();
    assert_eq!(copy_of_rows(&work), Some(rows.values.len() as u64));
    (0..plan.partitions()).for_each(|partition| plan.build_partition(partition).unwrap());
    plan.merge(&target).unwrap();
    assert!(fs::read(&target).unwrap() == build(options(rows.builder()).store(Store::F32)).bytes());
}

#[test]
fn an_input_that_changes_during_the_build_is_refused() {
    for stage in ["splitting", "writing"] {
        let (_folder, [input, target, _]) = scene(&bytes(ROWS, 4));
        let file = fs::File::options().write(true).open(&input).unwrap();
        let touch = at_stage(stage, move |_| file.set_modified(std::time::UNIX_EPOCH).unwrap());
        let error = from_file(&input).monitor(touch).build(&target).unwrap_err();
        assert!(error.to_string().contains("has changed since") && !target.exists(), "{error}");
    }
}
