//! What files have beside their content: identity, links, owner and mode.

use std::fs::{self, File, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};

/// As many as Linux follows.
const MAX_LINKS: usize = 40;

fn place(found: Metadata) -> (u64, u64) {
    (found.dev(), found.ino())
}

/// Whether both paths lead to one file that exists.
pub(crate) fn is_same_file(a: &Path, b: &Path) -> bool {
    a.metadata().is_ok_and(|a| b.metadata().is_ok_and(|b| place(a) == place(b)))
}

/// Whether a path leads to this open file.
pub(crate) fn leads_to(path: &Path, file: &File) -> bool {
    path.metadata().is_ok_and(|a| file.metadata().is_ok_and(|b| place(a) == place(b)))
}

pub(crate) fn is_same_device(a: &Path, b: &Path) -> bool {
    a.metadata().map(|found| found.dev()).ok() == b.metadata().map(|found| found.dev()).ok()
}

/// Whether an open file still has this name.
pub(super) fn has_name(file: &File, path: &Path) -> io::Result<bool> {
    match path.symlink_metadata().and_then(|named| Ok(place(named) == place(file.metadata()?))) {
        Err(error) if is_gone(&error) => Ok(false),
        outcome => outcome,
    }
}

fn is_gone(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::StaleNetworkFileHandle)
}

/// Where a chain of symbolic links ends, whether or not a file is there yet.
pub(crate) fn follow_links(path: &Path) -> io::Result<PathBuf> {
    // The system refuses loops, and links that it does not trust in shared folders.
    path.metadata().err().filter(|error| !is_gone(error)).map_or(Ok(()), Err)?;
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        let Ok(next) = fs::read_link(&path) else { break };
        path.pop();
        path.push(next);
    }
    Ok(path)
}

/// Makes temporary files that only their owner may open, or else that the umask alone narrows.
pub(crate) fn temporary_options<'a, 'b>(private: bool) -> tempfile::Builder<'a, 'b> {
    let mut options = tempfile::Builder::new();
    options.permissions(Permissions::from_mode(if private { 0o600 } else { 0o666 }));
    options
}

/// Gives a file the group, owner and mode of another, as far as the user and the file system may.
pub(crate) fn copy_access(from: &Metadata, to: &File) {
    // Apart, since a user who may not give a file away may still choose its group.
    let _ = fchown(to, None, Some(from.gid()));
    let _ = to.set_permissions(Permissions::from_mode(from.mode() & 0o777));
    let _ = fchown(to, Some(from.uid()), None);
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub(crate) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}
