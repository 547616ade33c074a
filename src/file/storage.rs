//! Where an open index's bytes are: in a mapped file, in memory, or behind a reader of ranges.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::format::held::AlignedBytes;
use super::pager::{Fetch, Pager};

use super::stamp::Stamp;
use crate::os::{Mapping, files};
use crate::{Error, Paging, Result};

/// It keeps no file descriptor, so `ulimit -n` does not bound the length of a chain.
pub(crate) struct MappedFile {
    path: PathBuf,
    /// This stays right when the process changes its working folder.
    absolute_path: PathBuf,
    place: files::Place,
    stamp: Stamp,
    times: Option<files::Times>,
    mapping: Mapping,
    paging: Paging,
    pager: Pager,
    /// A second mapping without advice, so that scans get read-ahead while searches do not.
    sequential: OnceLock<Option<Mapping>>,
}

impl MappedFile {
    /// `None` if the file has lost its name. Then only the mapping reaches it.
    fn reopen(&self) -> Option<File> {
        files::reopen(&self.absolute_path, &self.place)
    }
}

#[allow(
    clippy::large_enum_variant,
    reason = "there is one for each file, and searches read through it"
)]
pub(crate) enum Storage {
    File(MappedFile),
    Memory(Box<dyn AsRef<[u8]> + Send + Sync>),
    /// The bytes are the whole file, or else the sections that its layout says are held.
    Remote(Box<dyn AsRef<[u8]> + Send + Sync>, Arc<dyn Origin>),
}

/// Where the rest of a remote file is. `remote/` knows how to read from it.
pub(crate) trait Origin: std::any::Any + Send + Sync {
    fn name(&self) -> &Path;
    fn is_replaced(&self) -> bool;
}

impl Storage {
    pub fn map(path: &Path, paging: Paging) -> Result<Storage> {
        let failed = Error::io(path);
        let Some(file) = files::open_ordinary(path).map_err(&failed)? else {
            let what = if path.is_dir() { "a folder" } else { "not an ordinary file" };
            return Err(Error::NotAnIndex {
                path: Some(path.to_owned()),
                reason: format!("it is {what}"),
            });
        };
        let times = file.metadata().ok().map(files::times);
        let mapping = Mapping::new(&file).map_err(&failed)?;
        let pager = Pager::new(&mapping, paging);
        Ok(Storage::File(MappedFile {
            path: path.to_owned(),
            absolute_path: std::path::absolute(path).unwrap_or_else(|_| path.to_owned()),
            place: files::place_of(&file).map_err(&failed)?,
            stamp: Stamp::of(mapping.bytes()),
            times,
            mapping,
            paging,
            pager,
            sequential: OnceLock::new(),
        }))
    }

    pub fn own(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Storage {
        let owned = Storage::Memory(Box::new(bytes));
        let bytes = owned.bytes();
        if bytes.as_ptr().addr().is_multiple_of(8) {
            return owned;
        }
        Storage::Memory(Box::new(AlignedBytes::copy_of(bytes)))
    }

    pub(super) fn origin(&self) -> Option<&dyn Origin> {
        if let Storage::Remote(_, origin) = self { Some(&**origin) } else { None }
    }

    /// The path that the file was opened from. Another file may be there by now.
    pub fn path(&self) -> Option<&Path> {
        if let Storage::File(mapped) = self { Some(&mapped.absolute_path) } else { None }
    }

    /// Whether the path leads to another file now, or the file has been overwritten in place.
    pub fn is_replaced(&self) -> bool {
        let Storage::File(MappedFile { absolute_path: path, place, stamp, times, .. }) = self
        else {
            return self.origin().is_some_and(Origin::is_replaced);
        };
        // Opening a file on a FUSE mount drops its cached pages, so a poll must not always do that.
        let is_touched = || path.metadata().ok().map(files::times) != *times;
        !files::leads_to(path, place)
            || is_touched() && Stamp::at(path).is_some_and(|now| now != *stamp)
    }

    /// Maps the file that has the path now, unless the bytes were never in a file.
    pub(super) fn map_again(&self) -> Option<Result<Storage>> {
        let Storage::File(mapped) = self else { return None };
        Some(Storage::map(&mapped.absolute_path, mapped.paging))
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        match self {
            Storage::File(mapped) => mapped.mapping.bytes(),
            Storage::Memory(bytes) | Storage::Remote(bytes, _) => (**bytes).as_ref(),
        }
    }

    /// The same bytes, for a scan.
    pub fn sequential_bytes(&self) -> &[u8] {
        let Storage::File(mapped) = self else { return self.bytes() };
        let second = mapped.sequential.get_or_init(|| Mapping::new(&mapped.reopen()?).ok());
        second
            .as_ref()
            .and_then(|second| second.bytes().get(..self.bytes().len()))
            .unwrap_or(self.bytes())
    }

    /// Returns a function that fills a buffer from an offset. It uses system calls if it can, so that
    /// a failing disk gives an error where a mapping would give SIGBUS.
    pub fn reader(&self) -> impl Fn(&mut [u8], usize) -> Result<()> + Sync {
        let opened = match self {
            Storage::File(mapped) => mapped.reopen().map(|file| (file, &mapped.path)),
            _ => None,
        };
        move |buffer, offset| {
            let Some((file, path)) = &opened else {
                let mut rest = self.bytes().get(offset..).unwrap_or_default();
                return io::Read::read_exact(&mut rest, buffer).map_err(Error::io(Path::new("")));
            };
            let expected = self.bytes().len() as u64;
            files::read_at(file, buffer, offset as u64).map_err(|error| {
                match file.metadata().map(|now| now.len()) {
                    Ok(found) if found < expected => {
                        Error::Truncated { path: None, expected, found }
                    }
                    _ => Error::io(path)(error),
                }
            })
        }
    }

    /// Names this file in an error about its content.
    #[cold]
    pub fn blame(&self, error: impl Into<Error>) -> Error {
        let mut error = error.into();
        match self {
            Storage::File(mapped) => error.name_file(&mapped.path),
            Storage::Remote(_, origin) => error.name_file(origin.name()),
            Storage::Memory(_) => {}
        }
        error
    }

    pub fn expect_queries(&self, queries: usize) {
        if let Storage::File(mapped) = self {
            mapped.pager.expect_queries(&mapped.mapping, queries);
        }
    }

    /// Whether searches have no pages to request.
    pub fn is_warm(&self) -> bool {
        if let Storage::File(mapped) = self { mapped.pager.reads_large() } else { true }
    }

    #[inline]
    pub fn watch<T>(&self, search: impl FnOnce(Fetch) -> T) -> T {
        match self {
            Storage::File(mapped) => mapped.pager.watch(&mapped.mapping, search),
            _ => search(Fetch::default()),
        }
    }
}
