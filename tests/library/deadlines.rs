//! A search that is ended early says so. How soon it ends is a matter for the benchmark.

use std::time::{Duration, Instant};

use absindex::{SearchOptions, Strategy};

use crate::cells::MANY;
use crate::common::*;

#[test]
fn every_kind_of_search_ends_at_its_deadline_and_keeps_the_best_rows_so_far() {
    let (rows, queries) = (embeddings(MANY, 1), embeddings(20, 2));
    let (built, plain) = (build(rows.builder()), SearchOptions::new());
    let [graph, ivf] = [Strategy::Graph, Strategy::Ivf].map(|it| plain.strategy(it));
    for options in [graph, ivf, plain.exact(), plain.radius(1e9), plain.k(MANY / 2)] {
        let late = built.answers(&queries, options.deadline(Instant::now()));
        assert!(late.iter().all(|answer| answer.is_cut_short), "{options:?}");
        let timely = options.deadline(Instant::now() + Duration::from_secs(3600));
        for query in queries.values.chunks(32).take(3) {
            let [bounded, free] =
                [timely, options].map(|it| built.index.search(query, &it).unwrap());
            assert!(!bounded.is_cut_short && bounded.neighbours == free.neighbours, "{options:?}");
        }
    }

    // The predicate holds the scan up until the deadline has passed, however fast the machine is.
    let deadline = std::sync::OnceLock::<Instant>::new();
    let filter = built.index.allow_where(|_| {
        deadline.get().inspect(|it| std::thread::sleep(it.duration_since(Instant::now())));
        true
    });
    let end = *deadline.get_or_init(|| Instant::now() + Duration::from_millis(500));
    let options = plain.exact().filter(&filter).deadline(end);
    let cut = built.index.search(queries.row(0), &options).unwrap();
    let whole = built.index.search(queries.row(0), &plain.exact()).unwrap();
    assert!(cut.is_cut_short && cut.neighbours.len() == 10 && cut.neighbours != whole.neighbours);
    assert!(cut.neighbours.is_sorted_by(|a, b| a.distance <= b.distance));

    for options in [graph, ivf] {
        let cut = |visits| built.answers(&queries, options.max_visits(visits));
        assert!(cut(10).iter().all(|answer| answer.is_cut_short), "{options:?}");
        assert!(cut(10 * MANY).iter().all(|answer| !answer.is_cut_short), "{options:?}");
    }
}
