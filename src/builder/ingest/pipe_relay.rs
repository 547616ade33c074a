//! Reads pipes on a thread of their own, so that a build can be cancelled while one is silent.
//!
//! After a cancellation the thread stays until its read returns. It holds no temporary file.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use crate::builder::ingest::Keys;
use crate::input::{self, Audience, ReadOptions};
use crate::source::{Batch, KeyColumn, RowStream};
use crate::{BitOrder, Error, Metric, Monitor, Result};

const CANCEL_CHECK_INTERVAL: Duration = Duration::from_millis(50);
const KEYS_IN_FLIGHT: usize = 4096;

fn is_pipe(path: &Path) -> bool {
    path == Path::new("-") || !(path.is_file() || path.is_dir())
}

pub(crate) fn open_rows(
    path: &Path,
    options: &ReadOptions,
    audience: Audience,
) -> Result<Box<dyn RowStream>> {
    let (options, monitor) = (options.clone(), audience.monitor.clone());
    open_stream(path, &monitor, move |path| input::open_base(&path, &options, audience))
}

pub(crate) fn open_attributes(
    path: &Path,
    options: ReadOptions,
    audience: Audience,
) -> Result<Box<dyn RowStream>> {
    let monitor = audience.monitor.clone();
    open_stream(path, &monitor, move |path| input::open_attributes(&path, &options, audience))
}

fn open_stream(
    path: &Path,
    monitor: &Monitor,
    open: impl FnOnce(PathBuf) -> Result<Box<dyn RowStream>> + Send + 'static,
) -> Result<Box<dyn RowStream>> {
    if !is_pipe(path) {
        return open(path.to_owned());
    }
    let mut stream = Relay::start(path, 0, monitor, move |path, out| {
        let _ = out.send(open(path));
    })
    .and_then(|mut opened| opened.next().unwrap_or(Err(Error::Cancelled)))?;
    let (dim, rows, metric) = (stream.dim(), stream.rows(), stream.metric());
    let (has_keys, key_column, bit_order) =
        (stream.has_keys(), stream.key_column(), stream.bit_order());
    let batches = Relay::start(path, 0, monitor, move |_, out| {
        let mut batches = std::iter::from_fn(|| {
            let mut batch = Batch::default();
            stream.next_batch(&mut batch).map(|more| more.then_some(batch)).transpose()
        });
        batches.all(|batch| hand_over(out, batch));
    })?;
    Ok(Box::new(PipedRows { dim, rows, metric, bit_order, has_keys, key_column, batches }))
}

pub(crate) fn open_keys(path: &Path, monitor: &Monitor) -> Result<Keys<'static>> {
    if !is_pipe(path) {
        return Ok(Box::new(input::key_lines(path)?));
    }
    Ok(Box::new(Relay::start(path, KEYS_IN_FLIGHT, monitor, |path, out| {
        match input::key_lines(&path) {
            Ok(mut keys) => keys.all(|key| hand_over(out, key)),
            Err(error) => hand_over(out, Err(error)),
        };
    })?))
}

/// False once there is no point in reading on.
fn hand_over<T>(out: &SyncSender<Result<T>>, item: Result<T>) -> bool {
    let is_ok = item.is_ok();
    out.send(item).is_ok() && is_ok
}

/// The items that a reading thread sends.
struct Relay<T> {
    items: Receiver<Result<T>>,
    reader: Option<std::thread::JoinHandle<()>>,
    monitor: Monitor,
}

impl<T: Send + 'static> Relay<T> {
    fn start(
        path: &Path,
        in_flight: usize,
        monitor: &Monitor,
        read: impl FnOnce(PathBuf, &SyncSender<Result<T>>) + Send + 'static,
    ) -> Result<Self> {
        let ((out, items), owned) = (sync_channel(in_flight), path.to_owned());
        let reader = std::thread::Builder::new().spawn(move || read(owned, &out));
        let reader = Some(reader.map_err(Error::io(path))?);
        Ok(Relay { items, reader, monitor: monitor.clone() })
    }
}

impl<T> Iterator for Relay<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        loop {
            if let Err(cancelled) = self.monitor.check() {
                return self.reader.take().map(|_| Err(cancelled));
            }
            match self.items.recv_timeout(CANCEL_CHECK_INTERVAL) {
                Ok(item) => return Some(item),
                Err(RecvTimeoutError::Timeout) => {}
                // A reader's panic must not pass for the end of its input.
                Err(RecvTimeoutError::Disconnected) => {
                    std::panic::resume_unwind(self.reader.take()?.join().err()?)
                }
            }
        }
    }
}

struct PipedRows {
    dim: usize,
    rows: Option<u64>,
    metric: Option<Metric>,
    bit_order: Option<BitOrder>,
    has_keys: bool,
    key_column: Option<KeyColumn>,
    batches: Relay<Batch>,
}

impl RowStream for PipedRows {
    fn dim(&self) -> usize {
        self.dim
    }

    fn rows(&self) -> Option<u64> {
        self.rows
    }

    fn metric(&self) -> Option<Metric> {
        self.metric
    }

    fn bit_order(&self) -> Option<BitOrder> {
        self.bit_order
    }

    fn has_keys(&self) -> bool {
        self.has_keys
    }

    fn key_column(&self) -> Option<KeyColumn> {
        self.key_column.clone()
    }

    fn drop_keys(&mut self) {
        (self.has_keys, self.key_column) = (false, None);
    }

    fn next_batch(&mut self, batch: &mut Batch) -> Result<bool> {
        let next = self.batches.next().transpose()?;
        let more = next.is_some();
        *batch = next.unwrap_or_default();
        batch.keys.retain(|_| self.has_keys);
        Ok(more)
    }
}
