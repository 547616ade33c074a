//! The names of the hidden files that serve a target, beside it.

use std::fs;
use std::path::Path;

use super::files::folder_of;
use super::lock;

/// Marks the files that may be swept up.
const SUFFIX: &str = ".absindex.tmp";
const RANDOM_CHARACTERS: usize = 6;

/// How they all begin.
pub(crate) fn prefix(target: &Path) -> String {
    let name = target.file_name().unwrap_or_default().to_string_lossy();
    format!(".{}.", &name[..name.floor_char_boundary(200)])
}

/// Gives `make` the names that `sweep` looks for.
pub(crate) fn temporary<T>(target: &Path, make: impl FnOnce(&mut tempfile::Builder) -> T) -> T {
    let prefix = prefix(target);
    make(tempfile::Builder::new().prefix(&prefix).rand_bytes(RANDOM_CHARACTERS).suffix(SUFFIX))
}

/// Removes what killed jobs left. Failing to is no reason to fail this one.
pub(crate) fn sweep(target: &Path) {
    let prefix = prefix(target);
    for entry in fs::read_dir(folder_of(target)).into_iter().flatten().map_while(Result::ok) {
        let name = entry.file_name();
        let random =
            name.to_str().and_then(|name| name.strip_prefix(&prefix)?.strip_suffix(SUFFIX));
        if random.is_some_and(|random| random.len() == RANDOM_CHARACTERS) {
            lock::remove_if_abandoned(&entry.path());
        }
    }
}
