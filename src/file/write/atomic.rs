//! A file that appears whole or not at all.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::os::files::{self, folder_of};
use crate::os::{hidden, lock, replace, sync};
use crate::{Error, Result};

pub(super) const OTHER_WRITER: &str = "another job wrote to it while this one ran, in spite of the \
    lock, which some network mounts do not share between hosts; this job changed nothing, so run \
    it again";

const BUFFER_BYTES: usize = 4 << 20;

/// A temporary file beside its target. Dropping it without `commit` removes it. If its process is
/// killed, the next job with that target removes it.
///
/// It takes the mode and the owner of the file that it replaces. If the target is a symbolic link,
/// the link stays and the file behind it is replaced.
pub(crate) struct AtomicFile {
    temporary: NamedTempFile,
    target: PathBuf,
    pub(super) is_synced: bool,
}

/// The file that writing `target` replaces or creates.
pub(super) fn resolve(target: &Path) -> Result<PathBuf> {
    if target.metadata().is_ok_and(|found| !found.is_file()) {
        return Err(Error::io(target)(io::Error::other("it exists, and is not an ordinary file")));
    }
    // `Path` ignores a trailing separator, but `rename` does not.
    let text = target.as_os_str().as_encoded_bytes();
    if !target.file_name().is_some_and(|name| text.ends_with(name.as_encoded_bytes())) {
        return Err(Error::io(target)(io::Error::other("it is not the name of a file")));
    }
    let path = files::follow_links(target).map_err(Error::io(target))?;
    folder_of(&path).metadata().map_err(Error::io(folder_of(&path)))?;
    Ok(path)
}

/// Makes one of the system calls that write `target`. Tests make each of them fail in turn.
fn step<T>(target: &Path, call: impl FnOnce() -> io::Result<T>) -> Result<T> {
    #[cfg(test)]
    super::tests::count_down(target).map_err(Error::io(target))?;
    call().map_err(Error::io(target))
}

impl AtomicFile {
    pub fn create(target: &Path) -> Result<AtomicFile> {
        let target = resolve(target)?;
        replace::recover(&target).map_err(Error::io(&target))?;
        replace::check_replaceable(&target).map_err(Error::io(&target))?;
        hidden::sweep(&target, None);
        let (folder, private) = (folder_of(&target), target.exists());
        let temporary = step(&target, || {
            loop {
                let temporary = hidden::temporary(&target, |names| {
                    files::create_temporary(names, folder, private)
                })?;
                if lock::mark_in_use(temporary.as_file(), temporary.path())? {
                    return Ok(temporary);
                }
            }
        })?;
        let file = AtomicFile { temporary, target, is_synced: true };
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

    pub(super) fn temporary_path(&self) -> &Path {
        self.temporary.path()
    }

    pub fn file(&self) -> &File {
        self.temporary.as_file()
    }

    pub fn write_at(&self, bytes: &[u8], offset: u64) -> Result<()> {
        step(&self.target, || files::write_at(self.file(), bytes, offset))
    }

    pub fn sync(&self) -> Result<()> {
        if self.is_synced { step(&self.target, || sync::file(self.file())) } else { Ok(()) }
    }

    pub fn commit(self) -> Result<()> {
        self.commit_if(|_| Ok(()))
    }

    /// `check` runs between the slow sync and the rename, and can still stop the latter. It is given
    /// the path of the temporary file.
    pub(super) fn commit_if(self, check: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        // The old file's mode may have changed during a long job.
        self.copy_access();
        self.sync()?;
        check(self.temporary.path())?;
        let AtomicFile { mut temporary, target, .. } = self;
        step(&target, || {
            replace::rename_over(temporary.path(), &target).map_err(|error| {
                // A writer that cannot see our lock has removed the temporary file as abandoned.
                let is_swept = !temporary.path().exists() && folder_of(&target).exists();
                if is_swept {
                    io::Error::new(io::ErrorKind::ResourceBusy, OTHER_WRITER)
                } else {
                    error
                }
            })
        })?;
        temporary.disable_cleanup(true);
        drop(temporary);
        step(&target, || sync::folder(folder_of(&target)))
    }

    /// As `write_file`, but the caller commits the file.
    pub fn filled(
        path: &Path,
        fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
    ) -> Result<AtomicFile> {
        let file = AtomicFile::create(path)?;
        let (mut buffer, mut written) = (Vec::new(), 0);
        fill(&mut |bytes| {
            buffer.extend_from_slice(bytes);
            if buffer.len() >= BUFFER_BYTES {
                file.write_at(&buffer, written)?;
                written += buffer.len() as u64;
                buffer.clear();
            }
            Ok(())
        })?;
        file.write_at(&buffer, written)?;
        Ok(file)
    }
}

/// Writes a file atomically. `fill` passes its content, piece by piece, to the function it is given.
pub(crate) fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    AtomicFile::filled(path, fill)?.commit()
}
