//! Everything that depends on the operating system: files, locks, mappings, paging, free space and
//! threads.

mod cgroup;
pub(crate) mod files;
#[allow(unsafe_code)]
mod float_mode;
pub(crate) mod lock;
#[allow(unsafe_code)]
mod mapping;
mod pager;
#[allow(unsafe_code)]
mod resources;
pub(crate) mod threads;

pub(crate) use float_mode::in_default_float_mode;
pub(crate) use mapping::{Access, DoubleMapping, Mapping, huge_vec};
pub use pager::Paging;
pub(crate) use pager::{Fetch, Pager};
pub(crate) use resources::{available_memory, free_disk, release_freed_memory};
