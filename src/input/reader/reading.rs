//! One file that is being read: what is wanted from it, and the errors that name it.

use std::path::{Path, PathBuf};

use super::memory::MemoryBudget;
use super::options::{Keys, ReadOptions};
use crate::{Error, MAX_DIM, Place, Result, Store};

/// What the rows are for, which picks the dataset of an ann-benchmarks file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    Base,
    Queries,
    /// Queries to tune on, which should not be the ones that are measured.
    Tuning,
    /// Ids in place of vectors, for ground truth.
    Truth,
    /// A table without vectors. Each row gets one value in their place, so that it is counted.
    Attributes,
}

impl Purpose {
    /// What ann-benchmarks and VIBE call the array, best first.
    #[cfg(any(feature = "hdf5", feature = "npz"))]
    pub fn array_names(self) -> &'static [&'static str] {
        match self {
            Purpose::Base | Purpose::Attributes => &["train"],
            Purpose::Queries => &["test"],
            Purpose::Tuning => &["learn", "test"],
            Purpose::Truth => &["neighbors"],
        }
    }
}

/// One file, and what is wanted from it.
#[derive(Clone)]
pub(crate) struct Reading {
    pub path: PathBuf,
    pub options: ReadOptions,
    pub purpose: Purpose,
    /// The type that the rows will be rounded to.
    pub store: Store,
    pub memory: MemoryBudget,
}

impl Reading {
    pub fn new(path: &Path, options: &ReadOptions, purpose: Purpose) -> Reading {
        let (store, memory) = (Store::F32, MemoryBudget::default());
        Reading { path: path.to_owned(), options: options.clone(), purpose, store, memory }
    }

    /// Comes before the allocation for a `part` of the file that can only be held whole.
    pub fn check_memory(&self, part: &str, bytes: u64, remedy: &str) -> Result<()> {
        self.memory.check(&self.path, part, bytes, remedy)
    }

    pub fn error(&self, reason: impl Into<String>) -> Error {
        Error::Input { path: self.path.clone(), place: None, reason: reason.into() }
    }

    pub fn error_at(&self, place: Place, reason: impl Into<String>) -> Error {
        Error::Input { path: self.path.clone(), place: Some(place), reason: reason.into() }
    }

    /// Tells a failure of the system from bad bytes, which decompressors report as I/O errors too.
    pub fn io_error(&self, error: std::io::Error) -> Error {
        match error.raw_os_error() {
            Some(_) => Error::io(&self.path)(error),
            None => self.error(format!("the file is damaged or cut short: {error}")),
        }
    }

    pub fn is_base(&self) -> bool {
        self.purpose == Purpose::Base
    }

    pub fn wants_keys(&self) -> bool {
        self.purpose != Purpose::Truth && self.options.keys != Keys::None
    }

    /// Checks a dimension from the file, before anything is allocated by it.
    pub fn check_dim(&self, dim: u64) -> Result<usize> {
        match usize::try_from(dim) {
            Ok(dim @ 1..=MAX_DIM) => Ok(dim),
            _ => Err(self.error(format!("a vector has {dim} dimensions, not 1 to {MAX_DIM}"))),
        }
    }

    /// The rows and the dimension of an array. One of a single axis is one vector.
    pub fn check_axes(&self, axes: &[u64]) -> Result<(u64, usize)> {
        match *axes {
            [dim] => Ok((1, self.check_dim(dim)?)),
            [rows, dim] => Ok((rows, self.check_dim(dim)?)),
            _ => Err(self.error(format!(
                "the array is {}-D, of shape {axes:?}; reshape it to (rows, dimensions)",
                axes.len()
            ))),
        }
    }

    /// The error for a file that ends after `whole_rows` rows, but should not.
    pub fn cut_short(&self, whole_rows: u64, evidence: &str) -> Error {
        let mut reason = format!("the file is cut short: {evidence}; copy it again");
        if whole_rows > 0 {
            reason += &format!(", or pass --limit {whole_rows} to read its whole rows");
        }
        self.error_at(Place::Row(whole_rows), reason)
    }

    /// Whether the row limit ends the reading within the first `rows` rows.
    pub fn stops_within(&self, rows: u64) -> bool {
        self.options.limit.is_some_and(|limit| limit <= rows)
    }
}
