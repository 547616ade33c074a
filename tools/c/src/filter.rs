//! Makes filters from ids and from conditions.

use std::ffi::c_char;

use absindex::Condition;

use crate::error::{ErrorSlot, Failure, Result};
use crate::handle::{Handle, absindex_filter, absindex_index};
use crate::read;
use crate::value::{absindex_value, values};

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_filter_ids(
    index: *const absindex_index,
    ids: *const u64,
    count: usize,
    filter: *mut *mut absindex_filter,
    error: ErrorSlot,
) -> i32 {
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe {
        Handle::give(filter, || {
            Ok(Handle::get(index)?.allow(read::array("ids", ids, count)?.iter().copied())?)
        })
    })
}

#[repr(C)]
struct absindex_parameter {
    name: *const c_char,
    values: *const absindex_value,
    count: usize,
    is_list: i64,
}

impl absindex_parameter {
    /// # Safety
    /// Its pointers follow the header's rules.
    unsafe fn bind(&self, condition: Condition) -> Result<Condition> {
        let count = self.count;
        if self.is_list == 0 && count != 1 {
            return Err(Failure::argument(format!("count is {count}, but is_list is not set")));
        }
        // SAFETY: the caller's promise.
        let (name, mut values) =
            unsafe { (read::string("name", self.name)?, values(self.values, count)?) };
        Ok(match self.is_list {
            0 => condition.bind(name, values.pop())?,
            _ => condition.bind_list(name, values)?,
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_filter_where(
    index: *const absindex_index,
    condition: *const c_char,
    parameters: *const absindex_parameter,
    count: usize,
    filter: *mut *mut absindex_filter,
    error: ErrorSlot,
) -> i32 {
    let make = || {
        // SAFETY: the header's rules for pointers.
        let (index, text, parameters) = unsafe {
            let parameters = read::array("parameters", parameters, count)?;
            (Handle::get(index)?, read::string("condition", condition)?, parameters)
        };
        let mut condition = Condition::parse(text)?;
        for (at, parameter) in parameters.iter().enumerate() {
            // SAFETY: the header's rules for pointers.
            let bound = unsafe { parameter.bind(condition) };
            condition = bound.map_err(|failure| failure.within("parameters", at))?;
        }
        Ok(index.allow_matching(&condition)?)
    };
    // SAFETY: the header's rules for pointers.
    error.guard(|| unsafe { Handle::give(filter, make) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn absindex_filter_free(filter: *mut absindex_filter) {
    // SAFETY: the header forbids any other use from here on.
    unsafe { Handle::free(filter) }
}
