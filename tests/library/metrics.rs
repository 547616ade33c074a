//! L1, and the metrics of bits.

use absindex::{BitOrder, Builder, Codes, Index, Metric, SearchOptions, Store, Strategy};

use crate::common::*;

/// The signs of 100 projections of embeddings, packed into 13 bytes.
fn bits(count: usize, seed: u64) -> Rows {
    let (rows, planes) = (embeddings(count, seed), gaussian(100, 32, 5));
    let is_above =
        |row: &[f32], plane: &[f32]| row.iter().zip(plane).map(|(a, b)| a * b).sum::<f32>() > 4.0;
    let pack = |row| {
        BitOrder::Big
            .pack(&Vec::from_iter(planes.values.chunks(32).map(|plane| is_above(row, plane))))
    };
    Rows { values: rows.values.chunks(32).flat_map(pack).collect(), dim: 13 }
}

#[test]
fn bits_keep_the_promise_in_160_bytes_a_row_beside_their_own() {
    let (rows, queries, all) = (bits(12_000, 1), bits(400, 2), Vec::from_iter(0..12_000));
    for metric in [Metric::Hamming, Metric::Jaccard] {
        let built = build(rows.builder().metric(metric));
        let info = built.index.info();
        assert_eq!(
            (info.version, info.store, built.index.bit_order()),
            (3, Store::U8, Some(BitOrder::Big))
        );
        assert!(info.bytes <= 12_000 * (13 + 160), "{}", info.bytes);
        built.meets_target_by(Strategy::Graph, &rows, &queries);
        for k in [1, 100] {
            let recall = built.measure(&rows, &all, &queries, k, SearchOptions::new()).0;
            assert!(recall >= 0.95 - 2.0 * sampling_error(&queries), "{metric} at {k}: {recall}");
        }
        assert_eq!(built.measure(&rows, &all, &queries, 10, SearchOptions::new().exact()).0, 1.0);
        let exact =
            built.index.search(queries.row(0), &SearchOptions::new().k(200).exact()).unwrap();
        let (truth, mut far) =
            (Vec::from_iter(exact.neighbours[..10].iter().map(|it| it.id)), exact.clone());
        far.neighbours.drain(5..195);
        assert_eq!(built.index.recall_of(queries.row(0), &far, &truth).unwrap(), 0.5);
        let third = built.index.allow((0..12_000).step_by(3)).unwrap();
        let allowed = Vec::from_iter((0..12_000).step_by(3));
        assert!(
            built.measure(&rows, &allowed, &queries, 10, SearchOptions::new().filter(&third)).0
                >= 0.94
        );
    }
}

#[test]
fn l1_keeps_the_promise_and_reads_every_stored_type() {
    let whole =
        |rows: Rows| rows.map(|_, _, value| (4.0 * value).round().clamp(-60.0, 60.0) + 60.0);
    let (rows, queries) =
        (whole(embeddings(5000, 1)), embeddings(400, 2).map(|_, _, value| 4.0 * value + 60.0));
    build(rows.builder().metric(Metric::L1)).meets_target(&rows, &queries);
    let (few, all) = (rows.select(0..200), Vec::from_iter(0..200));
    for store in [Store::F16, Store::Bf16, Store::U8, Store::I8] {
        let built = build(few.builder().metric(Metric::L1).store(store));
        assert_eq!(built.measure(&few, &all, &queries, 5, SearchOptions::new()).0, 1.0);
    }
}

#[test]
fn bits_can_be_patched_folded_and_built_in_partitions() {
    let (rows, more, queries) = (bits(4000, 1), bits(100, 3), bits(300, 2));
    let all = rows.then(&more);
    let built = build(rows.builder().metric(Metric::Jaccard).bit_order(BitOrder::Little));
    let patch = build(more.builder().add_file(&built.path).patch(true));
    let chain = Index::chain([&built, &patch].map(|it| Index::open(&it.path).unwrap())).unwrap();
    let within = SearchOptions::new().radius(0.0);
    assert!(ids(&chain.search(more.row(7), &within).unwrap()).contains(&4007));
    let folded = build(Builder::new().add_file(&built.path).add_file(&patch.path));
    assert_eq!(folded.index.bit_order(), Some(BitOrder::Little));
    folded.meets_target(&all, &queries);
    let (monitor, stages) = crate::partitions::watcher("no stage");
    build(all.builder().metric(Metric::Hamming).memory((48 << 20) + 800_000).monitor(monitor))
        .meets_target(&all, &queries);
    assert!(stages.lock().unwrap().iter().any(|stage| stage.starts_with("linking partition 2")));
}

#[test]
fn what_cannot_apply_says_so() {
    let (rows, floats) = (bits(50, 1), gaussian(50, 13, 1));
    let (built, hamming) =
        (build(rows.builder().metric(Metric::Hamming)), rows.builder().metric(Metric::Hamming));
    let cases = [
        (
            floats.builder().metric(Metric::Jaccard),
            "is no byte; hamming and jaccard take packed bits",
        ),
        (hamming.clone().compact(true), "serve only l2, cosine and ip"),
        (hamming.clone().store(Store::F16), "--store f16 does not apply"),
        (hamming.clone().tune_queries(&floats.values, 13), "is no byte"),
        (rows.builder().metric(Metric::L1).codes(Codes::Edge), "--codes edge does not apply"),
        (rows.builder().bit_order(BitOrder::Little), "needs the metric hamming or jaccard"),
        (hamming.add_file(&built.path).bit_order(BitOrder::Little), "its bit order is big"),
    ];
    for (builder, reason) in cases {
        let error = builder.build(built.folder.path().join("other.abs")).unwrap_err();
        assert!(error.to_string().contains(reason), "{error}");
    }
    let error = built.index.search(floats.row(0), &SearchOptions::new()).unwrap_err();
    assert!(error.to_string().contains("is no byte"), "{error}");
}
