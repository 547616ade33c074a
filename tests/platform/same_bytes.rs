//! A file depends on its input and options, and never on the CPU, the system or the threads.
//!
//! An identity is a checksum of every byte. The numbers change with the builder or the tuner. Take
//! new ones from a native run, and confirm them with `tests/cross.sh` and under
//! `qemu-x86_64 -cpu Nehalem`, which has no AVX.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use absindex::{Builder, Codes, Event, Index, Metric, Monitor, Store, VerifyOptions};

use crate::{DIM, rows};

/// Builds and verifies a file that must have these sections, and gives its identity.
#[track_caller]
fn identity(builder: Builder, sections: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.abs");
    builder.build(&path).unwrap();
    let index = Index::open(&path).unwrap();
    index.verify(&VerifyOptions::new()).unwrap();
    let found = Vec::from_iter(index.info().sections.into_iter().map(|section| section.name));
    assert!(sections.iter().all(|name| found.iter().any(|it| it == name)), "{found:?}");
    format!("{:016x}", index.identity())
}

fn large_file(threads: usize) -> String {
    let (rows, sampled) = (rows(21_000), Arc::new(AtomicBool::new(false)));
    let heard = sampled.clone();
    let monitor = Monitor::new(move |event| {
        if matches!(event, Event::Progress { stage, .. } if stage.ends_with("a sample")) {
            heard.store(true, Ordering::Relaxed);
        }
    });
    let builder = Builder::new().add_rows(&rows, DIM).metric(Metric::Cosine).monitor(monitor);
    let identity = identity(
        builder.codes(Codes::Edge).threads(threads),
        &["edge codes", "cell ladder", "page checksums"],
    );
    assert!(sampled.load(Ordering::Relaxed), "the links were not found by matrix products");
    identity
}

const LARGE_FILE: &str = "f6df710a6a726647";

#[test]
fn a_large_file_with_edge_codes_and_cells() {
    assert_eq!(large_file(3), LARGE_FILE);
}

#[test]
fn the_large_file_from_one_thread() {
    assert_eq!(large_file(1), LARGE_FILE);
}

#[test]
fn small_files_of_each_narrow_type_and_metric() {
    // The logarithm of a power of two has no room for an error in its last bit.
    let fine = rows(1024);
    // Rounding leaves zeros of both signs, whose minimum differs between CPUs.
    let signed = Vec::from_iter(fine.iter().map(|it| (it / 12.0).round().clamp(-127.0, 127.0)));
    let unsigned = Vec::from_iter(signed.iter().map(|it| it + 128.0));
    let files = [
        (&fine, Store::F16, Metric::InnerProduct, Codes::Edge, "edge codes"),
        (&signed, Store::Bf16, Metric::L2, Codes::None, "vectors"),
        (&unsigned, Store::U8, Metric::L2, Codes::Node, "vectors"),
        (&signed, Store::I8, Metric::Cosine, Codes::Node, "node codes"),
    ];
    let found = files.map(|(rows, store, metric, codes, section)| {
        let builder = Builder::new().add_rows(rows, DIM).store(store).metric(metric).codes(codes);
        identity(builder, &[section])
    });
    assert_eq!(
        found,
        ["4b1f45c4f2fd572a", "aec60683867e570c", "6026a02df73c584e", "2aae4464ed8991bb"]
    );
}

#[test]
fn a_compact_file() {
    let rows = rows(1024);
    let builder = Builder::new().add_rows(&rows, DIM).metric(Metric::Cosine).compact(true);
    assert_eq!(identity(builder.recall(0.8), &["further bits"]), "47d6f5a80a430e89");
}

#[test]
fn a_file_from_partitions_that_are_full() {
    // Copies all want one partition, so they fill it to its last place.
    let rows = [rows(1).repeat(4000), rows(1500)].concat();
    let builder = Builder::new().add_rows(&rows, DIM).memory((48 << 20) + 1_200_000);
    assert_eq!(identity(builder, &["vectors"]), "aef85fce00e85965");
}
