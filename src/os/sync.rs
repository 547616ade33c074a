//! Makes files and renames durable, as far as their file system can.

use std::fs::File;
use std::io;
use std::path::Path;

use super::system::files::{is_unsupported, open_folder, plain_sync};

/// The file must be open for writing.
pub(crate) fn file(file: &File) -> io::Result<()> {
    full_or_plain(file.sync_all(), || plain_sync(file))
}

/// On macOS a full sync is `F_FULLFSYNC`, which SMB, WebDAV and others lack. Any other failure
/// stands, since a second sync may succeed though the data is lost.
fn full_or_plain(full: io::Result<()>, plain: impl FnOnce() -> io::Result<()>) -> io::Result<()> {
    full.or_else(|error| if is_unsupported(&error) { plain() } else { Err(error) })
}

/// Makes a rename in this folder durable.
pub(crate) fn folder(folder: &Path) -> io::Result<()> {
    where_possible(open_folder(folder).and_then(|folder| file(&folder)))
}

/// A folder may be writable but not readable, and some network file systems do not sync folders.
fn where_possible(synced: io::Result<()>) -> io::Result<()> {
    match synced {
        Err(error)
            if !is_unsupported(&error) && error.kind() != io::ErrorKind::PermissionDenied =>
        {
            let reason = format!("it is in place, but may not survive a power cut: {error}");
            Err(io::Error::new(error.kind(), reason))
        }
        _ => Ok(()),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use libc::{EACCES, EINVAL, EIO, ENOSPC, ENOTSUP, ENOTTY};

    use super::*;

    /// What the SMB, WebDAV and ZFS drivers of macOS answer.
    const REFUSALS: [i32; 3] = [ENOTSUP, EINVAL, ENOTTY];

    fn failure(code: i32) -> io::Result<()> {
        Err(io::Error::from_raw_os_error(code))
    }

    #[test]
    fn a_refused_full_sync_is_as_good_as_the_plain_one() {
        let file = tempfile::tempfile().unwrap();
        for code in REFUSALS {
            full_or_plain(failure(code), || plain_sync(&file)).unwrap();
            let error = full_or_plain(failure(code), || failure(EIO)).unwrap_err();
            assert_eq!(error.raw_os_error(), Some(EIO));
        }
    }

    #[test]
    fn a_plain_sync_reports_its_failure() {
        let pipe = File::from(std::os::fd::OwnedFd::from(io::pipe().unwrap().1));
        assert!(is_unsupported(&plain_sync(&pipe).unwrap_err()));
    }

    #[test]
    fn a_failed_sync_is_not_tried_again() {
        for code in [EIO, ENOSPC] {
            let error = full_or_plain(failure(code), || Ok(())).unwrap_err();
            assert_eq!(error.raw_os_error(), Some(code));
        }
    }

    #[test]
    fn a_folder_may_refuse_a_sync_but_not_fail_it() {
        for code in REFUSALS.into_iter().chain([EACCES]) {
            where_possible(failure(code)).unwrap();
        }
        assert!(where_possible(failure(EIO)).unwrap_err().to_string().contains("power cut"));
    }
}
