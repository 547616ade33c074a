//! Index files that FAISS, hnswlib and USearch wrote.

use absindex::Metric;
use absindex::input::Format;

use crate::*;

/// As in `fixtures/inputs/make_indexes.py`.
const LABELS: [u64; 5] = [70, (1 << 53) + 1, 5, 900, 31];

fn path(name: &str) -> PathBuf {
    fixture("indexes").join(name)
}

/// The file gives these rows of the fixtures' vectors, in this order and with these keys.
#[track_caller]
fn assert_rows(name: &str, rows: &[usize], key: fn(usize) -> Option<u64>) {
    let (vectors, all) = (read_vectors(path(name), &auto()).expect(name), fixture_values());
    let values: Vec<f32> = rows.iter().flat_map(|row| &all[row * 4..][..4]).copied().collect();
    let keys: Vec<String> = rows.iter().filter_map(|&row| Some(key(row)?.to_string())).collect();
    assert_eq!((vectors.dim, vectors.values, vectors.keys), (4, values, keys), "{name}");
}

#[test]
fn faiss_gives_its_vectors_with_ids_as_keys() {
    let in_order = [0, 1, 2, 3, 4];
    for name in ["flat.faiss", "flat_ip.faiss", "flat_l1.faiss", "hnsw.faiss"] {
        assert_rows(name, &in_order, |_| None);
    }
    for name in ["ivf.faiss", "ivf_graph.faiss"] {
        assert_rows(name, &in_order, |row| Some(row as u64));
    }
    for name in ["mapped_flat.faiss", "mapped_hnsw.faiss", "mapped_ivf.faiss"] {
        assert_rows(name, &in_order, |row| Some(LABELS[row]));
    }
    assert_rows("ivf_labels.faiss", &[2, 4, 0, 3, 1], |row| Some(LABELS[row]));
    assert_rows("ivf_removed.faiss", &[2, 4, 0, 1], |row| Some(LABELS[row]));
    let some = read_vectors(path("mapped_ivf.faiss"), &auto().no_keys().limit(2)).unwrap();
    assert_eq!((&some.values[..], some.keys.len()), (&fixture_values()[..8], 0));
}

#[test]
fn hnswlib_gives_its_vectors_without_the_deleted() {
    assert_rows("hnswlib.bin", &[2, 4, 0, 3, 1], |row| Some(LABELS[row]));
    assert_rows("hnswlib_deleted.bin", &[2, 4, 0, 1], |row| Some(LABELS[row]));
}

#[test]
fn the_metric_is_taken_from_an_index_or_asked_for() {
    let built = build(path("flat_ip.faiss"), |builder| builder).unwrap();
    assert_eq!((built.metric, built.warnings.len()), (Metric::InnerProduct, 0));
    assert_eq!(build(path("flat_l1.faiss"), |builder| builder).unwrap().metric, Metric::L1);
    build(path("hnswlib.bin"), |builder| builder).unwrap().assert_warned("--metric");
    for name in ["flat_l1.faiss", "hnswlib.bin"] {
        let settled = build(path(name), |builder| builder.metric(Metric::Cosine)).unwrap();
        assert_eq!(settled.warnings, [""; 0]);
    }
}

#[test]
fn a_binary_index_of_faiss_gives_its_bytes_and_the_hamming_metric() {
    let built = build(path("bad_binary.faiss"), |builder| builder).unwrap();
    assert_eq!(built.metric, Metric::Hamming);
    assert_eq!(built.values, Vec::from_iter((0..10).map(|byte| byte as f32)));
}

#[test]
fn other_indexes_are_refused_by_name_and_without_bad_advice() {
    for (name, cause) in [
        ("bad_pq.faiss", "IndexPQ, which is lossy"),
        ("bad_ivf_sq.faiss", "IndexIVFScalarQuantizer, which is lossy"),
        ("bad_mapped_hnsw_sq.faiss", "IndexHNSWSQ, which is lossy"),
        ("bad_pca.faiss", "IndexPreTransform"),
        ("bad.usearch", "a USearch index"),
    ] {
        let message = read_vectors(path(name), &auto()).unwrap_err().to_string();
        assert!(message.contains(cause) && !message.contains("--format"), "{message}");
    }
    // A large USearch file has its signature far from the start.
    let large = [words(&[1 << 16, 16], &[]), vec![1; 1 << 20], b"usearch\x02\0".into()].concat();
    assert_refused(read("v", large, auto()), "a USearch index");
}

#[test]
fn only_a_file_that_could_be_cut_short_is_advised_a_limit() {
    assert_refused(read("v", words(&[9, 2], &[0.5; 5]), auto()), "pass --limit");
    let signed = [b"ANNX".into(), words(&[2], &[0.5; 5])].concat();
    for bytes in [words(&[2, 2], &[0.5; 5]), signed] {
        assert_refused(read("v", bytes, auto()), "no known layout; save the vectors as .npy");
    }
}

#[test]
fn an_index_of_another_length_is_refused() {
    for name in ["mapped_hnsw.faiss", "mapped_ivf.faiss", "hnswlib.bin"] {
        let bytes = fs::read(path(name)).unwrap();
        for len in 96..bytes.len() {
            assert_refused(read(name, &bytes[..len], auto()), "damaged or cut short");
        }
        assert_refused(read(name, [bytes, vec![0]].concat(), auto()), "1 bytes follow its end");
    }
}

#[test]
fn absurd_sizes_are_refused_before_they_are_allocated() {
    for name in ["ivf.faiss", "mapped_hnsw.faiss", "hnswlib.bin"] {
        let original = fs::read(path(name)).unwrap();
        let mut refused = 0;
        for at in 0..original.len() - 8 {
            let mut bytes = original.clone();
            bytes[at..][..8].copy_from_slice(&(1u64 << 56).to_le_bytes());
            match read(name, bytes, auto()) {
                Ok(vectors) => assert!(vectors.values.len() <= 20, "{name} at {at}"),
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 50, "{name}");
    }
    let endless = [&fs::read(path("ivf.faiss")).unwrap()[..53]; 100].concat();
    assert_refused(read("v", endless, auto()), "it has no inverted lists");
    let empty_graph = [&fs::read(path("hnsw.faiss")).unwrap()[..37], &[0; 60]].concat();
    assert_refused(read("v", empty_graph.repeat(100), auto()), "nested without end");
}

#[test]
fn bytes_in_an_hnswlib_index_are_not_taken_for_floats() {
    let mut bytes = fs::read(path("hnswlib.bin")).unwrap();
    // The first vector follows the header and a list of four links.
    bytes[96 + 20..][..16].copy_from_slice(&[3, 0, 9, 0, 7, 1, 0, 2, 5, 0, 0, 1, 8, 3, 2, 0]);
    assert_refused(read("v", &bytes, auto()), "does not seem to hold float32");
    assert_eq!(read("v", &bytes, auto().format(Format::Hnswlib)).unwrap().keys.len(), 5);
}

#[test]
fn chromas_fork_of_hnswlib_is_read_as_a_file_or_a_folder() {
    let (plain, expected) = (
        fs::read(path("hnswlib.bin")).unwrap(),
        read_vectors(path("hnswlib.bin"), &auto()).unwrap(),
    );
    let record_bytes = u64::from_le_bytes(plain[24..32].try_into().unwrap()) as usize;
    let (header, rest) = plain.split_at(96);
    let (records, links) = rest.split_at(5 * record_bytes);
    let with_norms = [header, records, &words(&[], &[1.5; 5]), links].concat();
    assert_eq!(read("v", with_norms, auto()).unwrap(), expected);

    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str, bytes: &[u8]| fs::write(folder.path().join(name), bytes).unwrap();
    write("header.bin", &[&words(&[1], &[]), header].concat());
    write("data_level0.bin", &[records, &[0; 500]].concat());
    assert_eq!(read_vectors(&folder, &auto()).unwrap(), expected);

    let entry =
        |(id, label): (u8, u64)| [&[0x8c, 1, id, 0x94, 0x8a, 8][..], &label.to_le_bytes()].concat();
    let entries = Vec::from_iter((b'a'..).zip(LABELS).flat_map(entry));
    let pickle =
        [b"\x80\x04}(\x8c\x0bid_to_label\x94}\x94(", &entries[..], b"u\x8c\x01z}u."].concat();
    write("index_metadata.pickle", &pickle);
    let built = build(&folder, |builder| builder.metric(Metric::L2)).unwrap();
    assert_eq!(built.keys.concat(), "ceadb");
    built.assert_warned("latest changes may be missing");
}
