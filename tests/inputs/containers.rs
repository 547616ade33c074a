//! `.npz`, Arrow and Parquet, as numpy, pyarrow and Hugging Face's datasets write them.

use absindex::input::read_truth;

use crate::*;

fn path(name: &str) -> PathBuf {
    fixture("containers").join(name)
}

#[test]
fn archives_and_arrow_give_vectors_and_keys() {
    for (name, keys) in [
        ("plain.npz", &[][..]),
        ("keys.npz", &KEYS),
        ("keys_fortran.npz", &KEYS),
        ("wide.feather", &[]),
        ("keys_lz4.feather", &KEYS),
        ("keys_zstd.feather", &KEYS),
        ("keys_stream.arrow", &KEYS),
        ("saved_dataset", &KEYS),
    ] {
        let vectors = read_vectors(path(name), &auto()).expect(name);
        assert_eq!((vectors.dim, vectors.values), (4, fixture_values()), "{name}");
        assert_eq!(vectors.keys, keys, "{name}");
        let some = read_vectors(path(name), &auto().limit(3).no_keys()).unwrap();
        assert_eq!((&some.values[..], some.keys.len()), (&fixture_values()[..12], 0), "{name}");
    }
}

#[test]
fn the_arrays_of_an_archive_are_chosen_by_name() {
    let keys = |name: &str, options| read_vectors(path(name), &options).unwrap().keys;
    assert_eq!(keys("ids.npz", auto())[1], "9007199254740993");
    assert_eq!(keys("keys.npz", auto().key_column("labels")), ["0", "1", "2", "3", "4"]);
    assert_refused(read_vectors(path("keys.npz"), &auto().key_column("mean")), r#""mean" holds"#);
    let benchmark = path("benchmark.npz");
    assert_eq!(read_vectors(&benchmark, &auto()).unwrap().values, fixture_values()[12..]);
    assert_eq!(read_vectors(&benchmark, &auto().column("train")).unwrap().values, fixture_values());
    assert_eq!(read_truth(&benchmark, &auto()).unwrap().ids, IDS);
    build(path("pickled.npz"), |b| b).unwrap().assert_warned(r#""ids" holds Python objects"#);
    assert_refused(read_vectors(path("sparse.npz"), &auto()), "a sparse matrix");
    assert_refused(read_vectors(path("other.zip"), &auto()), "zip archive");
}

#[test]
fn a_flipped_bit_fails_its_checksum() {
    let last_value = fixture_values()[19].to_le_bytes();
    for (name, mark) in [
        ("checksums.parquet", &last_value[..]),
        ("keys.npz", &last_value),
        ("keys.npz", b"y\0\0\0o"),
    ] {
        let mut bytes = fs::read(path(name)).unwrap();
        assert_eq!(read(name, &bytes, auto()).unwrap().values, fixture_values());
        let at = bytes.windows(mark.len()).position(|found| found == mark).unwrap();
        bytes[at] ^= 1;
        assert_refused(read(name, bytes, auto()), "checksum");
    }
}

#[test]
fn the_checksum_of_a_large_array_is_reached() {
    let npy = |dict: &str, data: Vec<u8>| {
        [b"\x93NUMPY\x01\0", &[dict.len() as u8, 0][..], dict.as_bytes(), &data].concat()
    };
    let rows = 1 << 17;
    let dict = |code, shape| {
        format!("{{'descr': '{code}', 'fortran_order': False, 'shape': ({rows}, {shape})}}")
    };
    let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    for (name, array) in [
        ("v.npy", npy(&dict("|u1", "8"), vec![b'v'; rows * 8])),
        ("ids.npy", npy(&dict("|S8", ""), vec![b'k'; rows * 8])),
    ] {
        zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut zip, &array).unwrap();
    }
    let whole = zip.finish().unwrap().into_inner();
    assert_eq!(read("v", &whole, auto()).unwrap().keys.len(), rows);
    for at in [rows * 7, rows * 15] {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        assert_refused(read("v", bytes, auto()), "does not match its checksum");
    }
}

#[test]
fn a_cut_or_joined_arrow_file_is_never_read_as_whole() {
    for name in ["keys_stream.arrow", "keys_lz4.feather"] {
        let bytes = fs::read(path(name)).unwrap();
        for len in 0..bytes.len() {
            assert!(read(name, &bytes[..len], auto()).is_err(), "{name} cut to {len} bytes");
        }
    }
    let stream = fs::read(path("keys_stream.arrow")).unwrap();
    assert_refused(read("v", stream.repeat(2), auto()), "goes on after the end");
    assert_eq!(read("v", gzip(&stream), auto()).unwrap().keys, KEYS);

    let mut file = fs::read(path("keys_lz4.feather")).unwrap();
    let footer_length = file.len() - 10;
    file[footer_length..][..4].copy_from_slice(&i32::MAX.to_le_bytes());
    assert_refused(read("v", file, auto()), "the footer claims more than the file holds");
}

#[test]
fn a_bad_row_of_arrow_is_named() {
    for (name, cause) in [
        ("bad_null.feather", "row 1: the vector is null"),
        ("bad_null_inside.feather", "row 1: the vector is null"),
        ("bad_uneven.feather", "row 1: this vector has 1 values"),
    ] {
        assert_refused(read_vectors(path(name), &auto()), cause);
    }
}

#[test]
fn a_saved_dataset_is_read_without_its_caches() {
    let folder = tempfile::tempdir().unwrap();
    for entry in fs::read_dir(path("saved_dataset")).unwrap().map(|entry| entry.unwrap()) {
        fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
    }
    fs::copy(path("keys_stream.arrow"), folder.path().join("cache-1f.arrow")).unwrap();
    assert_eq!(read_vectors(&folder, &auto()).unwrap().keys, KEYS);
    fs::write(folder.path().join("dataset_dict.json"), r#"{"splits": ["train", "test"]}"#).unwrap();
    assert_refused(read_vectors(&folder, &auto()), r#"the splits "train", "test""#);
}

#[test]
fn booleans_decimals_and_bytes_are_read_or_named_as_left_out() {
    for extension in ["parquet", "feather"] {
        let path = |name: &str| path(&format!("{name}.{extension}"));
        let built = build(path("flags"), |builder| builder).unwrap();
        assert_eq!(built.values, [0.5, -0.05, 1.0, 1.5, 12.5, 0.0]);
        built.assert_warned(r#"the vector leaves out "is_draft""#);
        assert_eq!(read_vectors(path("flags"), &auto().column("d0:is_draft")).unwrap().dim, 4);

        let keys = |options| read_vectors(path("rare_ids"), &options).unwrap().keys;
        assert_eq!(keys(auto()), ["1000000000000000000000000000001", "-7"]);
        assert_eq!(keys(auto().key_column("price")), ["-0.05", "12.50"]);
        assert_eq!(keys(auto().key_column("raw")), ["doc-1", "00ff"]);
        assert_eq!(keys(auto().key_column("hash")), ["6162", "0102"]);
        assert_eq!(keys(auto().key_column("uuid"))[1], "00000000-0000-0000-0000-0000000000ff");

        build(path("date_id"), |builder| builder).unwrap().assert_warned(r#""id" is left out"#);
        build(path("constant_name"), |builder| builder)
            .unwrap()
            .assert_warned("--key-column doc_id");
    }
}
