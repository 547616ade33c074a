//! Readers of remote files that let Ctrl-C through, and that pass Python's exceptions on.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use absindex::{RangeReader, UrlReader};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Leaves the requests to another thread, so that the caller's can watch for signals. After a
/// signal they run on until they end by themselves.
pub struct Interruptible(pub Arc<UrlReader>);

impl RangeReader for Interruptible {
    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let ((sender, outcome), reader, ranges) = (channel(), self.0.clone(), ranges.to_vec());
        std::thread::Builder::new().spawn(move || sender.send(reader.read(&ranges)))?;
        loop {
            match outcome.recv_timeout(POLL_INTERVAL) {
                Ok(parts) => return parts,
                Err(RecvTimeoutError::Timeout) => {
                    Python::attach(|py| py.check_signals()).map_err(io::Error::other)?
                }
                Err(error) => return Err(io::Error::other(error)),
            }
        }
    }

    fn name(&self) -> String {
        self.0.name()
    }
}

/// A `RangeFile` of `_remote.py`.
#[derive(FromPyObject)]
pub struct FileObject {
    read_ranges: Py<PyAny>,
    name: String,
}

impl RangeReader for FileObject {
    fn read(&self, ranges: &[Range<u64>]) -> io::Result<Vec<Vec<u8>>> {
        let ranges = Vec::from_iter(ranges.iter().map(|range| (range.start, range.end)));
        let parts = Python::attach(|py| {
            self.read_ranges.call1(py, (ranges,))?.extract::<Vec<PyBackedBytes>>(py)
        });
        Ok(parts.map_err(io::Error::other)?.iter().map(|part| part.to_vec()).collect())
    }

    fn name(&self) -> String {
        self.name.clone()
    }
}
