//! Tuning queries that a file keeps.

use absindex::{Builder, Index, TunedOn, Tuner};

use crate::common::*;

/// What a file was tuned on, and how many queries it keeps.
fn state(index: &Index) -> (TunedOn, u64) {
    (index.info().tuned_on, index.info().kept_queries)
}

/// The state after retuning, and the warnings about queries.
fn retuned(built: &Built, tuner: Tuner) -> ((TunedOn, u64), String) {
    let ((monitor, heard), path) = (warnings(), built.folder.path().join("retuned.abs"));
    tuner.monitor(monitor).tune(&built.index, &path).unwrap();
    (state(&Index::open(path).unwrap()), heard.lock().unwrap().concat())
}

#[test]
fn they_outlast_updates_and_retuning_until_dropped_or_replaced() {
    let (rows, queries, others) = (embeddings(2400, 1), embeddings(400, 2), embeddings(300, 3));
    let first = rows.select(0..2000);
    let built = build(first.builder().tune_queries(&queries.values, 32).keep_queries(true));
    let kept = (TunedOn::UserQueries, 400);
    assert_eq!(state(&built.index), kept);

    let added = rows.select(2000..2400);
    let update = || added.builder().add_file(&built.path).remove_ids(0..10);
    let updated = build(update());
    assert_eq!(state(&updated.index), kept);
    let given_again = build(update().tune_queries(&queries.values, 32).keep_queries(true));
    assert!(updated.bytes() == given_again.bytes());
    assert_eq!(state(&build(update().keep_queries(false)).index), (TunedOn::HeldOutRows, 0));

    assert_eq!(retuned(&built, Tuner::new().k(20)), (kept, String::new()));
    let (dropped, warning) = retuned(&built, Tuner::new().keep_queries(false));
    assert!(dropped == (TunedOn::HeldOutRows, 0) && warning.contains("its own rows"), "{warning}");
    let on_others = || Tuner::new().tune_queries(&others.values, 32);
    let (replaced, warning) = retuned(&built, on_others());
    assert!(replaced == (TunedOn::UserQueries, 0) && warning.contains("are dropped"), "{warning}");
    assert_eq!(retuned(&built, on_others().keep_queries(true)).0, (TunedOn::UserQueries, 300));
}

#[test]
fn they_are_stored_only_on_request() {
    let (rows, queries) = (embeddings(600, 4), embeddings(200, 5));
    let first: Vec<u8> = queries.row(0).iter().flat_map(|value| value.to_le_bytes()).collect();
    let is_stored = |builder: Builder| {
        let bytes = build(builder.tune_queries(&queries.values, 32)).bytes();
        bytes.windows(first.len()).any(|window| window == first)
    };
    assert!(!is_stored(rows.builder()) && is_stored(rows.builder().keep_queries(true)));
    let folder = tempfile::tempdir().unwrap();
    let error = rows.builder().keep_queries(true).build(folder.path().join("x.abs")).unwrap_err();
    assert!(error.to_string().contains("no queries to keep"), "{error}");
}

#[test]
fn a_partitioned_build_keeps_them() {
    let (rows, queries) = (embeddings(7000, 6), embeddings(300, 7));
    let (monitor, stages) = crate::partitions::watcher("never");
    let builder = rows.builder().memory(crate::partitions::MEMORY).monitor(monitor);
    let built = build(builder.tune_queries(&queries.values, 32).keep_queries(true));
    assert!(stages.lock().unwrap().iter().any(|stage| stage.starts_with("linking partition 2")));
    assert_eq!(state(&built.index), (TunedOn::UserQueries, 300));
}
