//! The binary formats that have no signature.

use absindex::Error;
use absindex::input::{Format, read_truth};

use crate::*;

const VALUES: [f32; 6] = [0.1, -0.0, 1e-40, f32::MAX, 2.5, -3.0];

fn fvecs(values: &[f32]) -> Vec<u8> {
    values.chunks(3).flat_map(|row| words(&[3], row)).collect()
}

#[test]
fn content_decides_between_fvecs_and_fbin_and_bits_are_kept() {
    for bytes in [fvecs(&VALUES), words(&[2, 3], &VALUES)] {
        for name in ["v.fvecs", "v.fbin", "v.bin", "v.npy", "v"] {
            let vectors = read(name, &bytes, auto()).unwrap();
            assert_eq!((vectors.dim, words(&[], &vectors.values)), (3, words(&[], &VALUES)));
        }
    }
}

#[test]
fn the_sign_of_bytes_needs_a_name_or_a_flag() {
    let bytes = [words(&[1, 2], &[]), vec![1, 255]].concat();
    assert_refused(read("v.bin", &bytes, auto()), "--format u8bin or --format i8bin");
    assert_eq!(read("v.u8bin", &bytes, auto()).unwrap().values, [1.0, 255.0]);
    assert_eq!(read("v_int8.bin", &bytes, auto()).unwrap().values, [1.0, -1.0]);
    assert_eq!(read("v.bin", &bytes, auto().format(Format::I8bin)).unwrap().values, [1.0, -1.0]);
    assert_eq!(
        read("v", b"\x02\0\0\0\x01\xff".repeat(2), auto()).unwrap().values[2..],
        [1.0, 255.0]
    );
}

#[test]
fn the_names_of_big_ann_subsets_give_the_type() {
    let bytes = [words(&[1, 2], &[]), vec![1, 255]].concat();
    assert_eq!(read("base.1B.u8bin.crop_nb_1", &bytes, auto()).unwrap().values, [1.0, 255.0]);
    assert_eq!(read("base.i8bin.bak", &bytes, auto()).unwrap().values, [1.0, -1.0]);
    // The length of a partial download gives no type at all.
    let start = [words(&[1000, 2], &[]), vec![1, 255]].concat();
    assert_eq!(
        read("base.i8bin.crop_nb_1000", start, auto().limit(1)).unwrap().values,
        [1.0, -1.0]
    );
}

#[test]
fn a_partial_download_reports_both_sizes_and_obeys_a_limit() {
    let bytes = words(&[1_000_000_000, 2], &VALUES[..5]);
    assert_refused(read("v.fbin", &bytes, auto()), "need 8000000008 bytes, and it has 28");
    assert_refused(read("v.fbin", &bytes, auto().limit(3)), "--limit 2");
    assert_eq!(read("v.fbin", &bytes, auto().limit(2)).unwrap().values, VALUES[..4]);
    assert_refused(read("v.fvecs", &fvecs(&VALUES)[..30], auto()), "row 1: the file is cut short");
}

#[test]
fn a_bad_row_is_named() {
    let uneven = [fvecs(&VALUES), words(&[2], &[1.0, 2.0, 3.0])].concat();
    assert_refused(read("v.fvecs", uneven, auto()), "row 2: this row has 2 dimensions");
    let error = read("v.fvecs", fvecs(&[1.0, 2.0, 3.0, 4.0, 5.0, f32::NAN]), auto()).unwrap_err();
    assert!(matches!(error, Error::NotFinite { path: Some(_), row: 1, column: 2, .. }), "{error}");
    assert_refused(read("v.fbin", words(&[5, 0], &[]), auto()), "0 dimensions");
    assert_refused(read("v.fvecs", words(&[2, 7, 8], &[]), auto()), "look like ivecs");
}

#[test]
fn truth_comes_in_any_layout() {
    let big = (1 << 24) + 1;
    for (name, bytes) in [
        ("t.ivecs", words(&[2, 5, big, 2, 0, 9], &[])),
        ("t.ibin", words(&[2, 2, 5, big, 0, 9], &[])),
        ("gt100", words(&[2, 2, 5, big, 0, 9], &[0.5; 4])),
        ("t.txt", format!("5.0e+00 {big}.0\n0.0 9.0\n").into()),
        ("t.jsonl", format!("[5, {big}]\n[0, 9]\n").into()),
    ] {
        let truth = with_file(name, bytes, |path| read_truth(path, &auto())).unwrap();
        assert_eq!((truth.k, truth.ids), (2, vec![5, big.into(), 0, 9]), "{name}");
    }
}

#[test]
fn word2vec_rows_may_or_may_not_end_in_a_newline() {
    for end in [&b"\n"[..], b""] {
        let rows = [words(&[], &VALUES[..3]), words(&[], &VALUES[3..])];
        let bytes = [b"2 3\nking ", &rows[0][..], end, b"caf\xc3 ", &rows[1], end].concat();
        assert_refused(read("v.bin", &bytes, auto()), "row 1: \"caf\u{fffd}\" is not UTF-8");
        let vectors = read("v.bin", &bytes, auto().encoding("utf-8")).unwrap();
        assert_eq!(vectors.values, VALUES);
        assert_eq!(vectors.keys, ["king", "caf\\xc3"]);
        assert_refused(read("v.bin", &bytes[..bytes.len() - 2], auto()), "cut short");
    }
}
