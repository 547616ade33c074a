//! The features of HDF5, and the conventions of the benchmarks that use it.

use absindex::input::read_tuning_queries;

use crate::*;

/// As in `fixtures/inputs/make_hdf5.py`.
const PACKED: [u16; 3] = [0x8001, 0x0fff, 0x0100];

fn path(name: &str) -> PathBuf {
    fixture("hdf5").join(format!("{name}.h5"))
}

fn base(name: &str) -> Result<Vec<f32>> {
    Ok(build(path(name), |builder| builder)?.values)
}

#[test]
fn soft_links_are_followed() {
    for name in ["soft_link", "soft_link_new"] {
        assert_eq!(base(name).unwrap(), fixture_values());
        assert_eq!(read_vectors(path(name), &auto()).unwrap().values, fixture_values()[12..]);
        let through_group = read_vectors(path(name), &auto().column("/alias/x"));
        assert_eq!(through_group.unwrap().values, fixture_values());
        assert_refused(read_vectors(path(name), &auto().column("loop")), "in a circle");
    }
}

#[test]
fn an_external_link_is_never_passed_over() {
    assert_refused(base("external_link"), r#"read "soft_link.h5" with --column "data/x""#);
    assert_refused(base("many_links"), r#""train" may be a soft or external link"#);
    let built = build(path("other_link"), |builder| builder).unwrap();
    built.assert_warned(r#""test" is read, and the external link "x" is not"#);
    for name in ["external_link", "many_links"] {
        assert_eq!(read_vectors(path(name), &auto()).unwrap().values, fixture_values()[12..]);
    }
}

#[test]
fn storage_is_read_or_named() {
    assert_eq!(base("user_block").unwrap(), fixture_values());
    assert_eq!(base("lzf").unwrap(), fixture_values());
    for (name, feature) in [
        ("unlimited", "two unlimited dimensions"),
        ("virtual", "virtual storage"),
        ("external_storage", "external storage"),
        ("attributes", "hundreds of attributes"),
        ("blosc", "id=32001"),
    ] {
        let message = base(name).unwrap_err().to_string();
        assert!(message.contains(feature) && !message.contains("damaged"), "{message}");
    }
}

#[test]
fn a_user_block_may_be_large_and_hold_text() {
    let size = 1 << 20;
    let mut file = fs::read(path("user_block")).unwrap().split_off(4096);
    // The superblock has the base address here, and the end of the file two fields later.
    let end = size + file.len() as u64;
    file[24..32].copy_from_slice(&size.to_le_bytes());
    file[40..48].copy_from_slice(&end.to_le_bytes());
    let bytes = [b"1,2\n".repeat(size as usize / 4), file].concat();
    assert_eq!(read("v", bytes, auto()).unwrap().values, fixture_values());
}

#[test]
fn packed_bits_are_unpacked_for_rows_and_queries_alike() {
    let bits = |word: u16| (0..16).rev().map(move |bit| f32::from(word >> bit & 1));
    let all: Vec<f32> = PACKED.into_iter().flat_map(bits).collect();
    for (name, rows) in [("packed", &all[..]), ("bits", &all), ("packed_declared", &all[32..])] {
        assert_eq!(base(name).unwrap(), rows, "{name}");
        // The one query has only the bytes 0 and 1, and so does not show that it is packed.
        assert_eq!(read_vectors(path(name), &auto()).unwrap().values, all[32..], "{name}");
    }
    assert_refused(base("categories"), "row 1: the file is meant for Hamming distance");
    let named = read_vectors(path("categories"), &auto().column("train"));
    assert_eq!(named.unwrap().values, [0.0, 1.0, 1.0, 7.0]);
}

#[test]
fn tuning_takes_learn_and_else_test() {
    let values = fixture_values();
    assert_eq!(read_tuning_queries(path("learn"), &auto()).unwrap().values, values[..12]);
    assert_eq!(read_vectors(path("learn"), &auto()).unwrap().values, values[12..]);
    let without = read_tuning_queries(fixture("benchmark.hdf5"), &auto());
    assert_eq!(without.unwrap().values, values[12..]);
}

#[cfg(feature = "cli")]
#[test]
fn the_tools_tune_on_learn() {
    let folder = tempfile::tempdir().unwrap();
    let mut bytes = fs::read(path("learn")).unwrap();
    // `learn` is written last, and only a tool that reads it can find this.
    let last = bytes.len() - 4;
    bytes[last..].copy_from_slice(&f32::NAN.to_le_bytes());
    fs::write(folder.path().join("x.h5"), bytes).unwrap();
    absindex::Builder::new().add_file(path("learn")).build(folder.path().join("old.abs")).unwrap();
    let tools =
        [(env!("CARGO_BIN_EXE_absbuild"), "x.h5"), (env!("CARGO_BIN_EXE_abstune"), "old.abs")];
    for (tool, input) in tools {
        let mut tool = std::process::Command::new(tool);
        tool.args([input, "--tune-queries", "x.h5", "-o", "x.abs"]).current_dir(&folder);
        let said = String::from_utf8(tool.output().unwrap().stderr).unwrap();
        assert!(said.contains("row 2, column 3: NaN"), "{said}");
    }
}

#[test]
fn sets_for_jaccard_are_refused_whatever_is_passed() {
    let message = base("jaccard").unwrap_err().to_string();
    assert!(message.contains("sets for Jaccard") && !message.contains("--column"), "{message}");
    assert_refused(read_vectors(path("jaccard"), &auto().column("train")), "sets for Jaccard");
}
