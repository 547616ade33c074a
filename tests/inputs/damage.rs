//! Damaged files give errors or rows, and never a panic.

use crate::*;

#[test]
fn a_cut_binary_file_is_never_read_as_whole() {
    for name in ["numpy_f32.npy", "numpy_fortran.npy", "f16.safetensors", "pandas_no_index.csv.gz"]
    {
        let bytes = fs::read(fixture(name)).unwrap();
        for len in 0..bytes.len() {
            assert!(read(name, &bytes[..len], auto()).is_err(), "{name} cut to {len} bytes");
        }
    }
}

#[test]
fn changed_bytes_never_panic() {
    let mut random = fastrand::Rng::with_seed(1);
    let folders = ["", "containers", "hdf5", "indexes"].map(|name| fs::read_dir(fixture(name)));
    let entries = folders.into_iter().flat_map(|folder| folder.unwrap());
    let mut paths: Vec<_> = entries.map(|e| e.unwrap().path()).filter(|p| p.is_file()).collect();
    paths.sort();
    for path in paths {
        let original = fs::read(&path).unwrap();
        for _ in 0..40 {
            let mut bytes = original.clone();
            bytes[random.usize(..original.len())] = random.u8(..);
            if let Ok(vectors) = read("v", bytes, auto()) {
                assert_eq!(vectors.values.len() % vectors.dim, 0, "{path:?}");
                assert!(vectors.values.iter().all(|value| value.is_finite()), "{path:?}");
            }
        }
    }
}
