//! What the targets for the input readers share.

use std::path::Path;
use std::sync::LazyLock;

use absindex::input::{Format, ReadOptions, read_truth, read_vectors};
use tempfile::NamedTempFile;

/// Puts the bytes in a file, which is what the readers take.
pub fn as_file(bytes: &[u8]) -> &'static Path {
    static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());
    std::fs::write(FILE.path(), bytes).unwrap();
    FILE.path()
}

fn check(path: &Path, options: &ReadOptions) {
    if let Ok(vectors) = read_vectors(path, options) {
        assert_eq!(vectors.values.len() % vectors.dim, 0);
        assert!(vectors.values.iter().all(|value| value.is_finite()));
        assert!([0, vectors.values.len() / vectors.dim].contains(&vectors.keys.len()));
    }
}

/// Reads the file as it is detected, then as one of `formats` with one more option, as vectors
/// and as truth. The length picks both, so that any ordinary file serves as a seed.
pub fn read_as(formats: &[Format], bytes: &[u8]) {
    let (path, plain) = (as_file(bytes), ReadOptions::new());
    check(path, &plain);
    let named = plain.format(formats[bytes.len() % formats.len()]);
    let options = match bytes.len() / formats.len() % 16 {
        0 => named.limit(2),
        1 => named.header(true),
        2 => named.header(false),
        3 => named.column("1"),
        4 => named.column("1:2"),
        5 => named.key_column("0"),
        6 => named.no_keys(),
        7 => named.delimiter(';').decimal_comma(true),
        8 => named.delimiter(' '),
        9 => named.encoding("utf-8"),
        10 => named.encoding("shift_jis"),
        _ => named,
    };
    check(path, &options);
    if let Ok(truth) = read_truth(path, &options) {
        assert_eq!(truth.ids.len() % truth.k, 0);
    }
}
