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

impl AtomicFile {
    pub fn create(target: &Path) -> Result<AtomicFile> {
        let failed = Error::io(target);
        if target.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(failed(io::Error::other("it exists, and is not an ordinary file")));
        }
        let folder = folder_of(target);
        folder.metadata().map_err(Error::io(folder))?;
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let prefix = format!(".{}.", &name[..name.floor_char_boundary(200)]);
        let mut options = tempfile::Builder::new();
        // The umask narrows this mode, as it does for any new file.
        options.prefix(&prefix).suffix(".tmp").permissions(Permissions::from_mode(0o666));
        let temporary = options.tempfile_in(folder).map_err(failed)?;
        Ok(AtomicFile { temporary, target: target.to_owned() })
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        self.file().write_all_at(bytes, offset).map_err(Error::io(&self.target))
    }

    pub fn sync(&self) -> Result<()> {
        self.file().sync_all().map_err(Error::io(&self.target))
    }

    pub fn commit(self) -> Result<()> {
        self.sync()?;
        let AtomicFile { temporary, target } = self;
        temporary.persist(&target).map_err(|failure| Error::io(&target)(failure.error))?;
        let folder = folder_of(&target);
        File::open(folder).and_then(|folder| folder.sync_all()).map_err(Error::io(folder))
    }
}
