//! Builds whose graph does not fit in memory.

use std::sync::{Arc, Mutex, OnceLock};

use absindex::{Builder, Error, Event, Monitor, Plan, SearchOptions};

use crate::common::*;

/// The builder's fixed needs, and room for about 4,000 rows.
pub const MEMORY: u64 = (48 << 20) + 1_600_000;

/// Records the stages that link partitions, and cancels when one of them starts.
pub fn watcher(cancel_at: &'static str) -> (Monitor, Arc<Mutex<Vec<String>>>) {
    let (own, stages) = (Arc::new(OnceLock::<Monitor>::new()), Arc::new(Mutex::new(Vec::new())));
    let (shared, seen) = (own.clone(), stages.clone());
    let monitor = Monitor::new(move |event| {
        if let Event::Progress { stage, done: 0, .. } = event {
            seen.lock().unwrap().extend(stage.starts_with("linking").then(|| stage.to_owned()));
            if stage.starts_with(cancel_at) {
                shared.get().unwrap().cancel();
            }
        }
    });
    (own.get_or_init(|| monitor).clone(), stages)
}

#[test]
fn partitions_cost_little_and_resume_to_the_same_bytes() {
    let (base, queries) = (embeddings(12_000, 1), embeddings(300, 2));
    let builder = || base.builder().memory(MEMORY);
    let built = build(builder());
    assert_eq!(built.folder.path().read_dir().unwrap().count(), 1);
    let visits = [&built, &build(base.builder())].map(|it| it.meets_target(&base, &queries));
    assert!(visits[0] < 1.25 * visits[1], "{visits:?}");

    let target = built.folder.path().join("resumed.abs");
    assert!(matches!(
        builder().monitor(watcher("linking partition 3").0).build(&target),
        Err(Error::Cancelled)
    ));
    // What a killed step leaves: a file that was half written under its temporary name.
    std::fs::write(
        built.folder.path().join("resumed.abs.parts/.absindex-step-graph-2.x.tmp"),
        "half",
    )
    .unwrap();
    let (monitor, stages) = watcher("never");
    builder().threads(1).monitor(monitor).build(&target).unwrap();
    assert!(stages.lock().unwrap()[0].starts_with("linking partition 3"));
    assert!(std::fs::read(&target).unwrap() == built.bytes());
    assert_eq!(built.folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn the_steps_run_apart_and_in_any_order() {
    let (base, keys) =
        (embeddings(7000, 3), Vec::from_iter((0..7000).map(|id| format!("row {id}"))));
    let builder = || base.builder().memory(MEMORY).keys(&keys[..]);
    let built = build(builder());
    let (folder, target) =
        (built.folder.path().join("plan"), built.folder.path().join("merged.abs"));
    let count = builder().plan(&folder).unwrap().partitions();
    assert!(count > 2 && Plan::open(&folder).unwrap().build_partition(count).is_err());
    (0..count)
        .rev()
        .for_each(|partition| Plan::open(&folder).unwrap().build_partition(partition).unwrap());

    let graph = folder.join("absindex-step-graph-1");
    let mut bytes = std::fs::read(&graph).unwrap();
    bytes[1000] ^= 1;
    std::fs::write(&graph, bytes).unwrap();
    assert!(Plan::open(&folder).unwrap().merge(&target).is_err() && !target.exists());
    Plan::open(&folder).unwrap().build_partition(1).unwrap();
    Plan::open(&folder).unwrap().merge(&target).unwrap();
    assert!(std::fs::read(&target).unwrap() == built.bytes() && !folder.exists());
}

#[test]
fn other_rows_never_resume_an_old_plan() {
    let (old, new) = (embeddings(7000, 4), embeddings(7000, 5));
    let fresh = build(new.builder().memory(MEMORY));
    let stopped =
        old.builder().memory(MEMORY).monitor(watcher("linking partition 2").0).build(&fresh.path);
    let before = fresh.bytes();
    new.builder().memory(MEMORY).build(&fresh.path).unwrap();
    assert!(stopped.is_err() && fresh.bytes() == before);
}

#[test]
fn skewed_and_repeated_rows_do_not_overflow_a_partition() {
    let spread = embeddings(5000, 6);
    let base = spread.select([0; 9000]).then(&spread);
    let folder = tempfile::tempdir().unwrap();
    let plan = base.builder().memory(MEMORY).plan(folder.path()).unwrap();
    for partition in 0..plan.partitions() {
        let members = folder.path().join(format!("absindex-step-members-{partition}"));
        // The numbers of its rows are its second and third of four arrays, whose ends close the file.
        let file = std::fs::read(members).unwrap();
        let [start, _, end, _]: [u64; 4] = crate::draft::get(&file, file.len() - 40);
        assert!(end - start < 4 * 4500);
    }
    let built = build(base.builder().memory(MEMORY));
    let all = Vec::from_iter(0..base.len());
    assert!(built.measure(&base, &all, &embeddings(300, 7), 10, SearchOptions::new()).0 >= 0.94);
    assert_eq!(built.measure(&base, &all, &base.select([0]), 100, SearchOptions::new()).0, 1.0);
}

#[test]
fn an_update_beyond_memory_keeps_the_ids() {
    let base = embeddings(8000, 8);
    let old = build(base.builder());
    let updated = build(Builder::new().add_file(&old.path).remove_ids(0..100).memory(MEMORY));
    assert_eq!(updated.index.ids().unwrap(), Vec::from_iter(100..8000));
    updated.meets_target(&base, &embeddings(300, 9));
}

#[test]
fn too_little_memory_is_refused_at_once() {
    let folder = tempfile::tempdir().unwrap();
    let refusal = embeddings(10, 10).builder().memory(1 << 20).build(folder.path().join("x.abs"));
    assert!(matches!(refusal, Err(Error::NotEnoughMemory { budget: 1_048_576, .. })));
}
