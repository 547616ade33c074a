//! Everything that depends on the operating system: mappings, paging, free space and threads.

#[allow(unsafe_code)]
mod mapping;
mod pager;
#[allow(unsafe_code)]
mod resources;
pub(crate) mod threads;

pub(crate) use mapping::{Access, DoubleMapping, Mapping, huge_vec};
pub use pager::Paging;
pub(crate) use pager::{Fetch, Pager};
pub(crate) use resources::{available_memory, free_disk, release_freed_memory};
