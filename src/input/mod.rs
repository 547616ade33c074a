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

// From the top down: `read` and `list` are the entry points. `stream` joins the shards that `folder`
// lists, and `detect` picks a reader for each from the table in `formats`. The readers share
// `columns`, `text` and `reader`. No file imports from one above it, or from a `mod.rs`.

#[cfg(feature = "arrow")]
mod arrow;
mod audience;
mod binary;
mod bits;
mod columns;
mod csv;
mod detect;
mod folder;
mod formats;
mod guess;
#[cfg(feature = "hdf5")]
mod hdf5;
mod indexes;
mod json;
mod list;
#[cfg(feature = "npz")]
mod npz;
mod open_shard;
#[cfg(feature = "parquet")]
mod parquet;
mod read;
mod reader;
mod signatures;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod text_formats;

pub(crate) use audience::Audience;
pub use formats::Format;
pub use list::{List, read_list};
pub(crate) use list::{key_lines, read_ids};
pub use read::{Truth, Vectors, read_truth, read_tuning_queries, read_vectors};
pub(crate) use read::{open_attributes, open_base};
pub use reader::options::ReadOptions;

/// For the tools, and no part of the API.
#[doc(hidden)]
pub use crate::os::files::is_same_file;
