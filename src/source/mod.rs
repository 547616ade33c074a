//! What the builder needs from a stream of rows.

use rustc_hash::FxHashMap;

use crate::attribute::Cell;
use crate::{BitOrder, Metric, Result, Store};

/// Some consecutive rows of a stream.
#[derive(Debug, Default)]
pub(crate) struct Batch {
    /// Row after row, all finite.
    pub values: Vec<f32>,
    /// One key a row, or none at all.
    pub keys: Vec<String>,
    pub attributes: Fields,
}

/// The attributes that the rows of a batch have.
#[derive(Debug, Default)]
pub(crate) struct Fields {
    /// The name of each, and its cells with their rows in the batch.
    pub columns: Vec<(String, Vec<(usize, Cell<'static>)>)>,
    places: FxHashMap<String, usize>,
}

impl Fields {
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub fn push(&mut self, name: &str, row: usize, cell: Cell<'static>) {
        let at = self.places.get(name).copied().unwrap_or_else(|| {
            self.places.insert(name.into(), self.columns.len());
            self.columns.push((name.into(), Vec::new()));
            self.columns.len() - 1
        });
        self.columns[at].1.push((row, cell));
    }
}

/// How sure it is that a column holds the keys of its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(feature = "formats"), allow(dead_code))]
pub(crate) enum Certainty {
    /// The user named it with `--key-column`.
    Named,
    /// The usual rules chose it, as they do a column named `id`.
    Usual,
    /// It may as well be something else, such as `author_id` or the row numbers of a sliced frame.
    Possible,
}

/// The column that an input's keys come from, or that may hold the keys of a table of attributes.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "formats"), allow(dead_code))]
pub(crate) struct KeyColumn {
    pub name: String,
    pub certainty: Certainty,
    /// A table passes its keys on among its attributes. This says whether they are wanted as one.
    pub is_attribute: bool,
    /// If the table looks like an export of an index: its columns with the ids and any keys.
    pub exported: Vec<String>,
}

impl KeyColumn {
    #[cfg_attr(not(feature = "formats"), allow(dead_code))]
    pub fn new(name: &str, certainty: Certainty) -> KeyColumn {
        KeyColumn { name: name.into(), certainty, is_attribute: false, exported: Vec::new() }
    }
}

/// Rows that are read once, in order, in bounded memory.
#[cfg_attr(not(feature = "formats"), allow(dead_code))]
pub(crate) trait RowStream: Send {
    /// Between 1 and `MAX_DIM`.
    fn dim(&self) -> usize;

    /// The number of rows, if it is known before reading them.
    fn rows(&self) -> Option<u64>;

    /// The metric, if the input names one.
    fn metric(&self) -> Option<Metric>;

    /// The order of its bits, if it has some and knows how they are packed.
    fn bit_order(&self) -> Option<BitOrder>;
    /// The type of the input's values, if it is one that an index can store.
    fn store(&self) -> Option<Store> {
        None
    }

    /// Where the rows start, if the input is a plain file that has them as an index would.
    fn offset(&self) -> Option<u64> {
        None
    }

    /// Whether each row comes with a key.
    fn has_keys(&self) -> bool;

    /// The column that the keys come from, if they come from one.
    fn key_column(&self) -> Option<KeyColumn>;

    /// Leaves the keys out of all batches.
    fn drop_keys(&mut self) {}

    /// Frees the file and the buffers of a stream that must wait for its turn, if it can.
    fn close_until_read(&mut self) {}

    /// Replaces `batch` with the next rows, a few MiB at most. False at the end.
    fn next_batch(&mut self, batch: &mut Batch) -> Result<bool>;
}
