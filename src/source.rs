//! What the builder needs from a stream of rows.

use crate::{Metric, Result};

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

    /// Replaces `batch` with the next rows, a few MiB at most. False at the end.
    fn next_batch(&mut self, batch: &mut Batch) -> Result<bool>;
}
