//! Replaces and removes files that others may have mapped, which here takes one step.

use std::fs;
use std::io;
use std::path::Path;

pub(crate) fn rename_over(new: &Path, target: &Path) -> io::Result<()> {
    fs::rename(new, target)
}

pub(crate) fn remove(path: &Path) -> io::Result<()> {
    fs::remove_file(path)
}

/// A rename is never left half done, so there is nothing to put back.
pub(crate) fn recover(_: &Path) -> io::Result<bool> {
    Ok(false)
}

/// No reader can keep a file from being replaced.
pub(crate) fn check_replaceable(_: &Path) -> io::Result<()> {
    Ok(())
}

/// A file keeps its name until another has it.
pub(crate) fn with_current<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    open(path)
}
