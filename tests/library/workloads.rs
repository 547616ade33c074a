//! The promise under filters, with a radius, in chains, and for queries that are far from every row.

use absindex::{
    Builder, Codes, Index, Method, Metric, SearchOptions, Strategy, Tuner, VerifyOptions,
};

use crate::cells::{MANY, by_distance, flat};
use crate::common::*;
use crate::draft::Draft;
use crate::kinds::*;
use crate::promise::holds_by;

const WORKLOADS: u32 = 28;

/// Asserts the recall of single searches among some rows, and returns the share that got no exact scan.
#[track_caller]
fn holds_among(built: &Built, rows: &Rows, mut allowed: Vec<usize>, queries: &Rows) -> f64 {
    allowed.sort_unstable();
    let filter = built.index.allow(allowed.iter().map(|&id| id as u64)).unwrap();
    let shares = [0.9, 0.99].map(|target| {
        let options = SearchOptions::new().recall(target).filter(&filter);
        let method = built.index.method(&options).unwrap();
        assert!(matches!(method, Method::Measured | Method::Exact), "{method}");
        let (recall, answers) = built.measure_singly(rows, &allowed, queries, options);
        assert!(recall >= target - 0.01, "{recall} for {target} among {}", allowed.len());
        1.0 - share_by(Strategy::Exact, &answers)
    });
    shares[0]
}

#[test]
fn filters_keep_the_promise_also_in_a_family_that_tuning_never_saw() {
    let (rows, queries) = (flat(2 * MANY, 96, 20, 1), flat(150, 96, 20, 2));
    let built = build(rows.builder());
    let mut by_first_value = Vec::from_iter(0..rows.len());
    by_first_value.sort_by(|&a, &b| rows.row(a)[0].total_cmp(&rows.row(b)[0]));
    let (at_random, from_centre) = (Vec::from_iter(0..rows.len()), by_distance(&rows, &[0.0; 96]));
    for order in [at_random, from_centre, by_first_value] {
        for share in [0.999, 0.85, 0.4, 0.001] {
            let allowed = order[rows.len() - (share * rows.len() as f64) as usize..].to_vec();
            let approximate = holds_among(&built, &rows, allowed, &queries);
            assert!(
                if share > 0.1 { approximate > 0.9 } else { approximate == 0.0 },
                "{share}: {approximate}"
            );
        }
    }
}

#[test]
fn a_thin_shell_of_allowed_rows_is_found_in_cells_with_far_centres() {
    let centre = flat(1, 64, 12, 3).map(|_, _, _| 0.0);
    let directions = gaussian(300, 64, 4);
    let length = |row| distance(Metric::L2, directions.row(row), centre.row(0)) as f32;
    let shell = directions.clone().map(|row, _, value| 2.0 * value / length(row));
    let rows = around(&centre, 3000, 0.05, 5).then(&shell).then(&flat(2 * MANY, 64, 12, 6));
    let (built, queries) = (build(rows.builder()), around(&centre, 100, 0.05, 7));
    holds_among(&built, &rows, Vec::from_iter(3000..rows.len()), &queries);
}

/// Rows in 50 clusters that are far apart, one cluster after another.
fn far_apart(seed: u64) -> (Rows, Rows) {
    let centres = gaussian(50, 48, seed).map(|_, _, value| 2.0 * value);
    (near(&centres, 150, seed + 1), centres)
}

fn near(centres: &Rows, size: usize, seed: u64) -> Rows {
    flat(centres.len() * size, 48, 12, seed)
        .map(|row, column, value| centres.row(row / size)[column] + 0.35 * value)
}

#[test]
fn queries_from_new_clusters_escalate_and_those_from_known_ones_do_not() {
    let (rows, centres) = far_apart(8);
    let (built, all) = (build(rows.builder()), Vec::from_iter(0..rows.len()));
    assert!(built.index.info().covers_new_groups);
    let new = near(&gaussian(300, 48, 10).map(|_, _, value| 2.0 * value), 1, 11);
    let (recall, _) = built.measure_singly(&rows, &all, &new, SearchOptions::new());
    assert!(recall >= 0.95, "{recall}");
    built.meets_target(&rows, &near(&centres, 6, 12));
}

fn without(built: &Built, ids: impl Iterator<Item = usize>) -> Index {
    let patch = built.folder.path().join("patch.abs");
    let removal = Builder::new().add_file(&built.path).remove_ids(ids.map(|id| id as u64));
    removal.patch(true).build(&patch).unwrap();
    Index::chain([&built.path, &patch].map(|path| Index::open(path).unwrap())).unwrap()
}

#[test]
fn a_chain_keeps_the_promise_near_its_hidden_rows_and_scans_the_few_that_are_left() {
    let (rows, centres) = far_apart(13);
    let mut built = build(rows.builder());
    let queries = near(&centres.select(0..1), 200, 15);
    built.index = without(&built, 0..150);
    let live = Vec::from_iter(150..rows.len());
    let (recall, _) = built.measure_singly(&rows, &live, &queries, SearchOptions::new());
    assert!(recall >= 0.94, "{recall}");
    let check = built.index.check_recall(None, &VerifyOptions::new()).unwrap();
    assert!(check.passed && check.queries > 100 && check.measured < 1.0, "{check:?}");

    built.index = without(&built, (0..rows.len()).filter(|id| id % 30 != 0));
    let answer = built.index.search(queries.row(0), &SearchOptions::new()).unwrap();
    assert_eq!((answer.strategy, answer.visits), (Strategy::Exact, 250));
}

#[test]
fn searches_with_a_radius_keep_the_promise() {
    let (rows, queries) = (gaussian(ROWS, 32, 16), gaussian(400, 32, 17));
    let built = build(rows.builder());
    let nearest = built.answers(&queries, SearchOptions::new().k(20).exact());
    for (rank, target) in [(1, 0.95), (6, 0.9), (19, 0.95)] {
        let recall_of = |at: usize| {
            let radius = nearest[at].neighbours[rank].distance;
            let options = SearchOptions::new().radius(radius).recall(target);
            assert_eq!(built.index.method(&options).unwrap(), Method::Measured);
            let answer = built.index.search(queries.row(at), &options).unwrap();
            assert_eq!(answer.strategy, Strategy::Graph);
            answer.neighbours.len() as f64 / (rank + 1) as f64
        };
        let recall = (0..queries.len()).map(recall_of).sum::<f64>() / queries.len() as f64;
        assert!(recall >= target - 0.01, "{recall} for {target} at rank {rank}");
    }
}

#[test]
fn only_a_search_that_was_measured_says_so() {
    let built = build(gaussian(2 * MANY, 48, 18).builder());
    let outcome = |index: &Index| {
        let filter = index.allow((0..index.len()).filter(|id| id % 2 == 0)).unwrap();
        let methods = [SearchOptions::new().filter(&filter), SearchOptions::new().radius(5.0)];
        let check = index.check_recall_among(&filter, None, &VerifyOptions::new()).unwrap();
        (methods.map(|options| index.method(&options).unwrap()), check.passed)
    };
    assert_eq!(outcome(&built.index), ([Method::Measured; 2], true));

    let mut draft = Draft::of(&built.bytes());
    draft.parts.iter_mut().find(|part| part.kind == WORKLOADS).unwrap().content[0] ^= 1;
    let stale = Index::from_bytes(draft.seal()).unwrap();
    assert_eq!(outcome(&stale), ([Method::Estimated; 2], true));
    Tuner::new().tune(&stale, &built.path).unwrap();
    assert_eq!(outcome(&Index::open(&built.path).unwrap()), ([Method::Measured; 2], true));
}

#[test]
fn the_hard_kinds_keep_the_promise_at_a_size_that_has_cells() {
    let copies = gaussian(MANY / 2, 32, 19).select((0..MANY).map(|row| row / 2));
    for (rows, queries) in [
        (windows(MANY, 1, 20), windows(QUERIES, 20, 21)),
        (copies, gaussian(QUERIES, 32, 22)),
        (bits(MANY, 100, 0.02, 23), bits(QUERIES, 100, 0.02, 24)),
        (bits(MANY, 32, 0.5, 25), bits(QUERIES, 32, 0.5, 26)),
    ] {
        let built = build(rows.builder());
        let info = built.index.info();
        assert!(info.codes != Codes::None && info.sections.iter().any(|it| it.kind == 21));
        holds_by(Strategy::Auto, &built, &queries, &[10, 100]);
    }
}
