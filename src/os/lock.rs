//! Locks on files, which end with their process however it dies.
//!
//! They are on ordinary files that are open for writing, as NFS demands.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::files::has_name;

/// Others may write in the folder, so a name there may be a link or a pipe.
fn open(path: &Path, options: &mut OpenOptions) -> io::Result<File> {
    options.read(true).custom_flags(libc::O_NOFOLLOW | libc::O_NONBLOCK).open(path)
}

/// An empty file that exists while it is held, or until the next holder if this one is killed.
pub(crate) struct LockFile {
    file: File,
    path: PathBuf,
    process: u32,
    /// False on a file system without locks.
    pub excludes_others: bool,
}

impl LockFile {
    /// `None` while another holds it, in this process or any other.
    pub fn try_take(path: &Path) -> io::Result<Option<LockFile>> {
        let path = std::path::absolute(path)?;
        loop {
            // Another user's file can still be locked on a local disk.
            let file = open(&path, File::options().write(true).create(true))
                .or_else(|error| open(&path, &mut File::options()).map_err(|_| error))?;
            let excludes_others = match file.try_lock() {
                Err(TryLockError::WouldBlock) => return Ok(None),
                outcome => outcome.is_ok(),
            };
            // The last holder may have removed the file since it was opened here.
            if !excludes_others || has_name(&file, &path)? {
                return Ok(Some(LockFile {
                    file,
                    path,
                    process: std::process::id(),
                    excludes_others,
                }));
            }
        }
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // A child of `fork` shares the lock. It must neither end it nor keep it alive.
        if self.process == std::process::id() {
            let _ = fs::remove_file(&self.path);
            let _ = self.file.unlock();
        }
    }
}

/// Keeps `remove_if_abandoned` off a new file while it is open. False if that came first.
pub(crate) fn mark_in_use(file: &File, path: &Path) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => has_name(file, path),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(_)) => Ok(true),
    }
}

/// Removes a file if it is certain that no process has it marked.
pub(crate) fn remove_if_abandoned(path: &Path) {
    if let Ok(file) = open(path, &mut File::options())
        && file.try_lock_shared().is_ok()
    {
        let _ = fs::remove_file(path);
    }
}
