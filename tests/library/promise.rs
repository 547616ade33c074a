//! A default build gives the recall that is asked for on hard kinds of data.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use absindex::{
    Answer, Builder, Codes, Index, Method, Metric, SearchOptions, Strategy, Tuner, VerifyOptions,
};

use crate::common::*;
use crate::draft::{Draft, put};
use crate::kinds::*;

const TARGETS: [f64; 3] = [0.9, 0.95, 0.99];
const ALL_CODES: [Codes; 3] = [Codes::Edge, Codes::Node, Codes::None];

/// The truth is the library's scan, which other tests hold against the oracle.
fn recall(found: &[Answer], truth: &[Answer], k: usize) -> f64 {
    let hits = found.iter().zip(truth).map(|(found, truth)| {
        let last = truth.neighbours[k - 1].distance;
        let limit = last + 1e-6 * last.abs();
        found.neighbours.iter().filter(|found| found.distance <= limit).count()
    });
    hits.sum::<usize>() as f64 / (k * found.len()) as f64
}

/// Asserts that graph searches get each target less 0.01, at each of the ascending `ks`.
#[track_caller]
pub fn holds(built: &Built, queries: &Rows, ks: &[usize]) {
    holds_by(Strategy::Graph, built, queries, ks);
}

/// The same for any strategy. Only the few queries that are far from every row may get an exact scan.
#[track_caller]
pub fn holds_by(strategy: Strategy, built: &Built, queries: &Rows, ks: &[usize]) {
    let truth = built.answers(queries, SearchOptions::new().k(ks[ks.len() - 1]).exact());
    let mut report = format!("{} codes:", built.index.info().codes);
    let mut is_kept = true;
    for (k, target) in ks.iter().flat_map(|&k| TARGETS.map(|target| (k, target))) {
        let options = SearchOptions::new().k(k).recall(target).strategy(strategy);
        let method = built.index.method(&options).unwrap();
        let answers = built.answers(queries, options);
        assert!(share_by(Strategy::Exact, &answers) < 0.01, "{target} at k = {k}");
        assert!(strategy == Strategy::Auto || share_by(strategy, &answers) > 0.99);
        let recall = recall(&answers, &truth, k);
        report += &format!(" {recall:.3} for {target} at k = {k} ({method});");
        is_kept &= method == Method::Measured && recall >= target - 0.01;
    }
    println!("{report}");
    assert!(is_kept, "{report}");
}

/// Asserts that no k up to 101 takes over 15% more visits than the one before it.
#[track_caller]
fn is_smooth(built: &Built, queries: &Rows) {
    let visits = |k| {
        let answers = built.answers(queries, SearchOptions::new().k(k));
        answers.iter().map(|answer| answer.visits as f64).sum::<f64>()
    };
    // Each rung and the k after it. In between, one rule serves every k.
    let ks = (1..=11).chain([13, 16, 20, 25, 32, 33, 40, 50, 64, 80, 100]);
    let steps = ks.map(|k| (visits(k + 1) / visits(k), k));
    let (growth, k) = steps.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    println!("one more neighbour costs at most {growth:.3}, at k = {k}");
    assert!(growth <= 1.15, "k = {} costs {growth:.2} times as much as k = {k}", k + 1);
}

#[test]
fn queries_from_new_documents() {
    let built = build(chunks(ROWS / 20, 20, 1).builder());
    holds(&built, &chunks(QUERIES, 1, 2), &[10]);
    holds(&built, &around(&gaussian(ROWS / 20, 32, 1), 5, 0.1, 3), &[10]);
    let check = built.index.check_recall(None, &VerifyOptions::new()).unwrap();
    assert!(check.passed && check.new_groups.unwrap() > 0.93, "{check:?}");
    assert!(built.index.info().covers_new_groups);
}

#[test]
fn windows_from_another_series() {
    holds(&build(windows(ROWS, 1, 4).builder()), &windows(QUERIES, 20, 5), &[10]);
}

#[test]
fn documents_of_known_and_of_new_topics() {
    let topics = gaussian(180, 32, 6);
    let built = build(around(&around(&topics, 10, 0.3, 7), 4, 0.03, 8).builder());
    holds(&built, &around(&topics, 11, 0.3, 9), &[10]);
    holds(&built, &gaussian(QUERIES, 32, 10), &[10]);
}

#[test]
fn rows_stored_two_or_three_times() {
    for times in [2, 3] {
        let rows = gaussian(ROWS / times, 32, 11).select((0..ROWS).map(|row| row / times));
        holds(&build(rows.builder()), &gaussian(QUERIES, 32, 12), &[10]);
    }
}

#[test]
fn sparse_rows_of_which_many_are_equal() {
    holds(&build(bits(ROWS, 100, 0.02, 13).builder()), &bits(QUERIES, 100, 0.02, 14), &[10]);
}

#[test]
fn ties_at_and_between_rungs() {
    let (rows, queries) = (bits(ROWS, 32, 0.5, 15), bits(QUERIES, 32, 0.5, 16));
    for codes in ALL_CODES {
        holds(&build(rows.builder().codes(codes)), &queries, &[1, 2, 5, 11, 33]);
    }
}

#[test]
fn a_small_k_on_exact_scores_that_tie() {
    // Here a walk for a larger k passes through ties that one for a smaller k drops.
    let built = build(bits(ROWS, 100, 0.05, 34).builder().codes(Codes::Node));
    let queries = bits(QUERIES, 100, 0.05, 35);
    holds(&built, &queries, &[1, 2, 5]);
    let truth = built.answers(&queries, SearchOptions::new().k(2).exact());
    let found = built.answers(&queries, SearchOptions::new().k(2).recall(0.8));
    assert!(recall(&found, &truth, 2) >= 0.79);
}

#[test]
fn one_more_neighbour_costs_little_more() {
    is_smooth(&build(embeddings(ROWS, 17).builder()), &embeddings(200, 18));
}

#[test]
fn one_more_neighbour_costs_little_more_among_ties() {
    is_smooth(&build(bits(ROWS, 32, 0.5, 15).builder()), &bits(200, 32, 0.5, 16));
}

#[test]
fn walks_under_filters_that_forbid_the_neighbourhood() {
    // Wide rows, or a scan of so few would always be the cheaper way.
    let (centres, size) = (of_topic(0, 600, 128, 19), 20);
    let rows = around(&centres, size, 0.2, 20);
    let queries = around(&centres.select(0..30), 20, 0.2, 21);
    let mut sides = Vec::from_iter((0..600).map(|document| centres.row(document)[0]));
    let edge = *sides.select_nth_unstable_by(150, f32::total_cmp).1;
    let region = Vec::from_iter((0..600).filter(|&document| centres.row(document)[0] < edge));
    let in_region = around(&centres.select(region.iter().copied()), 4, 0.2, 22);
    let cases: [(&Rows, &(dyn Fn(usize) -> bool + Sync)); 3] = [
        (&queries, &|document| document >= 30),
        (&queries, &|document| document >= 300),
        (&in_region, &|document| region.binary_search(&document).is_err()),
    ];
    for codes in [Codes::Edge, Codes::Node] {
        let Built { index, .. } = &build(rows.builder().codes(codes));
        assert_eq!(index.info().codes, codes);
        for (case, (queries, allows)) in cases.into_iter().enumerate() {
            let asked = AtomicUsize::new(0);
            let filter = index.allow_where(|id| {
                asked.fetch_add(1, Relaxed);
                allows(id as usize / size)
            });
            let filtered = SearchOptions::new().filter(&filter);
            let truth = index.search_batch(&queries.values, 128, &filtered.exact()).unwrap();
            for target in TARGETS {
                // With a limit of the caller's own, a long walk does not give way to a scan.
                let options =
                    filtered.recall(target).max_visits(usize::MAX).strategy(Strategy::Graph);
                assert_eq!(index.method(&options).unwrap(), Method::Measured, "{codes} {case}");
                let walk = |query| {
                    asked.store(0, Relaxed);
                    let answer = index.search(queries.row(query), &options).unwrap();
                    let is_scanned = asked.load(Relaxed) >= rows.len();
                    assert_eq!(answer.strategy == Strategy::Exact, is_scanned);
                    assert!(ids(&answer).iter().all(|&id| allows(id as usize / size)));
                    answer
                };
                let answers = Vec::from_iter((0..queries.len()).map(walk));
                assert!(share_by(Strategy::Graph, &answers) > 0.99, "{codes} {case}");
                let recall = recall(&answers, &truth, 10);
                println!("{codes} codes, filter {case}: {recall:.3} for {target}");
                assert!(recall >= target - 0.01, "{codes} {case}: {recall} for {target}");
            }
        }
    }
}

/// Ten topics, and then this many rows of another.
fn appending(count: usize) {
    let topics = (0..10).map(|topic| of_topic(topic, ROWS / 10, 48, 23));
    let old = build(topics.reduce(|all, more| all.then(&more)).unwrap().builder());
    for topic in 10..13 {
        let updated = build(of_topic(topic, count, 48, 24).builder().add_file(&old.path));
        holds(&updated, &of_topic(topic, QUERIES, 48, 25), &[10]);
    }
}

#[test]
fn appending_a_twentieth_of_a_new_topic() {
    appending(ROWS / 20);
}

#[test]
fn appending_a_two_hundredth_of_a_new_topic() {
    appending(ROWS / 200);
}

#[test]
fn removing_three_rows_in_five() {
    let count = ROWS * 5 / 2;
    let old = build(gaussian(count, 20, 26).builder());
    let gone = (0..count as u64).filter(|id| id % 5 < 3);
    let updated = build(Builder::new().add_file(&old.path).remove_ids(gone));
    holds(&updated, &gaussian(QUERIES, 20, 27), &[10]);
}

#[test]
fn every_stored_row_finds_itself() {
    // Rows of very unequal length leave outliers that few links lead to. Some are stored 13 times.
    let lengths = gaussian(2400, 1, 28);
    let outlying = gaussian(2400, 32, 29).map(|row, _, value| value * lengths.values[row].exp());
    for rows in [curve(2400, 30), outlying] {
        let rows = rows.then(&rows.select((0..240).map(|copy| copy % 20)));
        for (metric, codes) in
            [Metric::L2, Metric::Cosine].into_iter().flat_map(|it| ALL_CODES.map(|to| (it, to)))
        {
            let built = build(rows.builder().metric(metric).codes(codes));
            for k in [1, 10] {
                let options = SearchOptions::new().k(k).recall(0.8);
                assert_eq!(built.index.method(&options).unwrap(), Method::Measured);
                for (row, answer) in built.answers(&rows, options).iter().enumerate() {
                    assert_eq!(answer.strategy, Strategy::Graph);
                    // Rounding decides among rows at about no angle.
                    let own = if metric == Metric::Cosine { 1e-6 } else { 0.0 };
                    let is_crowded_out = answer.neighbours[k - 1].distance <= own;
                    let is_found = ids(answer).contains(&(row as u64)) || is_crowded_out;
                    assert!(is_found, "row {row}, {metric}, {codes} codes, k = {k}: {answer:?}");
                }
            }
        }
    }
}

#[test]
fn the_check_fails_a_tuning_that_ignores_groups_and_retuning_mends_it() {
    let (rows, siblings) = (chunks(200, 20, 31), around(&gaussian(200, 32, 31), 5, 0.1, 32));
    let built = build(rows.builder().tune_queries(&siblings.values, 32));
    // As release 0.1 wrote it: tuned on held-out rows beside their siblings, with no later section.
    let mut draft = Draft::of(&built.bytes());
    draft.parts.retain(|part| part.kind < 18);
    put(&mut draft.parts.iter_mut().find(|part| part.kind == 5).unwrap().content, 4, 1u32);
    let old = Index::from_bytes(draft.seal()).unwrap();
    let check = old.check_recall(None, &VerifyOptions::new()).unwrap();
    assert!(!check.passed && check.measured > 0.93 && check.new_groups.unwrap() < 0.9, "{check:?}");

    Tuner::new().tune(&old, &built.path).unwrap();
    let retuned = Built { index: Index::open(&built.path).unwrap(), ..built };
    assert!(retuned.index.check_recall(None, &VerifyOptions::new()).unwrap().passed);
    retuned.meets_target(&rows, &chunks(500, 1, 33));
}
