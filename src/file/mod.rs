//! The bytes of an `.abs` file: their format, typed views of them, where they come from, and how a
//! file is written and replaced atomically. Nothing here searches or builds.

mod compact_rows;
pub(crate) mod format;
pub(crate) mod lookup;
mod open_file;
mod pager;
mod remote;
mod stamp;
mod storage;
pub(crate) mod view;
pub(crate) mod write;

pub(crate) use compact_rows::{CompactRows, RowReader, StoredRows, load_for_rotation};
pub(crate) use open_file::OpenFile;
pub(crate) use pager::Fetch;
pub use pager::Paging;
#[cfg(feature = "remote")]
pub use remote::UrlReader;
pub(crate) use remote::is_url;
pub use remote::{RangeReader, Traffic, without_secrets};
pub(crate) use storage::Storage;
