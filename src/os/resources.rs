//! How much memory and disk there is, and how much a thread has read.

use std::fs::{self, File};
use std::mem::MaybeUninit;
use std::os::fd::AsRawFd;
use std::path::Path;

use super::cgroup;

/// Assumed where the system does not say.
const FALLBACK_MEMORY: u64 = 4 << 30;

/// The number that follows a label in a file of the kernel's.
pub(super) fn number_after(path: impl AsRef<Path>, label: &str) -> Option<u64> {
    let text = fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(label))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// Bytes that could be allocated or cached. With `for_heap`, `ulimit -d` counts too.
pub(crate) fn available_memory(for_heap: bool) -> u64 {
    let free =
        number_after("/proc/meminfo", "MemAvailable:").map_or(FALLBACK_MEMORY, |kib| kib << 10);
    let heap = for_heap.then(|| number_after("/proc/self/limits", "Max data size")).flatten();
    [cgroup::memory_limit(Path::new("/")), heap].into_iter().flatten().fold(free, u64::min)
}

/// Bytes that an ordinary user may still write in this folder.
pub(crate) fn free_disk(folder: &Path) -> Option<u64> {
    let folder = File::open(folder).ok()?;
    let mut status = MaybeUninit::<libc::statvfs>::zeroed();
    // SAFETY: the descriptor is open, and `status` is a struct of integers for the call to fill.
    let status = unsafe {
        (libc::fstatvfs(folder.as_raw_fd(), status.as_mut_ptr()) == 0)
            .then(|| status.assume_init())?
    };
    // Some network and FUSE file systems report no size at all.
    (status.f_blocks > 0).then(|| (status.f_bavail as u64).saturating_mul(status.f_frsize as u64))
}

/// Bytes that this thread has had read from storage, counting a page for each major fault, since
/// not every file system reports blocks.
pub(super) fn bytes_read() -> u64 {
    #[cfg(target_os = "linux")]
    let who = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    let who = libc::RUSAGE_SELF;
    let mut usage = MaybeUninit::<libc::rusage>::zeroed();
    // SAFETY: `usage` is a struct of integers for the call to fill; zeros are valid if it fails.
    let usage = unsafe {
        libc::getrusage(who, usage.as_mut_ptr());
        usage.assume_init()
    };
    usage.ru_inblock as u64 * 512 + usage.ru_majflt as u64 * 4096
}

/// Hands freed small allocations back to the system, so that the next stage can use their memory.
pub(crate) fn release_freed_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: malloc_trim touches only memory that is already free.
    unsafe {
        libc::malloc_trim(0);
    }
}
