//! Readers for the files that users bring.
//!
//! A file's content decides how it is read, and its name only where the content cannot. Where
//! neither can, the error names the command-line flag that settles the matter; each flag is a
//! setter of [`ReadOptions`]. A path may be a file, a named pipe, a folder of shards, or `-` for
//! standard input, and gzip is undone on the way.
//!
//! ```
//! use absindex::input::{ReadOptions, read_vectors};
//!
//! let queries = read_vectors("fixtures/inputs/pandas_keys.csv", &ReadOptions::new().limit(2))?;
//! assert_eq!((queries.dim, queries.values.len()), (4, 8));
//! assert_eq!(queries.keys, ["king", "café"]);
//! # Ok::<(), absindex::Error>(())
//! ```

mod arrays;
#[cfg(feature = "arrow")]
mod arrow;
mod attributes;
mod binary;
#[cfg(any(feature = "arrow", feature = "parquet"))]
mod cells;
mod choice;
mod columns;
mod detect;
mod element;
mod file;
#[cfg(any(feature = "arrow", feature = "hdf5", feature = "npz", feature = "parquet"))]
mod guard;
mod gzip;
#[cfg(feature = "hdf5")]
mod hdf5;
mod indexes;
mod list;
#[cfg(feature = "npz")]
mod npz;
mod options;
#[cfg(feature = "parquet")]
mod parquet;
mod reader;
#[cfg(any(feature = "arrow", feature = "parquet"))]
mod scalars;
mod shards;
mod sink;
mod stream;
#[cfg(test)]
mod tests;
mod text;

use std::path::Path;

/// For the tools, and no part of the API.
#[doc(hidden)]
pub use crate::os::files::is_same_file;
pub(crate) use choice::Audience;
pub(crate) use list::key_lines;
pub use list::{List, read_list};
pub use options::{Format, ReadOptions};

use crate::Result;
use crate::source::{Batch, RowStream};
use stream::Stream;

/// What the rows are for, which picks the dataset of an ann-benchmarks file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Purpose {
    Base,
    Queries,
    /// Queries to tune on, which should not be the ones that are measured.
    Tuning,
    /// Ids in place of vectors; for [`read_truth`] alone.
    Truth,
    /// No vectors: each row has one value that stands in for them.
    Attributes,
}

impl Purpose {
    /// What ann-benchmarks and VIBE call the array, best first.
    #[cfg(any(feature = "hdf5", feature = "npz"))]
    fn array_names(self) -> &'static [&'static str] {
        match self {
            Purpose::Base | Purpose::Attributes => &["train"],
            Purpose::Queries => &["test"],
            Purpose::Tuning => &["learn", "test"],
            Purpose::Truth => &["neighbors"],
        }
    }
}

/// Vectors held in memory.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Vectors {
    /// The length of each vector, at least 1.
    pub dim: usize,
    /// Vector after vector, all finite.
    pub values: Vec<f32>,
    /// One key a vector, or none at all.
    pub keys: Vec<String>,
}

/// The true nearest neighbours of some queries.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Truth {
    /// The number of ids for each query, at least 1.
    pub k: usize,
    /// Query after query, exactly as in the file, where a negative id is padding.
    pub ids: Vec<i64>,
}

/// Opens the rows to index, and tells `audience` what is taken from the file.
pub(crate) fn open_base(
    path: &Path,
    options: &ReadOptions,
    audience: Audience,
) -> Result<Box<dyn RowStream>> {
    Ok(Box::new(Stream::open(path, options, Purpose::Base, audience)?))
}

/// Opens a table of attributes.
pub(crate) fn open_attributes(path: &Path, options: &ReadOptions) -> Result<Box<dyn RowStream>> {
    Ok(Box::new(Stream::open(path, options, Purpose::Attributes, Audience::default())?))
}

/// Reads queries into memory. Of an ann-benchmarks file, that is the dataset `test`.
pub fn read_vectors(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vectors> {
    read_all(path.as_ref(), options, Purpose::Queries)
}

/// As [`read_vectors`], but of a benchmark file that has the dataset `learn`, reads that. Tuning
/// on `test` would flatter the recall that is later measured on it.
pub fn read_tuning_queries(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Vectors> {
    read_all(path.as_ref(), options, Purpose::Tuning)
}

fn read_all(path: &Path, options: &ReadOptions, purpose: Purpose) -> Result<Vectors> {
    let mut stream = Stream::open(path, options, purpose, Audience::default())?;
    let mut vectors = Vectors { dim: stream.dim(), values: Vec::new(), keys: Vec::new() };
    let mut batch = Batch::default();
    while stream.next_batch(&mut batch)? {
        vectors.values.append(&mut batch.values);
        vectors.keys.append(&mut batch.keys);
    }
    Ok(vectors)
}

/// Reads one row of ids for each query. Of an ann-benchmarks file, that is the dataset `neighbors`.
pub fn read_truth(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Truth> {
    let mut stream = Stream::open(path.as_ref(), options, Purpose::Truth, Audience::default())?;
    let mut truth = Truth { k: stream.dim(), ids: Vec::new() };
    while let Some(sink) = stream.fill()? {
        truth.ids.append(&mut sink.ids);
    }
    Ok(truth)
}
