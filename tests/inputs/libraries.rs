//! Files that numpy, pandas, pyarrow, h5py and safetensors wrote.

use absindex::input::read_truth;

use crate::*;

#[test]
fn every_way_of_saving_gives_the_same_vectors() {
    let mut checked = 0;
    for entry in fs::read_dir(fixture("")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let writers = ["numpy", "pandas", "arrow", "h5py", "f16", "bf16"];
        if !writers.iter().any(|writer| name.starts_with(writer)) {
            continue;
        }
        let result = read_vectors(fixture(&name), &auto());
        if name.ends_with("parquet") && !cfg!(feature = "parquet") {
            assert_refused(result, "--features parquet");
        } else if name.ends_with("h5") && !cfg!(feature = "hdf5") {
            assert_refused(result, "--features hdf5");
        } else {
            let vectors = result.unwrap();
            assert_eq!((vectors.dim, vectors.values), (4, fixture_values()), "{name}");
            assert_eq!(vectors.keys, if name.contains("keys") { &KEYS[..] } else { &[] }, "{name}");
        }
        checked += 1;
    }
    assert_eq!(checked, 25);
}

#[test]
fn arrays_that_are_not_vectors_are_refused_by_name() {
    for (name, cause) in [
        ("bad_object.npy", "Python objects"),
        ("bad_structured.npy", "structured records"),
        ("bad_complex.npy", "complex numbers"),
        ("bad_3d.npy", "3-D, of shape [5, 2, 2]"),
        ("bad_huge.npy", "bad_huge.npy\": row 1, column 1"),
    ] {
        assert_refused(read_vectors(fixture(name), &auto()), cause);
    }
}

#[test]
fn an_array_of_one_axis_is_one_vector() {
    let vectors = read_vectors(fixture("one_vector.npy"), &auto()).unwrap();
    assert_eq!((vectors.dim, vectors.values), (3, vec![-128.0, 0.0, 127.0]));
}

#[test]
fn ids_stay_exact_and_floats_are_not_ids() {
    let truth = read_truth(fixture("ids.npy"), &auto()).unwrap();
    assert_eq!((truth.k, truth.ids), (2, IDS.to_vec()));
    assert_refused(read_truth(fixture("numpy_f32.npy"), &auto()), "found 32-bit floats");
    assert_refused(read_truth(fixture("numpy.txt"), &auto()), "expected an id, found -1.1875");
}

#[test]
fn one_of_several_tensors_is_chosen_by_name() {
    let path = fixture("two_tensors.safetensors");
    assert_refused(read_vectors(&path, &auto()), r#""a", "b"; choose one with --column"#);
    assert_eq!(read_vectors(&path, &auto().column("b")).unwrap().values, fixture_values());
}

#[cfg(feature = "hdf5")]
#[test]
fn a_benchmark_file_gives_its_queries_and_truth() {
    let path = fixture("benchmark.hdf5");
    assert_eq!(read_vectors(&path, &auto()).unwrap().values, fixture_values()[12..]);
    assert_eq!(read_vectors(&path, &auto().column("train")).unwrap().values, fixture_values());
    assert_eq!(read_truth(&path, &auto()).unwrap().ids, IDS);
}

#[cfg(feature = "parquet")]
#[test]
fn parquet_columns_are_chosen_and_checked() {
    let path = fixture("two_columns.parquet");
    assert_refused(read_vectors(&path, &auto()), r#""a", "b" all hold vectors"#);
    let vectors = read_vectors(&path, &auto().column("b")).unwrap();
    assert_eq!(vectors.values, [2.0, 3.0]);
    assert_eq!(vectors.keys, ["9223372036854775809"]);
    assert_eq!(read_truth(fixture("ids.parquet"), &auto()).unwrap().ids, IDS);
    assert_refused(read_vectors(fixture("bad_null.parquet"), &auto()), "row 1: the vector is null");
    assert_refused(
        read_vectors(fixture("bad_uneven.parquet"), &auto()),
        "row 1: this vector has 1",
    );
}
