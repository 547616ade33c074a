//! A file that appears whole or not at all.

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Error, Result};

/// A temporary file beside its target. Dropping it without `commit` removes it.
pub(crate) struct AtomicFile {
    temporary: NamedTempFile,
    target: PathBuf,
}

pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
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
        if target.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(Error::io(target)(io::Error::other(
                "it exists, and is not an ordinary file",
            )));
        }
        let folder = folder_of(target);
        folder.metadata().map_err(Error::io(folder))?;
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let prefix = format!(".{}.", &name[..name.floor_char_boundary(200)]);
        let mut options = tempfile::Builder::new();
        // The umask narrows this mode, as it does for any new file.
        options.prefix(&prefix).suffix(".tmp").permissions(Permissions::from_mode(0o666));
        let temporary = step(target, || options.tempfile_in(folder))?;
        Ok(AtomicFile { temporary, target: target.to_owned() })
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        step(&self.target, || self.file().write_all_at(bytes, offset))
    }

    pub fn sync(&self) -> Result<()> {
        step(&self.target, || self.file().sync_all())
    }

    pub fn commit(self) -> Result<()> {
        self.sync()?;
        let AtomicFile { temporary, target } = self;
        step(&target, || temporary.persist(&target).map_err(|failure| failure.error))?;
        step(&target, || sync_folder(folder_of(&target)))
    }
}
