//! Files that are large enough to have cells, and searches that scan them.

use absindex::{
    Answer, Codes, Index, Method, Metric, SearchOptions, Strategy, Tuner, VerifyOptions,
};

use crate::common::*;
use crate::draft::{Draft, put};
use crate::kinds::*;
use crate::promise::holds_by;

pub const MANY: usize = 17_000;
const CELL_KINDS: std::ops::RangeInclusive<u32> = 21..=26;

fn scans(index: &Index, k: usize) -> bool {
    index.info().ladder.iter().any(|rung| (rung.k, rung.recall) == (k, 0.95) && rung.scans_cells)
}

/// Rows near a subspace of this many dimensions.
pub fn flat(count: usize, dim: usize, latent: usize, seed: u64) -> Rows {
    let (points, basis) = (gaussian(count, latent, seed), gaussian(dim, latent, 77));
    gaussian(count, dim, !seed).map(|row, column, noise| {
        0.3 * noise + points.row(row).iter().zip(basis.row(column)).map(|(a, b)| a * b).sum::<f32>()
    })
}

pub fn by_distance(rows: &Rows, point: &[f32]) -> Vec<usize> {
    let mut all = Vec::from_iter(0..rows.len());
    all.sort_by_cached_key(|&row| distance(Metric::L2, point, rows.row(row)).to_bits());
    all
}

#[test]
fn scans_keep_the_promise_under_every_metric() {
    let (rows, queries) = (gaussian(MANY, 32, 1), gaussian(QUERIES, 32, 2));
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        let built = build(rows.builder().metric(metric));
        assert!(scans(&built.index, 10) && scans(&built.index, 100), "{metric}");
        holds_by(Strategy::Ivf, &built, &queries, &[1, 10, 12, 100]);
        holds_by(Strategy::Auto, &built, &queries, &[1, 10]);
        let (all, few) = (Vec::from_iter(0..MANY), queries.select(0..100));
        assert_eq!(built.index.method(&SearchOptions::new().k(300)).unwrap(), Method::Extrapolated);
        assert!(built.measure(&rows, &all, &few, 300, SearchOptions::new()).0 >= 0.94, "{metric}");
        assert!(built.index.check_recall(None, &VerifyOptions::new()).unwrap().passed, "{metric}");
    }
}

#[test]
fn scans_keep_the_promise_for_new_documents() {
    let built = build(chunks(MANY / 5, 5, 3).builder());
    assert!(scans(&built.index, 100));
    holds_by(Strategy::Ivf, &built, &chunks(QUERIES, 1, 4), &[10, 100]);
    holds_by(Strategy::Auto, &built, &chunks(QUERIES, 1, 4), &[10]);
}

#[test]
fn a_batch_gets_the_answers_of_single_queries() {
    // Each row is stored twice, so that estimates tie, and the first fills a very large cell.
    let rows = gaussian(MANY / 2, 32, 5).select((0..MANY).map(|row| row.saturating_sub(2500) / 2));
    let (tuning, queries) =
        (gaussian(600, 32, 17), gaussian(600, 32, 6).then(&rows.select(2480..2530)));
    let built = build(rows.builder().tune_queries(&tuning.values, 32));
    let index = Index::from_bytes(built.bytes()).unwrap();
    let near_first = by_distance(&rows, queries.row(0));
    let filters = [
        index.allow(near_first[300..].iter().map(|&id| id as u64)).unwrap(),
        index.allow(near_first[3000..].iter().map(|&id| id as u64)).unwrap(),
        index.allow_where(|id| id % 7 != 0),
    ];
    let told = |answer: &Answer| (answer.neighbours.clone(), answer.visits, answer.strategy);
    let mut compared = std::collections::HashMap::<_, usize>::new();
    assert!(scans(&index, 100));
    for plain in
        [SearchOptions::new().beam(16, 1.1), SearchOptions::new().k(1), SearchOptions::new().k(100)]
    {
        for (options, is_filtered) in [(plain, false), (plain.max_visits(150), false)]
            .into_iter()
            .chain(filters.iter().map(|it| (plain.filter(it), true)))
        {
            let batch =
                index.search_batch(&queries.values, queries.dim, &options.threads(1)).unwrap();
            for (at, answer) in batch.iter().enumerate() {
                // A batch makes an exact scan cheaper, so it may choose one where a single query does not.
                if answer.strategy != Strategy::Exact {
                    let alone = index.search(queries.row(at), &options).unwrap();
                    assert_eq!(told(answer), told(&alone), "query {at} with {options:?}");
                    *compared.entry((answer.strategy, is_filtered)).or_default() += 1;
                }
            }
        }
    }
    for case in
        [Strategy::Graph, Strategy::Ivf].into_iter().flat_map(|it| [(it, false), (it, true)])
    {
        assert!(compared.get(&case) >= Some(&queries.len()), "{case:?} in {compared:?}");
    }
}

#[test]
fn wide_rows_get_cells_in_place_of_edge_codes_unless_asked() {
    let (rows, queries) = (flat(MANY, 520, 24, 7), flat(500, 520, 24, 8));
    let built = build(rows.builder().metric(Metric::Cosine));
    let info = built.index.info();
    assert!(info.codes == Codes::Node && scans(&built.index, 10), "{:?}", info.default_rung);
    assert!(info.bytes < (rows.values.len() * 4) as u64 * 3 / 2);
    // Node codes go with ⌈log n⌉ seeds to the base 1.35, and edge codes with √n / 2 in blocks of 16.
    assert_eq!(info.seeds.len(), 33);
    holds_by(Strategy::Ivf, &built, &queries, &[10]);
    // Fewer graph searches are interleaved on rows this wide.
    let walking = SearchOptions::new().beam(16, 1.1);
    for (at, answer) in built.answers(&queries, walking.threads(1)).iter().enumerate() {
        let alone = built.index.search(queries.row(at), &walking).unwrap();
        assert_eq!((answer.strategy, &answer.neighbours), (Strategy::Graph, &alone.neighbours));
    }
    let path = built.folder.path().join("edges.abs");
    let update = absindex::Builder::new().add_file(&built.path).codes(Codes::Edge);
    assert_eq!(update.build(&path).unwrap().codes, Codes::Edge);
    assert!(Index::open(&path).unwrap().info().seeds.len() > 33);
}

#[test]
fn filters_that_leave_only_far_rows_are_scanned_and_keep_the_promise() {
    // The promise is a mean, and the queries around one centre are nearly one query. So there are many.
    let (rows, centres) = (flat(2 * MANY, 200, 20, 9), flat(24, 200, 20, 10));
    let (built, queries) = (build(rows.builder()), around(&centres, 2, 0.5, 11));
    let orders = Vec::from_iter((0..centres.len()).map(|at| by_distance(&rows, centres.row(at))));
    let mut scanned = 0;
    for forbidden in [20, 600, 3000, 17_000] {
        for (is_listed, target) in [(true, 0.95), (true, 0.99), (false, 0.95)] {
            let (mut recall, mut by_ivf) = (0.0, 0.0);
            for (at, order) in orders.iter().enumerate() {
                let mut allowed = order[forbidden..].to_vec();
                allowed.sort_unstable();
                let filter = match is_listed {
                    true => built.index.allow(allowed.iter().map(|&id| id as u64)).unwrap(),
                    false => {
                        built.index.allow_where(|id| allowed.binary_search(&(id as usize)).is_ok())
                    }
                };
                // Single queries, as a batch would prefer the exact scan.
                let (options, near) = (
                    SearchOptions::new().recall(target).filter(&filter),
                    queries.select(2 * at..2 * at + 2),
                );
                let (own, answers) = built.measure_singly(&rows, &allowed, &near, options);
                recall += own / orders.len() as f64;
                by_ivf += share_by(Strategy::Ivf, &answers) / orders.len() as f64;
            }
            assert!(recall >= target - 0.01, "{recall} for {target} without {forbidden}");
            scanned += usize::from(forbidden > 20 && by_ivf > 0.5);
        }
    }
    assert!(scanned >= 3, "only {scanned} cases were often served without an exact scan");
}

#[test]
fn far_filters_keep_the_promise_where_the_lengths_of_rows_vary() {
    let varied = |count, seed| {
        let lengths = gaussian(count, 1, seed + 50);
        flat(count, 96, 20, seed).map(|row, _, value| value * (0.4 * lengths.row(row)[0]).exp())
    };
    let (rows, queries) = (varied(2 * MANY, 18), varied(6000, 19));
    let built = build(rows.builder());
    for (target, forbidden) in [(0.95, MANY / 5), (0.95, MANY), (0.99, MANY)] {
        let (mut recalls, mut scanned) = (Vec::new(), 0);
        for centre in (0..8).map(|at| queries.row(at)) {
            let mut allowed = by_distance(&rows, centre).split_off(forbidden);
            allowed.sort_unstable();
            let filter = built.index.allow(allowed.iter().map(|&id| id as u64)).unwrap();
            let options = SearchOptions::new().recall(target).filter(&filter);
            let near = queries.select(by_distance(&queries, centre)[1..31].iter().copied());
            let (recall, answers) = built.measure_singly(&rows, &allowed, &near, options);
            recalls.push(recall);
            scanned += answers.iter().filter(|answer| answer.strategy == Strategy::Ivf).count();
        }
        let recall = recalls.iter().sum::<f64>() / recalls.len() as f64;
        assert!(recall >= target && scanned > 200, "{recall} for {target}, {scanned} scanned");
    }
}

#[test]
fn a_shortlist_that_is_too_short_is_deepened_before_every_row_is_measured() {
    // The codes cannot tell which rows of a thin shell are nearest to its middle.
    let (core, shell) = (gaussian(3000, 64, 20).map(|_, _, it| 0.05 * it), gaussian(900, 64, 21));
    let length = |row| shell.row(row).iter().map(|it| it * it).sum::<f32>().sqrt();
    let shell = shell.clone().map(|row, _, value| 2.0 * value / length(row));
    let rows = core.then(&shell).then(&flat(2 * MANY, 64, 12, 22));
    let (built, queries) = (build(rows.builder()), gaussian(6, 64, 23).map(|_, _, it| 0.001 * it));
    let allowed = Vec::from_iter(3000..rows.len());
    let filter = built.index.allow(allowed.iter().map(|&id| id as u64)).unwrap();
    let options = SearchOptions::new().filter(&filter);
    let (recall, visits) = built.measure(&rows, &allowed, &queries, 10, options);
    assert!(recall >= 0.95 && (1500.0..MANY as f64).contains(&visits), "{recall} in {visits}");
}

#[test]
fn retuning_adds_cells_and_a_stale_ladder_of_them_is_ignored() {
    let (rows, queries) = (gaussian(MANY, 24, 12), gaussian(300, 24, 13));
    let built = build(rows.builder());
    assert!(scans(&built.index, 10));
    let mut stale = Draft::of(&built.bytes());
    let mut without = stale.clone();
    put(&mut stale.parts.iter_mut().find(|it| it.kind == 26).unwrap().content, 0, 1u32);
    without.parts.retain(|part| !CELL_KINDS.contains(&part.kind));
    for draft in [stale, without] {
        let index = Index::from_bytes(draft.seal()).unwrap();
        let old = Built { index, path: built.path.clone(), folder: tempfile::tempdir().unwrap() };
        assert!(!scans(&old.index, 10));
        old.meets_target(&rows, &queries);
        let path = old.folder.path().join("retuned.abs");
        Tuner::new().tune(&old.index, &path).unwrap();
        let retuned = Index::open(path).unwrap();
        retuned.verify(&VerifyOptions::new()).unwrap();
        assert_eq!(retuned.info().ladder, built.index.info().ladder);
    }
}

#[test]
fn a_few_outliers_leave_the_codes_on_and_are_found() {
    for count in [4000, MANY] {
        let (plain, queries) = (embeddings(count, 14), embeddings(300, 15));
        let is_outlier = |row: usize| row % (count / 20) == 7;
        let rows =
            plain.clone().map(|row, _, value| if is_outlier(row) { 100.0 * value } else { value });
        let built = build(rows.builder().codes(Codes::Edge));
        assert_eq!(built.index.info().codes, Codes::Edge);
        let without = build(plain.builder().codes(Codes::Edge));
        for strategy in
            [Strategy::Graph].into_iter().chain((count == MANY).then_some(Strategy::Ivf))
        {
            let usual = without.meets_target_by(strategy, &plain, &queries);
            assert!(built.meets_target_by(strategy, &rows, &queries) < 1.2 * usual, "{strategy}");
        }

        let outliers = Vec::from_iter((0..count).filter(|&row| is_outlier(row)));
        let near_them = around(&rows.select(outliers.clone()), 1, 5.0, 16);
        let found = built.answers(&near_them, SearchOptions::new());
        assert!(found.iter().map(|it| it.neighbours[0].id as usize).eq(outliers));
    }
}

#[test]
fn a_strategy_that_was_not_measured_is_refused_with_the_remedy() {
    let (rows, queries) = (gaussian(MANY, 32, 24), gaussian(200, 32, 25));
    let mut built = build(rows.builder());
    let by_graph = SearchOptions::new().strategy(Strategy::Graph).recall(0.99);
    let refusal = built.index.search(queries.row(0), &by_graph).unwrap_err().to_string();
    assert!(refusal.contains("`abstune -k 10 --recall 0.99`"), "{refusal}");
    Tuner::new().recall(0.99).tune(&built.index, &built.path).unwrap();
    built.index = Index::open(&built.path).unwrap();
    assert_eq!(share_by(Strategy::Graph, &built.answers(&queries, by_graph)), 1.0);

    let (small, by_ivf) = (build(queries.builder()), SearchOptions::new().strategy(Strategy::Ivf));
    let refusal = small.index.search(queries.row(0), &by_ivf).unwrap_err().to_string();
    assert!(refusal.contains("no inverted file"), "{refusal}");
    assert_eq!(small.index.search(queries.row(0), &by_graph).unwrap().strategy, Strategy::Exact);
}
