//! The files in fixtures/v1, v1.1, v2, cells, workloads, compact and patches open and answer as they did when they were frozen.

use std::fs;
use std::path::PathBuf;

use absindex::{
    Builder, Error, Index, Method, SearchOptions, Strategy, TunedOn, Tuner, VerifyOptions,
};

const K: usize = 10;

struct Frozen {
    name: String,
    index: Index,
    /// The file's line of the manifest.
    listed: Vec<String>,
    cases: Vec<Case>,
}

struct Case {
    query: Vec<f32>,
    nearest: Vec<Expected>,
}

struct Expected {
    id: u64,
    distance: f32,
    key: Option<String>,
}

fn table(name: &str) -> Vec<Vec<String>> {
    let text = fs::read_to_string(format!("fixtures/{name}.tsv")).unwrap();
    text.lines().map(|line| line.split('\t').map(String::from).collect()).collect()
}

fn cases(name: &str) -> Vec<Case> {
    let unanswered = |cells: Vec<String>| Case {
        query: cells.iter().map(|cell| cell.parse().unwrap()).collect(),
        nearest: Vec::new(),
    };
    let mut cases = Vec::from_iter(table(&format!("{name}.queries")).into_iter().map(unanswered));
    for cells in &table(&format!("{name}.answers"))[1..] {
        let (id, distance) = (cells[2].parse().unwrap(), cells[3].parse().unwrap());
        let expected = Expected { id, distance, key: cells.get(4).cloned() };
        cases[cells[0].parse::<usize>().unwrap()].nearest.push(expected);
    }
    cases
}

fn in_folder(folder: &str) -> impl Iterator<Item = Frozen> {
    table(&format!("{folder}/manifest")).into_iter().skip(1).map(move |listed| {
        let name = format!("{folder}/{}", listed[0]);
        let index = Index::open(format!("fixtures/{name}.abs")).unwrap();
        Frozen { cases: cases(&name), name, index, listed }
    })
}

/// Those that have their rows.
fn frozen_files() -> Vec<Frozen> {
    let files =
        Vec::from_iter(["v1", "v1.1", "v2", "cells", "workloads"].into_iter().flat_map(in_folder));
    assert!(files.len() >= 25, "a frozen file has left the manifest");
    files
}

#[test]
fn each_file_is_sound_and_is_what_the_manifest_says() {
    for Frozen { name, index, listed, .. } in frozen_files() {
        assert_eq!(index.faults(&VerifyOptions::new()).unwrap(), [], "{name}");
        let info = index.info();
        let found = format!("{} {} {} {}", info.metric, info.rows, info.dim, info.codes);
        assert_eq!(found, listed[1..5].join(" "), "{name}");
        let expected =
            listed.get(6).filter(|it| *it != "f32").map_or((1, "f32"), |store| (2, store));
        assert_eq!((info.version, &*info.store.to_string()), expected, "{name}");
    }
}

fn assert_exact_answers(name: &str, index: &Index, cases: Vec<Case>) {
    for Case { query, nearest } in cases {
        let found = index.search(&query, &SearchOptions::new().k(K).exact()).unwrap();
        assert_eq!(found.neighbours.len(), nearest.len(), "{name}");
        for (found, Expected { id, distance, key }) in found.neighbours.iter().zip(nearest) {
            assert_eq!((found.id, index.key(id).unwrap()), (id, key.as_deref()), "{name}");
            let error = (found.distance - distance).abs();
            assert!(error <= 1e-5 * distance.abs().max(1.0), "{name}: {found:?}, {distance}");
            assert!(key.is_none_or(|key| index.ids_of(&key).unwrap().contains(&id)), "{name}");
        }
    }
}

#[test]
fn exact_answers_never_change() {
    for Frozen { name, index, cases, .. } in frozen_files() {
        assert_exact_answers(&name, &index, cases);
    }
}

fn mean_recall(index: &Index, cases: &[Case], options: &SearchOptions) -> f64 {
    let recall_of = |Case { query, nearest }: &Case| {
        let truth = Vec::from_iter(nearest.iter().map(|expected| expected.id));
        index.recall_of(query, &index.search(query, options).unwrap(), &truth).unwrap()
    };
    cases.iter().map(recall_of).sum::<f64>() / cases.len() as f64
}

#[test]
fn default_searches_keep_their_strategy_and_their_recall() {
    let options = SearchOptions::new().k(K);
    for Frozen { name, index, listed, cases } in frozen_files() {
        let method = if index.len() > K as u64 { Method::Measured } else { Method::Exact };
        assert_eq!(index.method(&options).unwrap(), method, "{name}");
        let strategy = match index.info().default_rung.filter(|_| method == Method::Measured) {
            Some(rung) if rung.scans_cells => Strategy::Ivf,
            Some(_) => Strategy::Graph,
            None => Strategy::Exact,
        };
        assert_eq!(index.search(&cases[0].query, &options).unwrap().strategy, strategy, "{name}");
        let recall = mean_recall(&index, &cases, &options);
        assert!(recall >= listed[5].parse().unwrap(), "{name} reaches only {recall}");
    }
}

#[test]
fn compact_files_are_sound_and_keep_their_estimates() {
    let files = Vec::from_iter(in_folder("compact"));
    assert_eq!(files.len(), 4);
    for Frozen { name, index, listed, cases } in files {
        assert_eq!(index.faults(&VerifyOptions::new()).unwrap(), [], "{name}");
        let info = index.info();
        let found = format!("{} {} {} {}", info.metric, info.rows, info.dim, info.codes);
        assert_eq!((found, info.version), (listed[1..5].join(" "), 3), "{name}");
        for Case { query, nearest } in &cases {
            let found = index.search(query, &SearchOptions::new()).unwrap().neighbours;
            let hits = found.iter().filter(|it| nearest.iter().any(|own| own.id == it.id));
            assert!(hits.count() as f64 >= 0.7 * nearest.len() as f64, "{name}");
        }
        assert_exact_answers(&name, &index, cases);
    }
}

#[test]
fn each_file_is_retuned_with_ramps_and_keeps_its_answers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("retuned.abs");
    for Frozen { name, index, cases, .. } in frozen_files() {
        // So few rows can confirm no more.
        Tuner::new().recall(0.8).tune(&index, &path).unwrap();
        let retuned = Index::open(&path).unwrap();
        retuned.verify(&VerifyOptions::new()).unwrap();
        let info = retuned.info();
        let has_ramps = info.sections.iter().any(|section| section.kind == 18);
        assert_eq!(has_ramps, info.rows > K as u64 && !info.paper, "{name}");
        // Under inner product a few long rows may be nearest to all, so that no groups can be seen.
        let is_held_out = info.tuned_on == TunedOn::HeldOutRows;
        let is_ip = info.metric == absindex::Metric::InnerProduct;
        assert!(info.covers_new_groups == is_held_out || is_ip && is_held_out, "{name}");
        assert_eq!(
            (info.kept_queries, info.store),
            (index.info().kept_queries, index.store()),
            "{name}"
        );
        if has_ramps {
            let options = SearchOptions::new().k(K).recall(0.8);
            assert_eq!(retuned.method(&options).unwrap(), Method::Measured, "{name}");
            let recall = mean_recall(&retuned, &cases, &options);
            assert!(recall >= 0.77, "{name} reaches only {recall}");
        }
    }
}

#[test]
fn the_later_sections_are_read_unless_stale() {
    let described = ["l2_none_ramps", "l2_stale_ramps", "cosine_edge_kept"].map(|name| {
        let info = Index::open(format!("fixtures/v1.1/{name}.abs")).unwrap().info();
        let later = info.sections.iter().filter(|section| section.kind >= 18).count();
        (later, info.covers_new_groups, info.kept_queries)
    });
    assert_eq!(described, [(2, true, 0), (2, false, 0), (3, false, 200)]);
}

#[test]
fn the_workloads_say_which_queries_are_far_and_which_searches_were_measured() {
    let index = Index::open("fixtures/workloads/l2_node_workloads.abs").unwrap();
    let strategy = |case: &Case| index.search(&case.query, &SearchOptions::new()).unwrap().strategy;
    let strategies = Vec::from_iter(cases("workloads/l2_node_workloads").iter().map(strategy));
    assert_eq!(strategies, [&[Strategy::Graph; 17][..], &[Strategy::Exact; 3]].concat());
    let earlier = Index::open("fixtures/v1.1/l2_none_ramps.abs").unwrap();
    let methods = [index, earlier].map(|it| it.method(&SearchOptions::new().radius(1.0)).unwrap());
    assert_eq!(methods, [Method::Measured, Method::Estimated]);
}

#[test]
fn a_k_that_only_the_walk_was_measured_for_is_walked() {
    let index = Index::open("fixtures/cells/cosine_edge_cells.abs").unwrap();
    let scanned = index.info().ladder.into_iter().filter(|rung| rung.scans_cells);
    assert!(scanned.map(|rung| rung.k).max() < Some(90));
    let options = SearchOptions::new().k(90).recall(0.8);
    assert_eq!(index.method(&options).unwrap(), Method::Measured);
    assert_eq!(index.search(index.vector(0).unwrap(), &options).unwrap().strategy, Strategy::Graph);
}

#[test]
fn the_frozen_chain_answers_as_it_did_also_once_retuned_or_folded() {
    let names = ["v1/cosine_edge_keys", "patches/replacing", "patches/other", "patches/removing"];
    let paths = names.map(|name| PathBuf::from(format!("fixtures/{name}.abs")));
    let folder = tempfile::tempdir().unwrap();
    let [retuned, folded] = ["retuned.abs", "folded.abs"].map(|name| folder.path().join(name));
    Tuner::new().recall(0.8).tune(&Index::open(&paths[0]).unwrap(), &retuned).unwrap();
    paths.iter().fold(Builder::new(), Builder::add_file).build(&folded).unwrap();
    for paths in [paths.to_vec(), [&[retuned], &paths[1..]].concat(), vec![folded]] {
        let index = Index::chain(paths.iter().map(|path| Index::open(path).unwrap())).unwrap();
        index.verify(&VerifyOptions::new()).unwrap();
        assert_exact_answers("patches/chain", &index, cases("patches/chain"));
    }
}

#[test]
fn an_unknown_required_section_is_refused_by_its_kind() {
    let error = Index::open("fixtures/v1/unknown_required.abs").unwrap_err();
    assert!(matches!(error, Error::TooNew { section: Some(0x8000_0003), .. }), "{error}");
}

/// The file that the hex dump of the specification describes. Lines that it leaves out are zero.
fn worked_example() -> Vec<u8> {
    let page = fs::read_to_string("format-spec/example.md").unwrap();
    let mut bytes = Vec::new();
    for (offset, rest) in page.lines().filter_map(|line| line.split_once(":  ")) {
        bytes.resize(usize::from_str_radix(offset, 16).unwrap(), 0);
        let pairs = rest.split('|').next().unwrap().split_whitespace();
        bytes.extend(pairs.map(|pair| u8::from_str_radix(pair, 16).unwrap()));
    }
    bytes
}

#[test]
fn the_worked_example_of_the_specification_is_true() {
    let index = Index::from_bytes(worked_example()).unwrap();
    index.verify(&VerifyOptions::new()).unwrap();
    assert_eq!(index.ids().unwrap(), [0, 1, 3]);
    assert_eq!((index.vector(3).unwrap(), index.links(0).unwrap()), (&[3.0, 4.0][..], vec![3, 1]));
    assert_eq!(index.method(&SearchOptions::new()).unwrap(), Method::Measured);
    let answer = index.search(&[3.0, 0.0], &SearchOptions::new()).unwrap();
    let found = Vec::from_iter(answer.neighbours.iter().map(|found| (found.id, found.distance)));
    assert_eq!((found, index.info().ladder[0].bsize), (vec![(1, 2.0), (0, 3.0)], 2));
}

#[test]
fn the_files_of_the_later_metrics_answer_as_scipy_did() {
    for name in ["hamming", "jaccard", "l1"] {
        let index = Index::open(format!("fixtures/metrics/{name}.abs")).unwrap();
        index.verify(&VerifyOptions::new()).unwrap();
        assert_eq!(index.metric().to_string(), name);
        assert_exact_answers(name, &index, cases(&format!("metrics/{name}")));
    }
}
