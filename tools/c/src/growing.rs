//! Structs that start with their size, so that a program and a library of different releases agree.

use crate::error::{Failure, Result};
use crate::read;

/// A larger size is taken for a field that was never set.
const MAX_SIZE: usize = 4096;

/// # Safety
/// The struct starts with its size as a `u32`, has no padding, and is valid when all zero.
pub unsafe trait Growing: Sized {
    /// Its size in the release that brought it. This stays when fields are added.
    const FIRST_SIZE: usize;
}

/// # Safety
/// `given` is null or starts with a size.
unsafe fn size_of_given<T: Growing>(name: &str, given: *const T) -> Result<usize> {
    read::check(name, given, 1)?;
    // SAFETY: it is aligned and not null, and the rest is the caller's promise.
    match unsafe { given.cast::<u32>().read() } as usize {
        size if (T::FIRST_SIZE..=MAX_SIZE).contains(&size) => Ok(size),
        size => {
            Err(Failure::argument(format!("{name}.size is {size}: set it to sizeof the struct")))
        }
    }
}

/// The caller's options, with zero for those that it is too old to know.
///
/// # Safety
/// `given` is null, or has as many bytes as its size says.
pub unsafe fn options<T: Growing>(given: *const T) -> Result<T> {
    // SAFETY: `Growing` promises that zero is valid.
    let mut options: T = unsafe { std::mem::zeroed() };
    if given.is_null() {
        return Ok(options);
    }
    // SAFETY: the caller's promise.
    let bytes =
        unsafe { read::array("options", given.cast::<u8>(), size_of_given("options", given)?) }?;
    let (known, unknown) = bytes.split_at(bytes.len().min(size_of::<T>()));
    if let Some(at) = unknown.iter().position(|&byte| byte != 0) {
        let (at, release) = (known.len() + at, env!("CARGO_PKG_VERSION"));
        return Err(Failure::argument(format!(
            "options sets a field at byte {at}, which absindex {release} does not have"
        )));
    }
    // SAFETY: `known` is no longer than `options`, and holds the caller's values of its fields.
    unsafe { (&raw mut options).cast::<u8>().copy_from(known.as_ptr(), known.len()) };
    Ok(options)
}

/// Fills the fields that the caller knows, other than the size.
///
/// # Safety
/// `given` is null, or has room for as many bytes as its size says.
pub unsafe fn fill<T: Growing>(name: &str, given: *mut T, content: &T) -> Result {
    // SAFETY: every write is within the caller's size, and the read within `content`.
    unsafe {
        let size = size_of_given(name, given)?;
        given.cast::<u8>().write_bytes(0, size);
        given.cast::<u8>().copy_from((&raw const *content).cast(), size.min(size_of::<T>()));
        given.cast::<u32>().write(size as u32);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    // SAFETY: it stands for a struct of a size and one field, which has gained a second.
    unsafe impl Growing for [u32; 3] {
        const FIRST_SIZE: usize = 8;
    }

    #[test]
    fn an_older_program_keeps_to_its_own_size() {
        let mut older = [8, 5, 99];
        // SAFETY: it has more than the 8 bytes that it claims.
        unsafe {
            assert_eq!(options(&older).ok(), Some([8, 5, 0]));
            assert!(fill("info", &mut older, &[0, 6, 7]).is_ok());
        }
        assert_eq!(older, [8, 6, 99]);
    }
}
