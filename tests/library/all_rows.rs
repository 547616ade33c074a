//! The neighbours of every row, and the curve of recall against speed.

use absindex::{Answer, Builder, Error, Index, Method, Metric, Monitor, SearchOptions, Strategy};

use crate::common::{Rows, build, distance, embeddings, ids, share_by};

/// The answers in the order of the ids.
fn graph(index: &Index, options: SearchOptions) -> Vec<Answer> {
    let (all, mut answers) = (index.ids().unwrap(), vec![None; index.len() as usize]);
    let take = |place: u64, id, answer: &Answer| {
        assert_eq!(all[place as usize], id);
        assert!(answers[place as usize].replace(answer.clone()).is_none());
        Ok::<_, Error>(())
    };
    index.search_all(&options, &Monitor::default(), take).unwrap();
    answers.into_iter().map(Option::unwrap).collect()
}

/// Over some of the rows, the share of the true neighbours after the first `skipped` that they have.
fn recall(metric: Metric, rows: &Rows, graph: &[Answer], skipped: usize) -> f64 {
    let sample = (0..rows.len()).step_by(rows.len() / 400);
    let recalls = Vec::from_iter(sample.map(|row| {
        let far = |other: usize| distance(metric, rows.row(row), rows.row(other));
        let (found, mut all) = (ids(&graph[row]), Vec::from_iter((0..rows.len()).map(far)));
        let limit = *all.select_nth_unstable_by(found.len() - 1, f64::total_cmp).1;
        let hits = found[skipped..].iter().filter(|&&id| far(id as usize) <= limit).count();
        hits as f64 / (found.len() - skipped) as f64
    }));
    recalls.iter().sum::<f64>() / recalls.len() as f64
}

#[test]
fn the_other_neighbours_have_the_recall_that_was_asked_for() {
    for (metric, count) in
        [(Metric::L2, 20_000), (Metric::Cosine, 4000), (Metric::InnerProduct, 4000)]
    {
        let rows = embeddings(count, 1);
        let built = build(rows.builder().metric(metric));
        let options = SearchOptions::new().k(15).recall(0.9);
        assert_eq!(built.index.method(&options).unwrap(), Method::Measured);
        let graph = graph(&built.index, options);
        assert_eq!(share_by(Strategy::Exact, &graph), 0.0);
        assert!(graph.iter().all(|answer| answer.neighbours.len() == 15));
        let leaders = (0..).zip(&graph).filter(|(id, it)| it.neighbours[0].id == *id).count();
        assert_eq!(leaders == count, metric != Metric::InnerProduct);
        let recall = recall(metric, &rows, &graph, usize::from(leaders == count));
        assert!(recall >= 0.9, "{metric}: {recall}");
    }
}

#[test]
fn a_search_without_an_index_has_its_recall_and_leaves_no_file() {
    for (metric, count, strategy) in [
        (Metric::L2, 20_000, Strategy::Ivf),
        (Metric::InnerProduct, 20_000, Strategy::Ivf),
        (Metric::Cosine, 4000, Strategy::Graph),
        (Metric::L2, 400, Strategy::Exact),
    ] {
        let (rows, folder) = (embeddings(count, 1), tempfile::tempdir().unwrap());
        let builder = rows.builder().metric(metric).k(15).recall(0.9).work_dir(folder.path());
        let mut graph = vec![Answer::default(); count];
        let take = |place: u64, id, answer: &Answer| {
            assert_eq!(place, id);
            graph[place as usize] = answer.clone();
            Ok::<_, Error>(())
        };
        builder.search_all(take).unwrap();
        assert!(share_by(strategy, &graph) > 0.99, "{metric}, {count}");
        assert!(graph.iter().all(|answer| answer.neighbours.len() == 15));
        let recall = recall(metric, &rows, &graph, usize::from(metric != Metric::InnerProduct));
        assert!(recall >= 0.9, "{metric}, {count}: {recall}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    }
}

#[test]
fn a_row_leads_its_copies_and_a_zero_row_leads_too() {
    let rows = embeddings(40, 2).select((0..400).map(|row| row % 40));
    let rows = rows.map(|row, _, value| if row == 7 { 0.0 } else { value });
    for metric in [Metric::L2, Metric::Cosine] {
        let built = build(rows.builder().metric(metric));
        for (id, answer) in (0..).zip(graph(&built.index, SearchOptions::new().k(3))) {
            let (own, found) = (answer.neighbours[0], ids(&answer));
            let expected = f32::from(id == 7 && metric == Metric::Cosine);
            assert_eq!((own.id, own.distance, found.len()), (id, expected, 3));
            assert!(!found[1..].contains(&id));
        }
        let near = graph(&built.index, SearchOptions::new().radius(1e-4));
        assert_eq!(ids(&near[81]), [81, 1, 41, 121, 161, 201, 241, 281, 321, 361]);
        assert_eq!(ids(&near[7]).len(), usize::from(metric == Metric::L2));
    }
}

#[test]
fn a_filter_limits_the_neighbours_and_not_the_rows() {
    let rows = embeddings(300, 3);
    let built = build(rows.builder());
    let even = built.index.allow_where(|id| id % 2 == 0);
    for (id, answer) in (0..).zip(graph(&built.index, SearchOptions::new().k(4).filter(&even))) {
        assert!(ids(&answer).iter().all(|other| other % 2 == 0));
        assert_eq!((answer.neighbours.len(), ids(&answer)[0] == id), (4, id % 2 == 0));
    }
}

#[test]
fn a_chain_with_removed_rows_gives_the_graph_of_its_build() {
    let (rows, more) = (embeddings(300, 4), embeddings(50, 5));
    let (base, other) = (build(rows.builder()), build(more.builder()));
    let patch = base.folder.path().join("patch.abs");
    let changes = Builder::new().add_file(&base.path).add_rows(&more.values, more.dim);
    changes.remove_ids([0, 17, 299]).patch(true).build(&patch).unwrap();
    let paths = [&base.path, &patch, &other.path];
    let chain = Index::chain(paths.map(|path| Index::open(path).unwrap())).unwrap();
    let folded = build(paths.into_iter().fold(Builder::new(), Builder::add_file));
    let [of_chain, of_build] = [&chain, &folded.index].map(|index| {
        let thirds = index.allow_where(|id| id % 3 != 0);
        Vec::from_iter(
            graph(index, SearchOptions::new().k(5).exact().filter(&thirds)).iter().map(ids),
        )
    });
    assert_eq!((of_chain.len(), of_chain[0][0], of_chain[396][0]), (397, 1, 349));
    assert_eq!(of_chain, of_build);
}

#[test]
fn a_cancelled_graph_ends_with_an_error() {
    let (rows, monitor) = (embeddings(100, 6), Monitor::default());
    monitor.cancel();
    let built = build(rows.builder());
    let outcome = built.index.search_all(&SearchOptions::new(), &monitor, |_, _, _| Ok(()));
    assert!(matches!(outcome, Err(Error::Cancelled)));
}

#[test]
fn the_curve_has_the_recall_that_an_oracle_finds() {
    let (rows, queries) = (embeddings(20_000, 7), embeddings(300, 8));
    let (built, options) = (build(rows.builder()), SearchOptions::new().k(5));
    let curve = |queries| built.index.recall_curve(queries, &options, &Monitor::default()).unwrap();
    let (given, held_out) = (curve(Some((&queries.values[..], queries.dim))), curve(None));
    let (all, request) = (Vec::from_iter(0..rows.len()), options.recall(0.5));
    let (expected, _) = built.measure(&rows, &all, &queries, 5, request);
    assert_eq!((given[0].recall, given[0].queries), (Some(0.5), 300));
    assert!((given[0].measured - expected).abs() < 0.002 && expected < 0.97, "{given:?}");
    assert!((held_out[0].measured - expected).abs() < 0.05, "{held_out:?}");
    for last in [given.last().unwrap(), held_out.last().unwrap()] {
        assert_eq!((last.recall, last.method, last.measured), (None, Method::Exact, 1.0));
    }
    // A row that was not hidden would always find itself.
    let nearest = built.index.recall_curve(None, &options.k(1), &Monitor::default()).unwrap();
    assert!((0.5..0.99).contains(&nearest[0].measured), "{nearest:?}");
}
