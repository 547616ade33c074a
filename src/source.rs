//! What the builder needs from a stream of rows.

use crate::{Metric, Result, Store};

/// Some consecutive rows of a stream.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    /// Row after row, all finite.
    pub values: Vec<f32>,
    /// One key a row, or none at all.
    pub keys: Vec<String>,
}

/// Rows that are read once, in order, in bounded memory.
pub(crate) trait RowStream: Send {
    /// Between 1 and `MAX_DIM`.
    fn dim(&self) -> usize;

    /// The number of rows, if it is known before reading them.
    fn rows(&self) -> Option<u64>;

    /// The metric, if the input names one.
    fn metric(&self) -> Option<Metric>;

    /// The type of the input's values, if it is one that an index can store.
    fn store(&self) -> Option<Store> {
        None
    }

    /// Where the rows start, if the input is a plain file that has them as an index would.
    fn offset(&self) -> Option<u64> {
        None
    }

    /// Replaces `batch` with the next rows, a few MiB at most. False at the end.
    fn next_batch(&mut self, batch: &mut Batch) -> Result<bool>;
}
