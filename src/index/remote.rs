//! Indexes whose files are read by ranges.

use std::sync::Arc;

use super::Index;
use crate::file::OpenFile;
use crate::{Error, Monitor, RangeReader, Result, Traffic};

impl Index {
    /// Opens a file of which only the parts that a call needs are fetched, and verified before they
    /// are used. A search scans cells wherever the file has them, in two round trips. A file of up to 2 MiB
    /// is fetched whole.
    ///
    /// Verification, exports and the other jobs that read everything first download the file to
    /// the system's folder for temporary files.
    pub fn from_ranges(reader: impl RangeReader + 'static) -> Result<Index> {
        Index::of_files(vec![OpenFile::of_ranges(Arc::new(reader))?])
    }

    /// Whether any of its rows have to be fetched. The calls that lend bytes, such as [`key`](Self::key),
    /// then fail, and those that return their own, such as [`read_keys`](Self::read_keys), take their place.
    pub fn is_remote(&self) -> bool {
        self.files().any(OpenFile::is_remote)
    }

    /// What has been fetched so far, unless all its files are local.
    pub fn traffic(&self) -> Option<Traffic> {
        self.files().fold(None, |total, file| file.add_traffic(total))
    }

    /// Sets how many bytes each remote file keeps between calls. The default is 256 MiB. Beyond that, a
    /// file holds the centres of its cells, and a running call holds what it has fetched.
    pub fn limit_cache(&self, bytes: u64) {
        self.files().for_each(|file| file.limit_cache(bytes));
    }

    /// The same index, with every file at hand and verified.
    pub(crate) fn downloaded(&self, monitor: &Monitor) -> Result<Index> {
        if !self.is_remote() {
            return Ok(self.clone());
        }
        let files =
            self.files().map(|file| file.downloaded(true, monitor)).collect::<Result<_>>()?;
        Ok(Index { segments: Index::of_files(files)?.segments, ..*self })
    }

    /// Refuses a call that lends bytes, which a cache may drop at any time.
    pub(super) fn check_can_lend(&self, call: &str, other: &str) -> Result<()> {
        match self.is_remote() {
            true => Err(Error::invalid(format!(
                "the index is remote, so Index::{call} has no bytes to lend; call Index::{other}"
            ))),
            false => Ok(()),
        }
    }
}
