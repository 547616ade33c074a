//! The free memory of macOS.

use std::mem::MaybeUninit;

/// Bytes that are free or hold cached files, and those that their owners let the system discard.
pub(super) fn free_memory() -> Option<u64> {
    #[allow(deprecated, reason = "libc would have another crate declare the same call")]
    // SAFETY: it takes no arguments. The right that it returns is to the same port each time.
    let host = unsafe { libc::mach_host_self() };
    let mut pages = MaybeUninit::<libc::vm_statistics64>::zeroed();
    let mut words = libc::HOST_VM_INFO64_COUNT;
    // SAFETY: `pages` is a struct of integers, `words` long, for the call to fill.
    let pages = unsafe {
        let start = pages.as_mut_ptr().cast();
        let status = libc::host_statistics64(host, libc::HOST_VM_INFO64, start, &mut words);
        (status == libc::KERN_SUCCESS).then(|| pages.assume_init())?
    };
    // Pages that were read ahead count both as free and as a file's.
    let unused = pages.free_count.saturating_sub(pages.speculative_count);
    let counts = [unused, pages.external_page_count, pages.purgeable_count];
    Some(counts.into_iter().map(u64::from).sum::<u64>() * super::memory::page_bytes() as u64)
}
