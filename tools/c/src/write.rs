//! Writes results into the caller's buffers.

use std::ffi::c_char;

use crate::error::{ERROR_BUFFER, Failure, Result};
use crate::read::check;

/// Room for some items. It is no slice, since C may leave it uninitialised or overlap it with an input.
pub struct Buffer<T> {
    start: *mut T,
    capacity: usize,
}

impl<T> Buffer<T> {
    /// # Safety
    /// `start` is null, or has room for `capacity` items for as long as the buffer lives.
    pub unsafe fn new(name: &str, start: *mut T, capacity: usize) -> Result<Self> {
        check(name, start, capacity).map(|()| Buffer { start, capacity })
    }

    /// Writes as many items as there is room for.
    pub fn fill(&self, items: impl IntoIterator<Item = T>) {
        items.into_iter().take(self.capacity).enumerate().for_each(|(at, item)| {
            // SAFETY: `new` has checked the pointer, and `at` is below the capacity.
            unsafe { self.start.add(at).write(item) }
        });
    }

    pub fn set(&self, item: T) {
        self.fill([item]);
    }

    /// Fails unless there is room for this many items.
    pub fn require(&self, needed: usize, what: &str) -> Result {
        let capacity = self.capacity;
        if needed <= capacity {
            return Ok(());
        }
        let reason = format!("capacity is {capacity}, but must be {needed} for {what}");
        Err(Failure::new(ERROR_BUFFER, reason))
    }
}

impl Buffer<c_char> {
    pub fn set_text(&self, text: &str) -> Result {
        self.require(text.len() + 1, "the text and its NUL")?;
        self.fill(text.bytes().chain([0]).map(|byte| byte as c_char));
        Ok(())
    }
}
