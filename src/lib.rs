//! An on-disk nearest-neighbour index.

#[macro_use]
mod names;

mod error;
#[cfg(feature = "formats")]
pub mod input;
mod metric;
mod source;

pub use error::{Error, Fault, Place, Result};
pub use metric::Metric;

/// The most dimensions that a vector may have.
pub const MAX_DIM: usize = 65_536;
/// The most rows that an index may hold, and the most ids that it may ever give out.
pub const MAX_ROWS: u64 = u32::MAX as u64;
