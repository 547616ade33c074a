//! The interface that every format implements.

use super::choice::Choice;
use super::sink::Sink;
use crate::{BitOrder, Metric, Result, Store};

/// What is known of a file before its rows are read.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    /// The dimension is 0 only if the file has no rows that would show it.
    pub dim: usize,
    pub rows: Option<u64>,
    pub keyed: bool,
    /// Whether it is a table, from which attributes can be read.
    pub has_columns: bool,
    pub metric: Option<Metric>,
    /// The type of the values, if it is one that an index can store.
    pub store: Option<Store>,
    pub are_booleans: bool,
    /// If the file says that its rows are packed bits, their order.
    pub bit_order: Option<BitOrder>,
    /// Where the rows start, if the file is plain and has them as an index would.
    pub offset: Option<u64>,
}

pub(crate) trait Reader: Send {
    fn shape(&self) -> Shape;

    fn choice(&self) -> Choice {
        Choice::default()
    }

    /// Adds between one and `sink.room()` rows, or returns false at the end of the file.
    fn read(&mut self, sink: &mut Sink) -> Result<bool>;

    /// Reads until the batch is full or the file ends.
    fn fill(&mut self, sink: &mut Sink) -> Result<()> {
        while sink.room() > 0 && self.read(sink)? {}
        Ok(())
    }
}

/// A reader with the choice that it reports.
struct Chosen(Box<dyn Reader>, Choice);

impl Choice {
    /// Makes this the choice that `reader` reports.
    pub fn attach(self, reader: Box<dyn Reader>) -> Box<dyn Reader> {
        Box::new(Chosen(reader, self))
    }
}

impl Reader for Chosen {
    fn shape(&self) -> Shape {
        self.0.shape()
    }

    fn choice(&self) -> Choice {
        self.1.clone()
    }

    fn read(&mut self, sink: &mut Sink) -> Result<bool> {
        self.0.read(sink)
    }
}

struct NoRows;

/// The reader of a file that holds no rows, and so has no dimension either.
pub(crate) fn empty_reader(why: &'static str) -> Box<dyn Reader> {
    Choice { why_empty: Some(why), ..Choice::default() }.attach(Box::new(NoRows))
}

impl Reader for NoRows {
    fn shape(&self) -> Shape {
        Shape::default()
    }

    fn read(&mut self, _: &mut Sink) -> Result<bool> {
        Ok(false)
    }
}
