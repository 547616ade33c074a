//! Everything that depends on the operating system: files, locks, mappings, paging, free space and
//! threads. `unix`, `windows` and `bare` offer the same calls, and the other modules are built on them.

mod clock;
pub(crate) mod files;
#[allow(unsafe_code)]
mod float_mode;
pub(crate) mod hidden;
pub(crate) mod lock;
#[allow(unsafe_code)]
mod mapping;
pub(crate) mod sync;
pub(crate) mod threads;
#[cfg(unix)]
#[allow(unsafe_code)]
mod unix;
#[cfg(windows)]
#[allow(unsafe_code)]
mod windows;

#[cfg(target_family = "wasm")]
mod bare;

#[cfg(target_family = "wasm")]
use bare as system;
#[cfg(unix)]
use unix as system;
#[cfg(windows)]
use windows as system;

pub(crate) use clock::{Deadline, Stopwatch};
pub(crate) use float_mode::in_default_float_mode;
pub(crate) use mapping::{Access, Advice, DoubleMapping, Mapping, huge_vec};
pub(crate) use system::files::free_disk;
pub(crate) use system::memory::{advise, available_memory, bytes_read, release_freed_memory};
pub(crate) use system::replace;

/// Assumed where the system does not say.
const FALLBACK_MEMORY: u64 = 4 << 30;
