//! The calls of Windows 10 and later.

pub(super) mod files;
pub(super) mod memory;
pub(crate) mod replace;
#[cfg(test)]
mod tests;

use std::io;
use std::time::Duration;

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_DELETE_PENDING, ERROR_SHARING_VIOLATION, ERROR_USER_MAPPED_FILE,
};
use windows_sys::core::BOOL;

fn checked(succeeded: BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn is_among(error: &io::Error, codes: &[u32]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as u32)))
}

/// Whether the cause may be that the file is open elsewhere. Windows often reports that as a lack
/// of rights.
fn may_be_in_use(error: &io::Error) -> bool {
    is_among(
        error,
        &[
            ERROR_ACCESS_DENIED,
            ERROR_DELETE_PENDING,
            ERROR_SHARING_VIOLATION,
            ERROR_USER_MAPPED_FILE,
        ],
    )
}

/// Tries for two seconds, since virus scanners and indexers hold any new file for a moment.
fn patiently<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    for doublings in 0..=10 {
        match call() {
            Err(error) if may_be_in_use(&error) => {
                std::thread::sleep(Duration::from_millis(1 << doublings));
            }
            outcome => return outcome,
        }
    }
    call()
}
