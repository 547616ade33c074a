//! A file that appears whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::os::{files, lock};
use crate::{Error, Result};

/// Marks the files that may be swept up.
const SUFFIX: &str = ".absindex.tmp";
const RANDOM_CHARACTERS: usize = 6;

/// A temporary file beside its target. Dropping it without `commit` removes it, and if its process
/// is killed, the next one for that target does.
///
/// It takes the mode and the owner of the file that it replaces, and leaves links to that in place.
pub(crate) struct AtomicFile {
    temporary: NamedTempFile,
    target: PathBuf,
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The file that writing `target` replaces or creates.
pub(super) fn destination(target: &Path) -> Result<PathBuf> {
    if target.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(Error::io(target)(io::Error::other("it exists, and is not an ordinary file")));
    }
    let path = files::follow_links(target).map_err(Error::io(target))?;
    folder_of(&path).metadata().map_err(Error::io(folder_of(&path)))?;
    Ok(path)
}

/// How the names of the files that serve `target` begin.
pub(super) fn hidden_prefix(target: &Path) -> String {
    let name = target.file_name().unwrap_or_default().to_string_lossy();
    format!(".{}.", &name[..name.floor_char_boundary(200)])
}

/// Removes what killed jobs left. Failing to is no reason to fail this one.
fn sweep(folder: &Path, prefix: &str) {
    for entry in fs::read_dir(folder).into_iter().flatten().map_while(Result::ok) {
        let name = entry.file_name();
        let random = name.to_str().and_then(|name| name.strip_prefix(prefix)?.strip_suffix(SUFFIX));
        if random.is_some_and(|random| random.len() == RANDOM_CHARACTERS) {
            lock::remove_if_abandoned(&entry.path());
        }
    }
}

/// Makes one of the system calls that write `target`. Tests make each of them fail in turn.
fn step<T>(target: &Path, call: impl FnOnce() -> io::Result<T>) -> Result<T> {
    #[cfg(test)]
    super::tests::count_down(target).map_err(Error::io(target))?;
    call().map_err(Error::io(target))
}

/// Makes a rename durable, where that can be done: a folder may be writable but not readable, and
/// some network file systems do not sync folders.
fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if !matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            let reason = format!("it is in place, but may not survive a power cut: {error}");
            Err(io::Error::new(error.kind(), reason))
        }
        _ => Ok(()),
    }
}

impl AtomicFile {
    pub fn create(target: &Path) -> Result<AtomicFile> {
        let target = destination(target)?;
        let (folder, prefix) = (folder_of(&target), hidden_prefix(&target));
        sweep(folder, &prefix);
        let mut options = files::temporary_options(target.exists());
        options.prefix(&prefix).rand_bytes(RANDOM_CHARACTERS).suffix(SUFFIX);
        let temporary = step(&target, || {
            loop {
                let temporary = options.tempfile_in(folder)?;
                if lock::mark_in_use(temporary.as_file(), temporary.path())? {
                    return Ok(temporary);
                }
            }
        })?;
        let file = AtomicFile { temporary, target };
        file.copy_access();
        Ok(file)
    }

    fn copy_access(&self) {
        if let Ok(old) = self.target.metadata() {
            files::copy_access(&old, self.file());
        }
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        step(&self.target, || files::write_at(self.file(), bytes, offset))
    }

    pub fn sync(&self) -> Result<()> {
        step(&self.target, || self.file().sync_all())
    }

    pub fn commit(self) -> Result<()> {
        // Again, as it may have changed during a long job.
        self.copy_access();
        self.sync()?;
        let AtomicFile { temporary, target } = self;
        step(&target, || temporary.persist(&target).map_err(|failure| failure.error))?;
        step(&target, || sync_folder(folder_of(&target)))
    }
}
