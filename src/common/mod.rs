//! What every other folder uses: the error type, progress reports, the limits of size, and the
//! wording of names and users' text in messages.

#[macro_use]
pub(crate) mod text;

mod error;
mod monitor;
mod store;

pub(crate) use error::reserve_results;
pub use error::{Error, Fault, Place, Result};
pub use monitor::{Event, Monitor};
pub use store::Store;

/// The most dimensions that a vector may have.
pub const MAX_DIM: usize = 65_536;
/// The most rows that an index may hold, and the most ids that it may ever give out.
pub const MAX_ROWS: u64 = u32::MAX as u64;
/// The highest id that a user may give a row. Arrays of ids are signed, with -1 as padding.
pub(crate) const MAX_USER_ID: u64 = i64::MAX as u64;
