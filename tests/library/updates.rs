//! Adding, removing and merging.

use absindex::{Builder, Codes, Error, Metric};

use crate::common::*;

#[test]
fn churn_keeps_the_target_at_about_a_fresh_cost() {
    let (all, queries) = (embeddings(12_000, 1), embeddings(300, 2));
    let (mut built, mut live) = (build(all.select(0..8000).builder()), Vec::from_iter(0..8000));
    let mut rng = fastrand::Rng::with_seed(3);
    for start in (8000..12_000).step_by(800) {
        rng.shuffle(&mut live);
        let (gone, new) = (live.split_off(7200), all.select(start..start + 800));
        built =
            build(new.builder().add_file(&built.path).remove_ids(gone.iter().map(|&id| id as u64)));
        live.extend(start..start + 800);
    }
    live.sort_unstable();
    assert_eq!(built.index.ids().unwrap(), Vec::from_iter(live.iter().map(|&id| id as u64)));
    let left = all.select(live);
    assert!(
        built.meets_target(&all, &queries)
            < 1.25 * build(left.builder()).meets_target(&left, &queries)
    );
}

#[test]
fn removing_most_rows_or_a_whole_region_leaves_a_good_graph() {
    let (base, queries) = (embeddings(12_000, 4), embeddings(1000, 5));
    let built = build(base.builder());
    let rules: [&dyn Fn(&u64) -> bool; 2] =
        [&|id| id % 4 != 0, &|&id| base.row(id as usize)[0] > 0.0];
    for is_gone in rules {
        let updated =
            build(Builder::new().add_file(&built.path).remove_ids((0..12_000).filter(is_gone)));
        updated.meets_target(
            &base,
            &queries.select((0..1000).filter(|&query| queries.row(query)[0] <= 0.0)),
        );
    }
}

#[test]
fn ids_are_never_reused() {
    let rows = gaussian(5, 2, 6);
    let emptied = build(Builder::new().add_file(&build(rows.builder()).path).remove_ids(0..5));
    assert!(emptied.index.is_empty());
    assert_eq!(build(rows.builder().add_file(&emptied.path)).index.ids().unwrap(), [5, 6, 7, 8, 9]);
}

#[test]
fn merging_keeps_the_first_index_and_its_options() {
    let all = embeddings(6000, 7);
    let first = build(
        all.select(0..4000).builder().metric(Metric::Cosine).codes(Codes::Node).k(10).recall(0.96),
    );
    let second = build(all.select(4000..6000).builder().metric(Metric::Cosine));
    let merged = build(Builder::new().add_file(&first.path).add_file(&second.path));
    let info = merged.index.info();
    assert_eq!((info.metric, info.codes, info.recall), (Metric::Cosine, Codes::Node, 0.96));
    assert_eq!(merged.index.vector(4321).unwrap(), all.row(4321));
    merged.meets_target(&all, &embeddings(300, 8));
}

#[test]
fn a_refused_update_changes_nothing() {
    let (rows, wider) = (gaussian(5, 2, 9), gaussian(5, 3, 9));
    let (built, other) = (build(rows.builder()), build(rows.builder().metric(Metric::Cosine)));
    let (before, update) = (built.bytes(), || Builder::new().add_file(&built.path));
    assert!(matches!(update().remove_ids([5]).build(&built.path), Err(Error::UnknownId(5))));
    assert!(matches!(update().remove_keys(["x"]).build(&built.path), Err(Error::UnknownKey(_))));
    assert!(matches!(
        update().add_rows(&wider.values, 3).build(&built.path),
        Err(Error::Dimension { .. })
    ));
    assert!(
        update()
            .add_file(&other.path)
            .build(&built.path)
            .unwrap_err()
            .to_string()
            .contains("metric")
    );
    assert!(built.bytes() == before && built.folder.path().read_dir().unwrap().count() == 1);
}
