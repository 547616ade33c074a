//! Lists the attributes, and reads their values.

use std::ffi::c_char;

use absindex::Value;

use crate::error::{ErrorSlot, Failure, Result};
use crate::handle::{Handle, absindex_index};
use crate::read;
use crate::value::{absindex_value, kind_of};
use crate::write::Buffer;

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_get_attribute(
    index: *const absindex_index,
    position: usize,
    buffer: *mut c_char,
    capacity: usize,
    length: *mut usize,
    kind: *mut i64,
    error: ErrorSlot,
) -> i32 {
    error.guard(|| {
        // SAFETY: the header's rules for pointers.
        let (all, buffer, length, kind) = unsafe {
            (
                Handle::get(index)?.attributes(),
                Buffer::new("buffer", buffer, capacity)?,
                Buffer::new("length", length, 1)?,
                Buffer::new("kind", kind, 1)?,
            )
        };
        let attribute = all.get(position).ok_or_else(|| {
            let count = all.len();
            Failure::argument(format!("position is {position}, but there are {count} attributes"))
        })?;
        kind.set(kind_of(attribute.holds)?);
        length.set(attribute.name.len());
        buffer.set_text(&attribute.name)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_get_value(
    index: *const absindex_index,
    id: u64,
    name: *const c_char,
    value: *mut absindex_value,
    buffer: *mut c_char,
    capacity: usize,
    error: ErrorSlot,
) -> i32 {
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe { hand_over(&read_value(index, id, name)?, value, buffer, capacity) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_get_item(
    index: *const absindex_index,
    id: u64,
    name: *const c_char,
    position: usize,
    value: *mut absindex_value,
    buffer: *mut c_char,
    capacity: usize,
    error: ErrorSlot,
) -> i32 {
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe {
        let Value::List(items) = read_value(index, id, name)? else {
            return Err(Failure::argument("the value is no list"));
        };
        let beyond = || {
            Failure::argument(format!(
                "position is {position}, but there are {} items",
                items.len()
            ))
        };
        hand_over(items.get(position).ok_or_else(beyond)?, value, buffer, capacity)
    })
}

/// # Safety
/// The pointers follow the header's rules.
unsafe fn read_value(
    index: *const absindex_index,
    id: u64,
    name: *const c_char,
) -> Result<Value<'static>> {
    // SAFETY: the caller's promise.
    let (index, name) = unsafe { (Handle::get(index)?, read::string("name", name)?) };
    Ok(index.read_attributes(&[id], &[name])?.remove(0).remove(0))
}

/// # Safety
/// The pointers follow the header's rules.
unsafe fn hand_over(
    own: &Value,
    value: *mut absindex_value,
    buffer: *mut c_char,
    capacity: usize,
) -> Result {
    // SAFETY: the caller's promise.
    let (room, value) =
        unsafe { (Buffer::new("buffer", buffer, capacity)?, Buffer::new("value", value, 1)?) };
    let copied = if let Value::Text(text) = own { room.set_text(text) } else { Ok(()) };
    value
        .set(absindex_value::new(own, if copied.is_ok() { buffer } else { std::ptr::null_mut() })?);
    copied
}
