//! Reads what C passes by pointer, refusing what can be seen to be wrong.

use std::ffi::{CStr, c_char};
use std::path::Path;

use crate::error::{Failure, Result};

/// Whether `count` items could be at this address.
pub fn check<T>(name: &str, start: *const T, count: usize) -> Result {
    let fault = if count > isize::MAX as usize / size_of::<T>() {
        &format!("cannot have {count} items")
    } else if count > 0 && start.is_null() {
        "is NULL"
    } else if count > 0 && !start.is_aligned() {
        &format!("is not aligned to {} bytes", align_of::<T>())
    } else {
        return Ok(());
    };
    Err(Failure::argument(format!("{name} {fault}")))
}

/// The number of items in a table.
pub fn cells(name: &str, rows: usize, width: usize) -> Result<usize> {
    let too_many = || Failure::argument(format!("{name} cannot have {rows} x {width} items"));
    rows.checked_mul(width).ok_or_else(too_many)
}

/// # Safety
/// `start` is null, or points to `count` items that stay as they are for `'a`.
pub unsafe fn array<'a, T>(name: &str, start: *const T, count: usize) -> Result<&'a [T]> {
    check(name, start, count)?;
    // SAFETY: `check` has ruled out null, misalignment and overflow, and the rest is the caller's.
    Ok(if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start, count) } })
}

/// Rows of `dim` values, one after another.
///
/// # Safety
/// As for [`array()`].
pub unsafe fn rows<'a>(
    name: &str,
    start: *const f32,
    count: usize,
    dim: usize,
) -> Result<&'a [f32]> {
    // SAFETY: the caller's promise.
    unsafe { array(name, start, cells(name, count, dim)?) }
}

/// Converts each item of an array, and names the one that fails.
///
/// # Safety
/// As for [`array()`].
pub unsafe fn each<'a, T: 'a, U>(
    name: &str,
    start: *const T,
    count: usize,
    convert: impl Fn(&'a T) -> Result<U>,
) -> Result<Vec<U>> {
    // SAFETY: the caller's promise.
    let items = unsafe { array(name, start, count) }?.iter().enumerate();
    items.map(|(at, item)| convert(item).map_err(|failure| failure.within(name, at))).collect()
}

/// # Safety
/// As for [`array()`].
pub unsafe fn text<'a>(name: &str, start: *const c_char, length: usize) -> Result<&'a str> {
    // SAFETY: the caller's promise.
    utf8(name, unsafe { array(name, start.cast(), length) }?)
}

/// # Safety
/// `start` is null, or points to bytes that end with a NUL and stay as they are for `'a`.
pub unsafe fn string<'a>(name: &str, start: *const c_char) -> Result<&'a str> {
    // SAFETY: the caller's promise.
    utf8(name, unsafe { until_nul(name, start) }?)
}

/// # Safety
/// As for [`string`].
pub unsafe fn path<'a>(start: *const c_char) -> Result<&'a Path> {
    // SAFETY: the caller's promise.
    let bytes = unsafe { until_nul("path", start) }?;
    #[cfg(unix)]
    let path = <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes);
    #[cfg(not(unix))]
    let path = utf8("path", bytes)?;
    Ok(Path::new(path))
}

/// # Safety
/// As for [`string`].
unsafe fn until_nul<'a>(name: &str, start: *const c_char) -> Result<&'a [u8]> {
    check(name, start, 1)?;
    // SAFETY: it is not null, and the rest is the caller's promise.
    Ok(unsafe { CStr::from_ptr(start) }.to_bytes())
}

fn utf8<'a>(name: &str, bytes: &'a [u8]) -> Result<&'a str> {
    str::from_utf8(bytes).map_err(|error| {
        Failure::argument(format!("{name} is not UTF-8 at byte {}", error.valid_up_to()))
    })
}
