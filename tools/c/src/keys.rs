//! From ids to keys, and back.

use std::ffi::c_char;

use crate::error::{ERROR_NOT_FOUND, ErrorSlot, Failure};
use crate::handle::{Handle, absindex_index};
use crate::read;
use crate::write::Buffer;

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_get_metadata(
    index: *const absindex_index,
    name: *const c_char,
    buffer: *mut c_char,
    capacity: usize,
    length: *mut usize,
    error: ErrorSlot,
) -> i32 {
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe {
        let (index, name) = (Handle::get(index)?, read::string("name", name)?);
        let buffer = Buffer::new("buffer", buffer, capacity)?;
        let absent =
            || Failure::new(ERROR_NOT_FOUND, format!("the index has no metadata {name:?}"));
        let value = index.metadata().remove(name).ok_or_else(absent)?;
        Buffer::new("length", length, 1)?.set(value.len());
        buffer.set_text(&value)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_get_key(
    index: *const absindex_index,
    id: u64,
    buffer: *mut c_char,
    capacity: usize,
    length: *mut usize,
    error: ErrorSlot,
) -> i32 {
    error.guard(|| {
        // SAFETY: the header's rules for pointers.
        let (index, buffer, length) = unsafe {
            let buffer = Buffer::new("buffer", buffer, capacity)?;
            (Handle::get(index)?, buffer, Buffer::new("length", length, 1)?)
        };
        let no_keys = || Failure::new(ERROR_NOT_FOUND, "the index has no keys");
        let key = index.read_keys(&[id])?.remove(0).ok_or_else(no_keys)?;
        length.set(key.len());
        buffer.set_text(&key)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_find_key(
    index: *const absindex_index,
    key: *const c_char,
    length: usize,
    ids: *mut u64,
    capacity: usize,
    count: *mut usize,
    error: ErrorSlot,
) -> i32 {
    error.guard(|| {
        // SAFETY: the header's rules for pointers.
        let (index, key, ids, count) = unsafe {
            let (ids, count) =
                (Buffer::new("ids", ids, capacity)?, Buffer::new("count", count, 1)?);
            (Handle::get(index)?, read::text("key", key, length)?, ids, count)
        };
        let found = index.ids_of(key)?;
        count.set(found.len());
        ids.require(found.len(), "the ids of this key")?;
        ids.fill(found);
        Ok(())
    })
}
