//! Rows that are stored in types narrower than float32.

use std::sync::{Arc, Mutex};

use absindex::{Builder, Codes, Error, Event, Index, Metric, Monitor, SearchOptions, Store};

use crate::common::*;

const NARROW: [Store; 4] = [Store::F16, Store::Bf16, Store::U8, Store::I8];

/// The nearest number with this many significant bits, and none below 2^`lowest`.
fn rounded(value: f32, bits: i32, lowest: i32) -> f32 {
    let unit = 2f64
        .powi((f64::from(value).abs().log2().floor() as i32).saturating_sub(bits - 1).max(lowest));
    ((f64::from(value) / unit).round_ties_even() * unit) as f32
}

/// Rows that the type takes, what it makes of them, and queries for them.
fn rows_for(store: Store, count: usize) -> [Rows; 3] {
    let fit = |_, _, value: f32| match store {
        Store::U8 => (12.0 * value + 128.0).round().clamp(0.0, 255.0) + 0.0,
        Store::I8 => (12.0 * value).round().clamp(-128.0, 127.0) + 0.0,
        _ => value,
    };
    let given = embeddings(count, 1).map(fit);
    let stored = given.clone().map(|_, _, value| match store {
        Store::F16 => rounded(value, 11, -24),
        Store::Bf16 => rounded(value, 8, -133),
        _ => value,
    });
    [given, stored, embeddings(200, 2).map(fit).map(|_, _, value| value + 0.01)]
}

fn all_rows(index: &Index) -> Vec<f32> {
    let ids = index.ids().unwrap().into_iter();
    ids.flat_map(|id| index.read_vector(id).unwrap().into_owned()).collect()
}

fn section(built: &Built, name: &str) -> Option<Vec<u8>> {
    let found = built.index.info().sections.into_iter().find(|section| section.name == name)?;
    Some(built.bytes()[found.offset as usize..][..found.bytes as usize].to_vec())
}

#[test]
fn every_type_keeps_its_rows_and_the_promise() {
    let cases = [
        (Store::F16, Metric::Cosine, Codes::Node),
        (Store::Bf16, Metric::InnerProduct, Codes::Edge),
        (Store::U8, Metric::L2, Codes::Node),
        (Store::I8, Metric::L2, Codes::Node),
        (Store::I8, Metric::Cosine, Codes::None),
    ];
    for (store, metric, codes) in cases {
        let [given, stored, queries] = rows_for(store, 5000);
        let built = build(given.builder().store(store).metric(metric).codes(codes));
        let info = built.index.info();
        assert_eq!((info.version, info.store, info.codes), (2, store, codes));
        assert!(all_rows(&built.index) == stored.values, "{store}");
        assert_eq!(section(&built, "node codes").is_some(), store == Store::F16);
        built.meets_target(&stored, &queries);
        let (all, exact) = (Vec::from_iter(0..stored.len()), SearchOptions::new().exact());
        assert_eq!(built.measure(&stored, &all, &queries, 10, exact).0, 1.0, "{store}");
    }
}

#[test]
fn the_index_is_that_of_the_stored_rows() {
    let [given, stored, _] = rows_for(Store::Bf16, 1000);
    let (narrow, wide) = (build(given.builder().store(Store::Bf16)), build(stored.builder()));
    assert_eq!(wide.index.info().version, 1);
    for name in ["neighbours", "quantizer", "edge codes", "fingerprints", "tuning"] {
        assert!(section(&narrow, name).unwrap() == section(&wide, name).unwrap(), "{name}");
    }
}

#[test]
fn long_rows_are_measured_as_float32_rows_are() {
    // Sums this small take the slow path, and these rows take it in several blocks.
    let rows = gaussian(40, 531, 3).map(|_, _, value| rounded(value * 1e-20, 8, -133));
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        let [narrow, wide] = [Store::Bf16, Store::F32].map(|store| {
            let built = build(rows.builder().store(store).metric(metric));
            let answers = built.answers(&rows, SearchOptions::new()).into_iter();
            Vec::from_iter(answers.map(|answer| answer.neighbours))
        });
        assert_eq!(narrow, wide, "{metric}");
    }
}

#[test]
fn a_row_is_found_from_its_given_and_its_stored_values() {
    // On such rows so narrow a walk gets lost, unless it starts at the row.
    let given = gaussian(1500, 48, 4);
    let built = build(given.builder().store(Store::F16).codes(Codes::Node));
    let stored = Rows { values: all_rows(&built.index), dim: given.dim };
    for queries in [&given, &stored] {
        let answers = built.answers(queries, SearchOptions::new().k(1).beam(1, 0.5));
        assert!(answers.iter().zip(0..).all(|(answer, id)| ids(answer) == [id]));
    }
}

#[test]
fn only_float32_rows_can_be_borrowed() {
    let rows = Rows { values: vec![1.0, 2.0, 3.0, 4.0], dim: 2 };
    for store in NARROW {
        let index = build(rows.builder().store(store)).index;
        assert!(index.vector(1).unwrap_err().to_string().contains("Index::read_vector"));
        assert_eq!(*index.read_vector(1).unwrap(), [3.0, 4.0]);
        assert!(matches!(index.read_vector(2), Err(Error::UnknownId(2))));
    }
}

#[test]
fn a_value_that_does_not_fit_is_refused_by_its_place() {
    let cases: [(Store, &[f32], &[f32]); 4] = [
        (Store::U8, &[0.0, 255.0], &[-1.0, 256.0, 0.5, 1e-30, 1e30]),
        (Store::I8, &[-128.0, 127.0], &[-129.0, 128.0, -0.5]),
        (Store::F16, &[65519.0, -1e-30], &[65520.0, -1e5]),
        (Store::Bf16, &[3.39e38, 1e-44], &[f32::MAX, f32::MIN]),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (store, held, refused) in cases {
        build(Builder::new().add_rows(held, 1).store(store));
        for &bad in refused {
            // Beyond the first batch, and with a second fault after it.
            let mut values = vec![1.0; 30_000 * 5];
            (values[29_000 * 5 + 3], values[29_500 * 5]) = (bad, bad);
            let target = folder.path().join("x.abs");
            let error = Builder::new().add_rows(&values, 5).store(store).build(target).unwrap_err();
            let is_right = matches!(error, Error::NotStorable { row: 29_000, column: 3, value, .. } if value == bad);
            assert!(is_right, "{store}: {error}");
        }
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

/// The notes and the warnings of a build that have these words.
fn told(builder: Builder, words: &'static str) -> Vec<String> {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let shared = heard.clone();
    build(builder.monitor(Monitor::new(move |event| {
        if let Event::Note(text) | Event::Warning(text) = event {
            shared.lock().unwrap().extend(text.contains(words).then(|| text.to_owned()));
        }
    })));
    heard.lock().unwrap().clone()
}

#[test]
fn rounding_is_told_once() {
    let half = || Builder::new().store(Store::F16).add_rows(&[0.5, 2048.0], 2);
    assert_eq!(told(half(), "rounded"), [""; 0]);
    let heard = told(half().add_rows(&[0.1, 2049.0], 2).add_rows(&[0.3, 1.0], 2), "rounded");
    assert!(heard.len() == 1 && heard[0].starts_with("3 values were rounded to f16"), "{heard:?}");
}

#[test]
fn a_type_that_would_lose_nothing_is_suggested() {
    let hints = |values: &[f32]| told(Builder::new().add_rows(values, 2), "--store").concat();
    assert!(hints(&[0.0, 255.0]).contains("--store u8 "));
    assert!(hints(&[-1.0, 127.0]).contains("--store i8 "));
    assert!(hints(&[-1.0, 128.0]).contains("--store f16 "));
    assert!(hints(&[0.5, 131_072.0]).contains("--store bf16 "));
    assert_eq!(hints(&[0.1, 1.0]), "");
    assert_eq!(told(Builder::new().add_rows(&[1.0], 1).store(Store::F32), "--store"), [""; 0]);
}

#[test]
fn updates_and_tuning_keep_the_type_unless_told_otherwise() {
    let [given, stored, _] = rows_for(Store::F16, 700);
    let (first, rest) = (given.select(0..600), given.select(600..700));
    let old = build(first.builder().store(Store::F16));
    let new = build(rest.builder().add_file(&old.path).remove_ids(0..10));
    absindex::Tuner::new().recall(0.8).tune(&new.index, &new.path).unwrap();
    let widened = build(Builder::new().add_file(&new.path).store(Store::F32));
    for (index, store) in
        [(Index::open(&new.path).unwrap(), Store::F16), (widened.index, Store::F32)]
    {
        assert!(index.store() == store && all_rows(&index) == stored.select(10..700).values);
    }
    let error = Builder::new().add_file(&new.path).store(Store::U8).build(&new.path).unwrap_err();
    assert!(
        matches!(error, Error::NotStorable { row: 10, column: 0, path: Some(_), .. }),
        "{error}"
    );
}

#[cfg(feature = "formats")]
#[test]
fn float64_input_is_rounded_only_once() {
    let folder = tempfile::tempdir().unwrap();
    let (text, npy) = (folder.path().join("rows.csv"), folder.path().join("rows.npy"));
    // As float32 they are 2049, 2051 and 65520: ties, which would go the other way.
    let values = [2049.000001f64, -2050.999999, 65519.99999];
    std::fs::write(&text, format!("{},{},{}\n", values[0], values[1], values[2])).unwrap();
    let header = b"\x93NUMPY\x01\x00\x36\x00{'descr':'<f8','fortran_order':False,'shape':(1,3)}   ";
    std::fs::write(&npy, [&header[..], &values.map(f64::to_le_bytes).concat()].concat()).unwrap();
    for path in [&text, &npy] {
        let index = build(Builder::new().add_file(path).store(Store::F16)).index;
        assert_eq!(*index.read_vector(0).unwrap(), [2050.0, -2050.0, 65504.0]);
    }
    std::fs::write(&text, "1.0,2.0\n3.0,4.000000001\n").unwrap();
    let error = Builder::new()
        .add_file(&text)
        .store(Store::U8)
        .build(folder.path().join("x.abs"))
        .unwrap_err();
    assert!(
        matches!(error, Error::NotStorable { row: 1, column: 1, path: Some(_), .. }),
        "{error}"
    );
}
