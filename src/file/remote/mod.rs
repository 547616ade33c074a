//! Files that are read by ranges, such as those behind a URL.
//!
//! `open.rs` fetches what every search needs, in two round trips. `driver.rs` runs reading code until
//! it lacks nothing, `fetch.rs` gets and verifies what it lacked, and `url/` speaks HTTP and S3.

mod driver;
mod fetch;
mod open;
#[cfg(feature = "remote")]
mod url;

use std::any::Any;
use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};

#[cfg(feature = "remote")]
pub use url::UrlReader;

use super::format::held::Held;
use super::format::{FRONT_BYTES, Layout};
use super::storage::Origin;
use super::{OpenFile, Storage};
use crate::{Error, Paging, Result};

const DEFAULT_CACHE_BYTES: u64 = 256 << 20;
const SCHEMES: [&str; 3] = ["http://", "https://", "s3://"];

/// A store that can read parts of an index file. [`Index::from_ranges`](crate::Index::from_ranges) opens one.
///
/// What it returns is checked against the file's checksums before it is used.
pub trait RangeReader: Send + Sync {
    /// Returns the bytes of each range, in the same order. A range that runs past the end of the file
    /// gives the bytes that there are. One call is one round trip, so fetch its ranges at the same time.
    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>>;

    /// What messages call the file. It should hold no secret.
    fn name(&self) -> String {
        "remote file".into()
    }
}

/// What an index has fetched since it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// The times that it waited for a set of requests.
    pub round_trips: u64,
    /// The ranges that it requested. A request that the reader repeats counts once.
    pub requests: u64,
    /// The bytes that it received.
    pub bytes: u64,
}

/// A reader, with the count of its work.
struct Source {
    reader: Arc<dyn RangeReader>,
    traffic: [AtomicU64; 3],
}

pub(crate) struct Remote {
    pub name: PathBuf,
    source: Source,
    front: Vec<u8>,
    /// Where the sections lie in the file, and the checksum of each of its blocks.
    layout: Layout,
    checksums: Vec<u32>,
    /// Set once the page checksums have contradicted those of the blocks.
    are_pages_stale: AtomicBool,
    cache: Mutex<Arc<Held>>,
    cache_limit: AtomicU64,
    /// Counts the calls, so that the cache knows what was read last.
    clock: AtomicU64,
    download: OnceLock<OpenFile>,
}

/// A URL without its query and its password, where signatures and tokens travel. A path stays as it is.
pub fn without_secrets(location: &Path) -> Cow<'_, Path> {
    let Some((scheme, rest)) = split_scheme(location).filter(|it| it.0 != "s3://") else {
        return location.into();
    };
    let rest = rest.split(['?', '#']).next().unwrap_or_default();
    let host = rest.split('/').next().unwrap_or_default().rfind('@').map_or(0, |at| at + 1);
    PathBuf::from(format!("{scheme}{}", &rest[host..])).into()
}

fn split_scheme(location: &Path) -> Option<(&'static str, &str)> {
    let text = location.to_str()?;
    let fits =
        |scheme: &&str| text.get(..scheme.len()).is_some_and(|it| it.eq_ignore_ascii_case(scheme));
    SCHEMES.into_iter().find(fits).map(|scheme| (scheme, &text[scheme.len()..]))
}

pub(crate) fn is_url(location: &Path) -> bool {
    split_scheme(location).is_some()
}

/// `None` unless the location is a URL.
fn open_url(location: &Path) -> Option<Result<OpenFile>> {
    split_scheme(location)?;
    #[cfg(feature = "remote")]
    return Some(
        UrlReader::new(location.to_str()?).and_then(|it| OpenFile::of_ranges(Arc::new(it))),
    );
    #[cfg(not(feature = "remote"))]
    Some(Err(Error::invalid("opening a URL takes the cargo feature `remote`")))
}

impl Source {
    /// Makes one round trip. What comes back may be short.
    fn read(&self, ranges: &[Range<u64>]) -> Result<Vec<Vec<u8>>> {
        let failed = |source| Error::Io { path: self.reader.name().into(), source };
        let parts = self.reader.read(ranges).map_err(failed)?;
        let bytes = parts.iter().map(|part| part.len() as u64).sum();
        for (count, more) in self.traffic.iter().zip([1, ranges.len() as u64, bytes]) {
            count.fetch_add(more, Relaxed);
        }
        let fits =
            |(part, range): (&Vec<u8>, &Range<u64>)| part.len() as u64 <= range.end - range.start;
        match parts.len() == ranges.len() && parts.iter().zip(ranges).all(fits) {
            true => Ok(parts),
            false => Err(failed(io::Error::other(
                "the reader returned other ranges than it was asked for",
            ))),
        }
    }

    /// How the file starts now.
    fn front(&self) -> Result<Vec<u8>> {
        Ok(self.read(std::slice::from_ref(&(0..FRONT_BYTES as u64)))?.swap_remove(0))
    }

    /// The error for bytes that were wrong or lacking each time that they were fetched.
    fn explain(&self, front: &[u8], error: Error) -> Error {
        let reason = "the file has been replaced since it was opened; open it again";
        // A start that is wrong in itself comes of the same fault as the other bytes.
        match self.front() {
            Ok(now) if now != front && Layout::parse_front(&now).is_ok() => {
                Error::Mismatch { path: None, reason: reason.into() }
            }
            _ => error,
        }
    }
}

impl Origin for Remote {
    fn name(&self) -> &Path {
        &self.name
    }

    fn is_replaced(&self) -> bool {
        let is_gone =
            |it| matches!(it, Error::Io { source, .. } if source.kind() == io::ErrorKind::NotFound);
        self.source.front().map_or_else(is_gone, |now| now != self.front)
    }
}

impl Storage {
    fn remote(&self) -> Option<&Remote> {
        (self.origin()? as &dyn Any).downcast_ref()
    }
}

impl Remote {
    fn reopen(&self) -> Result<OpenFile> {
        let file = OpenFile::of_ranges(self.source.reader.clone())?;
        file.limit_cache(self.cache_limit.load(Relaxed));
        Ok(file)
    }
}

impl OpenFile {
    /// Opens a path or a URL.
    pub fn at(location: &Path, paging: Paging) -> Result<OpenFile> {
        open_url(location).unwrap_or_else(|| OpenFile::new(Storage::map(location, paging)?))
    }

    /// Opens what is now where this file was, unless its bytes were handed over in memory.
    pub fn reopened(&self) -> Option<Result<OpenFile>> {
        match self.storage.remote() {
            Some(remote) => Some(remote.reopen()),
            None => Some(self.storage.map_again()?.and_then(OpenFile::new)),
        }
    }

    /// The path or the URL that it was opened from, without secrets.
    pub fn location(&self) -> Option<&Path> {
        self.storage.remote().map(|remote| &*remote.name).or(self.storage.path())
    }

    /// Adds what has been fetched of this file.
    pub fn add_traffic(&self, total: Option<Traffic>) -> Option<Traffic> {
        let Some(remote) = self.storage.remote() else { return total };
        let [trips, requests, bytes] = remote.source.traffic.each_ref().map(|it| it.load(Relaxed));
        let total = total.unwrap_or_default();
        Some(Traffic {
            round_trips: total.round_trips + trips,
            requests: total.requests + requests,
            bytes: total.bytes + bytes,
        })
    }

    pub fn limit_cache(&self, bytes: u64) {
        if let Some(remote) = self.storage.remote() {
            remote.cache_limit.store(bytes, Relaxed);
            remote.keep(&[]);
        }
    }
}
