//! What an index says about itself, and how two differ.

use std::collections::BTreeMap;

use absindex::{Builder, Change, Condition, Error, Index, Monitor, Tuner, Value};

use crate::common::*;

fn pairs(index: &Index) -> String {
    Vec::from_iter(index.metadata().iter().map(|(key, value)| format!("{key}={value}"))).join(" ")
}

#[test]
fn updates_patches_and_tuning_keep_the_metadata_and_can_change_it() {
    let rows = embeddings(300, 1);
    let first =
        build(rows.builder().metadata("model", "a").metadata("by", "me").metadata("v", "1"));
    let update = || Builder::new().add_file(&first.path).metadata("v", "2").metadata("by", "");
    let (updated, patch) = (build(update()), build(update().remove_ids([0]).patch(true)));
    assert_eq!(
        (first.index.info().updates, updated.index.info().updates),
        (None, Some(first.index.identity()))
    );
    let chain =
        Index::chain([&first.path, &patch.path].map(|it| Index::open(it).unwrap())).unwrap();
    let folded = build(Builder::new().add_file(&first.path).add_file(&patch.path));
    let compact = build(Builder::new().add_file(&updated.path).compact(true).recall(0.7));
    Tuner::new().recall(0.8).tune(&updated.index, &updated.path).unwrap();
    for index in [&Index::open(&updated.path).unwrap(), &chain, &folded.index, &compact.index] {
        assert_eq!((pairs(index), index.warnings()), ("model=a v=2".into(), vec![]));
    }
}

#[test]
fn files_that_disagree_on_a_pair_warn_when_they_are_joined_or_chained() {
    let [a, b] = ["a", "b"]
        .map(|it| build(embeddings(20, 2).builder().metadata("model", it).metadata(it, "1")));
    let (monitor, heard) = warnings();
    let joined = build(Builder::new().add_file(&a.path).add_file(&b.path).monitor(monitor));
    let chain = Index::chain([a.index, b.index]).unwrap();
    assert!(chain.warnings()[0].contains(r#""model": it is "a" in one, and "b""#));
    assert!(heard.lock().unwrap().contains(&chain.warnings()[0]));
    assert_eq!([pairs(&joined.index), pairs(&chain)], ["a=1 b=1 model=a"; 2]);
}

#[test]
fn metadata_has_a_limit_and_no_empty_key() {
    let (rows, folder) = (embeddings(5, 3), tempfile::tempdir().unwrap());
    let with = |key: &str, bytes| {
        rows.builder().metadata(key, "x".repeat(bytes)).build(folder.path().join("x.abs"))
    };
    assert!(with("k", 65_527).is_ok());
    assert!(matches!(with("k", 65_528), Err(Error::Limit { .. })));
    assert!(matches!(with("", 1), Err(Error::InvalidArgument(_))));
}

#[test]
fn a_diff_matches_rows_by_key_and_else_by_id() {
    let line = |values: &[f32], keys: &str, years: &[Option<i32>]| {
        let builder = Builder::new().add_rows(values, 1).attribute("year", years.to_vec());
        build(if keys.is_empty() {
            builder
        } else {
            builder.keys(Vec::from_iter(keys.chars().map(String::from)))
        })
    };
    let diff = |old: &Built, new: &Built| {
        let mut all = BTreeMap::new();
        let take = |it: Change| {
            all.insert((it.old_id, it.new_id), (it.has_new_vector, it.has_new_attributes));
            Ok::<_, Error>(())
        };
        old.index.diff(&new.index, &Monitor::default(), take).map(|()| Vec::from_iter(all)).unwrap()
    };
    let old = line(&[0.0, 1.0, 2.0, 3.0], "abcd", &[Some(1), Some(1), None, Some(1)]);
    let new = line(&[3.0, 2.0, 1.5, 9.0], "dcbe", &[Some(1); 4]);
    let expected = [
        ((None, Some(3)), (false, false)),
        ((Some(0), None), (false, false)),
        ((Some(1), Some(2)), (true, false)),
        ((Some(2), Some(1)), (false, true)),
    ];
    assert_eq!((diff(&old, &new), diff(&old, &old)), (expected.to_vec(), vec![]));
    let unkeyed = line(&[0.0, 1.0, 2.5], "", &[Some(1); 3]);
    assert_eq!(
        diff(&old, &unkeyed),
        [((Some(2), Some(2)), (true, true)), ((Some(3), None), (false, false))]
    );
}

#[test]
fn a_service_can_narrow_filters_and_read_whole_rows() {
    let rows = embeddings(100, 4);
    let names = (0..100).map(|row| (row > 0).then(|| format!("n{row}")));
    let Built { index, path, .. } =
        &build(rows.builder().attribute("year", 0..100u8).attribute("name", names));
    let recent = Condition::parse("year >= :since").unwrap().bind("since", 90usize).unwrap();
    let (recent, even) =
        (index.allow_matching(&recent).unwrap(), index.allow_where(|id| id % 2 == 0));
    assert_eq!(index.intersect(&recent.clone(), &even).unwrap().allowed(), 5);
    assert_eq!(index.intersect(&even, &index.allow_where(|id| id < 7)).unwrap().allowed(), 4);
    assert_eq!(index.path(), Some(&**path));
    assert_eq!(index.read_attributes(&[0], &["name", "year"]).unwrap(), [[Value::Null, 0.into()]]);
    let summary = index.summarize_attribute("name").unwrap();
    assert_eq!((summary.nulls, summary.min, summary.max), (1, "n1".into(), "n99".into()));
}
