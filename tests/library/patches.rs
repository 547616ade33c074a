//! Patches and chains: what they are bound to, their recall, and reloading.

use std::path::{Path, PathBuf};

use absindex::{Builder, Error, Index, Method, Metric, SearchOptions, Store, Tuner};

use crate::common::*;

pub fn chain(paths: &[impl AsRef<Path>]) -> absindex::Result<Index> {
    Index::chain(paths.iter().map(|path| Index::open(path).unwrap()))
}

/// Makes a patch that follows `files`, and adds it to them.
fn patch(files: &mut Vec<PathBuf>, change: Builder) {
    let path = files[0].with_file_name(format!("patch{}.abs", files.len()));
    files.iter().fold(change, Builder::add_file).patch(true).build(&path).unwrap();
    files.push(path);
}

fn keys(keys: &[&str]) -> Vec<String> {
    keys.iter().map(|&key| key.into()).collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: absindex::Result<T>, words: &str) {
    let error = outcome.unwrap_err();
    assert!(matches!(error, Error::Mismatch { path: Some(_), .. }), "{error:?}");
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn a_chain_keeps_the_promise_and_returns_no_hidden_row() {
    let (all, queries) = (embeddings(12_000, 1), embeddings(400, 2));
    let mut built = build(all.select(0..8000).builder());
    let mut files = vec![built.path.clone()];
    // So few that a search ignores them at first, and each is some query's nearest.
    let nearest = built.answers(&queries, SearchOptions::new().k(1));
    patch(
        &mut files,
        all.select(8000..8100).builder().remove_ids(nearest[..100].iter().flat_map(ids)),
    );
    // Too large to be scanned.
    patch(&mut files, all.select(8100..12_000).builder());
    built.index = chain(&files).unwrap();
    assert!(built.meets_target(&all, &queries) < 3900.0);

    // So many that every search asks for spare results.
    let tenth = built.index.ids().unwrap().into_iter().step_by(10);
    patch(&mut files, Builder::new().remove_ids(tenth));
    built.index = chain(&files).unwrap();
    built.meets_target(&all, &queries);

    // So many that every search steps round them, in both graphs.
    let region = built.index.ids().unwrap().into_iter().filter(|&id| all.row(id as usize)[0] > 0.0);
    patch(&mut files, Builder::new().remove_ids(region));
    built.index = chain(&files).unwrap();
    let shown = Vec::from_iter(built.index.ids().unwrap().into_iter().map(|id| id as usize));
    let (recall, _) = built.measure(&all, &shown, &queries, 10, SearchOptions::new());
    assert!(recall >= 0.95 - sampling_error(&queries), "{recall}");
    assert_eq!(built.index.method(&SearchOptions::new().exact()).unwrap(), Method::Exact);
}

#[test]
fn the_scan_of_small_files_is_exact_on_awkward_rows() {
    let cases: [fn(usize, usize, f32) -> f32; 7] = [
        |_, _, value| value * 1e-30,
        |_, _, value| value * 1e18,
        |_, _, value| value + 10_000.0,
        |_, column, value| if column == 0 { 1000.0 * value } else { value },
        |row, _, value| if row % 7 == 0 { 0.0 } else { value },
        |row, _, value| value * (row % 9) as f32 * if row == 250 { 1e6 } else { 1.0 },
        |_, _, _| 1.0,
    ];
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        for (case, change) in cases.into_iter().enumerate() {
            let (all, queries) = (gaussian(300, 5, 3).map(change), gaussian(30, 5, 4).map(change));
            let (first, whole) = (
                build(all.select(0..150).builder().metric(metric)),
                build(all.builder().metric(metric)),
            );
            let mut files = vec![first.path.clone()];
            patch(&mut files, all.select(150..300).builder());
            let (chain, options) = (chain(&files).unwrap(), SearchOptions::new().k(3));
            for query in queries.then(&all.select(245..255)).values.chunks(5) {
                let [found, expected] =
                    [&chain, &whole.index].map(|it| it.search(query, &options).unwrap().neighbours);
                assert_eq!(found, expected, "{metric}, case {case}");
            }
        }
    }
}

#[test]
fn a_patch_survives_retuning_and_nothing_else() {
    // The vectors fill some blocks of the checksums, and share others with their neighbours.
    let (rows, queries) = (embeddings(1500, 5), embeddings(100, 6));
    let built = build(rows.builder().tune_queries(&queries.values, 32).keep_queries(true));
    let mut files = vec![built.path.clone()];
    patch(&mut files, Builder::new().remove_ids([1]));
    patch(&mut files, queries.builder().remove_ids([2]));
    assert_eq!(Index::open(&files[2]).unwrap().info().kept_queries, 0);
    let identity = chain(&files).unwrap().identity();
    for file in &files {
        Tuner::new().k(3).keep_queries(false).tune(&Index::open(file).unwrap(), file).unwrap();
    }
    let retuned = chain(&files).unwrap();
    assert!(retuned.identity() != identity && retuned.len() == 1598);

    let [first, one, two] = &files[..] else { unreachable!() };
    assert_refused(chain(&[one]), "it is a patch");
    assert_refused(Index::open(two).unwrap().search(rows.row(0), &SearchOptions::new()), "a patch");
    assert_refused(chain(&[first, two]), "file 3 of its chain, but is given as file 2");
    assert_refused(chain(&[first, two, one]), "in the same order");
    assert_refused(chain(&[first, one, one]), "in the same order");
    assert_refused(Builder::new().add_file(first).add_file(two).build(first), "in the same order");

    let other_patch = build(Builder::new().add_file(first).remove_ids([3]).patch(true));
    assert_refused(chain(&[first, &other_patch.path, two]), "other rows");
    let nudged = rows.map(|row, _, value| if row == 700 { value.next_up() } else { value });
    assert_refused(chain(&[&build(nudged.builder()).path, one]), "other rows");
    let folded = build(Builder::new().add_file(first).add_file(one));
    assert_refused(chain(&[&folded.path, one]), "folded");
}

#[test]
fn a_patch_is_bound_to_the_keys_and_the_attributes_too() {
    let rows = gaussian(2, 2, 7);
    let [one, other] = [["a", "b"], ["b", "a"]].map(|it| build(rows.builder().keys(keys(&it))));
    let patch = build(Builder::new().add_file(&one.path).remove_keys(["a"]).patch(true));
    assert_refused(chain(&[&other.path, &patch.path]), "other rows");

    let [one, other] = [[1, 2], [2, 1]].map(|it| build(rows.builder().attribute("n", it)));
    let patch = build(Builder::new().add_file(&one.path).remove_ids([0]).patch(true));
    assert_refused(chain(&[&other.path, &patch.path]), "other rows");
    Tuner::new().k(1).tune(&one.index, &one.path).unwrap();
    assert_eq!(chain(&[&one.path, &patch.path]).unwrap().attribute(1, "n").unwrap(), 2.into());
}

#[test]
fn files_that_a_build_would_change_or_refuse_are_not_chained() {
    let rows = gaussian(2, 2, 8);
    let (plain, half) = (build(rows.builder()), build(rows.builder().store(Store::F16)));
    let others = [
        (build(gaussian(2, 3, 8).builder()), "dimension is 3"),
        (build(rows.builder().metric(Metric::Cosine)), "metric is cosine"),
        (build(rows.builder().keys(keys(&["a", "b"]))), "keys"),
    ];
    for (other, words) in others {
        assert_refused(chain(&[&plain.path, &other.path]), words);
    }
    assert_refused(chain(&[&half.path, &plain.path]), "type of rows is f32");
    let widened = chain(&[&plain.path, &half.path]).unwrap();
    assert_eq!(widened.read_vector(3).unwrap(), half.index.read_vector(1).unwrap());
    assert!(matches!(Tuner::new().tune(&widened, &plain.path), Err(Error::InvalidArgument(_))));

    let many =
        (0..4097).map(|_| Index::from_bytes(std::fs::read("fixtures/v1/empty.abs").unwrap()));
    assert!(matches!(Index::chain(many.flatten()), Err(Error::Limit { limit: 4096, .. })));
}

#[test]
fn only_a_patch_that_is_tuned_warns_of_lost_tuning_queries() {
    let (rows, queries) = (embeddings(600, 13), embeddings(100, 14));
    let built = build(rows.builder().tune_queries(&queries.values, 32));
    let counts = [&queries, &rows].map(|added| {
        let (monitor, heard) = warnings();
        build(added.builder().add_file(&built.path).patch(true).monitor(monitor));
        heard.lock().unwrap().len()
    });
    assert_eq!(counts, [0, 1]);
}

#[test]
fn a_refused_patch_leaves_nothing() {
    let rows = gaussian(2, 2, 9);
    let built = build(rows.builder().keys(keys(&["a", "b"])));
    let (before, target) = (built.bytes(), built.path.with_file_name("patch.abs"));
    let patch = || Builder::new().add_file(&built.path).patch(true);
    let cases = [
        (patch().remove_ids([0]).build(&built.path), "would be lost"),
        (patch().remove_ids([2]).build(&target), "no row has the id 2"),
        (patch().metric(Metric::Cosine).build(&target), "keeps the metric"),
        (patch().store(Store::F16).build(&target), "keeps the metric"),
        (patch().replace(true).build(&target), "no added rows"),
        (patch().add_rows(&rows.values, 2).build(&target), "keys"),
        (rows.builder().patch(true).build(&target), "none is among the inputs"),
    ];
    for (outcome, words) in cases {
        assert!(outcome.as_ref().unwrap_err().to_string().contains(words), "{outcome:?}");
    }
    assert!(patch().plan(&target).is_err());
    assert!(built.bytes() == before && built.folder.path().read_dir().unwrap().count() == 1);
}

#[test]
fn a_later_input_replaces_an_earlier_one_but_not_itself() {
    let built = build(Builder::new().add_rows(&[0.0, 1.0], 1).keys(keys(&["a", "b"])));
    for is_patch in [false, true] {
        let inputs =
            Builder::new().add_file(&built.path).add_rows(&[2.0, 3.0], 1).add_rows(&[4.0, 5.0], 1);
        let changed = build(inputs.keys(keys(&["a", "c", "c", "c"])).replace(true).patch(is_patch));
        let index = chain(&[&built.path, &changed.path][usize::from(!is_patch)..]).unwrap();
        assert_eq!(
            (index.ids().unwrap(), index.ids_of("c").unwrap()),
            (vec![1, 2, 4, 5], vec![4, 5])
        );
    }
}

#[test]
fn patches_and_folds_are_the_same_bytes_on_any_threads_and_in_a_plan() {
    let (rows, more) = (embeddings(600, 10), embeddings(700, 11));
    let numbered = |from: usize, rows: &Rows| {
        Vec::from_iter((from..from + rows.len()).map(|key| key.to_string()))
    };
    let built = build(rows.builder().keys(numbered(0, &rows)));
    let change = more.builder().add_file(&built.path).keys(numbered(500, &more)).replace(true);
    let [one, three] = [1, 3].map(|threads| build(change.clone().patch(true).threads(threads)));
    assert!(one.bytes() == three.bytes());
    let folded = build(Builder::new().add_file(&built.path).add_file(&one.path));
    assert!(folded.bytes() == build(change.clone()).bytes());

    let plan = change.patch(true).plan_for(&three.path).unwrap();
    (0..plan.partitions()).for_each(|partition| plan.build_partition(partition).unwrap());
    assert_eq!(plan.merge(&three.path).unwrap().patch.unwrap().hidden, 100);
    assert_eq!(
        chain(&[&built.path, &three.path]).unwrap().ids().unwrap(),
        folded.index.ids().unwrap()
    );
}

#[test]
fn an_index_changes_only_when_it_is_reloaded() {
    let Built { mut index, path, folder: _folder } = build(gaussian(3, 2, 12).builder());
    let mut files = vec![path.clone()];
    patch(&mut files, Builder::new().remove_ids([0]));
    let mut both = chain(&files).unwrap();
    assert!(!both.is_replaced() && !both.reload().unwrap());

    files.pop();
    patch(&mut files, Builder::new().remove_ids([1]));
    assert_eq!(
        (index.is_replaced(), both.is_replaced(), both.ids().unwrap()),
        (false, true, vec![1, 2])
    );
    assert!(both.reload().unwrap() && !both.is_replaced());
    assert_eq!(both.ids().unwrap(), [0, 2]);

    files.iter().fold(Builder::new(), Builder::add_file).build(&path).unwrap();
    assert_refused(both.reload(), "folded");
    assert_eq!((both.ids().unwrap(), index.len()), (vec![0, 2], 3));
    assert!(index.reload().unwrap() && index.len() == 2);
}
