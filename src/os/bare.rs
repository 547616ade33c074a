//! WebAssembly has no files. Only the reader works there, on bytes in memory or on ranges.

fn unsupported<T>() -> std::io::Result<T> {
    Err(std::io::ErrorKind::Unsupported.into())
}

pub(super) mod files {
    use std::fs::{File, Metadata, OpenOptions, TryLockError};
    use std::io;
    use std::path::{Path, PathBuf};

    use super::unsupported;
    use crate::os::files::{Place, Times};

    /// Defines functions that fail, whatever they are given.
    macro_rules! failing {
        ($($name:ident($($argument:ty),*) -> $value:ty;)+) => {
            $(pub(crate) fn $name($(_: $argument),*) -> io::Result<$value> {
                unsupported()
            })+
        };
    }

    failing! {
        place_of(&File) -> Place;
        place_at(&Path) -> Place;
        place_of_name(&Path) -> Place;
        create_temporary(&mut tempfile::Builder, &Path, bool) -> tempfile::NamedTempFile;
        read_at(&File, &mut [u8], u64) -> ();
        write_at(&File, &[u8], u64) -> ();
        open_to_lock(&Path, &mut OpenOptions) -> File;
        unlock(&File) -> ();
        open_folder(&Path) -> File;
        plain_sync(&File) -> ();
    }

    pub(crate) fn times(_: Metadata) -> Times {
        Times::default()
    }

    pub(crate) fn path_from_bytes(_: &[u8]) -> Option<PathBuf> {
        None
    }

    pub(crate) fn copy_access(_: &Metadata, _: &File) {}

    pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
        file.try_lock()
    }

    pub(crate) use try_lock as try_lock_shared;

    pub(crate) fn is_unsupported(_: &io::Error) -> bool {
        true
    }

    pub(crate) fn free_disk(_: &Path) -> Option<u64> {
        None
    }
}

pub(super) mod memory {
    pub(crate) fn available_memory(_: bool) -> u64 {
        crate::os::FALLBACK_MEMORY
    }

    pub(crate) fn bytes_read() -> u64 {
        0
    }

    pub(crate) fn release_freed_memory() {}

    pub(crate) fn advise<T>(_: &[T], _: crate::os::Advice) {}
}

pub(crate) mod replace {
    use std::io;
    use std::path::Path;

    use super::unsupported;

    pub(crate) fn rename_over(_: &Path, _: &Path) -> io::Result<()> {
        unsupported()
    }

    pub(crate) fn remove(_: &Path) -> io::Result<()> {
        unsupported()
    }

    pub(crate) use remove as check_replaceable;

    pub(crate) fn recover(_: &Path) -> io::Result<bool> {
        Ok(false)
    }

    pub(crate) fn with_current<T>(
        path: &Path,
        open: impl Fn(&Path) -> io::Result<T>,
    ) -> io::Result<T> {
        open(path)
    }
}
